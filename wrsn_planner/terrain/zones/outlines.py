"""Zones grown by their clearance into outlines with few corners."""

from functools import lru_cache

import numpy as np
import shapely

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.terrain.zones.areas import areas_of

SKIN_M = 0.001
"""Paths run on the outlines. The walls that block them lie this far inside, for rounding."""

_MITRE_LIMIT = 2.0
_SMOOTHING = 0.5
"""Wiggles of up to this share of the clearance are ironed out, since each costs a stop."""


class Outlines:
    def __init__(self, polygons: tuple[Polygon, ...], clearance_m: float) -> None:
        shapes = areas_of(polygons)
        grown = _merged(_grown(shapes, clearance_m))
        self._zones = shapely.STRtree(shapes)
        walls = shapely.get_parts(shapely.buffer(grown, -SKIN_M, join_style="mitre"))
        self._walls = shapely.multipolygons(walls)
        shapely.prepare(self._walls)
        self._longest_approach_m = _MITRE_LIMIT * (1 + _SMOOTHING) * clearance_m
        self.rings = _rings(grown)
        self.wall_rings = _rings(walls)
        points, after = chained(self.rings)
        self._edges = shapely.STRtree(shapely.linestrings(np.stack((points, points[after]), 1)))
        self._gate = lru_cache(maxsize=2**16)(self._find_gate)

    def gates(self, points: Floats) -> Floats:
        """Where each point joins open ground: itself, unless it is within a clearance.

        NaN for a point that has no such place.
        """
        gates = points.copy()
        for row in np.flatnonzero(shapely.intersects_xy(self._walls, points[:, 0], points[:, 1])):
            gates[row] = self._gate(*points[row].tolist())
        return gates

    def nearest_edge_m(self, point: Point) -> Point:
        shape = shapely.Point(point)
        edge = self._edges.geometries[self._edges.nearest(shape)]
        x_m, y_m = shapely.shortest_line(edge, shape).coords[0]
        return x_m, y_m

    def _find_gate(self, x_m: float, y_m: float) -> Point:
        """The nearest spot of an outline whose straight approach keeps its distance."""
        point = shapely.Point(x_m, y_m)
        if (own_distance_m := self._from_zones_m(point)) > 0:
            near = self._edges.query(point, "dwithin", self._longest_approach_m)
            approaches = shapely.shortest_line(self._edges.geometries[near], point)
            for approach in approaches[np.argsort(shapely.length(approaches), kind="stable")]:
                if self._from_zones_m(approach) >= 0.99 * own_distance_m:
                    return approach.coords[0]
        return np.nan, np.nan

    def _from_zones_m(self, shape: shapely.Geometry) -> float:
        return float(self._zones.query_nearest(shape, return_distance=True)[1][0])


def _grown(shapes: np.ndarray, clearance_m: float) -> np.ndarray:
    smooth = shapely.simplify(shapes, _SMOOTHING * clearance_m)
    # A small box would become a triangle, whose sharp corners reach much farther.
    smooth = np.where(shapely.get_num_coordinates(shapes) <= 5, shapes, smooth)
    vertices, owners = shapely.get_coordinates(shapes, return_index=True)
    cut_off_m = np.zeros(len(shapes))
    np.maximum.at(cut_off_m, owners, shapely.distance(shapely.points(vertices), smooth[owners]))
    grown = shapely.buffer(
        smooth, clearance_m + cut_off_m, join_style="mitre", mitre_limit=_MITRE_LIMIT
    )
    # Adds nothing, except where a mitred buffer has gone wrong at a tight inside corner.
    rows = np.flatnonzero(
        shapely.area(shapes) < (1 - 1e-9) * shapely.area(shapely.convex_hull(shapes))
    )
    rounded = shapely.buffer(shapes[rows], 0.995 * clearance_m, quad_segs=16)
    wrong = ~shapely.covers(grown[rows], rounded)
    grown[rows[wrong]] = shapely.union(grown[rows[wrong]], rounded[wrong])
    return grown


def _merged(areas: np.ndarray) -> np.ndarray:
    """Separate polygons. Only those that touch another are put through the slow union."""
    ones, others = shapely.STRtree(areas).query(areas, "intersects")
    touching = np.unique(ones[ones != others])
    joined = shapely.get_parts(shapely.union_all(areas[touching]))
    return np.concatenate((shapely.get_parts(np.delete(areas, touching)), joined))


def _rings(areas: np.ndarray) -> list[Floats]:
    """Each with the area on its left, and without its first point repeated."""
    # In normal form the area is on the right.
    rings = shapely.get_rings(shapely.normalize(shapely.simplify(areas, 1e-6)))
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    return [ring[:0:-1] for ring in np.split(shapely.get_coordinates(rings), ends[:-1])]


def chained(rings: list[Floats]) -> tuple[Floats, np.ndarray]:
    """All the rings' points, and for each the row of the next in its ring."""
    sizes = np.array([*map(len, rings)])
    after = np.arange(1, sizes.sum() + 1)
    after[np.cumsum(sizes) - 1] -= sizes
    return np.vstack(rings), after
