"""Regions, whose members are then adjusted. A reconstruction from section 6.1 of the paper."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, VehicleType
from wrsn_planner.routing.solve import solve, warm_up
from wrsn_planner.scheduling.baselines.kmeans import Regions, per_stop

NEIGHBOURS = 8
LONGEST_RUN = 5


class AdjustedRegions(Regions):
    """In each slot, stops change hands where that saves driving, and each region is routed again.

    The paper also speaks of balancing the vehicles; insisting on that only lowers the benefit.
    """

    def solve(
        self, problem: RoutingProblem, effort: float, start: Sequence[Route] = ()
    ) -> RoutingSolution:
        owner = self.regions(problem)
        if start:
            best = solve(problem, self.scenario.search, self.seed, effort=0, start=start)
        else:
            best = self.solve_apart(problem, owner, effort, ())
        if best.unserved:
            # What a region's own vehicle cannot serve goes to any that can.
            best = solve(problem, self.scenario.search, self.seed, effort=0, start=best.routes)
        routes = Adjustment(problem, best.routes).settle()
        for route in routes:
            owner[list(route.stops)] = route.shift
        return min(self.solve_apart(problem, owner, effort, routes), best, key=_cost)


class Adjustment:
    """Moves short runs of stops to other vehicles' trips. Timing is left to the router."""

    def __init__(self, problem: RoutingProblem, routes: Sequence[Route]) -> None:
        self._problem = problem
        self._vehicles = [problem.vehicle_of(problem.shifts[route.shift]) for route in routes]
        self._places_m = np.vstack([problem.xy_m, *(each.berth_m for each in self._vehicles)])
        self._efforts = {problem.measures_of(each)[0] for each in self._vehicles}
        self._way_m = cache(self._measure_m)
        self._shift = [route.shift for route in routes]
        self._trips = [[at, *route.stops, at] for at, route in enumerate(routes, len(problem))]
        """Places, from the trip's berth and back."""
        self._trip_of = {stop: at for at, route in enumerate(routes) for stop in route.stops}
        first_s = min(shift.ready_s for shift in problem.shifts)
        self._charge_s = {
            each: per_stop(problem, each.charge_s + each.charge_slope * first_s)
            for each in set(self._vehicles)
        }

    def settle(self) -> list[Route]:
        if len(set(self._shift)) > 1:
            xy_m = self._problem.xy_m
            near = KDTree(xy_m).query(xy_m, min(NEIGHBOURS + 1, len(xy_m)))[1].tolist()
            while sum(self._hand_over(stop, near[stop]) for stop in self._trip_of):
                pass
        trips = zip(self._shift, self._trips, strict=True)
        return [Route(shift, tuple(trip[1:-1])) for shift, trip in trips if len(trip) > 2]

    def _hand_over(self, stop: int, near: list[int]) -> bool:
        """Move a run that ends in this stop beside a neighbour, if any such move saves energy."""
        source = self._trip_of[stop]
        for neighbour in near:
            target = self._trip_of.get(neighbour, source)
            if self._shift[target] == self._shift[source]:
                continue
            giver, taker = self._trips[source], self._trips[target]
            at, beside = giver.index(stop), taker.index(neighbour)
            for length in range(1, LONGEST_RUN + 1):
                for first in sorted({at, at - length + 1}):
                    if 0 < first < len(giver) - length and any(
                        self._try(source, slice(first, first + length), target, gap)
                        for gap in (beside, beside + 1)
                    ):
                        return True
        return False

    def _try(self, source: int, cut: slice, target: int, gap: int) -> bool:
        giver, taker = self._trips[source], self._trips[target]
        run, ends = giver[cut], (taker[gap - 1], taker[gap])
        saved_m = self._detour_m(giver[cut.start - 1], giver[cut.stop], run)
        run = min(run, run[::-1], key=lambda order: self._detour_m(*ends, order))
        # Even a vehicle that drives for nothing should take the shorter way.
        giver_j_per_m, taker_j_per_m = (
            max(self._vehicles[trip].travel_j_per_m, 1.0e-3) for trip in (source, target)
        )
        run_m = sum(map(self._way_m, run, run[1:]))
        added_j = (self._detour_m(*ends, run) + run_m) * taker_j_per_m
        if added_j >= (saved_m + run_m - 1e-6) * giver_j_per_m:
            return False
        longer = [*taker[:gap], *run, *taker[gap:]]
        if (
            self._spend_j(longer, self._vehicles[target])
            > self._problem.shifts[self._shift[target]].budget_j
        ):
            return False
        del giver[cut]
        self._trips[target] = longer
        self._trip_of.update(dict.fromkeys(run, target))
        return True

    def _detour_m(self, before: int, after: int, run: list[int]) -> float:
        way_m = self._way_m
        return way_m(before, run[0]) + way_m(run[-1], after) - way_m(before, after)

    def _spend_j(self, trip: list[int], vehicle: VehicleType) -> float:
        length_m = sum(map(self._way_m, trip, trip[1:]))
        charge_s = self._charge_s[vehicle][trip[1:-1]].sum()
        return float(length_m * vehicle.travel_j_per_m + charge_s * vehicle.charge_power_w)

    def _measure_m(self, origin: int, target: int) -> float:
        x_m, y_m = self._places_m[origin]
        return min(
            float(e.distances_m((x_m, y_m), self._places_m[[target]])[0]) for e in self._efforts
        )


def _cost(solution: RoutingSolution) -> tuple[int, float]:
    return len(solution.unserved), solution.distance_m


def make(scenario: Scenario, seed: int) -> Policy:
    warm_up(scenario.search)
    return AdjustedRegions(scenario, seed)
