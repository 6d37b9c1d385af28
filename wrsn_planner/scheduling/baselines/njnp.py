"""Nearest job next. A reconstruction, without pre-emption: an order is fixed when it leaves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, Shift
from wrsn_planner.scheduling.mts_haco import SlotPolicy


class NearestJobNext(SlotPolicy):
    """A node asks when it cannot wait another slot. The first free vehicle takes the nearest
    request that it can reach in time and afford, then the nearest from there, and so on."""

    def solve(
        self, problem: RoutingProblem, effort: float, start: Sequence[Route] = ()
    ) -> RoutingSolution:
        home_m = problem.terrain.distances_m(problem.base_m, problem.xy_m)
        is_open = np.isfinite(home_m)
        ready_s = {at: shift.ready_s for at, shift in enumerate(problem.shifts)}
        routes, distance_m = list[Route](), 0.0
        while ready_s and is_open.any():
            at = min(ready_s, key=ready_s.__getitem__)
            stops, trip_m, return_s = _trip(
                problem, problem.shifts[at], ready_s.pop(at), home_m, is_open
            )
            if stops:
                routes.append(Route(at, stops))
                ready_s[at], distance_m = return_s + problem.turnaround_s, distance_m + trip_m
        unserved = set(range(len(problem))).difference(*(route.stops for route in routes))
        return RoutingSolution(tuple(routes), tuple(sorted(unserved)), distance_m)


def _trip(
    problem: RoutingProblem,
    shift: Shift,
    clock_s: float,
    home_m: Floats,
    is_open: NDArray[np.bool_],
) -> tuple[tuple[int, ...], float, float]:
    """The stops, which it closes, with the trip's length and its time of return."""
    home_m = np.where(is_open, home_m, 0.0)
    home_s = home_m / problem.speed_mps + problem.leg_s
    stops, leg_m, left_j, driven_m = list[int](), home_m, shift.budget_j, 0.0
    while True:
        arrive_s = clock_s + leg_m / problem.speed_mps + problem.leg_s + problem.dock_s
        charge_s = problem.charge_s + problem.charge_slope * arrive_s
        spend_j = leg_m * problem.travel_j_per_m + charge_s * problem.charge_power_w
        can_go = is_open & (arrive_s <= problem.deadline_s)
        can_go &= spend_j + home_m * problem.travel_j_per_m <= left_j
        can_go &= arrive_s + charge_s + home_s <= shift.latest_return_s
        if not can_go.any():
            break
        stop = int(np.where(can_go, leg_m, np.inf).argmin())
        stops.append(stop)
        is_open[stop] = False
        clock_s, left_j = arrive_s[stop] + charge_s[stop], left_j - spend_j[stop]
        driven_m += leg_m[stop]
        x_m, y_m = problem.xy_m[stop]
        leg_m = np.where(is_open, problem.terrain.distances_m((x_m, y_m), problem.xy_m), 0.0)
    if not stops:
        return (), 0.0, clock_s
    return tuple(stops), float(driven_m + home_m[stops[-1]]), float(clock_s + home_s[stops[-1]])


def make(scenario: Scenario, seed: int) -> Policy:
    return NearestJobNext(scenario, seed)
