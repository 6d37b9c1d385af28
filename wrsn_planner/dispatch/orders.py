"""From a trip to the order that carries it, with waypoints and a lease on each node."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, pairwise
from typing import Literal

import numpy as np
import shapely

from wrsn_common.messages import Heights, Order, OrderStop, Tracks, Traffic, Waypoint, Zones
from wrsn_common.records import Floats
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.order_heights import heights_along
from wrsn_planner.model.plan import Situation, Trip
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import power_share, send_w, taper_from
from wrsn_planner.model.terrain import Line
from wrsn_planner.model.timing import Delivery, TripTiming, drive_s
from wrsn_planner.model.workdays import leave_by_s, window_at
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

MIN_LEASE_SLACK_S = 30.0
LEASE_SLACK_SHARE = 0.25
"""How much slower than planned a vehicle without a link may be, and still finish."""
MAX_ZONE_POINTS = 5000
"""About 100 kB. A vehicle without traffic can do without them, so they must not swell its order."""
SAME_COST = 0.999
_ROUNDING_M = 1e-3

Step = Literal[-1, 0, 1]


def build_assignment(
    scenario: Scenario,
    situation: Situation,
    trip: Trip,
    deliveries: Sequence[Delivery],
    order_id: int,
    charge_power_w: float,
) -> Assignment:
    """`trip` times the deliveries, and `charge_power_w` is the vehicle's own."""
    field, berth_m = scenario.field, scenario.berth_m(trip.vehicle)
    rows = [field.index[stop.node] for stop in trip.stops]
    timing = TripTiming(scenario, trip.vehicle, [stop.node for stop in trip.stops], situation)
    arrive_s = np.array([stop.arrive_s for stop in trip.stops])
    ends_s = np.array([timing.end_s(stop) for stop in trip.stops])
    life_s = lasts_s(situation.energy_j[rows], situation.worst_power_w[rows])
    # A substitute has to wait for each lease in turn, so none may use up more than half of what
    # any later node can spare.
    spare_s = np.minimum.accumulate((situation.now_s + life_s - arrive_s)[::-1])[::-1]
    generous_s = MIN_LEASE_SLACK_S + LEASE_SLACK_SHARE * (ends_s - trip.depart_s)
    closes_s = window_at(situation.windows, trip.depart_s)[1]
    latest_s = _latest_leases_s(scenario, trip, closes_s)
    expires_s = np.minimum(ends_s + np.clip(spare_s / 2, MIN_LEASE_SLACK_S, generous_s), latest_s)
    doubt_j = 0.0 if situation.doubt_j is None else situation.doubt_j[rows]
    fullest = (situation.energy_j[rows] + doubt_j) / field.capacity_j[rows]
    own = timing.vehicle
    start_shares = power_share(taper_from(scenario, own, rows), fullest)
    # A node that couples better than stated reaches its limit at less power.
    coupling = np.ones(len(rows))
    if situation.efficiency is not None:
        coupling = np.maximum(situation.efficiency[rows] / scenario.fleet.efficiency, 1.0)
    limits_w = field.max_charge_w[rows] / (own.efficiency * coupling)
    start_shares *= np.minimum(send_w(scenario, own, rows), limits_w) / own.charge_power_w
    route = TripMap(scenario, trip)
    stops = tuple(
        OrderStop(
            node=stop.node,
            path=route.legs[at],
            arrive_s=stop.arrive_s,
            charge_s=stop.send_j / charge_power_w,
            send_j=stop.send_j,
            start_share=start_shares[at],
            max_power_w=limits_w[at] if math.isfinite(limits_w[at]) else None,
            not_before_s=max(deliveries[at].not_before_s, 0.0),
            expires_s=expires_s[at],
        )
        for at, stop in enumerate(trip.stops)
    )
    order = Order(
        vehicle=trip.vehicle,
        order_id=order_id,
        issued_s=trip.depart_s,
        berth_m=berth_m,
        open_ground=not isinstance(scenario.terrain_of(trip.vehicle), ZonedGround),
        stops=stops,
        traffic=route.traffic(),
        tracks=route.tracks(),
        zones=route.zones(),
        heights=route.heights(),
        home_by_s=closes_s if math.isfinite(closes_s) else None,
        docks={name: dock for name, each in scenario.vehicles.items() if (dock := each.dock)},
    )
    taper_s = [
        end_s - stop.leave_s for end_s, stop in zip(ends_s.tolist(), trip.stops, strict=True)
    ]
    closing_s = latest_s.tolist() if order.home_by_s else []
    return Assignment(
        order, trip.return_s, taper_s=taper_s if any(taper_s) else [], latest_s=closing_s
    )


