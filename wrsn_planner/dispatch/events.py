"""What the operator is told: events, alerts, and the messages that were refused."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from wrsn_common.wire import Refused
from wrsn_planner.model.status import Alert, Event, Level

EVENTS_SHOWN, EVENTS_KEPT = 50, 10_000
REFUSALS_EVERY_S, OUTLIERS_EVERY_S = 3600.0, 86_400.0
QUIET_CODES = ("duplicate",)
"""Repeats are what a reliable transport does after a restart."""


class Outlier(Refused):
    """Any noisy gauge gives some. One that gives many has a trouble of its own."""


class EventLog:
    """Iterating gives the latest events, oldest first."""

    def __init__(self, earlier: Iterable[Event] = ()) -> None:
        self._latest = deque(earlier, maxlen=EVENTS_SHOWN)
        self._untold: list[Event] = []
        self.unsaved: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self.refusals: Counter[str] = Counter()
        """By code, since the process started."""
        self.latest_refusal = ""
        self._refusals_told: dict[str, tuple[float, int]] = {}
        """For each kind, when it was last told, and how many have come since."""

    def __iter__(self) -> Iterator[Event]:
        return iter(self._latest)

    def note(self, now_s: float, level: Level, text: str) -> None:
        # Half of a UTF-16 pair, as from a file's name, could be neither stored nor sent.
        text = text.encode(errors="backslashreplace").decode()
        event = Event(time_s=now_s, level=level, text=text)
        self._latest.append(event)
        self._untold.append(event)
        self.unsaved.append(event)

    def alert(self, alert: Alert) -> None:
        self.note(alert.time_s, alert.level, alert.text)
        self._untold.append(alert)

    def refuse(self, refused: Refused, now_s: float) -> None:
        """The first of each kind is told, and then one in a while, so that they cannot flood."""
        code, is_outlier = refused.code, isinstance(refused, Outlier)
        self.refusals[code] += 1
        self.latest_refusal = f"refused: {refused}"
        kind, every_s = ("outlier", OUTLIERS_EVERY_S) if is_outlier else (code, REFUSALS_EVERY_S)
        told_s, others = self._refusals_told.get(kind, (-math.inf, 0))
        if code in QUIET_CODES or abs(now_s - told_s) < every_s:
            self._refusals_told[kind] = told_s, others + 1
            return
        self._refusals_told[kind] = now_s, 0
        text = refused.detail if is_outlier else self.latest_refusal
        text += f" (and {others} more of its kind)" if others else ""
        self.note(now_s, "info" if is_outlier else "warning", text)

    def take_untold(self) -> list[Event]:
        """The events and alerts since the last call."""
        untold, self._untold = self._untold, []
        return untold

    def mark_saved(self) -> None:
        self.unsaved.clear()
