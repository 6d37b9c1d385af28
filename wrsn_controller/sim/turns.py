"""The messages by which the simulator and the processes that it waits for take turns.

DDS keeps no order between topics. So a `Turn` and a `Progress` both carry, for each topic that
matters, a token of the last message on it, and the receiver waits until that message has come.
"""

from wrsn_common.records import Record

PROGRESS_TOPIC = "/sim/progress"
MESSAGE_TIMEOUT_S = 10.0
"""In wall seconds. A message that takes longer is lost, and must not stop simulated time."""
STANDSTILL_TOKEN = "0.0 0.0"
"""That of a command with no speed and no turn."""


def turn_topic(name: str) -> str:
    return f"/sim/turn/{name}"


def odometry_alias(vehicle: str) -> str:
    """Lockstep knows odometry by this name, whatever its topic is remapped to."""
    return f"/{vehicle}/odom"


def is_odometry(topic: str) -> bool:
    """Odometry comes with every turn of a vehicle, and so is never the reason for one."""
    return topic.endswith("/odom")


class Turn(Record):
    """From the simulator: take a step at this time."""

    number: int
    time_s: float
    tokens: dict[str, str]
    """By topic, the messages that the step must have seen."""
    resend: tuple[str, ...] = ()
    """On a repeated turn: the topics whose last message has not reached the simulator."""


class Progress(Record):
    """To the simulator: sent when a turn is done, and repeated as a heartbeat."""

    name: str
    pid: int
    turn: int
    """The number of the last turn that is done."""
    wake_s: float | None
    """When it needs its next turn; null for never."""
    listens: tuple[str, ...]
    tokens: dict[str, str]
    """By topic, the last message that it published."""
    repeated: tuple[str, ...] = ()
    """The topics on which that turn sent the same message again, as a drive needs to keep going."""
    awaits: tuple[str, ...] = ()
    """The topics whose messages its open turn is still waiting for."""
