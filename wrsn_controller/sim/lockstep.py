"""The simulator's side of lockstep: whose turn it is, and how far simulated time may go."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.turns import MESSAGE_TIMEOUT_S, PLANNER, Progress, Turn, is_odometry

# All in wall seconds.
START_TIMEOUT_S = 120.0
SILENCE_S = 20.0
"""A process that exists but says nothing for so long has hung, and is not waited for."""
RESTART_GRACE_S = 10.0
"""While a process is being restarted, time runs as it would in the field."""
REPEAT_AFTER_S = 0.5
LONGEST_STEP_S = 0.1
"""Keeps the clock and the odometry flowing for whoever watches."""
MAX_CATCH_UP_S = 0.05
"""A run that has fallen behind its time scale makes up at most this much."""


def is_running(pid: int) -> bool:
    """A process that has ended counts as gone even before its parent has collected it."""
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    except OSError:
        return False


@dataclass
class Participant:
    progress: Progress
    heard_s: float
    last_turn: Turn | None = None
    """The latest that it was given."""
    told: dict[str, str] = field(default_factory=dict)
    """By topic, the last message that a turn told it to wait for."""

    @property
    def is_taking_turn(self) -> bool:
        return self.last_turn is not None and self.last_turn.number != self.progress.turn

    @property
    def wake_s(self) -> float:
        if self.last_turn is None:
            return 0.0
        return math.inf if self.progress.wake_s is None else self.progress.wake_s

    def unseen(self, tokens: dict[str, str]) -> dict[str, str]:
        """Those of the latest messages that it listens to, and has not been told of."""
        return {
            topic: tokens[topic]
            for topic in self.progress.listens
            if topic in tokens and tokens[topic] != self.told.get(topic)
        }


class Lockstep:
    def __init__(
        self,
        names: Iterable[str],
        time_scale: float,
        wall_s: float,
        listens: Iterable[str] = (),
        sent: dict[str, str] | None = None,
    ) -> None:
        """`listens` has the simulator's own topics. It keeps its own tokens current in `sent`."""
        self._names = set(names)
        self._time_scale = time_scale
        self._absent_until_s = dict.fromkeys(self._names, wall_s + START_TIMEOUT_S)
        self._has_started = False
        # Never the number of a turn that an earlier simulator gave.
        self._number = os.getpid() << 32
        self._sent = {} if sent is None else sent
        self._received = dict.fromkeys(listens, "")
        self._awaited_again: set[str] = set()
        """The topics on which nothing has come since their publisher was given its turn."""
        self.participants: dict[str, Participant] = {}

    def hear(self, progress: Progress, wall_s: float) -> None:
        if progress.name not in self._names:
            return
        participant = self.participants.get(progress.name)
        if participant is None or participant.progress.pid != progress.pid:
            participant = self.participants[progress.name] = Participant(progress, wall_s)
        participant.progress, participant.heard_s = progress, wall_s
        self._absent_until_s.pop(progress.name, None)

    def received(self, topic: str, token: str) -> None:
        """A message has reached the simulator."""
        self._received[topic] = token
        self._awaited_again.discard(topic)

    def drop_dead(self, wall_s: float) -> list[str]:
        """Stops waiting for the processes that have ended or hung, and returns their names."""
        dead = [
            name
            for name, participant in self.participants.items()
            if not is_running(participant.progress.pid) or wall_s > participant.heard_s + SILENCE_S
        ]
        for name in dead:
            del self.participants[name]
            self._absent_until_s[name] = wall_s + RESTART_GRACE_S
        return dead

    def time_scale(self, wall_s: float) -> float:
        """Zero until everyone has joined."""
        if not any(wall_s < until_s for until_s in self._absent_until_s.values()):
            self._has_started = True
            return self._time_scale
        return min(self._time_scale, 1.0) if self._has_started else 0.0

    def has_open_turns(self) -> bool:
        return any(participant.is_taking_turn for participant in self.participants.values())

    def is_missing_a_message(self) -> bool:
        """Whether something that a finished turn sent has yet to reach the simulator."""
        return any(map(self._missing_topics, self.participants.values()))

    def due(self, time_s: float) -> list[str]:
        """Vehicles and planner never share a turn, so none sees half of what the other did."""
        tokens = self._latest_tokens()
        due = [
            name
            for name, participant in self.participants.items()
            if participant.wake_s <= time_s or not all(map(is_odometry, participant.unseen(tokens)))
        ]
        return [name for name in due if name != PLANNER] or due

    def give_turn(self, name: str, time_s: float) -> Turn:
        participant = self.participants[name]
        unseen = participant.unseen(self._latest_tokens())
        self._number += 1
        participant.last_turn = Turn(number=self._number, time_s=time_s, tokens=unseen)
        participant.told |= unseen
        self._awaited_again |= self._received.keys() & participant.progress.tokens
        return participant.last_turn

    def turns_to_repeat(self) -> dict[str, Turn]:
        """Those that are open, or whose messages are missing.

        They get the latest tokens: an emergency stop publishes out of turn, and may have replaced
        the message that someone is waiting for.
        """
        tokens, turns = self._latest_tokens(), {}
        for name, participant in self.participants.items():
            turn, missing = participant.last_turn, self._missing_topics(participant)
            if turn and (participant.is_taking_turn or missing):
                latest = {topic: tokens[topic] for topic in turn.tokens if topic in tokens}
                turns[name] = turn.model_copy(update={"tokens": latest, "resend": missing})
        return turns

    def is_awaited(self, topic: str) -> bool:
        """Whether someone's turn is held up for lack of a message on this topic."""
        return any(topic in p.progress.awaits for p in self.participants.values())

    def next_wake_s(self) -> float:
        return min((p.wake_s for p in self.participants.values()), default=math.inf)

    def _latest_tokens(self) -> dict[str, str]:
        tokens = dict(self._sent)
        for participant in self.participants.values():
            tokens.update(participant.progress.tokens)
        return tokens

    def _missing_topics(self, participant: Participant) -> tuple[str, ...]:
        progress = participant.progress
        if participant.last_turn is None or participant.is_taking_turn:
            return ()
        return tuple(
            topic
            for topic, token in progress.tokens.items()
            if self._received.get(topic, token) != token
            or (topic in progress.repeated and topic in self._awaited_again)
        )


