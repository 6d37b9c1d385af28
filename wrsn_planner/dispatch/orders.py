"""From a trip to the order that carries it, with waypoints and a lease on each node."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wrsn_common.messages import Order, OrderStop
from wrsn_common.records import Floats
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.waypoints import TripMap
from wrsn_planner.model.plan import Situation, Trip
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import power_share, taper_from
from wrsn_planner.model.timing import Delivery, TripTiming, drive_s
from wrsn_planner.model.workdays import leave_by_s, window_at
from wrsn_planner.terrain.zones.terrain import ZonedGround

MIN_LEASE_SLACK_S = 30.0
LEASE_SLACK_SHARE = 0.25
"""How much slower than planned a vehicle without a link may be, and still finish."""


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
    start = taper_from(scenario)
    start_shares = power_share(start, fullest) if start < 1 else np.ones(len(rows))
    route = TripMap(scenario, trip)
    stops = tuple(
        OrderStop(
            node=stop.node,
            path=route.legs[at],
            arrive_s=stop.arrive_s,
            charge_s=stop.send_j / charge_power_w,
            send_j=stop.send_j,
            start_share=start_shares[at],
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
        open_ground=not isinstance(scenario.terrain, ZonedGround),
        stops=stops,
        traffic=route.traffic(),
        tracks=route.tracks(),
        zones=route.zones(),
        home_by_s=closes_s if math.isfinite(closes_s) else None,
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
