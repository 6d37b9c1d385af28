"""MTS-HACO's front door."""

from collections.abc import Sequence

import numpy as np

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.large import search_large, unserved_of
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, Shift
from wrsn_planner.routing.regions import Rota, search_region
from wrsn_planner.routing.spans import Spans

LARGEST_WHOLE = 1200
"""A problem with more stops is searched a region at a time."""


def solve(
    problem: RoutingProblem,
    settings: SearchSettings | None = None,
    seed: int = 0,
    *,
    effort: float = 1.0,
    start: Sequence[Route] = (),
) -> RoutingSolution:
    """Serve as many stops as possible, then drive the least.

    `effort` scales the sparks and the time limit; at 0 stops are only inserted into `start`.
    `start` may be partial or infeasible. If it is feasible, the answer is no worse.
    """
    if not len(problem) or not problem.shifts:
        return RoutingSolution((), tuple(range(len(problem))), 0.0)
    settings, rng, spans = settings or SearchSettings(), np.random.default_rng(seed), Spans(problem)
    stops = _servable(spans)
    rota = _rota_of(start, set(stops), len(problem.shifts))
    if len(stops) <= LARGEST_WHOLE:
        search_region(spans, rota, stops, settings, effort, rng)
    else:
        spans, rota = search_large(spans, rota, stops, settings, effort, rng)
    _leave_early(spans, rota)

    routes = [Route(shift, tuple(trip)) for shift, trips in enumerate(rota) for trip in trips]
    unserved = unserved_of(range(len(problem)), rota)
    distance_m = sum(spans.length_m(route.stops) for route in routes)
    return RoutingSolution(tuple(routes), tuple(sorted(unserved)), float(distance_m))


def warm_up(settings: SearchSettings | None = None) -> None:
    """Compile the search that these settings use, or load it from numba's cache."""
    brief = (settings or SearchSettings()).model_copy(
        update={"iterations": 1, "time_limit_s": None, "sparks": 20, "mutation_share": 1.0}
    )
    problem = RoutingProblem((0.0, 0.0), np.array([[1.0, 0.0], [0.0, 1.0]]), (Shift(),))
    solve(problem, brief, start=[Route(0, (0,))])


def _servable(spans: Spans) -> list[int]:
    """A stop that no vehicle can serve on a first trip of its own cannot be served at all."""
    shifts = set(spans.shifts)
    alone = (spans.of_trip([stop]) for stop in range(len(spans.stops)))
    return [
        stop
        for stop, trip in enumerate(alone)
        if any(spans.can_drive(trip, shift, shift.ready_s) for shift in shifts)
    ]


def _rota_of(routes: Sequence[Route], wanted: set[int], shifts: int) -> Rota:
    rota: Rota = [[] for _ in range(shifts)]
    for route in routes:
        trip = [stop for stop in dict.fromkeys(route.stops) if stop in wanted]
        wanted.difference_update(trip)
        if trip:
            rota[route.shift].append(trip)
    return rota


def _leave_early(spans: Spans, rota: Rota) -> None:
    """Hand last trips to vehicles that are free sooner. Distance is the same, and slack grows."""
    times_s = [[shift.ready_s] for shift in spans.shifts]
    for trips, departures_s in zip(rota, times_s, strict=True):
        for trip in trips:
            departures_s.append(spans.next_departure_s(spans.of_trip(trip), departures_s[-1]))
    moved = True
    while moved:
        moved = False
        for trips, departures_s in zip(rota, times_s, strict=True):
            if not trips:
                continue
            span = spans.of_trip(trips[-1])
            sooner = [
                (free_s, other)
                for other, (*_, free_s) in enumerate(times_s)
                if free_s < departures_s[-2] and spans.can_drive(span, spans.shifts[other], free_s)
            ]
            if sooner:
                free_s, other = min(sooner)
                rota[other].append(trips.pop())
                departures_s.pop()
                times_s[other].append(spans.next_departure_s(span, free_s))
                moved = True
