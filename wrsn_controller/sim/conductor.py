"""Whose turn it is, and how far simulated time may go."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from wrsn_planner.model.lockstep import Progress, Turn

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
class Player:
    progress: Progress
    heard_s: float
    turn: Turn | None = None
    """The one that it is taking."""
    told: dict[str, str] = field(default_factory=dict)
    is_new: bool = True


class Conductor:
    def __init__(self, names: Iterable[str], time_scale: float, wall_s: float) -> None:
        self._names = set(names)
        self._time_scale = time_scale
        self._absent_until_s = dict.fromkeys(self._names, wall_s + START_PATIENCE_S)
        self._has_started = False
        # Never the number of a turn that an earlier simulator gave.
        self._number = os.getpid() << 32
        self.players: dict[str, Player] = {}
        self.marks: dict[str, str] = {}
        """Of what the simulator itself has sent."""

    def hear(self, progress: Progress, wall_s: float) -> None:
        if progress.name not in self._names:
            return
        player = self.players.get(progress.name)
        if player is None or player.progress.pid != progress.pid:
            player = self.players[progress.name] = Player(progress, wall_s)
        player.progress, player.heard_s = progress, wall_s
        if player.turn and player.turn.number == progress.turn:
            player.turn = None
        self._absent_until_s.pop(progress.name, None)

    def drop_the_gone(self, wall_s: float) -> list[str]:
        gone = [
            name
            for name, player in self.players.items()
            if not is_running(player.progress.pid) or wall_s > player.heard_s + SILENCE_S
        ]
        for name in gone:
            del self.players[name]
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
        return {name: player.turn for name, player in self.players.items() if player.turn}

    def all_marks(self) -> dict[str, str]:
        marks = dict(self.marks)
        for player in self.players.values():
            marks.update(player.progress.marks)
        return marks

    def due(self, time_s: float) -> list[str]:
        """Vehicles and planner never share a turn, so none sees half of what the other did."""
        marks = self.all_marks()
        due = [
            name
            for name, player in self.players.items()
            if player.is_new or self._wake_s(player) <= time_s or self._news(player, marks, "odom")
        ]
        return [name for name in due if name != PLANNER] or due

    def give_turn(self, name: str, time_s: float) -> Turn:
        player = self.players[name]
        news = self._news(player, self.all_marks())
        self._number += 1
        player.turn = Turn(number=self._number, time_s=time_s, marks=news)
        player.told |= news
        player.is_new = False
        return player.turn

    def refreshed_turns(self) -> dict[str, Turn]:
        """The open turns, with the latest marks: a stop is sent out of turn, and may have taken
        the place of the message that someone is waiting for."""
        marks = self.all_marks()
        for player in self.players.values():
            if turn := player.turn:
                latest = {topic: marks[topic] for topic in turn.marks if topic in marks}
                player.turn = turn.model_copy(update={"marks": latest})
        return self.open_turns()

    def next_wake_s(self) -> float:
        return min(map(self._wake_s, self.players.values()), default=math.inf)

    @staticmethod
    def _wake_s(player: Player) -> float:
        return math.inf if player.progress.wake_s is None else player.progress.wake_s

    @staticmethod
    def _news(player: Player, marks: dict[str, str], but: str | None = None) -> dict[str, str]:
        return {
            topic: marks[topic]
            for topic in player.progress.listens
            if topic in marks
            and marks[topic] != player.told.get(topic)
            and topic.rpartition("/")[2] != but
        }
