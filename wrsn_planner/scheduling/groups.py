"""Lifetime groups, the slot, and the paper's range for the fleet's size (Eq. 9 to 12)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario

DISTANCE_SAMPLE = 300
"""The mean distance between nodes is taken over at most this many, evenly picked."""


@dataclass(frozen=True, eq=False)
class Groups:
    slot_s: float
    """The paper's l_min, which no slot exceeds. Infinite when no node needs charging."""
    lifetime_s: Floats
    """For each node, from a full charge down to its reserve."""
    group: NDArray[np.int64]
    """For each node, its k; 0 if it drains nothing or cannot be charged."""


def group_lifetimes(lifetime_s: Floats) -> Groups:
    """Eq. 9."""
    counts = np.isfinite(lifetime_s)
    slot_s = float(lifetime_s[counts].min(initial=math.inf))
    group = np.zeros(len(lifetime_s), np.int64)
    group[counts] = np.minimum(lifetime_s[counts] / slot_s + 1e-9, 2**53)
    return Groups(slot_s, lifetime_s, group)


def lifetime_groups(scenario: Scenario) -> Groups:
    """By the node table's drain."""
    return group_lifetimes(Reach(scenario).lifetime_s(scenario.field.power_w))


def least_vehicles(scenario: Scenario) -> int:
    """Fewer could not replace what the nodes use, even if they never had to drive."""
    field = scenario.field
    served = Reach(scenario).chargeable(field.power_w) & (field.energy_j > 0)
    # Listed vehicles count from the strongest down, and any more would be like the strongest.
    supplies_w = sorted(map(_supply_w, scenario.vehicles.values()), reverse=True)
    # A cell with a low limit keeps a vehicle for longer than its energy alone would.
    slowness = np.maximum(supplies_w[-1] / field.max_charge_w, 1.0)
    together_w, demand_w = np.cumsum(supplies_w), float((field.power_w * slowness)[served].sum())
    if demand_w <= together_w[-1]:
        return int(np.searchsorted(together_w, demand_w)) + 1
    return len(supplies_w) + math.ceil((demand_w - together_w[-1]) / supplies_w[0])


def _supply_w(vehicle: Vehicle) -> float:
    charging_s = vehicle.budget_j / vehicle.charge_power_w
    return vehicle.received_power_w * charging_s / (charging_s + vehicle.turnaround_s)


def fleet_range(scenario: Scenario) -> tuple[int, int]:
    """Eq. 10 to 12: how many vehicle loads it takes to visit every node once. It ignores time.

    The equations know one kind of vehicle, so they get the figures that every one can keep to.
    """
    fleet, groups = scenario.fleet, lifetime_groups(scenario)
    rows = np.flatnonzero(groups.group)
    if not len(rows):
        return 1, 1
    xy_m, power_w, group = (
        scenario.field.xy_m[rows],
        scenario.field.power_w[rows],
        groups.group[rows],
    )
    nearest_s = Reach(scenario).home_m[rows].min() / fleet.speed_mps
    most_j = ((group * groups.slot_s - nearest_s) * power_w).max()
    least_j = (((group - 1) * groups.slot_s + fleet.turnaround_s + nearest_s) * power_w).min()

    sample = xy_m[:: math.ceil(len(rows) / DISTANCE_SAMPLE)]
    apart_m = scenario.terrain.matrix_m(sample)
    apart_m = apart_m[np.isfinite(apart_m)]
    leg_j = apart_m.sum() / max(len(apart_m) - len(sample), 1) * fleet.travel_j_per_m

    def vehicles(demand_j: float) -> int:
        load_j = fleet.budget_j - leg_j
        needed = len(rows) * (leg_j + demand_j / fleet.efficiency) / load_j if load_j > 0 else 1e18
        return min(max(math.ceil(needed), 1), len(rows))

    low, high = sorted((vehicles(least_j), vehicles(most_j)))
    return low, high
