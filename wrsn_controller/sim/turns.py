"""How the simulator and the processes that it waits for take turns.

DDS keeps no order between topics, so each turn carries marks: for a topic, a token of the last
message that was sent on it. Whoever listens there waits until that message has come.
"""

from wrsn_common.records import Record

PROGRESS_TOPIC = "/sim/progress"


def turn_topic(name: str) -> str:
    return f"/sim/turn/{name}"


class Turn(Record):
    number: int
    time_s: float
    marks: dict[str, str]


class Progress(Record):
    """Sent when a turn is done, and repeated as a sign of life."""

    name: str
    pid: int
    turn: int
    """The last one done."""
    wake_s: float | None
    """When it needs its next turn; null for never."""
    listens: tuple[str, ...]
    marks: dict[str, str]
