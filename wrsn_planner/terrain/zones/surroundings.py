"""The part of the map that a vehicle needs for detours from one trip's paths."""

from collections.abc import Sequence

import numpy as np
import shapely

from wrsn_common.messages import DETOUR_M
from wrsn_common.records import Point
from wrsn_planner.model.terrain import Line, Polygon, Ring

OUTLINE_DETAIL_SHARE = 0.05
"""Of the clearance. Finer wiggles of a zone are left out, to keep orders small."""


class Surroundings:
    def __init__(self, polygons: Sequence[Polygon], clearance_m: float) -> None:
        rings = [shapely.LinearRing(ring) for polygon in polygons for ring in polygon]
        self._rings = shapely.STRtree(shapely.simplify(rings, OUTLINE_DETAIL_SHARE * clearance_m))
        self._margin_m = DETOUR_M + 2 * clearance_m

    def area(self, paths_m: Sequence[Sequence[Point]]) -> shapely.Geometry:
        lines = shapely.simplify([*map(shapely.LineString, paths_m)], DETOUR_M / 10)
        grown = shapely.buffer(lines, self._margin_m, quad_segs=2)
        return shapely.union_all(grown).simplify(DETOUR_M / 10)

    def outlines_m(self, area: shapely.Geometry) -> tuple[Ring, ...]:
        """If any is left out, the area's own edge is added: what lies beyond is not known."""
        rings = list(self._rings.geometries[np.sort(self._rings.query(area, "intersects"))])
        if len(rings) < len(self._rings):
            rings += list(shapely.get_rings(shapely.get_parts(area)))
        return tuple(_rounded(ring)[:-1] for ring in rings)


def _rounded(line: shapely.Geometry) -> Line:
    return tuple((x_m, y_m) for x_m, y_m in shapely.get_coordinates(line).round(3).tolist())
