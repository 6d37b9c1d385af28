"""MTS-HACO's front door."""

from collections.abc import Sequence

import numpy as np

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, Shift
from wrsn_planner.routing.regions import search_large, search_region, unserved_of
from wrsn_planner.routing.spans import Spans, end_s, latest_departure_s
from wrsn_planner.routing.tours import Rota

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
    """Serve as many stops as possible, then spend the fewest joules.

    Those are what driving takes, and each `VehicleType.stop_j` beyond that of the cheapest type.
    If all drive for nothing, metres count instead.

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
    distance_m = sum(spans.length_m(route.stops, spans.shifts[route.shift]) for route in routes)
    return RoutingSolution(tuple(routes), tuple(unserved), float(distance_m))


def warm_up(settings: SearchSettings | None = None) -> None:
    """Compile the search that these settings use, or load it from numba's cache."""
    brief = (settings or SearchSettings()).model_copy(
        update={"iterations": 1, "time_limit_s": None, "sparks": 20, "mutation_share": 1.0}
    )
    problem = RoutingProblem((0.0, 0.0), np.array([[1.0, 0.0], [0.0, 1.0]]), (Shift(),))
    solve(problem, brief, start=[Route(0, (0,))])


def _servable(spans: Spans) -> list[int]:
    """A stop that no vehicle can serve on a first trip of its own cannot be served at all."""
    left = everything = np.arange(len(spans.problem))
    for shift in np.unique(spans.shifts):
        if len(left):
            left = left[latest_departure_s(spans.of_trip([left], shift), shift) < shift["ready_s"]]
    return np.setdiff1d(everything, left).tolist()


def _rota_of(routes: Sequence[Route], wanted: set[int], shifts: int) -> Rota:
    rota: Rota = [[] for _ in range(shifts)]
    for route in routes:
        trip = [stop for stop in dict.fromkeys(route.stops) if stop in wanted]
        wanted.difference_update(trip)
        if trip:
            rota[route.shift].append(trip)
    return rota


def _leave_early(spans: Spans, rota: Rota) -> None:
    """Hand last trips to vehicles that are free sooner and cost no more, so that slack grows."""
    times_s = [[ready_s] for ready_s in spans.shifts["ready_s"].tolist()]
    for shift, trips, departures_s in zip(spans.shifts, rota, times_s, strict=True):
        for trip in trips:
            departures_s.append(end_s(spans.of_trip(trip, shift), departures_s[-1]))
    moved = True
    while moved:
        moved = False
        for own in [shift for shift, trips in enumerate(rota) if trips]:
            free_s = np.array([departures_s[-1] for departures_s in times_s])
            span = spans.of_trip(np.array(rota[own][-1])[:, None], spans.shifts)
            able = (free_s < times_s[own][-2]) & (span["alone_m"] <= span["alone_m"][own])
            able &= free_s <= latest_departure_s(span, spans.shifts)
            if able.any():
                other = np.where(able, free_s, np.inf).argmin()
                rota[other].append(rota[own].pop())
                times_s[own].pop()
                times_s[other].append(end_s(span[other], free_s[other]))
                moved = True
