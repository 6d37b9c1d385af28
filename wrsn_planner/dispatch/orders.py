"""From a trip to the order that carries it, with waypoints and a lease on each node."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from wrsn_common.messages import Order, OrderStop, Traffic, Waypoint
from wrsn_common.records import Floats
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import Delivery
from wrsn_planner.zones.terrain import ZonedGround

MIN_LEASE_SLACK_S = 30.0
LEASE_SLACK_SHARE = 0.25
"""How much slower than planned a vehicle without a link may be, and still finish."""
OUTLINE_DETAIL_SHARE = 0.05
"""Of the clearance. Finer wiggles of a zone are left out, to keep orders small."""


def build_order(
    scenario: Scenario,
    trip: Trip,
    deliveries: Sequence[Delivery],
    order_id: int,
    dies_s: Floats,
    charge_power_w: float,
) -> Order:
    """`trip` times the deliveries. `dies_s` is when each node of the field would run out, and
    `charge_power_w` is the vehicle's own."""
    berth_m = scenario.berth_m(trip.vehicle)
    rows = [scenario.field.index[stop.node] for stop in trip.stops]
    arrive_s = np.array([stop.arrive_s for stop in trip.stops])
    # A substitute has to wait for each lease in turn, so none may use up more than half of what
    # any later node can spare.
    spare_s = np.minimum.accumulate((dies_s[rows] - arrive_s)[::-1])[::-1]
    generous_s = MIN_LEASE_SLACK_S + LEASE_SLACK_SHARE * (arrive_s - trip.depart_s)
    slack_s = np.clip(spare_s / 2, MIN_LEASE_SLACK_S, generous_s)
    place_m, stops = berth_m, []
    for stop, delivery, stop_slack_s in zip(trip.stops, deliveries, slack_s, strict=True):
        path_m = scenario.path_m(place_m, scenario.field.position(stop.node))
        path = tuple(
            Waypoint(at_m=at_m, home_via_m=scenario.terrain.corners(at_m, berth_m))
            for at_m in path_m[1:]
        )
        stops.append(
            OrderStop(
                node=stop.node,
                path=path,
                arrive_s=stop.arrive_s,
                charge_s=delivery.send_j / charge_power_w,
                send_j=delivery.send_j,
                not_before_s=max(delivery.not_before_s, 0.0),
                expires_s=stop.leave_s + float(stop_slack_s),
            )
        )
        place_m = path_m[-1]
    return Order(
        vehicle=trip.vehicle,
        order_id=order_id,
        issued_s=trip.depart_s,
        berth_m=berth_m,
        open_ground=not scenario.terrain.zones,
        stops=tuple(stops),
        traffic=_traffic(scenario),
    )


@lru_cache(maxsize=1)
def _traffic(scenario: Scenario) -> Traffic | None:
    fleet, terrain = scenario.fleet, scenario.terrain
    if not fleet.separation_m:
        return None
    berths_m = {name: scenario.berth_m(name) for name in fleet.names}
    if not isinstance(terrain, ZonedGround):
        return Traffic(separation_m=fleet.separation_m, berths_m=berths_m)
    import shapely

    rings = [shapely.LinearRing(ring) for polygon in terrain.polygons for ring in polygon]
    plain = shapely.simplify(rings, OUTLINE_DETAIL_SHARE * terrain.clearance_m)
    return Traffic(
        separation_m=fleet.separation_m,
        berths_m=berths_m,
        zones_m=tuple(np.round(ring.coords[:-1], 3).tolist() for ring in plain),
        clearance_m=terrain.clearance_m,
    )
