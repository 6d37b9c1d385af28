"""What no plan can do. A fleet that these bounds rule out would lose a node in its trial."""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.simulation.nodes import SimulatedNodes

ROUNDS = 30
SLACK_SHARE = 0.001
"""Of a node's capacity. It covers the simulator's own rounding."""


class NodeDemand(NamedTuple):
    """Of each node in one simulated world, with its true drain and sunshine."""

    needed_j: Floats
    """The least that it must receive to be alive at the end."""
    used_j: Floats
    """What it uses, beyond what its panel replaces."""


def demand(world: Scenario, duration_s: float) -> NodeDemand:
    """A node needs least if it is fed only while it is empty, since it then spills least sun."""
    nodes, time_s = SimulatedNodes(world), 0.0
    level_j, needed_j = nodes.energy_j, np.zeros(len(world.field))
    while time_s < duration_s:
        end_s = min(nodes.drain.next_change_s(time_s), duration_s)
        level_j = level_j - nodes.drain.power_w(time_s) * (end_s - time_s)
        needed_j -= level_j.clip(max=0.0)
        level_j, time_s = level_j.clip(0.0, nodes.capacity_j), end_s
    used_j = (needed_j + nodes.energy_j - level_j).clip(0.0)
    for swap in world.conditions.battery_swaps:
        row = world.field.index[swap.node]
        needed_j[row] -= nodes.capacity_j[row]
    return NodeDemand((needed_j - SLACK_SHARE * nodes.capacity_j).clip(0.0), used_j)


def least_load(
    scenario: Scenario, counted: NDArray[np.bool_], needed_j: Floats, duration_s: float
) -> float:
    """The share of its time that the busiest vehicle needs at least; infinite if some counted
    node that drains is out of every vehicle's reach.

    Each joule is priced as on a trip that spends a whole battery at that one node. No real trip
    does better: it drives at least as far as its farthest stop, and has no more left to give.
    Taper, frost, closures and breakdowns only add to that, and are left out.
    """
    field, reach = scenario.field, Reach(scenario)
    if (counted & (field.power_w > 0) & ~reach.chargeable(field.power_w)).any():
        return math.inf
    rows = np.flatnonzero(counted & (needed_j > 0))
    working_s = _working_s(scenario, duration_s)
    of_hours, of_all_time = [], []
    for kind, count in zip(reach.kinds, reach.counts, strict=True):
        vehicle, can_go = kind.vehicle, kind.longest_charge_s[rows] > 0
        efficiency = min(vehicle.efficiency * (1 + scenario.conditions.efficiency_error), 1.0)
        given_j = efficiency * np.where(can_go, kind.budget_j - kind.travel_j[rows], 1.0)
        trips = needed_j[rows] / given_j
        received_w = np.minimum(efficiency * vehicle.charge_power_w, field.max_charge_w[rows])
        round_s = np.where(can_go, 2 * kind.home_m[rows] / vehicle.speed_mps, 0.0)
        out_s = np.where(can_go, needed_j[rows] / received_w + trips * round_s, math.inf)
        # The last drive home and the last turnaround may fall after the end.
        late_s = round_s.max(initial=0.0)
        of_hours.append(out_s / (count * max(working_s + late_s, 1.0)))
        whole_s = count * (duration_s + late_s + vehicle.turnaround_s)
        of_all_time.append((out_s + trips * vehicle.turnaround_s) / whole_s)
    return max(_shared_out(np.array(of_hours)), _shared_out(np.array(of_all_time)))


def _shared_out(loads: Floats) -> float:
    """A lower bound on the busiest kind's load, given each kind's load for each node alone.

    Under any weights, the busiest has no less than the weighted mean, and that is least if each
    node goes to its cheapest kind. Raising the weights of busy kinds only tightens the bound.
    """
    weights, bound = np.ones(len(loads)), 0.0
    for step in range(1, ROUNDS + 1 if len(loads) > 1 else 2):
        takers = (weights[:, None] * loads).argmin(axis=0)
        taken = np.bincount(takers, loads[takers, np.arange(len(takers))], len(loads))
        bound = max(bound, float(weights @ taken / weights.sum()))
        if not 0 < bound < math.inf:
            break
        weights *= np.exp(2 * taken / taken.max() / math.sqrt(step))
    return bound


def _working_s(scenario: Scenario, duration_s: float) -> float:
    if not scenario.hours:
        return duration_s
    start_s = scenario.conditions.began_at(scenario.hours).timestamp()
    end_s = start_s + duration_s
    windows = takewhile(lambda window: window[0] < end_s, scenario.hours.windows(start_s))
    return sum(min(closes_s, end_s) - max(opens_s, start_s) for opens_s, closes_s in windows)
