"""Closed ground as geometry: whether a point is in it, and how far along a path meets it."""

import math
from functools import lru_cache

import numpy as np

from wrsn_common.messages import ClosedGround
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point
from wrsn_controller.drive.geometry import (
    Polyline,
    are_near,
    crossing_shares,
    fences_of,
    is_enclosed,
    point_gaps_m,
    segments_of,
)

EDGE_M = 0.1
"""A path may run along the very edge, and a fix wanders, so only what goes deeper meets it."""
KEPT_SHARE = 0.5
"""Of the clearance. Less than a detour keeps, so that none that was found seems to be shut."""


class ClosedArea:
    def __init__(self, closure: ClosedGround) -> None:
        self.from_s, self.clearance_m = closure.from_s, closure.clearance_m
        self.until_s = math.inf if closure.until_s is None else closure.until_s
        self._polygons = [fences_of(polygon) for polygon in closure.polygons_m]
        self.fences = np.vstack(self._polygons)
        # At every step, all of a path but its first point is as it was.
        self._known_clear_m = lru_cache(16)(self._clear_m)

    def depths_m(self, points: Floats | Polyline) -> Floats:
        """How far inside each point is; negative outside."""
        depths_m = [
            np.where(is_enclosed(points, fences), 1, -1) * point_gaps_m(points, fences).min(axis=1)
            for fences in self._polygons
        ]
        return np.asarray(np.max(depths_m, axis=0))

    def covers(self, at_m: Point) -> bool:
        """Its edge included."""
        return bool(self.depths_m([at_m])[0] > -EDGE_M)

    def clear_after_m(self, path_m: Polyline) -> float | None:
        """How far along the path is clear for good; None if it never meets this ground.

        A path keeps the clearance only as far as the ends of each line do, as it does of a zone.
        """
        if (rest_m := self._known_clear_m(tuple(path_m[1:]))) is not None:
            return path_length_m(path_m[:2]) + rest_m
        return self._clear_m(tuple(path_m[:2]))

    def lines_met(self, lines: Floats) -> list[int]:
        return [row for row in self._near(lines) if self._clear_on_line_m(lines[row]) is not None]

    def _near(self, lines: Floats) -> list[int]:
        return [*np.flatnonzero(are_near(lines, self.fences[:, 0], self.clearance_m)).tolist()]

    def _clear_m(self, path_m: tuple[Point, ...]) -> float | None:
        lines = segments_of([path_m])
        for number in reversed(self._near(lines)):
            if (clear_m := self._clear_on_line_m(lines[number])) is not None:
                return path_length_m(path_m[: number + 1]) + clear_m
        return None

    def _clear_on_line_m(self, line: Floats) -> float | None:
        """A line is deepest between two crossings, and nearest at an end or beside a corner."""
        along, corners = line[1] - line[0], self.fences[:, 0]
        cuts = np.concatenate(([0.0], crossing_shares(line, self.fences), [1.0]))
        near = corners[point_gaps_m(corners, line[None])[:, 0] < self.clearance_m]
        beside = np.clip((near - line[0]) @ along / max(along @ along, 1e-18), 0, 1)
        shares = np.concatenate(([0.0, 1.0], (cuts[:-1] + cuts[1:]) / 2, beside))
        depths_m = self.depths_m(line[0] + shares[:, None] * along)
        kept_m = KEPT_SHARE * np.clip(-depths_m[:2].max(), 0.0, self.clearance_m)
        if not (is_met := depths_m > EDGE_M - kept_m).any():
            return None
        last = np.where(is_met, shares, -1.0).argmax()
        share = cuts[np.searchsorted(cuts, shares[last])] if depths_m[last] > 0 else shares[last]
        return float(share * math.hypot(*along) + self.clearance_m)
