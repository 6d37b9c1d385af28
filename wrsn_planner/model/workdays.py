"""When vehicles may be out: working hours, less the closures, on the planner's clock."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import TypeAlias

from wrsn_planner.model.closures import Closure
from wrsn_planner.model.hours import Hours

Windows: TypeAlias = tuple[tuple[float, float], ...]
"""When each of the coming shifts opens and closes. Empty if vehicles may always be out."""

ALWAYS = (-math.inf, math.inf)
WINDOWS_AHEAD = 42
FOR_GOOD_S = 400 * 86_400.0
"""A closure is planned as if it ended after this long at the latest."""
HOMEWARD_SLOWNESS, CLOSING_MARGIN_S = 1.3, 60.0
"""A vehicle must be home by closing, even if it drives this much slower than stated."""


class Workdays:
    """`zero_s` is the Unix time at which the planner's clock reads zero."""

    def __init__(self, hours: Hours | None, zero_s: float = 0.0) -> None:
        self._hours, self._zero_s = hours, zero_s
        self._windows: Windows = ()
        self._closures: list[Closure] | None = None

    def windows(self, now_s: float, closures: Sequence[Closure] = ()) -> Windows:
        """From the one that is open, or else the next. Within each, the same ground is closed."""
        of_ground = [closure for closure in closures if closure.vehicle is None]
        if of_ground != self._closures or now_s >= window_at(self._windows[:1], -math.inf)[1]:
            coming = self._coming(now_s, of_ground) if self._hours or of_ground else ()
            self._windows, self._closures = tuple(islice(coming, WINDOWS_AHEAD)), of_ground
        return self._windows

    def _coming(self, now_s: float, closures: list[Closure]) -> Iterator[tuple[float, float]]:
        shifts = self._hours.windows(now_s + self._zero_s) if self._hours else [ALWAYS]
        spans = [(each.from_s, min(each.until_s, now_s + FOR_GOOD_S)) for each in closures]
        shut = [span for span, each in zip(spans, closures, strict=True) if each.area is None]
        for shift in shifts:
            opens_s, closes_s = (time_s - self._zero_s for time_s in shift)
            edges_s = {time_s for span in spans for time_s in span if opens_s < time_s < closes_s}
            for from_s, until_s in pairwise([opens_s, *sorted(edges_s), closes_s]):
                if until_s > now_s and not any(a <= from_s < b for a, b in shut):
                    yield from_s, until_s


def window_at(windows: Windows, time_s: float) -> tuple[float, float]:
    """The one that is open then, or else the next; an endless one if there is none."""
    return next((window for window in windows if time_s < window[1]), ALWAYS)


def leave_by_s(closes_s: float, home_s: float) -> float:
    """When a vehicle that is `home_s` from its berth must turn home."""
    return closes_s - HOMEWARD_SLOWNESS * home_s - CLOSING_MARGIN_S
