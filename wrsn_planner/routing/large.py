"""A large problem, as passes over regions that are searched one after another."""

import copy
import itertools
import math

import numpy as np

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.regions import search_region, split, unserved_of
from wrsn_planner.routing.spans import Spans, end_s, latest_departure_s
from wrsn_planner.routing.tours import Rota

REGION_STOPS = 500
REGION_SPARKS = 2000
SHIFTS_IN_VIEW = 40
"""A region of a larger fleet is searched with only the vehicles that it is likely to need."""
COST_BAND = 1.25
"""In choosing those, costs within about this factor count as equal."""


def search_large(
    spans: Spans,
    rota: Rota,
    stops: list[int],
    settings: SearchSettings,
    effort: float,
    rng: np.random.Generator,
) -> tuple[Spans, Rota]:
    """The best plan found, with the spans that know its legs."""
    if settings.sparks is None and settings.operators == "strengthened":
        settings = settings.model_copy(update={"sparks": REGION_SPARKS})
    if settings.time_limit_s:
        share_s = settings.time_limit_s / math.ceil(len(stops) / REGION_STOPS)
        settings = settings.model_copy(update={"time_limit_s": share_s})

    def sweep(spans: Spans, rota: Rota, regions: list[list[int]], share: float) -> None:
        for region in regions:
            _search_with_few_shifts(spans, rota, region, settings, effort * share, rng)

    def by_place() -> list[list[int]]:
        return [r.tolist() for r in split(spans.problem.xy_m, np.array(stops), REGION_STOPS, rng)]

    _drop_infeasible_trips(spans, rota)
    sweep(spans, rota, by_place(), 0.5)
    if not (missed := len(unserved_of(stops, rota))):
        sweep(spans, rota, by_place(), 0.5)
        return spans, rota

    # The first regions may have taken the early hours that urgent stops elsewhere needed.
    other_spans = copy.copy(spans)
    other_spans.leg_m = spans.leg_m.copy()
    other: Rota = [[] for _ in rota]
    sweep(other_spans, other, _by_urgency(spans, stops), 0.1)
    sweep(other_spans, other, by_place(), 0.15)
    if len(unserved_of(stops, other)) < missed:
        spans, rota = other_spans, other
    sweep(spans, rota, by_place(), 0.25)
    return spans, rota


def _by_urgency(spans: Spans, stops: list[int]) -> list[list[int]]:
    order = sorted(stops, key=lambda stop: (spans.deadline_s[stop], spans.home_m[stop].min()))
    return [order[first : first + REGION_STOPS] for first in range(0, len(order), REGION_STOPS)]


def _search_with_few_shifts(
    spans: Spans,
    rota: Rota,
    region: list[int],
    settings: SearchSettings,
    effort: float,
    rng: np.random.Generator,
) -> None:
    """Those that serve the region, and the most apt: twice the share of its unserved stops."""
    free = set(region)
    inside = [any(not free.isdisjoint(trip) for trip in trips) for trips in rota]
    unserved = len(unserved_of(region, rota))
    wanted = sum(inside) + math.ceil(2 * len(rota) * unserved / len(spans.problem))
    # Each stop ranks the shifts by cost, in bands, and within a band the least busy first.
    alone_m = 1.0 + spans.of_run([np.array(region)[:, None]], spans.shifts)["alone_m"]
    bands = np.floor(np.log(alone_m / alone_m.min(axis=1, keepdims=True)) / math.log(COST_BAND))
    busy = np.broadcast_to([sum(map(len, trips)) for trips in rota], bands.shape)
    best_rank = np.lexsort((busy, bands)).argsort().min(axis=0)
    ranked = sorted(range(len(rota)), key=lambda at: (not inside[at], best_rank[at]))
    shifts = sorted(ranked[: max(wanted, SHIFTS_IN_VIEW)])

    part = copy.copy(spans)
    part.shifts = spans.shifts[shifts]
    search_region(part, [rota[shift] for shift in shifts], region, settings, effort, rng)
    if len(shifts) < len(rota) and unserved_of(free, rota):
        search_region(spans, rota, region, settings, 0.0, rng)


def _drop_infeasible_trips(spans: Spans, rota: Rota) -> None:
    """A region mends only the trips in its view, so the others must be sound to begin with."""
    terrain, xy_m = spans.problem.terrain, spans.problem.xy_m
    for shift, trips in zip(spans.shifts, rota, strict=True):
        depart_s, kept = shift["ready_s"], []
        for trip in trips:
            for before, stop in itertools.pairwise(trip):
                x_m, y_m = xy_m[before]
                spans.leg_m[stop] = float(terrain.distances_m((x_m, y_m), xy_m[[stop]])[0])
            if depart_s <= latest_departure_s(span := spans.of_trip(trip, shift), shift):
                kept.append(trip)
                depart_s = end_s(span, depart_s)
        trips[:] = kept
