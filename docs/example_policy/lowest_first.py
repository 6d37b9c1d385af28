"""A whole policy: fill the nodes that are under half full, soonest empty first."""

import numpy as np

from wrsn_planner import Delivery, Plan, Scenario, Situation, spend_j, time_trip

LOW_SHARE = 0.5
LOOK_AGAIN_S = 120.0


class LowestFirst:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario

    def plan(self, situation: Situation) -> Plan:
        scenario, field = self.scenario, self.scenario.field
        booked = {booking.stop.node for booking in situation.bookings}
        life_s = situation.energy_j / np.maximum(situation.worst_power_w, 1e-12)
        room_j = scenario.charge_ceiling * field.capacity_j - situation.energy_j
        waiting = [
            Delivery(field.ids[row], room_j[row] / scenario.fleet.efficiency)
            for row in np.argsort(life_s)
            if 0 < situation.energy_j[row] < LOW_SHARE * field.capacity_j[row]
            and field.ids[row] not in booked
        ]
        trips = []
        for vehicle in sorted(situation.vehicles, key=lambda vehicle: vehicle.ready_s):
            load: list[Delivery] = []
            for delivery in waiting:
                if spend_j(scenario, vehicle.vehicle, [*load, delivery]) <= vehicle.budget_j:
                    load.append(delivery)
            if load:
                trips.append(time_trip(scenario, vehicle.vehicle, vehicle.ready_s, load))
                waiting = [delivery for delivery in waiting if delivery not in load]
        return Plan(tuple(trips), replan_s=situation.now_s + LOOK_AGAIN_S)
