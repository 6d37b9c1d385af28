"""Annealing over which trip of which period serves each node.

A step takes a few neighbouring nodes out of a run of periods. Each gets back its cheapest safe set
of visits, by dynamic programming over what it costs to insert it in each period's trips.
"""

import math
from typing import NamedTuple

import numpy as np

from wrsn_planner.routing.compiled import Table, below, inlined, kernel, routine, uniform
from wrsn_planner.scheduling.calendar.rings import (
    NO_TRIP,
    TOTAL,
    VEHICLE,
    Rings,
    Tables,
    detour_m,
    empty_links,
    overtime_m,
    service_s,
    set_visit,
)

MOST_REMOVED = 14
SHORT_TRIP, NEIGHBOURS_TRIED = 24, 5
"""In a trip of more stops than the first, a node is tried only beside its nearest neighbours."""
NOISE = 0.3
"""Blurs detours, so that a cluster's first node may choose a period for the others' sake."""
NEW_TRIP_SHARE, ONE_TRIP_SHARE = 0.25, 0.3
"""Of the steps: those that offer an empty trip at no cost, and those that take from one trip."""
CROWDING = 0.01
"""Prices what other patches have put on a trip, so that a patch begins on the emptiest."""

_CHANGE = np.dtype([(name, "i8") for name in ("node", "period", "trip", "before", "last")])
_GAP = np.dtype([("detour_m", "f8"), ("before", "i8")])
_CHOICE = np.dtype([("cost_m", "f8"), ("trip", "i8"), ("before", "i8"), ("last", "i8")])


class Tuning(NamedTuple):
    hot: float
    cold: float
    """The first and last temperature, in hops."""
    reorder_share: float
    """Of the steps. These keep to one period, so they mostly improve the order of a trip."""


class _Memory(NamedTuple):
    """Compiled code allocates nothing."""

    random: Table
    journal: Table
    """Each visit that this step changed, as it was before."""
    written: Table
    pool: Table
    gaps: Table
    """By trip: where the node at hand fits best."""
    choices: Table
    """By last: the cheapest way for the node at hand to have that as its last visit."""


def anneal(tables: Tables, rings: Rings, tuning: Tuning, steps: int, seed: int) -> float:
    """Make rings that may be empty or out of date safe. Returns what the steps then saved."""
    periods, trips = rings.totals.shape
    work = _Memory(
        random=np.full(1, seed, np.uint64),
        journal=np.zeros(2 * MOST_REMOVED * (periods + 1), _CHANGE),
        written=np.zeros(1, np.int64),
        pool=np.zeros(MOST_REMOVED, np.int64),
        gaps=np.zeros(trips, _GAP),
        choices=np.zeros(periods + 1, _CHOICE),
    )
    return _anneal(tables, rings, work, tuning, steps)


def warm_up() -> None:
    """Compile the search, or load it from numba's cache."""
    flat, deep, near = np.ones((2, 2)), np.ones((1, 1, 2)), np.zeros((1, 1), np.uint32)
    tables = Tables(flat, near, deep, flat, deep, flat, np.ones(1, VEHICLE), flat, 1.0, 1.0)
    rings = Rings(empty_links(1, 1, 1), np.zeros((1, 1), TOTAL))
    anneal(tables, rings, Tuning(1.0, 1.0, 0.0), 1, 0)


@inlined
def _last_before(rings: Rings, node: int, period: int) -> int:
    while period > 0 and rings.links[period - 1, node].trip == NO_TRIP:
        period -= 1
    return period


@inlined
def _first_from(rings: Rings, node: int, period: int) -> int:
    """The period of the node's next visit, or else the horizon."""
    while period < len(rings.links) and rings.links[period, node].trip == NO_TRIP:
        period += 1
    return period


@inlined
def _note(rings: Rings, work: _Memory, node: int, period: int) -> None:
    was, link = work.journal[work.written[0]], rings.links[period, node]
    was.node, was.period = node, period
    was.trip, was.before, was.last = link.trip, link.before, link.last
    work.written[0] += 1


@routine
def _withdraw(
    tables: Tables, rings: Rings, work: _Memory, node: int, start: int, end: int
) -> float:
    """Take a node out of a run of periods. Like `_enrol`, it returns the change in cost."""
    change_m = -tables.end_m[node, _last_before(rings, node, len(rings.links))]
    for period in range(start, end):
        if rings.links[period, node].trip != NO_TRIP:
            _note(rings, work, node, period)
            change_m += set_visit(tables, rings, node, period, NO_TRIP, node, node)
    return change_m


