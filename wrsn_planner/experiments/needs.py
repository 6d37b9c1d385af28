"""What any policy must do to keep the nodes of one simulated world alive."""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.petri.field_net import empty_j
from wrsn_planner.simulation.nodes import SimulatedNodes


class LeastNeeds(NamedTuple):
    """Of the nodes that would run out uncharged. A "fill" is a node's true capacity."""

    xy_m: Floats
    berth_m: Floats
    """The way to the nearest berth."""
    loads: Floats
    """What it must get, in the largest loads that a trip can bring it. Infinite out of reach."""
    fills: Floats
    """What it must get."""
    fills_per_s: Floats
    """Its highest drain."""
    visits: Floats
    """The fewest that can give it those fills, if each may last as long as a trip."""


def least_needs(scenario: Scenario, duration_s: float) -> LeastNeeds:
    field, nodes = scenario.field, SimulatedNodes(scenario)
    dies_j = empty_j(nodes.capacity_j)
    level_j, fill_j, time_s = nodes.energy_j - dies_j, nodes.capacity_j - dies_j, 0.0
    need_j, most_w = np.zeros(len(field)), np.zeros(len(field))
    while time_s < duration_s:
        power_w = nodes.drain.power_w(time_s)
        end_s = min(nodes.drain.next_change_s(time_s), duration_s)
        level_j = np.minimum(level_j - power_w * (end_s - time_s), fill_j)
        need_j, most_w, time_s = np.maximum(need_j, -level_j), np.maximum(most_w, power_w), end_s
    for swap in scenario.conditions.battery_swaps:
        if swap.at_s <= duration_s:
            need_j[field.index[swap.node]] = 0.0

    trip_s = _longest_trip_s(scenario, duration_s)
    berth_m, load_j = np.full(len(field), math.inf), np.zeros(len(field))
    for vehicle in scenario.vehicles.values():
        way_m = scenario.distances_m(vehicle.berth_m)
        berth_m, has_way = np.minimum(berth_m, way_m), np.isfinite(way_m)
        drive_s = 2 * way_m[has_way] / vehicle.speed_mps
        sent_j = np.minimum(
            vehicle.budget_j - vehicle.travel_power_w * drive_s,
            vehicle.charge_power_w * (trip_s - drive_s),
        )
        efficiency = min(vehicle.efficiency * (1 + scenario.conditions.efficiency_error), 1.0)
        load_j[has_way] = np.maximum(load_j[has_way], efficiency * sent_j)

    rows = need_j > 0
    fills, fills_per_s = (each[rows] / fill_j[rows] for each in (need_j, most_w))
    with np.errstate(divide="ignore"):
        loads = need_j[rows] / load_j[rows]
    visits = fills / (1 + fills_per_s * min(trip_s, duration_s))
    return LeastNeeds(field.xy_m[rows], berth_m[rows], loads, fills, fills_per_s, visits)


def _longest_trip_s(scenario: Scenario, duration_s: float) -> float:
    """Without working hours, a vehicle may wait in the field for as long as it likes."""
    if not (hours := scenario.hours):
        return math.inf
    zero_s = scenario.conditions.began_at(hours).timestamp()
    days = takewhile(lambda day: day[0] <= zero_s + duration_s, hours.windows(zero_s))
    return max((closes_s - opens_s for opens_s, closes_s in days), default=0.0)
