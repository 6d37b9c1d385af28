"""Working hours on the planner's clock, and what they do to a deadline."""

import math
from itertools import islice
from typing import TypeAlias

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.hours import Hours

Windows: TypeAlias = tuple[tuple[float, float], ...]
"""When each of the coming shifts opens and closes. Empty if vehicles may always be out."""

WINDOWS_AHEAD = 42
HOMEWARD_SLOWNESS, CLOSING_MARGIN_S = 1.3, 60.0
"""A vehicle must be home by closing, even if it drives this much slower than stated."""


class Workdays:
    """`zero_s` is the Unix time at which the planner's clock reads zero."""

    def __init__(self, hours: Hours | None, zero_s: float = 0.0) -> None:
        self._hours, self._zero_s = hours, zero_s
        self._windows: Windows = ()

    def windows(self, now_s: float) -> Windows:
        """From the one that is open, or else the next."""
        if self._hours and not (self._windows and now_s < self._windows[0][1]):
            coming = islice(self._hours.windows(now_s + self._zero_s), WINDOWS_AHEAD)
            self._windows = tuple((a - self._zero_s, b - self._zero_s) for a, b in coming)
        return self._windows


def usable_windows(windows: Windows, back_s: float) -> Windows:
    """Without those that close before any vehicle could be back, but never with fewer than half."""
    return windows[min(sum(closes_s < back_s for _, closes_s in windows), len(windows) // 2) :]


def window_at(windows: Windows, time_s: float) -> tuple[float, float]:
    """The one that is open then, or else the next; an endless one if there is none."""
    return next((window for window in windows if time_s < window[1]), (-math.inf, math.inf))


def leave_by_s(closes_s: float, home_s: float) -> float:
    """When a vehicle that is `home_s` from its berth must turn home."""
    return closes_s - HOMEWARD_SLOWNESS * home_s - CLOSING_MARGIN_S


def last_window(windows: Windows, set_off_by_s: Floats, life_s: Floats, surge: float) -> np.ndarray:
    """For each node, the index of the last window in which it may be served; at least 0.

    Nobody can come while the base is closed, so a node must also outlast a drain that rises by
    `surge` times itself for that long: if a full node, which lasts `life_s`, could.
    """
    opens_s, closes_s = np.array(windows).T
    closed_s, day_s = opens_s[1:] - closes_s[:-1], closes_s[:-1] - opens_s[:-1]
    spare_s = np.maximum(life_s[..., None] - closed_s - day_s, 0.0)
    needed_s = opens_s[1:] + np.minimum(surge * closed_s, spare_s / 2)
    return np.asarray(np.logical_and.accumulate(set_off_by_s[..., None] >= needed_s, -1).sum(-1))
