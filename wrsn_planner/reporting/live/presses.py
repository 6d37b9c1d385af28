"""What the page's buttons send, and the vehicles' answers."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from wrsn_common.messages import Action
from wrsn_common.records import Record
from wrsn_planner.control.questions import NodeAction

REPLY_TIMEOUT_S = 5.0

Send = Callable[[str, Action], "Future[Any]"]
"""Asks a vehicle to act. The answer has `accepted` and `message`."""


class Press(Record):
    action: Action
    vehicle: str | None = None
    """Every vehicle when absent."""


class NodePress(Record):
    action: NodeAction
    node: str


def command(
    send: Send, vehicles: Sequence[str], action: Action, may_wait: bool
) -> list[dict[str, object]]:
    """Every vehicle is asked before any is waited for."""
    futures = {vehicle: send(vehicle, action) for vehicle in vehicles}
    silence = "sent, but too many presses wait for answers to wait for this one's"
    if may_wait:
        wait(futures.values(), REPLY_TIMEOUT_S)
        silence = f"no answer in {REPLY_TIMEOUT_S:g} s"
    results: list[dict[str, object]] = []
    for vehicle, future in futures.items():
        # Cancelled, so that a vehicle that comes back later does not obey a forgotten press.
        if future.cancel() or not future.done():
            accepted, message = False, silence
        elif error := future.exception():
            accepted, message = False, str(error)
        else:
            accepted, message = future.result().accepted, future.result().message
        results.append({"vehicle": vehicle, "accepted": accepted, "message": message})
    return results