@inlined
def _can_take(tables: Tables, node: int, period: int, trip: int) -> bool:
    return tables.limit_s[period, trip] >= 0 and tables.pace[node, trip] > 0


@inlined
def _try_gap(tables: Tables, rings: Rings, work: _Memory, node: int, period: int, at: int) -> None:
    link = rings.links[period, at]
    gap, way_m = work.gaps[link.trip], detour_m(tables, node, at, link.after)
    if way_m < gap.detour_m:
        gap.detour_m, gap.before = way_m, at


@inlined
def _find_gaps(tables: Tables, rings: Rings, work: _Memory, node: int, period: int) -> None:
    """Where in each trip of a period the node fits best."""
    links, neighbours = rings.links[period], 0
    for trip in range(len(work.gaps)):
        work.gaps[trip].detour_m = math.inf
        berth = len(tables.near) + trip
        place = links[berth].after
        if place != berth and rings.totals[period, trip].stops > SHORT_TRIP:
            place, neighbours = links[berth].before, NEIGHBOURS_TRIED
        _try_gap(tables, rings, work, node, period, berth)
        while place != berth:
            _try_gap(tables, rings, work, node, period, place)
            place = links[place].after
    for other in tables.near[node]:
        if neighbours == 0:
            break
        if links[other].trip != NO_TRIP:
            _try_gap(tables, rings, work, node, period, other)
            _try_gap(tables, rings, work, node, period, links[other].before)
            neighbours -= 1


@inlined
def _choose_visit(
    tables: Tables,
    rings: Rings,
    work: _Memory,
    node: int,
    first: int,
    period: int,
    blur: float,
    is_trip_free: bool,
) -> None:
    """The cheapest way to a visit in this period, given those to each visit since `first`."""
    choices, best, least_m = work.choices, work.choices[period + 1], math.inf
    for last in range(first, period + 1):
        least_m = min(least_m, choices[last].cost_m + tables.visit_m[node, period, last])
    if least_m == math.inf:
        return
    _find_gaps(tables, rings, work, node, period)
    for trip in range(len(work.gaps)):
        total, gap, vehicle = rings.totals[period, trip], work.gaps[trip], tables.vehicles[trip]
        way_m = vehicle.price * gap.detour_m * (1.0 + blur)
        if rings.links[period, gap.before].after == gap.before:
            way_m += -vehicle.price * gap.detour_m if is_trip_free else vehicle.trip_m
            way_m += CROWDING * tables.overtime_m_per_s * total.busy_s
        if not (_can_take(tables, node, period, trip) and least_m + way_m < best.cost_m):
            continue
        was_m = overtime_m(tables, period, trip, total.length_m, total.busy_s)
        for last in range(first, period + 1):
            cost_m = choices[last].cost_m + tables.visit_m[node, period, last] + way_m
            if cost_m < best.cost_m:
                busy_s = total.busy_s + service_s(tables, node, period, trip, last)
                length_m = total.length_m + gap.detour_m
                cost_m += overtime_m(tables, period, trip, length_m, busy_s) - was_m
                if cost_m < best.cost_m:
                    best.cost_m, best.trip, best.before, best.last = cost_m, trip, gap.before, last


@inlined
def _onward_m(tables: Tables, rings: Rings, node: int, goal: int, last: int) -> float:
    """What the visit that the node keeps in period `goal`, or the horizon, costs after `last`."""
    if goal == len(rings.links):
        return tables.end_m[node, last]
    link = rings.links[goal, node]
    total = rings.totals[goal, link.trip]
    busy_s = total.busy_s - link.busy_s + service_s(tables, node, goal, link.trip, last)
    over_m = overtime_m(tables, goal, link.trip, total.length_m, busy_s)
    return tables.visit_m[node, goal, last] + over_m


@routine
def _enrol(
    tables: Tables,
    rings: Rings,
    work: _Memory,
    node: int,
    start: int,
    end: int,
    noise: float,
    free_period: int,
) -> float:
    """Give a withdrawn node the cheapest visits in the run of periods that keep it alive."""
    first, goal = _last_before(rings, node, start), _first_from(rings, node, end)
    for last in range(first, end + 1):
        work.choices[last].cost_m = 0.0 if last == first else math.inf
    for period in range(start, end):
        blur = noise * (2.0 * uniform(work.random) - 1.0)
        _choose_visit(tables, rings, work, node, first, period, blur, period == free_period)
    least_m, chosen = math.inf, first
    for last in range(first, end + 1):
        if work.choices[last].cost_m < math.inf:
            cost_m = work.choices[last].cost_m + _onward_m(tables, rings, node, goal, last)
            if cost_m < least_m:
                least_m, chosen = cost_m, last

    change_m = 0.0
    if goal < len(rings.links) and rings.links[goal, node].last != chosen:
        kept = rings.links[goal, node]
        _note(rings, work, node, goal)
        change_m += set_visit(tables, rings, node, goal, kept.trip, kept.before, chosen)
    while chosen != first:
        period, choice = chosen - 1, work.choices[chosen]
        _note(rings, work, node, period)
        change_m += set_visit(tables, rings, node, period, choice.trip, choice.before, choice.last)
        chosen = choice.last
    return change_m + tables.end_m[node, _last_before(rings, node, len(rings.links))]