class SimulatorOutput(Protocol):
    def publish_clock(self) -> None: ...

    def publish_odometry(self, name: str) -> None: ...

    def publish_reports_if_due(self) -> None: ...

    def repeat_awaited_report(self) -> None: ...

    def send_turn(self, name: str, turn: Turn) -> None: ...


class Timekeeper:
    """It moves time only when every process has had its turn."""

    def __init__(
        self, hardware: MockHardware, lockstep: Lockstep, output: SimulatorOutput, wall_s: float
    ) -> None:
        self._hardware, self._lockstep, self._output = hardware, lockstep, output
        self._paced_s = wall_s
        """The wall time that the world's time corresponds to."""
        self._turn_given_s = wall_s
        """The wall time of the latest turn."""
        self._had_turn: set[str] = set()
        """Since the last `repeat`. Each turn has come with odometry."""
        hardware.advance(hardware.world.time_s)

    def proceed(self, wall_s: float) -> float:
        """Give the next turns, if the last are done; move time first if nobody is due now.

        Returns the wall seconds until it should be called again, if no message comes before.
        """
        lockstep, world, output = self._lockstep, self._hardware.world, self._output
        time_scale = lockstep.time_scale(wall_s)
        if not time_scale or lockstep.has_open_turns():
            return math.inf
        if lockstep.is_missing_a_message() and wall_s < self._turn_given_s + MESSAGE_TIMEOUT_S:
            return math.inf
        due = lockstep.due(world.time_s)
        if not due:
            furthest_s = min(world.time_s + LONGEST_STEP_S * time_scale, self._hardware.report_s)
            to_s = min(lockstep.next_wake_s(), world.next_fault_change_s(), furthest_s)
            due_s = self._paced_s + (to_s - world.time_s) / time_scale
            if wall_s < due_s:
                return due_s - wall_s
            self._paced_s = max(due_s, wall_s - MAX_CATCH_UP_S)
            self._hardware.advance(to_s)
            output.publish_clock()
            output.publish_reports_if_due()
            due = lockstep.due(world.time_s)
        for name in due:
            if name != PLANNER:
                self._hardware.broadcast(name)
                output.publish_odometry(name)
            output.send_turn(name, lockstep.give_turn(name, world.time_s))
        self._had_turn.update(due)
        self._turn_given_s = wall_s
        return math.inf if due else 0.0

    def repeat(self, wall_s: float) -> None:
        """Call it often: what is sent before two processes have discovered each other is lost."""
        output = self._output
        output.publish_clock()
        for name in self._hardware.world.members:
            if name not in self._had_turn:
                output.publish_odometry(name)
        self._had_turn.clear()
        if wall_s >= self._turn_given_s + REPEAT_AFTER_S:
            for name, turn in self._lockstep.turns_to_repeat().items():
                output.send_turn(name, turn)
            output.repeat_awaited_report()
