"""What climbs cost, by the heights that an order gives along its paths."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from wrsn_common.messages import Heights
from wrsn_common.records import Point

ON_LINE_M = 0.1
WIDEST_M = 5.0
"""A stretch that begins off the order's paths goes by the heights that are at most this near."""
STRIDE_M = 1.0
"""Climbs are counted this often, so that the jitter of a fix does not pass for a slope."""


class Climbs:
    """Off the order's paths, the ground is taken to be as high as the nearest of them."""

    def __init__(self, heights: Heights | None, from_m: Point | None = None) -> None:
        """`from_m` is where the vehicle was when its climbs were last counted."""
        self._j_per_m = heights.climb_j_per_m if heights else 0.0
        lines = [np.array(line) for line in heights.lines_m] if heights else [np.zeros((2, 3))]
        self._points = np.vstack(lines)
        self._starts = np.vstack([line[:-1] for line in lines])
        self._aheads = np.vstack([np.diff(line, axis=0) for line in lines])
        self._squares_m2 = (self._aheads[:, :2] ** 2).sum(axis=1).clip(1e-12)
        self._ground_at = lru_cache(2**13)(self._find_ground)
        self._rise_m = lru_cache(2**13)(self._find_rise_m)
        self.counted_m = from_m

    def ahead_j(self, path_m: Sequence[Point]) -> float:
        if not self._j_per_m:
            return 0.0
        return self._j_per_m * sum(self._rise_m(*stretch) for stretch in pairwise(path_m))

    def count_j(self, at_m: Point) -> float:
        """What the vehicle has spent on climbing since the last call."""
        from_m = self.counted_m = self.counted_m or at_m
        if math.dist(from_m, at_m) < STRIDE_M:
            return 0.0
        self.counted_m = at_m
        return self.ahead_j((from_m, at_m))

    def _find_ground(self, at_m: Point) -> tuple[float, float]:
        """The height, and how far off the nearest path is."""
        offsets_m = at_m - self._starts[:, :2]
        shares = ((offsets_m * self._aheads[:, :2]).sum(axis=1) / self._squares_m2).clip(0, 1)
        gaps_m = np.hypot(*(offsets_m - shares[:, None] * self._aheads[:, :2]).T)
        row = gaps_m.argmin()
        return self._starts[row, 2] + shares[row] * self._aheads[row, 2], gaps_m[row]

    def _find_rise_m(self, start: Point, end: Point) -> float:
        if not (length_m := math.dist(start, end)):
            return 0.0
        (start_m, off_m), (end_m, _) = self._ground_at(start), self._ground_at(end)
        east, north = np.subtract(end, start) / length_m
        along_m, aside_m = ((self._points[:, :2] - start) @ [[east, -north], [north, east]]).T
        width_m = ON_LINE_M + min(off_m, WIDEST_M) * (1 - along_m / length_m)
        rows = np.flatnonzero((along_m > 0) & (along_m < length_m) & (np.abs(aside_m) <= width_m))
        heights_m = [start_m, *self._points[rows[along_m[rows].argsort()], 2], end_m]
        return float(np.diff(heights_m).clip(0).sum())
