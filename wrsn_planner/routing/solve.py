"""MTS-HACO's front door."""

import itertools
from collections.abc import Sequence

import numpy as np

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, Shift
from wrsn_planner.routing.regions import Rota, search_region, split
from wrsn_planner.routing.spans import Spans

LARGEST_WHOLE = 1200
"""A problem with more stops is searched a region at a time."""
REGION_STOPS = 500
PASSES = 2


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
        _search_by_regions(spans, rota, stops, settings, effort, rng)
    _leave_early(spans, rota)

    routes = [Route(shift, tuple(trip)) for shift, trips in enumerate(rota) for trip in trips]
    unserved = set(range(len(problem))).difference(*(route.stops for route in routes))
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


def _search_by_regions(
    spans: Spans,
    rota: Rota,
    stops: list[int],
    settings: SearchSettings,
    effort: float,
    rng: np.random.Generator,
) -> None:
    _drop_infeasible_trips(spans, rota)
    xy_m = spans.problem.xy_m
    regions = [r for _ in range(PASSES) for r in split(xy_m, np.array(stops), REGION_STOPS, rng)]
    if settings.time_limit_s:
        share_s = settings.time_limit_s * PASSES / len(regions)
        settings = settings.model_copy(update={"time_limit_s": share_s})
    for region in regions:
        search_region(spans, rota, region.tolist(), settings, effort / PASSES, rng)


def _drop_infeasible_trips(spans: Spans, rota: Rota) -> None:
    """A region mends only the trips in its view, so the others must be sound to begin with."""
    terrain, xy_m = spans.problem.terrain, spans.problem.xy_m
    for shift, trips in zip(spans.shifts, rota, strict=True):
        depart_s, kept = shift.ready_s, []
        for trip in trips:
            for before, stop in itertools.pairwise(trip):
                x_m, y_m = xy_m[before]
                spans.leg_m[stop] = float(terrain.distances_m((x_m, y_m), xy_m[[stop]])[0])
            if spans.can_drive(span := spans.of_trip(trip), shift, depart_s):
                kept.append(trip)
                depart_s = spans.next_departure_s(span, depart_s)
        trips[:] = kept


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
