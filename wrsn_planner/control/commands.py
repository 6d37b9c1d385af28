"""An operator's actions on their way to vehicles, signed where the fleet has a key."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field

from wrsn_common.messages import STOPPING_ACTIONS, Action, Command, VehicleState
from wrsn_common.wire import Refused, decode, encode
from wrsn_planner.control.questions import ActionResult

PATIENCE_S = 10.0
"""An action that could not be delivered by then is dropped, lest it surprise someone later."""
REPLY_TIMEOUT_S = 5.0

Send = Callable[[str, Action], Future[ActionResult]]
"""Asks a vehicle to act."""


@dataclass(eq=False)
class PendingAction:
    vehicle: str
    action: Action
    reply: Future[ActionResult] = field(default_factory=Future)
    asked_s: float = field(default_factory=time.monotonic)
    challenge: str | None = None


class Commands:
    """Anyone may stop a vehicle, so a stop is never signed.

    `send_signed` takes a vehicle's name and a text. `try_unsigned` is asked again and again, until
    it has the vehicle's answer.
    """

    def __init__(
        self,
        key: bytes | None,
        send_signed: Callable[[str, str], None],
        try_unsigned: Callable[[PendingAction], ActionResult | None],
    ) -> None:
        self._key, self._send_signed, self._try_unsigned = key, send_signed, try_unsigned
        self._pending: deque[PendingAction] = deque()
        self._states: dict[str, VehicleState] = {}

    def is_signed(self, action: Action) -> bool:
        return bool(self._key) and action not in STOPPING_ACTIONS

    def add(self, vehicle: str, action: Action) -> Future[ActionResult]:
        """Any thread may call this."""
        self._pending.append(pending := PendingAction(vehicle, action))
        return pending.reply

    def hear_state(self, vehicle: str, text: str) -> None:
        with suppress(Refused):
            self._states[vehicle] = decode(text, VehicleState, self._key)

    def work(self) -> None:
        for pending in list(self._pending):
            # Whoever gave up on a start was told that it failed. A stop is still worth delivering.
            if pending.reply.cancelled() and pending.action not in STOPPING_ACTIONS:
                self._pending.remove(pending)
                continue
            is_signed = self.is_signed(pending.action)
            reply = self._try_signed(pending) if is_signed else self._try_unsigned(pending)
            if reply is None and time.monotonic() > pending.asked_s + PATIENCE_S:
                hint = "; is it running, and with this key?" if is_signed else ""
                text = f"{pending.vehicle} did not answer{hint}"
                reply = ActionResult(accepted=False, message=text)
            if reply is not None:
                self._pending.remove(pending)
                if pending.reply.set_running_or_notify_cancel():
                    pending.reply.set_result(reply)

    def _try_signed(self, pending: PendingAction) -> ActionResult | None:
        vehicle, action, state = pending.vehicle, pending.action, self._states.get(pending.vehicle)
        if state is None:
            return None
        pending.challenge = pending.challenge or state.challenge
        if state.challenge == pending.challenge:
            command = Command(vehicle=vehicle, action=action, challenge=state.challenge)
            self._send_signed(vehicle, encode(command, self._key))
            return None
        # Somebody else's action also changes the challenge, so go by the effect.
        if "emergency_stop" in state.faults:
            return ActionResult(accepted=False, message="emergency_stop: it holds until reset")
        if action != "reset" and state.on_hold == (action == "resume"):
            return ActionResult(accepted=False, message="another action came first")
        return ActionResult(accepted=True, message=f"{vehicle} took {action}")


def ask_vehicles(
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
