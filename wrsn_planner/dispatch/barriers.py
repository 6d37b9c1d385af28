"""What may stand in the way of an order that has been given, and which of its stops that costs."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import shapely

from wrsn_common.messages import ClosedGround, Order, WiderMap, Zones
from wrsn_common.paths import path_length_m
from wrsn_common.records import Point
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.orders import MAX_ZONE_POINTS
from wrsn_planner.model.terrain import Polygon, Terrain
from wrsn_planner.model.workdays import leave_by_s
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.areas import are_crossed, areas_of, polygons_in
from wrsn_planner.terrain.zones.surroundings import Surroundings
from wrsn_planner.terrain.zones.terrain import ZonedGround

MOST_MAP_POINTS = 4 * MAX_ZONE_POINTS
FINEST_DETAIL_M, ROUNDING_S = 0.1, 1e-3
GAP_SHARE = 0.9
EVERYWHERE = shapely.box(-1e8, -1e8, 1e8, 1e8)

Way = list[Point]


class Barrier(NamedTuple):
    """A closure or a new zone. Without polygons it covers all ground but the berth."""

    name: str
    polygons: tuple[Polygon, ...]
    clearance_m: float
    from_s: float
    until_s: float

    def stops(self, ways: Sequence[tuple[Way, float]]) -> list[bool]:
        """For each way, which is driven between now and its time, whether it is in that way."""
        is_late = [by_s > self.from_s + ROUNDING_S for _, by_s in ways]
        if not (self.polygons and any(is_late)):
            return is_late
        is_crossed = are_crossed(self.polygons, [way for way, _ in ways])
        return [late and crossed for late, crossed in zip(is_late, is_crossed, strict=True)]


class OrderWays:
    """The ground that an order leads over. Place 0 is the berth, and place n the nth stop."""

    def __init__(self, order: Order, speed_mps: float) -> None:
        self._order, self._speed_mps = order, speed_mps
        self._places_m = [order.berth_m, *(stop.at_m for stop in order.stops)]
        self._waypoints_m = [order.berth_m, *(w.at_m for stop in order.stops for w in stop.path)]
        self._numbers = [0, *accumulate(len(stop.path) for stop in order.stops)]

    def lost_stops(self, assignment: Assignment, barrier: Barrier, now_s: float) -> set[str]:
        """Those after the last that it can reach, and come home from, however late its lease."""
        wanted, place = assignment.wanted_stops(), _last_place(assignment)
        legs, homes = [], []
        for index, stop in wanted:
            leaves_s, home = max(stop.expires_s, now_s), self._home(self._numbers[index + 1])
            legs.append((self._leg(place, index + 1), leaves_s))
            homes.append((home, self._end_s(leaves_s, home)))
            place = index + 1
        kept = [*barrier.stops(legs), True].index(True)
        is_cut_off = barrier.stops(homes)
        while kept and is_cut_off[kept - 1]:
            kept -= 1
        return {stop.node for _, stop in wanted[kept:]}

    def may_enter(self, assignment: Assignment, barrier: Barrier, now_s: float) -> bool:
        """Whether a vehicle that has no stops left may meet it, on the leg that it turns on."""
        if assignment.wanted_stops() or assignment.departed_s is None:
            return False
        place = _last_place(assignment)
        after = min(len(assignment.results) + 1, len(self._order.stops))
        leg = self._leg(place, after) if after > place else []
        homes = [self._home(self._numbers[each]) for each in (place, after)]
        by_s = self._end_s(now_s, max(homes, key=path_length_m), leg)
        return any(barrier.stops([(way, by_s) for way in (leg, *homes) if way]))

    def new_zones(self, terrain: Terrain) -> tuple[Polygon, ...]:
        """Those that the order cannot have known of, since it leads into them."""
        if not isinstance(terrain, ZonedGround):
            return ()
        near = shapely.STRtree(areas_of(terrain.polygons)).query(self._ground, "intersects")
        zones = [terrain.polygons[row] for row in sorted(near)]
        return tuple(
            z for z in zones if self._order.open_ground or any(are_crossed([z], self._all))
        )

    def closed_ground(self, barrier: Barrier) -> ClosedGround:
        """A path may pass closer than the clearance, as to a node at the edge, and stays valid."""
        clearance_m, areas = barrier.clearance_m, areas_of(barrier.polygons)
        polygons, detail_m = barrier.polygons, FINEST_DETAIL_M
        while _points(polygons) > MAX_ZONE_POINTS:
            grown = shapely.union_all(shapely.buffer(areas, detail_m, quad_segs=1))
            polygons, detail_m = tuple(polygons_in(grown.simplify(detail_m / 2))), 2 * detail_m
        if not any(are_crossed(barrier.polygons, self._all)):
            gap_m = shapely.distance(shapely.MultiLineString(self._all), areas_of(polygons)).min()
            clearance_m = min(clearance_m, GAP_SHARE * gap_m)
        return ClosedGround(
            polygons_m=polygons,
            clearance_m=clearance_m,
            from_s=barrier.from_s,
            until_s=barrier.until_s if math.isfinite(barrier.until_s) else None,
        )

    def surroundings(self, terrain: Terrain, barriers: Sequence[Barrier]) -> WiderMap | None:
        """The whole map if it is small, or else what lies near the trip and the barriers."""
        if not barriers:
            return None
        if not isinstance(terrain, ZonedGround):
            return None if self._order.open_ground else WiderMap()
        # A vehicle never crosses these outlines, so a zone that it must leave is not among them.
        closed = [polygon for barrier in barriers for polygon in barrier.polygons]
        known = [polygon for polygon in terrain.polygons if polygon not in closed]
        zones, area = Surroundings(known, terrain.clearance_m), EVERYWHERE
        if _points([*known, terrain.tracks]) > MAX_ZONE_POINTS:
            area = zones.area([*self._all, *([*outer, outer[0]] for outer, *_ in closed)])
        outlines_m, tracks_m = zones.outlines_m(area), []
        if isinstance(terrain, TrackedGround):
            tracks_m = terrain.tracks_within(area, self._places_m)
        if _points([outlines_m, tracks_m]) > MOST_MAP_POINTS:
            return None
        near = Zones(outlines_m=outlines_m, clearance_m=terrain.clearance_m)
        return WiderMap(zones=near, tracks_m=tracks_m)

    @cached_property
    def _all(self) -> list[Way]:
        """The way out, and each way home that does not just follow it."""
        tracks = self._order.tracks
        numbers = range(1, len(self._waypoints_m))
        homes = (self._home(n) for n in numbers if not (tracks and tracks.home_steps[n - 1]))
        return [self._waypoints_m, *homes]

    @cached_property
    def _ground(self) -> shapely.Geometry:
        """On open ground a vehicle cuts across, past a stop that it skips or to go home."""
        lines = shapely.MultiLineString(self._all)
        return lines.convex_hull if self._order.open_ground else lines

    def _leg(self, place: int, target: int) -> Way:
        way = self._waypoints_m[self._numbers[place] : self._numbers[target] + 1]
        return [way[0], way[-1]] if self._order.open_ground else way

    def _home(self, number: int) -> Way:
        return [self._waypoints_m[number], *self._order.corners_home(number), self._order.berth_m]

    def _end_s(self, start_s: float, *ways: Way) -> float:
        """With the same allowance for slowness as at closing time."""
        return start_s - leave_by_s(0.0, sum(path_length_m(w) for w in ways if w) / self._speed_mps)


def _last_place(assignment: Assignment) -> int:
    return max((r.index + 1 for r in assignment.results if r.outcome != "skipped"), default=0)


def _points(shapes: Sequence[Sequence[Sequence[Point]]]) -> int:
    return sum(len(line) for shape in shapes for line in shape)
