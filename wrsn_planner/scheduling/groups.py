"""Lifetime groups, the slot, and the paper's range for the fleet's size (Eq. 9 to 12)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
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
    field, fleet = scenario.field, scenario.fleet
    served = Reach(scenario).chargeable(field.power_w) & (field.energy_j > 0)
    charging_s = fleet.budget_j / fleet.charge_power_w
    supply_w = fleet.received_power_w * charging_s / (charging_s + fleet.turnaround_s)
    return max(math.ceil(field.power_w[served].sum() / supply_w), 1)


def fleet_range(scenario: Scenario) -> tuple[int, int]:
    """Eq. 10 to 12: how many vehicle loads it takes to visit every node once. It ignores time."""
    fleet, groups = scenario.fleet, lifetime_groups(scenario)
    rows = np.flatnonzero(groups.group)
    if not len(rows):
        return 1, 1
    xy_m, power_w, group = (
        scenario.field.xy_m[rows],
        scenario.field.power_w[rows],
        groups.group[rows],
    )
    nearest_s = scenario.terrain.distances_m(scenario.base_m, xy_m).min() / fleet.speed_mps
    most_j = ((group * groups.slot_s - nearest_s) * power_w).max()
    least_j = (((group - 1) * groups.slot_s + fleet.turnaround_s + nearest_s) * power_w).min()

    sample = xy_m[:: math.ceil(len(rows) / DISTANCE_SAMPLE)]
    apart_m = scenario.terrain.matrix_m(sample)
    leg_j = apart_m.sum() / max(len(sample) * (len(sample) - 1), 1) * fleet.travel_j_per_m

    def vehicles(demand_j: float) -> int:
        load_j = fleet.budget_j - leg_j
        needed = len(rows) * (leg_j + demand_j / fleet.efficiency) / load_j if load_j > 0 else 1e18
        return min(max(math.ceil(needed), 1), len(rows))

    low, high = sorted((vehicles(least_j), vehicles(most_j)))
    return low, high
