"""Nodes that no plan can serve."""

import math

import numpy as np

from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround


def unreachable(scenario: Scenario) -> dict[int, str]:
    """Index in the field -> why no vehicle can charge that node and come home."""
    field, fleet, reach = scenario.field, scenario.fleet, Reach(scenario)
    terrain = scenario.terrain

    def cause(row: int) -> str:
        if math.isinf(reach.home_m[row]):
            at_m = field.position(field.ids[row])
            if isinstance(terrain, ZonedGround) and terrain.is_outside(at_m):
                return "it is outside the boundary"
            if isinstance(terrain, TrackedGround):
                where = terrain.beyond_reach(at_m)
                return f"it is {where or 'inside a keep-out zone, or behind one from the tracks'}"
            return "it is inside a keep-out zone, or zones and their clearance shut it in"
        if reach.longest_charge_s[row] <= 0:
            travel_j = 2 * reach.home_m[row] * fleet.travel_j_per_m
            return (
                f"it is {reach.home_m[row]:,.0f} m from the base: there and back takes"
                f" {travel_j:,.0f} J, and a vehicle may spend {fleet.budget_j:,.0f} J"
            )
        return (
            f"it drains {field.power_w[row]:g} W, and a charger gives it only"
            f" {fleet.received_power_w:g} W"
        )

    return {row: cause(row) for row in np.flatnonzero(~reach.chargeable(field.power_w)).tolist()}
