"""Zones grown by their clearance into outlines with few corners."""

from functools import lru_cache

import numpy as np
import shapely

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Polygon

SKIN_M = 0.001
"""Ways run on the outlines and are blocked by walls this far inside, so rounding never counts."""

_MITRE_LIMIT = 2.0
_SMOOTHING = 0.5
"""Wiggles of up to this share of the clearance are ironed out, since each costs a stop."""


def flaw(polygon: Polygon) -> str | None:
    shape = _shape(polygon)
    if shape.is_valid:
        return None
    reason = shapely.is_valid_reason(shape).partition("[")[0].lower()
    return f"the polygon is not valid ({reason}); list its corners in order around it"


class Outlines:
    def __init__(self, polygons: tuple[Polygon, ...], clearance_m: float) -> None:
        shapes = [_shape(polygon) for polygon in polygons]
        grown = shapely.union_all([_grown(shape, clearance_m) for shape in shapes])
        self._zones = shapely.union_all(shapes)
        self._walls = grown.buffer(-SKIN_M, join_style="mitre")
        shapely.prepare([self._zones, self._walls])
        self._longest_approach_m = _MITRE_LIMIT * (1 + _SMOOTHING) * clearance_m
        self.rings = _rings(grown)
        self.wall_rings = _rings(self._walls)
        ends = [np.stack((ring, np.roll(ring, -1, axis=0)), axis=1) for ring in self.rings]
        self._edges = shapely.STRtree(shapely.linestrings(np.concatenate(ends)))
        self._gate = lru_cache(maxsize=2**16)(self._find_gate)

    def gates(self, points: Floats) -> Floats:
        """Where each point joins open ground: itself, unless it is within a clearance.

        NaN for a point that has no such place.
        """
        gates = points.copy()
        for row in np.flatnonzero(shapely.intersects_xy(self._walls, points[:, 0], points[:, 1])):
            gates[row] = self._gate(*points[row].tolist())
        return gates

    def _find_gate(self, x_m: float, y_m: float) -> Point:
        """The nearest spot of an outline whose straight approach keeps its distance."""
        point = shapely.Point(x_m, y_m)
        if not self._zones.intersects(point):
            near = self._edges.query(point, "dwithin", self._longest_approach_m)
            approaches = shapely.shortest_line(self._edges.geometries[near], point)
            own_distance_m = self._zones.distance(point)
            for approach in approaches[np.argsort(shapely.length(approaches), kind="stable")]:
                if self._zones.distance(approach) >= 0.99 * own_distance_m:
                    return approach.coords[0]
        return np.nan, np.nan


def _shape(polygon: Polygon) -> shapely.Polygon:
    return shapely.Polygon(polygon[0], polygon[1:])


def _grown(shape: shapely.Polygon, clearance_m: float) -> shapely.Geometry:
    smooth = shape.simplify(_SMOOTHING * clearance_m)
    vertices = shapely.points(shapely.get_coordinates(shape))
    cut_off_m = float(shapely.distance(vertices, smooth).max())
    grown = smooth.buffer(clearance_m + cut_off_m, join_style="mitre", mitre_limit=_MITRE_LIMIT)
    # Adds nothing, except where a mitred buffer has gone wrong at a tight inside corner.
    return grown.union(shape.buffer(0.995 * clearance_m, quad_segs=16))


def _rings(area: shapely.Geometry) -> list[Floats]:
    """Each with the area on its left, and without its first point repeated."""
    parts = [shapely.geometry.polygon.orient(p) for p in shapely.get_parts(area.simplify(1e-6))]
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(parts)]
