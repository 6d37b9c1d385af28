"""How a process takes turns with the simulator, and the messages that the two exchange.

DDS keeps no order between topics. So a `Turn` and a `Progress` both carry, for each topic that
matters, a token of the last message on it, and the receiver waits until that message has come.
"""

import math
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from wrsn_common.records import Record
from wrsn_common.stepping import Step, Work

PLANNER = "planner"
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


class Publisher(Protocol):
    @property
    def topic_name(self) -> str: ...

    def publish(self, message: Any, /) -> None: ...


class Outgoing(NamedTuple):
    publisher: Publisher
    message: object
    token: str


class TurnTaker:
    """Time stands still until the step, and all the work that it set going, is done."""

    def __init__(
        self,
        name: str,
        step: Step,
        work: Work,
        odometry_topic: str,
        send: Callable[[Progress], None],
        warn: Callable[[str], object],
    ) -> None:
        self._name, self._step, self._work = name, step, work
        self._send, self._warn = send, warn
        self._aliases = {odometry_topic: odometry_alias(name)}
        self.now_s: float | None = None
        self._turn: Turn | None = None
        self._turn_since_s = 0.0
        self._has_stepped = False
        """Whether the open turn has had its first step."""
        self._done = 0
        self._wake_s = 0.0
        self._odometry_s = 0.0
        self._received: dict[str, list[str]] = {}
        """By topic, the tokens since the last turn began, and the one before. The last alone would
        not do: someone outside lockstep may publish on the topic too."""
        self._is_stepping = False
        self._held: dict[str, Outgoing] = {}
        """By topic, what the open turn will publish when it ends."""
        self._sent: dict[str, Outgoing] = {}
        self._repeated: tuple[str, ...] = ()

    def listen(self, topic: str) -> None:
        self._received[self._aliases.get(topic, topic)] = []

    def received(self, topic: str, token: str, is_news: bool = True) -> None:
        topic = self._aliases.get(topic, topic)
        self._received[topic].append(token)
        if is_odometry(topic):
            self._odometry_s = float(token)
        self.take_turn()

    def publish(self, publisher: Publisher, message: object, token: str) -> None:
        """A turn's steps share one instant, so only their last message on a topic goes out.

        Which of the earlier ones a listener saw would depend on how busy the computer is.
        """
        topic = publisher.topic_name
        self._held[topic] = Outgoing(publisher, message, token)
        if not self._is_stepping:
            self._sent[topic] = self._held.pop(topic)
            publisher.publish(message)

    def step_now(self) -> None:
        if self.now_s is not None:
            # Odometry may have come ahead of its turn. Taken in at the last turn's time, it would
            # be too old when its own turn came, and the vehicle would halt with a fault.
            is_in_turn = self._turn is not None and self._has_stepped
            self.now_s = self.now_s if is_in_turn else max(self.now_s, self._odometry_s)
            self._step(self.now_s)
        self.step_soon()

    def step_soon(self) -> None:
        self._wake_s = 0.0
        self._report()

    def hear(self, turn: Turn) -> None:
        if turn.number == self._done:
            # Only what was asked for: to any other listener, a copy would be news out of turn.
            for topic in turn.resend:
                self._sent[topic].publisher.publish(self._sent[topic].message)
            self._report()
            return
        if self._turn is None or turn.number != self._turn.number:
            self._turn_since_s, self._has_stepped = time.monotonic(), False
        self._turn = turn
        self.take_turn()

    def heartbeat(self) -> None:
        self.take_turn()
        self._report()

    def take_turn(self) -> None:
        turn = self._turn
        if turn is None or self._work.is_running():
            return
        if awaited := self._awaited_topics():
            if time.monotonic() < self._turn_since_s + MESSAGE_TIMEOUT_S:
                return
            self._warn(f"went on without a message on {awaited[0]}")
        if not self._has_stepped:
            for tokens in self._received.values():
                del tokens[:-1]
        self._has_stepped, self.now_s = True, turn.time_s
        self._is_stepping = True
        try:
            self._wake_s = self._step(turn.time_s)
        finally:
            self._is_stepping = False
        if not self._work.is_pending():
            self._turn, self._done = None, turn.number
            self._publish_held()
            self._report()

    def _publish_held(self) -> None:
        self._repeated = ()
        for topic, outgoing in self._held.items():
            if topic in self._sent and self._sent[topic].token == outgoing.token:
                # A drive that stands needs no reminder.
                if outgoing.token == STANDSTILL_TOKEN:
                    continue
                self._repeated += (topic,)
            self._sent[topic] = outgoing
            outgoing.publisher.publish(outgoing.message)
        self._held.clear()

    def _awaited_topics(self) -> tuple[str, ...]:
        if self._turn is None or self._has_stepped:
            return ()
        tokens = self._turn.tokens
        return tuple(topic for topic in tokens if tokens[topic] not in self._received[topic])

    def _report(self) -> None:
        progress = Progress(
            name=self._name,
            pid=os.getpid(),
            turn=self._done,
            wake_s=self._wake_s if math.isfinite(self._wake_s) else None,
            listens=tuple(self._received),
            tokens={topic: outgoing.token for topic, outgoing in self._sent.items()},
            repeated=self._repeated,
            awaits=self._awaited_topics(),
        )
        self._send(progress)
