"""Each vehicle serves one region. A reconstruction from section 6.1 of the paper."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution
from wrsn_planner.routing.solve import warm_up
from wrsn_planner.scheduling.baselines.clusters import centres_m, nearest_centre
from wrsn_planner.scheduling.mts_haco import SlotPolicy
from wrsn_planner.scheduling.needs import Rows


class Regions(SlotPolicy):
    """Slots and groups are those of `mts-haco`. Losing a vehicle divides the field anew."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed)
        self._centres_m: dict[int, Floats] = {}

    def solve(
        self, problem: RoutingProblem, effort: float, start: Sequence[Route] = ()
    ) -> RoutingSolution:
        return self.solve_apart(problem, self.regions(problem), effort, start)

    def regions(self, problem: RoutingProblem) -> Rows:
        """For each stop, the shift that owns it."""
        count = len(problem.shifts)
        if count not in self._centres_m:
            self._centres_m[count] = centres_m(self.scenario, count, self.seed)
        middles_m, vehicles = self._centres_m[count], list(map(problem.vehicle_of, problem.shifts))
        # Each region goes to a berth near it, and a stop that its vehicle cannot serve to another.
        _, shifts = linear_sum_assignment(cdist(middles_m, [each.berth_m for each in vehicles]))
        owner = shifts[nearest_centre(problem.xy_m, middles_m)]
        is_able = np.isfinite([per_stop(problem, each.charge_s) for each in vehicles])
        return np.where(is_able[owner, np.arange(len(problem))], owner, is_able.argmax(axis=0))

    def solve_apart(
        self, problem: RoutingProblem, owner: Rows, effort: float, start: Sequence[Route]
    ) -> RoutingSolution:
        """Route each shift's own stops."""
        routes, unserved, distance_m = list[Route](), list[int](), 0.0
        for shift in np.unique(owner).tolist():
            stops = np.flatnonzero(owner == shift).tolist()
            local = {stop: at for at, stop in enumerate(stops)}
            known = [Route(0, tuple(local[s] for s in r.stops if s in local)) for r in start]
            # A time limit is for the whole problem.
            share = len(stops) / len(problem) if self.scenario.search.time_limit_s else 1.0
            found = super().solve(problem.part(stops, [shift]), effort * share, known)
            routes += [Route(shift, tuple(stops[at] for at in r.stops)) for r in found.routes]
            unserved += [stops[at] for at in found.unserved]
            distance_m += found.distance_m
        return RoutingSolution(tuple(routes), tuple(sorted(unserved)), distance_m)


def per_stop(problem: RoutingProblem, figure: Floats | float) -> Floats:
    return np.broadcast_to(figure, len(problem))


def make(scenario: Scenario, seed: int) -> Policy:
    warm_up(scenario.search)
    return Regions(scenario, seed)
