"""Orders made by hand, for tests of a vehicle without a planner."""

import dataclasses

import numpy as np

from wrsn_planner.dispatch.orders import build_assignment
from wrsn_planner.model.timing import Delivery, time_trip
from wrsn_planner.scheduling.preview import table_situation


def order_for(scenario, vehicle, now_s, charges_s, order_id=1):
    """`charges_s` pairs each node with seconds at the scenario's power. Leases are generous."""
    power_w, no_drain_w = scenario.vehicle(vehicle).charge_power_w, np.zeros(len(scenario.field))
    situation = dataclasses.replace(table_situation(scenario, now_s), worst_power_w=no_drain_w)
    deliveries = [Delivery(node, charge_s * power_w) for node, charge_s in charges_s]
    trip = time_trip(scenario, vehicle, now_s, deliveries)
    return build_assignment(scenario, situation, trip, deliveries, order_id, power_w).order
