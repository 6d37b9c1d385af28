"""What an order says of the ground, and the ways out of closed ground and round it."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from wrsn_common.messages import DETOUR_M, Order
from wrsn_common.records import Floats, Point
from wrsn_controller.drive import docks
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.geometry import (
    ROUNDING_M,
    Polyline,
    crossing_shares,
    fences_of,
    gaps_m,
    nearest_points_m,
    point_gaps_m,
    segments_of,
)
from wrsn_controller.drive.traffic.detours import (
    RING_RADII,
    Detours,
    DistanceLeft,
    Passage,
    TrackDetours,
    distance_to,
)

LEAST_CLEARANCE_M = 0.75
"""Kept on a way of the vehicle's own choosing, since a motion may cut a corner by half a metre."""
OUTSIDE_M = 0.5
"""A way out ends this far beyond the clearance."""
NEAR_TRIP_M = 5.0
"""How far off an order's paths a vehicle that keeps to them may be."""
EXITS = 100
"""Spread along a closure's edge, in case the nearest points are behind a zone."""


class Ground:
    def __init__(self, order: Order) -> None:
        self.order, self.zones = order, order.known_zones
        self._fences = fences_of(self.zones.outlines_m)
        self.closures = [ClosedArea(closure) for closure in order.closures]
        near_m = order.tracks.lines_m if order.tracks else ()
        far_m = order.surroundings.tracks_m if order.tracks and order.surroundings else ()
        self.tracks_m = tuple(dict.fromkeys((*near_m, *far_m)))
        clearances_m = [self.zones.clearance_m, *(each.clearance_m for each in self.closures)]
        self.clearance_m = max(clearances_m)
        self.dock = order.docks.get(order.vehicle)
        """This vehicle's own."""
        self._walls = docks.walls(order.docks.values())
        self._wall_clearance_m = docks.clearance_m(order.docks.values())

    def fences(self, closed: Collection[ClosedArea]) -> Floats:
        """Round the zones, and round these."""
        return np.vstack((self._fences, *(area.fences for area in closed)))

    def detours(self, gap_m: float, closed: Collection[ClosedArea]) -> Detours:
        """For traffic, whose vehicles keep `gap_m` apart."""
        if self.tracks_m:
            return TrackDetours(self._fences, self.clearance_m, gap_m, self.tracks_m, closed)
        return self._across_country(gap_m, closed)

    def way_past_docks(
        self, at_m: Point, target_m: Point, closed: Collection[ClosedArea]
    ) -> list[Point] | None:
        """The corners that a leg of the order needs besides, or None if there is no way."""
        # Traffic control finds its own, since another vehicle may stand on any of these.
        if self.order.traffic or not self.is_changed_by_docks(at_m, target_m):
            return []
        search = self._across_country(self._wall_clearance_m, closed)
        leg = Passage(at_m, target_m, is_corner=False, is_as_ordered=False)
        landmarks = [[dock.at_m] for dock in self.order.docks.values()]
        way_m = search.find(leg, distance_to(target_m), (), landmarks)
        return way_m and way_m[:-1]

    def is_changed_by_docks(self, *ends_m: Point) -> bool:
        """The planner's legs ignore the docks, and begin and end at the berth itself."""
        if not self.order.docks:
            return False
        if self.dock and any(docks.is_on_axis(self.dock, end_m) for end_m in ends_m):
            return True
        return bool(gaps_m(segments_of([ends_m]), self._walls).min() < self._wall_clearance_m)

    def is_in_a_dock(self, at_m: Point) -> bool:
        return any(docks.is_inside(dock, at_m) for dock in self.order.docks.values())

    def _across_country(self, gap_m: float, closed: Collection[ClosedArea]) -> Detours:
        """A zone's wide clearance would shut the lanes between docks, so walls have their own."""
        fences, wall_m = self.fences(closed), self._wall_clearance_m
        counts = len(fences), len(self._walls)
        clearances_m = np.repeat((max(self.clearance_m, wall_m), wall_m), counts)
        return Detours(np.vstack((fences, self._walls)), clearances_m, gap_m)

    def way_home(
        self, at_m: Point, closed: Collection[ClosedArea], known_m: Polyline
    ) -> list[Point] | None:
        """The points after `at_m`, or None. `known_m` is a path that is clear of the zones."""
        berth_m = self.order.berth_m
        if any(area.covers(berth_m) for area in closed):
            return None
        left_m, no_ends = distance_to(berth_m), np.empty((0, 2))
        for search in self._searches(closed, [*self._lines_m, known_m]):
            if way_m := search.route(at_m, berth_m, left_m, no_ends):
                return way_m
        return None

    def way_home_from_trip(self, at_m: Point) -> list[Point] | None:
        """For a vehicle that has forgotten how it got here. Far from its paths it knows no way."""
        if self.order.open_ground:
            return [self.order.berth_m]
        off_m = point_gaps_m([at_m], segments_of(self._lines_m)).min()
        is_near = off_m <= (DETOUR_M if self._may_leave_paths else NEAR_TRIP_M)
        return self.way_home(at_m, (), [self.order.berth_m]) if is_near else None

    def way_out(
        self, at_m: Point, closed: Collection[ClosedArea], known_m: Polyline
    ) -> list[Point] | None:
        """The shortest, to ground that is in none of these."""
        margins_m = [self._own_clearance_m + OUTSIDE_M]
        if traffic := self.order.traffic:
            # If another vehicle stands at the end, this one stops short of it.
            margins_m.insert(
                0, margins_m[0] + (RING_RADII[-1] + 0.1) * (traffic.separation_m + 1.0)
            )
        edges = np.vstack([area.fences for area in closed])
        for margin_m in margins_m:
            left_m, exits_m = _distance_out(closed, margin_m), _exits_m(at_m, edges, margin_m)
            lines_m = (_cut(line, edges, margin_m) for line in (*self._lines_m, known_m))
            for search in self._searches((), lines_m):
                if way_m := search.route(at_m, at_m, left_m, exits_m):
                    return way_m
        return None

    def _searches(
        self, closed: Collection[ClosedArea], lines_m: Iterable[Polyline]
    ) -> Iterator[Detours]:
        """Across country if it may; then along the lines."""
        if self._may_leave_paths:
            yield Detours(self.fences(closed), self._own_clearance_m, 0.0)
        yield TrackDetours(self.fences(closed), self.clearance_m, 0.0, list(lines_m), closed)

    @property
    def _may_leave_paths(self) -> bool:
        order = self.order
        knows_zones = order.open_ground or order.traffic or order.zones or self.zones.outlines_m
        return bool(knows_zones) and order.tracks is None

    @property
    def _own_clearance_m(self) -> float:
        return max(self.clearance_m, LEAST_CLEARANCE_M)

    @cached_property
    def _lines_m(self) -> list[Polyline]:
        """The tracks, and the order's own paths, which are clear even where nothing is known."""
        order = self.order
        waypoints = [waypoint for stop in order.stops for waypoint in stop.path]
        steps = order.tracks.home_steps if order.tracks else [0] * len(waypoints)
        homes_m = [
            (waypoint.at_m, *waypoint.home_via_m, order.berth_m)
            for waypoint, step in zip(waypoints, steps, strict=True)
            if not step
        ]
        return [*self.tracks_m, (order.berth_m, *(each.at_m for each in waypoints)), *homes_m]