@routine
def _mend(tables: Tables, rings: Rings, work: _Memory) -> None:
    """Bring the times of visits up to date, and plan anew each node that they no longer serve."""
    horizon = len(rings.links)
    for node in range(len(tables.near)):
        is_safe = tables.end_m[node, _last_before(rings, node, horizon)] < math.inf
        for period in range(horizon):
            link = rings.links[period, node]
            if link.trip != NO_TRIP:
                link.last = _last_before(rings, node, period)
                set_visit(tables, rings, node, period, link.trip, link.before, link.last)
                is_safe &= tables.visit_m[node, period, link.last] < math.inf
                is_safe &= _can_take(tables, node, period, link.trip)
        if not is_safe:
            work.written[0] = 0
            _withdraw(tables, rings, work, node, 0, horizon)
            _enrol(tables, rings, work, node, 0, horizon, 0.0, horizon)


@inlined
def _pick(tables: Tables, rings: Rings, work: _Memory, centre: int, period: int, trip: int) -> int:
    """Pool the centre's neighbours, mostly those on `trip` if there is one, in a random order."""
    wanted, pooled = 2 + below(work.random, MOST_REMOVED - 4), 0
    others = wanted if trip == NO_TRIP else 0
    if trip != NO_TRIP and rings.totals[period, trip].stops <= SHORT_TRIP:
        wanted, others = MOST_REMOVED, below(work.random, MOST_REMOVED // 2)
    for node in tables.near[centre]:
        is_other = trip == NO_TRIP or rings.links[period, node].trip != trip
        if is_other and others == 0:
            continue
        others -= is_other
        other = below(work.random, pooled + 1)
        work.pool[pooled] = work.pool[other]
        work.pool[other], pooled = node, pooled + 1
        if pooled == wanted:
            break
    return pooled


@inlined
def _step(tables: Tables, rings: Rings, work: _Memory, reorder_share: float) -> float:
    """Plan a few nodes anew. Returns the change in cost."""
    horizon, random, trip = len(rings.links), work.random, NO_TRIP
    # Near periods get more of the steps: far ones will be searched again before they come.
    period, centre = int(horizon * uniform(random) ** 1.5), below(random, len(tables.near))
    start = max(period - below(random, horizon // 2 + 1), 0)
    end = min(period + 1 + below(random, horizon // 2 + 1), horizon)
    visited, draw = _first_from(rings, centre, period), uniform(random)
    if visited < end and draw < reorder_share + ONE_TRIP_SHARE:
        period, trip = visited, rings.links[visited, centre].trip
        if draw < reorder_share:
            start, end = period, period + 1
    free_period = start + below(random, end - start) if uniform(random) < NEW_TRIP_SHARE else end
    pool = work.pool[: _pick(tables, rings, work, centre, period, trip)]

    work.written[0], change_m, noise = 0, 0.0, NOISE * uniform(random)
    for node in pool:
        change_m += _withdraw(tables, rings, work, node, start, end)
    for node in pool:
        change_m += _enrol(tables, rings, work, node, start, end, noise, free_period)
        if free_period < end and rings.links[free_period, node].trip != NO_TRIP:
            free_period = end
    return change_m


@kernel
def _anneal(tables: Tables, rings: Rings, work: _Memory, tuning: Tuning, steps: int) -> float:
    _mend(tables, rings, work)
    saved_m = 0.0
    for step in range(steps):
        change_m = _step(tables, rings, work, tuning.reorder_share)
        temperature_m = tables.hop_m * tuning.hot * (tuning.cold / tuning.hot) ** (step / steps)
        if change_m <= -temperature_m * math.log(1.0 - uniform(work.random)):
            saved_m -= change_m
            continue
        for row in range(work.written[0] - 1, -1, -1):
            was = work.journal[row]
            set_visit(tables, rings, was.node, was.period, was.trip, was.before, was.last)
    return saved_m
