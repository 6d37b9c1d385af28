"""Orders made by hand, for tests of a vehicle without a planner."""

import numpy as np

from wrsn_planner.dispatch.orders import build_order, time_trip
from wrsn_planner.model.plan import Stop


def order_for(scenario, vehicle, now_s, charges_s, order_id=1):
    """`charges_s` pairs each node with seconds at the scenario's power. Leases are generous."""
    trip = time_trip(scenario, vehicle, now_s, [Stop(n, 0, s) for n, s in charges_s], {})
    return build_order(scenario, trip, order_id, {}, np.full(len(scenario.field), np.inf))
