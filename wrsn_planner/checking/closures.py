"""What a scenario's areas hold, and which nodes cannot outlast the closures that it lists."""

import math
import time
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wrsn_planner.model.closures import Closure
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.reach import Reach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import top_share
from wrsn_planner.terrain.closing import around
from wrsn_planner.terrain.zones.areas import are_clear

_LONGEST_BREAK_S = 9 * 86_400.0
"""Between two shifts, with a margin: the hours repeat each week."""


def nodes_in(scenario: Scenario, area: str) -> int:
    return int(np.count_nonzero(~are_clear(scenario.areas[area], scenario.field.xy_m, 0.0)))


def berths_in(scenario: Scenario, area: str) -> list[str]:
    """Vehicles that cannot move while the area is closed."""
    berths_m = np.array([vehicle.berth_m for vehicle in scenario.vehicles.values()])
    inside = ~are_clear(scenario.areas[area], berths_m, 0.0)
    return [name for name, is_inside in zip(scenario.vehicles, inside, strict=True) if is_inside]


@dataclass(frozen=True)
class ClosureOutlook:
    closure: Closure
    is_over: bool
    lost: NDArray[np.intp]
    """Rows of the nodes that run out before a vehicle may come again, even if they were filled at
    the last moment. This goes by the table's drain, and counts on no sunshine."""


def closure_outlooks(scenario: Scenario) -> list[ClosureOutlook]:
    """In the scenario's order. Closures that meet, or that only a night parts, count as one."""
    conditions, field = scenario.conditions, scenario.field
    now_s = conditions.began_at(scenario.hours).timestamp() if conditions.start else time.time()
    coming = [each for each in scenario.closures if each.until_s > now_s]
    lost = {closure: np.zeros(len(field), bool) for closure in scenario.closures}
    full_s = lasts_s(top_share(scenario) * field.capacity_j, field.power_w)
    empty_s = now_s + lasts_s(field.energy_j, field.power_w)
    shut_out_by = {closure: np.zeros(len(field), bool) for closure in coming}
    servable = cache(partial(_servable, scenario))
    edges_s = {max(edge_s, now_s) for each in coming for edge_s in (each.from_s, each.until_s)}
    for from_s, until_s in pairwise(sorted(edges_s | {now_s, math.inf}) if coming else ()):
        in_force = [each for each in coming if each.overlaps(from_s, until_s)]
        closed = frozenset((each.area, each.vehicle) for each in in_force)
        is_shut = servable(frozenset()) & ~servable(closed)
        for closure in in_force:
            # It shuts a node out alone, or the others would not do so without it.
            own = frozenset({(closure.area, closure.vehicle)})
            shut_out_by[closure] |= is_shut & (~servable(own) | servable(closed - own))
        opens_s, closes_s = _working_span(scenario.hours, from_s, until_s)
        is_served = ~is_shut & (opens_s < closes_s)
        waits_until_s = np.where(is_served, opens_s, until_s)
        for closure, rows in shut_out_by.items():
            lost[closure] |= rows & (empty_s < waits_until_s)
            rows &= ~is_served
        empty_s[is_served] = closes_s + full_s[is_served]
    return [
        ClosureOutlook(each, each not in coming, np.flatnonzero(lost[each]))
        for each in scenario.closures
    ]


def _servable(
    scenario: Scenario, closed: frozenset[tuple[str | None, str | None]]
) -> NDArray[np.bool_]:
    """`closed` has the area and the vehicle of each closure that is in force."""
    if (None, None) in closed:
        return np.zeros(len(scenario.field), bool)
    away = {vehicle for _, vehicle in closed}
    budgets_j = {name: own.budget_j for name, own in scenario.vehicles.items() if name not in away}
    left = around(scenario, frozenset(area for area, _ in closed if area))
    return Reach(left, budgets_j).chargeable(scenario.field.power_w)


def _working_span(hours: Hours | None, from_s: float, until_s: float) -> tuple[float, float]:
    """The first and the last moment in between at which vehicles may be out."""
    if not hours:
        return from_s, until_s
    opens_s, closes_s = max(from_s, next(hours.windows(from_s))[0]), until_s
    if until_s < math.inf:
        for start_s, end_s in hours.windows(until_s - _LONGEST_BREAK_S):
            if start_s >= until_s:
                break
            closes_s = min(end_s, until_s)
    return opens_s, closes_s
