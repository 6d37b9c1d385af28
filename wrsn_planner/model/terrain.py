"""What it costs to get from one point to another."""

from typing import Protocol, TypeAlias

import numpy as np

from wrsn_common.records import Floats, Point

Line: TypeAlias = tuple[Point, ...]
Ring: TypeAlias = tuple[Point, ...]
"""Its first point is not repeated at the end."""
Polygon: TypeAlias = tuple[Ring, ...]
"""The outer ring, then the holes."""


class Terrain(Protocol):
    """Shortest drivable ways. Distances are symmetric, and infinite where there is no way."""

    def __hash__(self) -> int:
        """By identity: what is worked out on a terrain is kept under it."""

    @property
    def zones(self) -> tuple[tuple[Point, ...], ...]:
        """Outlines of the keep-out zones, without their clearance."""

    @property
    def tracks(self) -> tuple[Line, ...]:
        """The lines that vehicles keep to; none where they may drive anywhere."""

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        """From one point to each row of an (n, 2) array."""

    def matrix_m(self, points: Floats) -> Floats:
        """Between all rows of an (n, 2) array. Quadratic: pass a part of a large field.

        Among thousands of zones, points that are far apart may get a little more than the least.
        """

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        """The waypoints between two points, without those two."""


class OpenGround:
    """Straight lines."""

    zones: tuple[tuple[Point, ...], ...] = ()
    tracks: tuple[Line, ...] = ()

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        return np.asarray(np.hypot(targets[:, 0] - origin[0], targets[:, 1] - origin[1]))

    def matrix_m(self, points: Floats) -> Floats:
        x_m, y_m = points.T
        return np.asarray(np.hypot(x_m[:, None] - x_m, y_m[:, None] - y_m))

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        return ()
