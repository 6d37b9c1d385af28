"""Ground with keep-out zones. Only measuring it needs shapely, scipy and numba."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Polygon, Ring

if TYPE_CHECKING:
    from wrsn_planner.zones.roadmap import Roadmap


class ZonedGround:
    """A Terrain. A point inside a zone is infinitely far from everything, itself included."""

    def __init__(self, polygons: tuple[Polygon, ...], clearance_m: float) -> None:
        self.polygons = polygons
        self.clearance_m = clearance_m

    def __reduce__(self) -> tuple[type, tuple[tuple[Polygon, ...], float]]:
        """Another process rebuilds the roadmap rather than receive it."""
        return ZonedGround, (self.polygons, self.clearance_m)

    @property
    def zones(self) -> tuple[Ring, ...]:
        return tuple(polygon[0] for polygon in self.polygons)

    def prepare(self) -> None:
        """Do now the work that the first question would wait for."""
        self.matrix_m(np.zeros((1, 2)))

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        return self._roadmap.distances_m(np.array([origin], dtype=float), targets)[0]

    def matrix_m(self, points: Floats) -> Floats:
        return self._roadmap.distances_m(points, None)

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        """Raises ValueError where there is no way: no corners would mean straight through."""
        return self._roadmap.corners(origin, target)

    @cached_property
    def _roadmap(self) -> "Roadmap":
        from wrsn_planner.zones.roadmap import Roadmap

        return Roadmap(self.polygons, self.clearance_m)
