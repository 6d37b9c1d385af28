"""Ground with keep-out zones or a boundary. Only measuring it needs shapely and numba."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Line, Polygon, Ring

if TYPE_CHECKING:
    from wrsn_planner.terrain.zones.surroundings import Surroundings

OUTSIDE_M = 10.0
"""How far the zone around a boundary reaches. No path crosses it, so any width would do."""


class Paths(Protocol):
    def distances_m(self, origins: Floats, targets: Floats | None) -> Floats:
        """A row for each origin. Without targets, between the origins."""

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]: ...

    def gates(self, points: Floats) -> tuple[Floats, Floats]:
        """Where points join open ground or the tracks, and how far that is; maybe infinite."""


class ZonedGround:
    """A Terrain. A point inside a zone is infinitely far from everything, itself included."""

    tracks: tuple[Line, ...] = ()

    def __init__(
        self, keep_out: tuple[Polygon, ...], clearance_m: float, boundary: tuple[Polygon, ...] = ()
    ) -> None:
        self.keep_out = keep_out
        self.clearance_m = clearance_m
        self.boundary = boundary
        """Its separate parts, none inside another. Empty if vehicles may drive anywhere."""
        self.polygons = keep_out + (_outside(boundary) if boundary else ())
        """All that vehicles stay out of: the keep-out zones, then the boundary's outside."""
        self._latest: tuple[dict[Point, int], Floats] = {}, np.empty((0, 0))
        """The last matrix that had to be worked out, and each point's row in it."""

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """Another process rebuilds the roadmap rather than receive it."""
        return ZonedGround, (self.keep_out, self.clearance_m, self.boundary)

    @cached_property
    def zones(self) -> tuple[Ring, ...]:
        return tuple(polygon[0] for polygon in self.polygons)

    def prepare(self) -> None:
        """Do now the work that the first question would wait for."""
        self.matrix_m(np.zeros((1, 2)))

    def is_outside(self, point: Point) -> bool:
        """Of the boundary, if there is one."""
        return self._inside is not None and not self._inside(*point)

    def are_crossed(self, paths_m: Sequence[Sequence[Point]]) -> list[bool]:
        """For each path, whether it enters a zone or leaves the boundary."""
        from wrsn_planner.terrain.zones.areas import are_crossed

        return are_crossed(self.polygons, paths_m)

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        return self._paths.distances_m(np.array([origin], dtype=float), targets)[0]

    def matrix_m(self, points: Floats) -> Floats:
        """A plan asks about the same nodes, or some of them, many times over."""
        spots = [(x_m, y_m) for x_m, y_m in points.tolist()]
        row_of, matrix_m = self._latest
        if not all(spot in row_of for spot in spots):
            row_of = {spot: row for row, spot in enumerate(spots)}
            matrix_m = self._paths.distances_m(points, None)
            self._latest = row_of, matrix_m
        rows = np.array([row_of[spot] for spot in spots], int)
        return matrix_m[np.ix_(rows, rows)]

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        """Raises ValueError where there is no way: no corners would mean straight through."""
        return self._paths.corners(origin, target)

    def spurs_m(self, points: Floats) -> Floats:
        """From each point that needs and has one, the line to a track or out of a clearance."""
        gates_m, spur_m = self._paths.gates(points)
        has_one = np.isfinite(spur_m) & ((spur_m > 0) | bool(self.tracks))
        return np.stack((points, gates_m), axis=1)[has_one]

    @cached_property
    def surroundings(self) -> "Surroundings":
        from wrsn_planner.terrain.zones.surroundings import Surroundings

        return Surroundings(self.polygons, self.clearance_m)

    @cached_property
    def _inside(self) -> Callable[[float, float], bool] | None:
        import shapely

        from wrsn_planner.terrain.zones.areas import whole_area

        return partial(shapely.contains_xy, whole_area(self.boundary)) if self.boundary else None

    @cached_property
    def _paths(self) -> Paths:
        from wrsn_planner.terrain.zones.roadmap import Roadmap

        return Roadmap(self.polygons, self.clearance_m)


def _outside(boundary: tuple[Polygon, ...]) -> tuple[Polygon, ...]:
    """A box with the boundary's parts cut out of it, and their own holes."""
    outlines = [outline for outline, *_ in boundary]
    west, south = (np.vstack(outlines).min(axis=0) - OUTSIDE_M).tolist()
    east, north = (np.vstack(outlines).max(axis=0) + OUTSIDE_M).tolist()
    box = ((west, south), (east, south), (east, north), (west, north))
    return ((box, *outlines), *((hole,) for _, *holes in boundary for hole in holes))