def _distance_out(closed: Collection[ClosedArea], margin_m: float) -> DistanceLeft:
    def left_m(points: Floats) -> Floats:
        depths_m = np.max([area.depths_m(points) for area in closed], axis=0)
        return np.asarray(np.maximum(depths_m + margin_m - OUTSIDE_M / 2, 0.0))

    return left_m


def _exits_m(at_m: Point, fences: Floats, margin_m: float) -> Floats:
    """Off the edges, on both sides: those that are still inside end no path."""
    along = fences[:, 1] - fences[:, 0]
    lengths_m = np.maximum(np.hypot(*along.T), ROUNDING_M)
    ends_m = lengths_m.cumsum()
    spread_m = np.linspace(0, ends_m[-1], EXITS, endpoint=False)
    rows = np.searchsorted(ends_m, spread_m, "right")
    spread = fences[rows, 1] - along[rows] * ((ends_m[rows] - spread_m) / lengths_m[rows])[:, None]
    across = margin_m * along[:, ::-1] * (1, -1) / lengths_m[:, None]
    # Where the edge bends inwards, the way out leads between its two sides.
    between = across + np.roll(across, -1, axis=0)
    on_edge = np.vstack((nearest_points_m(at_m, fences), spread, fences[:, 1], fences[:, 1]))
    offsets = np.vstack((across, across[rows], between, 2 * between))
    return np.vstack((on_edge + offsets, on_edge - offsets))


def _cut(line: Polyline, fences: Floats, margin_m: float) -> list[Point]:
    """With points on both sides of each fence that it crosses, at which a way out may end."""
    cut_m = list(line[:1])
    for start_m, end_m in pairwise(line):
        segment = np.array((start_m, end_m))
        along = segment[1] - segment[0]
        offsets = np.array((-2, -1, 1, 2)) * margin_m / max(np.hypot(*along), ROUNDING_M)
        shares = np.sort(crossing_shares(segment, fences)[:, None] + offsets, axis=None)
        points_m = segment[0] + shares[(shares > 0) & (shares < 1), None] * along
        cut_m += [*((x_m, y_m) for x_m, y_m in points_m.tolist()), end_m]
    return cut_m
