"""Whose turn it is, and how far simulated time may go."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from wrsn_controller.sim.turns import Progress, Turn

PLANNER = "planner"
# All in wall seconds.
START_PATIENCE_S = 120.0
SILENCE_S = 20.0
"""A process that exists but says nothing for so long has hung, and is not waited for."""
RESTART_GRACE_S = 10.0
"""While a process is being restarted, time runs as it would in the field."""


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
    turn: Turn | None = None
    """The one that it is taking."""
    told: dict[str, str] = field(default_factory=dict)
    is_new: bool = True


class Lockstep:
    def __init__(self, names: Iterable[str], time_scale: float, wall_s: float) -> None:
        self._names = set(names)
        self._time_scale = time_scale
        self._absent_until_s = dict.fromkeys(self._names, wall_s + START_PATIENCE_S)
        self._has_started = False
        # Never the number of a turn that an earlier simulator gave.
        self._number = os.getpid() << 32
        self.participants: dict[str, Participant] = {}
        self.marks: dict[str, str] = {}
        """Of what the simulator itself has sent."""

    def hear(self, progress: Progress, wall_s: float) -> None:
        if progress.name not in self._names:
            return
        participant = self.participants.get(progress.name)
        if participant is None or participant.progress.pid != progress.pid:
            participant = self.participants[progress.name] = Participant(progress, wall_s)
        participant.progress, participant.heard_s = progress, wall_s
        if participant.turn and participant.turn.number == progress.turn:
            participant.turn = None
        self._absent_until_s.pop(progress.name, None)

    def drop_the_gone(self, wall_s: float) -> list[str]:
        gone = [
            name
            for name, participant in self.participants.items()
            if not is_running(participant.progress.pid) or wall_s > participant.heard_s + SILENCE_S
        ]
        for name in gone:
            del self.participants[name]
            self._absent_until_s[name] = wall_s + RESTART_GRACE_S
        return gone

    def time_scale(self, wall_s: float) -> float:
        """Zero until everyone has joined."""
        is_short = any(wall_s < until_s for until_s in self._absent_until_s.values())
        if not self._has_started and not is_short:
            self._has_started = True
        if not is_short:
            return self._time_scale
        return min(self._time_scale, 1.0) if self._has_started else 0.0

    def open_turns(self) -> dict[str, Turn]:
        return {
            name: participant.turn
            for name, participant in self.participants.items()
            if participant.turn
        }

    def all_marks(self) -> dict[str, str]:
        marks = dict(self.marks)
        for participant in self.participants.values():
            marks.update(participant.progress.marks)
        return marks

    def due(self, time_s: float) -> list[str]:
        """Vehicles and planner never share a turn, so none sees half of what the other did."""
        marks = self.all_marks()
        due = [
            name
            for name, participant in self.participants.items()
            if participant.is_new
            or self._wake_s(participant) <= time_s
            or self._news(participant, marks, "odom")
        ]
        return [name for name in due if name != PLANNER] or due

    def give_turn(self, name: str, time_s: float) -> Turn:
        participant = self.participants[name]
        news = self._news(participant, self.all_marks())
        self._number += 1
        participant.turn = Turn(number=self._number, time_s=time_s, marks=news)
        participant.told |= news
        participant.is_new = False
        return participant.turn

    def refreshed_turns(self) -> dict[str, Turn]:
        """The open turns, with the latest marks: a stop is sent out of turn, and may have taken
        the place of the message that someone is waiting for."""
        marks = self.all_marks()
        for participant in self.participants.values():
            if turn := participant.turn:
                latest = {topic: marks[topic] for topic in turn.marks if topic in marks}
                participant.turn = turn.model_copy(update={"marks": latest})
        return self.open_turns()

    def next_wake_s(self) -> float:
        return min(map(self._wake_s, self.participants.values()), default=math.inf)

    @staticmethod
    def _wake_s(participant: Participant) -> float:
        return math.inf if participant.progress.wake_s is None else participant.progress.wake_s

    @staticmethod
    def _news(
        participant: Participant, marks: dict[str, str], but: str | None = None
    ) -> dict[str, str]:
        return {
            topic: marks[topic]
            for topic in participant.progress.listens
            if topic in marks
            and marks[topic] != participant.told.get(topic)
            and topic.rpartition("/")[2] != but
        }
