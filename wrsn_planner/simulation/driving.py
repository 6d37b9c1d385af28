"""Where a vehicle of `wrsn simulate` is at each moment, and how it shuns closed ground."""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.records import Floats, Point
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.model.timing import drive_s
from wrsn_planner.model.trip_log import Fix
from wrsn_planner.terrain.closing import KEPT, around

EXIT_SPACING_M, EXIT_MARGIN_M = 2.0, 0.5
"""Between the points at which a vehicle may leave closed ground, and beyond its clearance."""


class DrivenWay:
    """The way that a vehicle has come, and the drive that it is on."""

    def __init__(self, scenario: Scenario, vehicle: str, depart_s: float, slowness: float) -> None:
        self._site = self._open = scenario
        self._vehicle, self._slowness = vehicle, slowness
        self.closed: tuple[Polygon, ...] = ()
        self.way: list[Fix] = [(depart_s, *scenario.berth_m(vehicle))]

    @property
    def end_s(self) -> float:
        return self.way[-1][0]

    @property
    def end_m(self) -> Point:
        return self.way[-1][1:]

    def drive_s(self, origin: Point, target: Point) -> float:
        """Infinite if closed ground leaves no way."""
        try:
            is_open = not self.closed or self._distances_m(origin, [target])[0] < math.inf
            return self._drive_s(self._open, origin, target) if is_open else math.inf
        except ValueError:
            return math.inf

    def drive(self, target: Point, now_s: float, dock_s: float = 0.0) -> None:
        """A drive that is under way is finished first."""
        self._follow(self._open, target, now_s, dock_s)

    def halt(self, now_s: float) -> None:
        times_s, *axes_m = np.transpose(self.way)
        x_m, y_m = (float(np.interp(now_s, times_s, axis_m)) for axis_m in axes_m)
        self.way[:] = [*(fix for fix in self.way if fix[0] < now_s), (now_s, x_m, y_m)]

    def shun(self, closed: tuple[Polygon, ...]) -> None:
        self.closed, self._open = closed, _without(self._site, closed) if closed else self._site

    def crosses_closed(self, path: Sequence[Point]) -> bool:
        if not self.closed:
            return False
        import shapely

        line = shapely.LineString(path)
        return any(line.intersects(shapely.Polygon(ring, holes)) for ring, *holes in self.closed)

    def leave_closed(self, now_s: float) -> None:
        """If it is inside, by the shortest way: to a side that leads home, if there is one."""
        if not self.closed:
            return
        import shapely

        site, polygons = self._site, [shapely.Polygon(ring, holes) for ring, *holes in self.closed]
        ground = shapely.union_all(shapely.buffer(polygons, site.clearance_m))
        if not ground.buffer(-EXIT_MARGIN_M / 2).intersects(shapely.Point(self.end_m)):
            return
        edge = ground.buffer(EXIT_MARGIN_M, join_style="mitre").boundary
        if (terrain := site.terrain_of(self._vehicle)).tracks:
            edge = edge.intersection(shapely.MultiLineString(terrain.tracks))
        exits_m = shapely.get_coordinates(shapely.segmentize(edge, EXIT_SPACING_M))
        if not len(exits_m):
            return
        out_m = terrain.distances_m(self.end_m, exits_m)
        is_cut_off = np.isinf(out_m + self._distances_m(site.berth_m(self._vehicle), exits_m))
        if math.isfinite(out_m[best := np.lexsort((out_m, is_cut_off))[0]]):
            self._follow(site, tuple(exits_m[best].tolist()), now_s)

    def _distances_m(self, origin: Point, targets_m: ArrayLike) -> Floats:
        return self._open.terrain_of(self._vehicle).distances_m(
            origin, np.asarray(targets_m, float)
        )

    def _drive_s(self, ground: Scenario, origin: Point, target: Point) -> float:
        return self._slowness * drive_s(ground, self._vehicle, origin, target)

    def _follow(self, ground: Scenario, target: Point, now_s: float, dock_s: float = 0.0) -> None:
        start_s, path = max(now_s, self.end_s), ground.path_m(self.end_m, target, self._vehicle)
        takes_s = self._drive_s(ground, self.end_m, target)
        along_m = [0.0, *accumulate(math.dist(*leg) for leg in pairwise(path))]
        for at_m, gone_m in zip(path, along_m, strict=True):
            self.way.append((start_s + takes_s * (gone_m / (along_m[-1] or 1.0)), *at_m))
        self.way.append((start_s + (takes_s + dock_s), *target))


@lru_cache(KEPT)
def _without(scenario: Scenario, closed: tuple[Polygon, ...]) -> Scenario:
    """An order gives closed ground by its shape, and not by name."""
    return around(dataclasses.replace(scenario, areas={"closed": closed}), frozenset({"closed"}))
