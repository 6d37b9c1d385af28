"""Nodes that no plan can serve, whatever the size of the fleet."""

import math

import numpy as np

from wrsn_planner.model.base import Floats
from wrsn_planner.model.scenario import Scenario


def round_trip_j(scenario: Scenario, distance_m: Floats) -> Floats:
    """The least that a vehicle spends on driving to a node and back; infinite with no way."""
    fleet = scenario.fleet
    has_way = np.isfinite(distance_m)
    one_way_s = np.where(has_way, distance_m, 0.0) / fleet.speed_mps + fleet.manoeuvre_s
    return np.where(has_way, 2 * one_way_s * fleet.travel_power_w, np.inf)


def unreachable(scenario: Scenario) -> dict[int, str]:
    """Index in the field -> why no vehicle can charge that node and come home."""
    field, fleet = scenario.field, scenario.fleet
    distance_m = scenario.terrain.distances_m(scenario.base_m, field.xy_m)
    travel_j = round_trip_j(scenario, distance_m)
    too_far = travel_j >= fleet.budget_j
    too_hungry = field.power_w >= fleet.received_power_w

    def cause(row: int) -> str:
        if math.isinf(distance_m[row]):
            return "it is inside a keep-out zone, or zones and their clearance shut it in"
        if too_far[row]:
            return (
                f"it is {distance_m[row]:,.0f} m from the base: there and back takes"
                f" {travel_j[row]:,.0f} J, and a vehicle may spend {fleet.budget_j:,.0f} J"
            )
        return (
            f"it drains {field.power_w[row]:g} W, and a charger gives it only"
            f" {fleet.received_power_w:g} W"
        )

    return {row: cause(row) for row in np.flatnonzero(too_far | too_hungry).tolist()}
