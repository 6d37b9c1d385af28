"""Nearest job next. A reconstruction, without pre-emption: an order is fixed when it leaves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.compiled import Table
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution
from wrsn_planner.routing.spans import Spans, end_s, latest_departure_s
from wrsn_planner.scheduling.mts_haco import SlotPolicy

TRIED_FIRST = 16
"""One of the nearest requests usually fits, which spares trying all the others."""


class NearestJobNext(SlotPolicy):
    """A node asks when it cannot wait another slot. The first free vehicle takes the nearest
    request that it can reach in time and afford, then the nearest from there, and so on."""

    def solve(
        self, problem: RoutingProblem, effort: float, start: Sequence[Route] = ()
    ) -> RoutingSolution:
        spans, is_open = Spans(problem), np.ones(len(problem), dtype=bool)
        ready_s = dict(enumerate(spans.shifts["ready_s"].tolist()))
        routes, distance_m = list[Route](), 0.0
        while ready_s and is_open.any():
            at = min(ready_s, key=ready_s.__getitem__)
            shift, depart_s, stops = spans.shifts[at], ready_s.pop(at), list[int]()
            while (stop := _nearest_job(spans, shift, depart_s, stops, is_open)) is not None:
                stops.append(stop)
                is_open[stop] = False
            if stops:
                routes.append(Route(at, tuple(stops)))
                ready_s[at] = end_s(spans.of_trip(stops, shift), depart_s)
                distance_m += spans.length_m(stops, shift)
        return RoutingSolution(tuple(routes), tuple(np.flatnonzero(is_open).tolist()), distance_m)


def _nearest_job(
    spans: Spans, shift: Table, depart_s: float, stops: list[int], is_open: NDArray[np.bool_]
) -> int | None:
    """The nearest open stop that a trip can add to its end."""
    xy_m, jobs = spans.problem.xy_m, np.flatnonzero(is_open)
    away_m = spans.home_m[-1, jobs, shift["type"]]
    if stops and len(jobs):
        x_m, y_m = xy_m[stops[-1]]
        away_m = spans.measures[-1][shift["ground"]].distances_m((x_m, y_m), xy_m[jobs])
    for tried in filter(len, np.split(jobs[np.argsort(away_m, kind="stable")], [TRIED_FIRST])):
        if stops:
            spans.follow(stops[-1], tried)
        trips = spans.of_trip(np.array(np.broadcast_arrays(*stops, tried)), shift)
        if len(fitting := tried[depart_s <= latest_departure_s(trips, shift)]):
            return int(fitting[0])
    return None


def make(scenario: Scenario, seed: int) -> Policy:
    return NearestJobNext(scenario, seed)