def _latest_leases_s(scenario: Scenario, trip: Trip, closes_s: float) -> Floats:
    """Leases that end by these times get home even a vehicle that is not told of closing time.

    It may give a stop up on the drive there, so the stop before counts too.
    """
    if math.isinf(closes_s):
        return np.full(len(trip.stops), math.inf)
    berth_m, field = scenario.berth_m(trip.vehicle), scenario.field
    home_s = [drive_s(scenario, trip.vehicle, field.position(s.node), berth_m) for s in trip.stops]
    return np.array([leave_by_s(closes_s, max(pair)) for pair in pairwise([0.0, *home_s])])


class TripMap:
    def __init__(self, scenario: Scenario, trip: Trip) -> None:
        self._scenario, self._terrain = scenario, scenario.terrain_of(trip.vehicle)
        self._vehicle = trip.vehicle
        self._berth_m = scenario.berth_m(trip.vehicle)
        self._paths_m = scenario.trip_paths_m(trip.vehicle, (s.node for s in trip.stops))[:-1]
        self._points_m = [self._berth_m, *(at_m for path in self._paths_m for at_m in path[1:])]
        self._steps = self._home_steps()
        self._homes_m = self._paths_home_m()
        waypoints = (
            Waypoint(at_m=at_m, home_via_m=self._homes_m.get(number, ())[1:-1])
            for number, at_m in enumerate(self._points_m[1:], 1)
        )
        self.legs = [tuple(islice(waypoints, len(path_m) - 1)) for path_m in self._paths_m]
        """For each stop, the waypoints from the place before."""

    def traffic(self) -> Traffic | None:
        scenario, terrain = self._scenario, self._terrain
        if not (separation_m := scenario.fleet.separation_m):
            return None
        berths_m = {name: scenario.berth_m(name) for name in scenario.fleet.names}
        if not isinstance(terrain, ZonedGround):
            return Traffic(separation_m=separation_m, berths_m=berths_m)
        return Traffic(
            separation_m=separation_m,
            berths_m=berths_m,
            zones_m=terrain.surroundings.outlines_m(self._area),
            clearance_m=terrain.clearance_m,
        )

    def zones(self) -> Zones | None:
        terrain = self._terrain
        if self._scenario.fleet.separation_m or not isinstance(terrain, ZonedGround):
            return None
        outlines_m = terrain.surroundings.outlines_m(self._area)
        if sum(map(len, outlines_m)) > MAX_ZONE_POINTS:
            return None
        return Zones(outlines_m=outlines_m, clearance_m=terrain.clearance_m)

    def tracks(self) -> Tracks | None:
        if not isinstance(terrain := self._terrain, TrackedGround):
            return None
        if not self._scenario.fleet.separation_m:
            return Tracks(home_steps=self._steps)
        places_m = [self._berth_m, *(path_m[-1] for path_m in self._paths_m)]
        return Tracks(home_steps=self._steps, lines_m=terrain.tracks_within(self._area, places_m))

    def heights(self) -> Heights | None:
        relief, j_per_m = self._scenario.relief, self._scenario.vehicle(self._vehicle).climb_j_per_m
        if not (relief and j_per_m):
            return None
        return heights_along(relief, [self._points_m, *self._homes_m.values()], j_per_m)

    def _paths_home_m(self) -> dict[int, Line]:
        """For the waypoints that spell theirs out, by number.

        The shortest way may lead over a hill that the trip goes round. It is then the trip's own,
        or the vehicle would give up a stop for a way home that it was never meant to take.
        """
        scenario, name, points_m = self._scenario, self._vehicle, self._points_m
        homes_m: dict[int, Line] = {}
        after = len(points_m)
        for number in reversed(range(1, len(points_m))):
            if self._steps[number - 1]:
                continue
            home_m = scenario.path_m(points_m[number], self._berth_m, name)
            if scenario.relief and after in homes_m:
                onward_m = (*points_m[number:after], *homes_m[after])
                if scenario.travel_j(name, onward_m) < SAME_COST * scenario.travel_j(name, home_m):
                    home_m = onward_m
            homes_m[after := number] = home_m
        return homes_m

    @cached_property
    def _area(self) -> shapely.Geometry:
        assert isinstance(self._terrain, ZonedGround)
        return self._terrain.surroundings.area([*self._paths_m, *reversed(self._homes_m.values())])

    def _home_steps(self) -> list[Step]:
        """A stop's own waypoint always spells out its path home."""
        points_m = self._points_m
        if not isinstance(self._terrain, TrackedGround):
            return [0] * (len(points_m) - 1)
        home_m = self._terrain.distances_m(self._berth_m, np.array(points_m))
        at_stops = set(np.cumsum([len(path_m) - 1 for path_m in self._paths_m]).tolist())

        def leads_home(number: int, other: int) -> bool:
            apart_m = math.dist(points_m[number], points_m[other])
            saved_m = home_m[number] - home_m[other]
            return bool(max(apart_m - _ROUNDING_M, 0.0) < saved_m < math.inf)

        def step(number: int) -> Step:
            if number in at_stops:
                return 0
            if leads_home(number, number - 1):
                return -1
            return 1 if leads_home(number, number + 1) else 0

        return [*map(step, range(1, len(points_m)))]
