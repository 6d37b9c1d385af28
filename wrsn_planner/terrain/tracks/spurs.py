"""Where a node or a berth joins the tracks: by one straight spur, so it is never a short cut."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from wrsn_common.records import Floats
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.terrain.tracks.segments import Rows, Segments
from wrsn_planner.terrain.zones.areas import areas_of

_ROUNDING_M = 1e-5
_STEP_M = 0.5
"""Between the spots of a track that are tried where a zone is in the way of the nearest."""


class Gates(NamedTuple):
    """Each array has a row for every place."""

    at_m: Floats
    line: Rows
    along_m: Floats
    spur_m: Floats
    """Infinite for a place that cannot be reached. Its gate is then the tracks' nearest spot."""


class Spurs:
    def __init__(
        self, segments: Segments, reach_m: float, zones: Sequence[Polygon], clearance_m: float
    ) -> None:
        self._segments = segments
        self._reach_m = reach_m + _ROUNDING_M
        self._clearance_m = clearance_m
        self._zones = shapely.STRtree(areas_of(zones))
        # Plans ask about the same nodes again and again.
        self._gates_of_many = lru_cache(8)(self._find_gates)
        self._gates_of_few = lru_cache(2**14)(self._find_gates)
        self._beside_zones = lru_cache(2**16)(self._find_beside_zones)

    def gates(self, points_m: Floats) -> Gates:
        cached = self._gates_of_few if len(points_m) <= 2 else self._gates_of_many
        return cached(points_m.tobytes())

    def _find_gates(self, raw: bytes) -> Gates:
        points_m = np.frombuffer(raw).reshape(-1, 2)
        rows = self._segments.nearest_rows(points_m)
        at_m, along_m = self._segments.nearest_on(rows, points_m)
        spur_m = np.hypot(*(at_m - points_m).T)
        near = np.flatnonzero(spur_m <= self._reach_m)
        spur_m[spur_m > self._reach_m] = np.inf
        spurs = shapely.linestrings(np.stack((points_m[near], at_m[near]), axis=1))
        doubtful, _ = self._zones.query(spurs, "dwithin", 0.99 * self._clearance_m)
        for place in near[np.unique(doubtful)]:
            spur_m[place] = np.inf
            if found := self._beside_zones(*points_m[place].tolist()):
                rows[place], at_m[place], along_m[place], spur_m[place] = found
        return Gates(at_m, self._segments.line[rows], along_m, spur_m)

    def _find_beside_zones(self, x_m: float, y_m: float) -> tuple[int, Floats, float, float] | None:
        """The shortest spur that comes no nearer to a zone than the clearance, or the place is."""
        point, segments = shapely.Point(x_m, y_m), self._segments
        needed_m = 0.99 * min(self._from_zones_m(point), self._clearance_m)
        if not needed_m:
            return None
        near = segments.tree.query(point, "dwithin", self._reach_m)
        in_reach = shapely.intersection(segments.tree.geometries[near], point.buffer(self._reach_m))
        dotted = shapely.segmentize(in_reach[shapely.length(in_reach) > 0], _STEP_M)
        spots_m, owners = shapely.get_coordinates(dotted, return_index=True)
        rows = np.concatenate((near, near[shapely.length(in_reach) > 0][owners]))
        spots_m = np.vstack((np.tile((x_m, y_m), (len(near), 1)), spots_m))
        at_m, along_m = segments.nearest_on(rows, spots_m)
        spur_m = np.hypot(*(at_m - (x_m, y_m)).T)
        for each in np.argsort(spur_m, kind="stable"):
            if self._from_zones_m(shapely.LineString([(x_m, y_m), at_m[each]])) >= needed_m:
                return rows[each], at_m[each], along_m[each], spur_m[each]
        return None

    def _from_zones_m(self, shape: shapely.Geometry) -> float:
        return float(self._zones.query_nearest(shape, return_distance=True)[1].min(initial=np.inf))
