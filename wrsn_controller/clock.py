"""Noticing that the clock has jumped, so that the jump does not count as time that passed."""

import math
from dataclasses import dataclass

LEAP_S = 60.0
"""A step that comes so much later than it was asked for is taken for a jump."""


@dataclass(frozen=True)
class ClockJump:
    by_s: float
    to_s: float

    def timer_s(self, began_s: float) -> float:
        """When something began, on the clock as it is now. Never too early, nor in the future."""
        # A start that still lies in the past is from before the clock ran ahead.
        return began_s if self.by_s < 0 and began_s <= self.to_s else began_s + self.by_s


class ClockWatch:
    def __init__(self, saved_s: float | None) -> None:
        """`saved_s` is the journal's time. A process ends if its clock is set back."""
        self._saved_s = -math.inf if saved_s is None else saved_s
        self.expected_s = math.inf
        """When the next step is due."""

    def look(self, now_s: float) -> ClockJump | None:
        """Tells of each jump once."""
        saved_s, self._saved_s = self._saved_s, -math.inf
        expected_s, self.expected_s = self.expected_s, math.inf
        if now_s < saved_s:
            return ClockJump(now_s - saved_s, now_s)
        return ClockJump(now_s - expected_s, now_s) if now_s > expected_s + LEAP_S else None
