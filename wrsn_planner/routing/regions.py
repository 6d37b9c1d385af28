"""A search by regions. A small problem is one region; a large one takes passes over many.

A region's stops are free, and the rest move only in unbroken runs. Each run counts as one stop,
so the table of distances covers a region and never a large field.
"""

import copy
import itertools
import math
import time
from collections.abc import Iterable, Sequence

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.colony import Colony
from wrsn_planner.routing.compiled import Table
from wrsn_planner.routing.instance import Instance, build_instance
from wrsn_planner.routing.spans import Spans, end_s, latest_departure_s
from wrsn_planner.routing.tours import Rota

REGION_STOPS = 500
REGION_SPARKS = 2000
SHIFTS_IN_VIEW = 40
"""A region of a larger fleet is searched with only the vehicles that it is likely to need."""
COST_BAND = 1.25
"""In choosing those, costs within about this factor count as equal."""
TRIPS_IN_VIEW = 600
"""A region sees at most about this many of the plan's trips."""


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
    order = sorted(stops, key=lambda stop: (spans.deadline_s[stop], spans.home_m[0, stop].min()))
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
    for shift, trips in zip(spans.shifts, rota, strict=True):
        depart_s, kept = shift["ready_s"], []
        for trip in trips:
            for before, stop in itertools.pairwise(trip):
                spans.follow(before, [stop])
            if depart_s <= latest_departure_s(span := spans.of_trip(trip, shift), shift):
                kept.append(trip)
                depart_s = end_s(span, depart_s)
        trips[:] = kept


def split(xy_m: Floats, stops: Table, largest: int, rng: np.random.Generator) -> list[Table]:
    """Compact regions of equal size, cut at a random angle so that two splits differ."""
    parts = math.ceil(len(stops) / largest)
    if parts <= 1:
        return [stops]
    angle_rad = rng.uniform(0, math.pi)
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    x_m, y_m = xy_m[stops].T
    along_m = max(x_m * cos + y_m * sin, y_m * cos - x_m * sin, key=lambda axis: float(axis.std()))
    halves = np.split(stops[along_m.argsort(kind="stable")], [len(stops) * (parts // 2) // parts])
    return [region for half in halves for region in split(xy_m, half, largest, rng)]


def search_region(
    spans: Spans,
    rota: Rota,
    region: Sequence[int],
    settings: SearchSettings,
    effort: float,
    rng: np.random.Generator,
) -> None:
    """Serve the region's stops as well as possible, and change `rota` to match."""
    began_s, free = time.monotonic(), set(region)
    whole = len(free) >= sum(len(trip) for trips in rota for trip in trips)
    width = max(1, TRIPS_IN_VIEW // len(rota))
    crowded = sum(map(len, rota)) > TRIPS_IN_VIEW and not whole
    views = [_view(trips, free, width) if crowded else slice(0, len(trips)) for trips in rota]
    shifts, pieces = spans.shifts.copy(), []
    for shift, trips, view in zip(shifts, rota, views, strict=True):
        _narrow(spans, shift, trips, view)
        pieces.append([_cut(trip, free) for trip in trips[view]])
    runs = [run for trips in pieces for trip in trips for run in trip]
    runs += [[stop] for stop in unserved_of(region, rota)]
    if not runs:
        return
    runs = _in_strips(spans.problem.xy_m, runs)
    place_of = {run[0]: place for place, run in enumerate(runs, 1)}
    start = [[[place_of[run[0]] for run in trip] for trip in trips] for trips in pieces]

    instance = instance_of(spans, shifts, runs, settings.neighbours)
    found = Colony(instance, settings, rng).search(start, effort, began_s)
    for trips, view, new_trips in zip(rota, views, found, strict=True):
        trips[view] = [[stop for place in trip for stop in runs[place - 1]] for trip in new_trips]
        for trip in new_trips:
            firsts = [runs[place - 1][0] for place in trip[1:]]
            for kind, table_m in ((0, instance.outbound_m), (-1, instance.driven_m)):
                spans.leg_m[kind, firsts] = table_m[:, trip[:-1], trip[1:]].T


def unserved_of(stops: Iterable[int], rota: Rota) -> list[int]:
    served = {stop for trips in rota for trip in trips for stop in trip}
    return [stop for stop in stops if stop not in served]


def instance_of(spans: Spans, shifts: Table, runs: list[list[int]], tried: int) -> Instance:
    """Each run as one stop, for only the types that these shifts have."""
    _, first_of_type, columns = np.unique(shifts["type"], return_index=True, return_inverse=True)
    types, shifts = shifts[first_of_type], shifts.copy()
    shifts["type"] = columns
    firsts, lasts = np.array([(run[0], run[-1]) for run in runs]).T[:, :, None]
    needs = spans.of_run([firsts], types)
    for row in np.flatnonzero(firsts != lasts):
        needs[row] = spans.of_run(np.array(runs[row])[:, None], types)
    out_m, home_m = (spans.home_m[:, ends, types["type"]] for ends in (firsts, lasts))
    return build_instance(shifts, needs, _distances_m(spans, runs), out_m, home_m, tried)


def _in_strips(xy_m: Floats, runs: list[list[int]]) -> list[list[int]]:
    """Neighbours get close numbers, so that their distances share the processor's cache lines."""
    x_m, y_m = xy_m[[run[0] for run in runs]].T
    strip = x_m.argsort(kind="stable").argsort() // math.isqrt(8 * len(runs))
    return [runs[index] for index in np.lexsort((y_m, strip))]


def _view(trips: list[list[int]], free: set[int], width: int) -> slice:
    """The consecutive trips of a shift that hold most of the region; the last ones in a tie."""
    width = min(len(trips), width)
    held = np.cumsum([0, *(len(free.intersection(trip)) for trip in trips)])
    first = max(range(len(trips) - width + 1), key=lambda at: (held[at + width] - held[at], at))
    return slice(first, first + width)


def _narrow(spans: Spans, shift: Table, trips: list[list[int]], view: slice) -> None:
    """Cut a shift to the part that its trips before and after the view leave free."""
    for trip in trips[: view.start]:
        shift["ready_s"] = end_s(spans.of_trip(trip, shift), shift["ready_s"])
    for trip in reversed(trips[view.stop :]):
        shift["latest_end_s"] = latest_departure_s(spans.of_trip(trip, shift), shift)


def _cut(trip: list[int], free: set[int]) -> list[list[int]]:
    pieces = [[trip[0]]]
    for before, stop in itertools.pairwise(trip):
        if before in free or stop in free:
            pieces.append([])
        pieces[-1].append(stop)
    return pieces


def _distances_m(spans: Spans, runs: list[list[int]]) -> Floats:
    """From the end of each run to the start of each other, by kind of metre and ground."""
    long = [row for row, run in enumerate(runs) if len(run) > 1]
    ends = [run[0] for run in runs] + [runs[row][-1] for row in long]
    exits = np.arange(len(runs))
    exits[long] = len(runs) + np.arange(len(long))
    xy_m = spans.problem.xy_m[ends]
    tables_m = np.array(
        [[each.matrix_m(xy_m)[exits, : len(runs)] for each in kind] for kind in spans.measures]
    )
    tables_m[..., range(len(runs)), range(len(runs))] = 0.0
    if tables_m.shape[1] > 1:
        np.copyto(tables_m, tables_m.min(axis=1, keepdims=True), where=np.isinf(tables_m))
    return tables_m
