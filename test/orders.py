"""Orders made by hand, for tests of a vehicle without a planner."""

import numpy as np

from wrsn_planner.dispatch.orders import build_order
from wrsn_planner.model.timing import Delivery, time_trip


def order_for(scenario, vehicle, now_s, charges_s, order_id=1):
    """`charges_s` pairs each node with seconds at the scenario's power. Leases are generous."""
    power_w, dies_s = scenario.fleet.charge_power_w, np.full(len(scenario.field), np.inf)
    deliveries = [Delivery(node, charge_s * power_w) for node, charge_s in charges_s]
    trip = time_trip(scenario, vehicle, now_s, deliveries)
    return build_order(scenario, trip, deliveries, order_id, dies_s, power_w)
