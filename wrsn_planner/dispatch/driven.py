"""The way that a vehicle has been heard to drive on one trip."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from wrsn_common.paths import path_length_m
from wrsn_common.records import Point

STEP_M = 3.0
"""Positions closer together than this are not counted, since a receiver's noise would add up."""
STRAIGHT_M = 20.0
"""Between positions that are further apart, the vehicle is taken to have gone the shortest way."""
TOLERANCE_M, TIDY_EVERY = 0.5, 64


@dataclass
class HeardWay:
    points_m: list[Point]
    length_m: float = 0.0
    """Summed as it goes, so that dropping points loses none of it."""

    def extend(self, path_m: Sequence[Point]) -> float:
        """By a path that begins at its end. Returns the length of that."""
        before, length_m = len(self.points_m), path_length_m(path_m)
        self.points_m += path_m[1:]
        self.length_m += length_m
        if before // TIDY_EVERY < len(self.points_m) // TIDY_EVERY:
            self.points_m = self.corners_m()
        return length_m

    def corners_m(self) -> list[Point]:
        line = shapely.linestrings([self.points_m[0], *self.points_m])
        corners = shapely.simplify(line, TOLERANCE_M, preserve_topology=False)
        return [(x, y) for x, y in shapely.get_coordinates(corners).tolist()]
