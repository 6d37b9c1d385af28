"""How texts travel between a base and its vehicles. Signing and resending are not its job."""

from collections.abc import Callable
from typing import Literal, Protocol

Channel = Literal["order", "state", "factsheet", "command", "reply", "claim"]
FLEETING: tuple[Channel, ...] = ("command", "reply")


class Transport(Protocol):
    """Each vehicle has a channel for each kind of message, and all share the one for claims.

    A text may be lost, late or delivered twice. A listener that starts late is given the last
    text of every channel but the `FLEETING` ones, and perhaps not that of orders.
    """

    def sender(self, vehicle: str, channel: Channel) -> Callable[[str], None]:
        """A function that sends one text, and never waits."""

    def listen(self, vehicle: str, channel: Channel, on_text: Callable[[str], bool]) -> None:
        """`on_text` runs on the thread that takes the steps. It says whether one is now due."""
