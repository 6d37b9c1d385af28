"""What a vehicle can do for each node, whatever the plan."""

import math

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import top_share


class Reach:
    """Arrays have a row for every node of the field."""

    def __init__(self, scenario: Scenario, budget_j: float | None = None) -> None:
        fleet = scenario.fleet
        budget_j = fleet.budget_j if budget_j is None else budget_j
        berths_m = np.array([scenario.berth_m(name) for name in fleet.names])
        self.berth_m = float(scenario.terrain.distances_m(scenario.base_m, berths_m).max())
        """From the base to the furthest berth."""
        self.home_m = scenario.terrain.distances_m(scenario.base_m, scenario.field.xy_m)
        has_path = np.isfinite(self.home_m)
        out_m = np.where(has_path, self.home_m, 0.0) + self.berth_m
        self.drive_s: Floats = out_m / fleet.speed_mps + fleet.manoeuvre_s + fleet.dock_s
        """From a departure until charging can begin."""
        spare_j = budget_j - 2 * out_m * fleet.travel_j_per_m
        self.longest_charge_s: Floats = np.where(has_path, spare_j / fleet.charge_power_w, 0.0)
        if scenario.hours:
            on_site_s = scenario.hours.shift_s - 2 * self.drive_s
            self.longest_charge_s = np.minimum(self.longest_charge_s, on_site_s)
        self._scenario = scenario

    def chargeable(self, power_w: Floats) -> NDArray[np.bool_]:
        return (self.longest_charge_s > 0) & (power_w < self._scenario.fleet.received_power_w)

    def lifetime_s(self, power_w: Floats) -> Floats:
        """For how long one visit can provide; infinite where visits are needless or useless."""
        scenario = self._scenario
        usable_j = (top_share(scenario) - scenario.node_reserve) * scenario.field.capacity_j
        deliverable_j = self.longest_charge_s * (scenario.fleet.received_power_w - power_w)
        life_s = lasts_s(np.minimum(usable_j, deliverable_j), power_w)
        return np.where(self.chargeable(power_w), life_s, math.inf)


def lasts_s(energy_j: Floats, power_w: Floats) -> Floats:
    return np.divide(energy_j, power_w, out=np.full(len(power_w), math.inf), where=power_w > 0)
