"""Annealing over which trip of which day serves each node, where a trip's length has a limit.

A step takes a few nodes out of a run of days. Each gets back its cheapest safe set of visits, by
dynamic programming over the days. What a visit takes and costs depends on the visit before it, and
comes from tables, in which "last" is the day of that visit plus one, or 0 for none.
"""

import math
from typing import NamedTuple

from wrsn_planner.routing.compiled import Table, below, inlined, kernel, routine, uniform

ABSENT = -1
MOST_REMOVED = 14
NOISE = 0.3
"""Blurs detours, so that a cluster's first node may choose a day for the others' sake."""
NEW_TRIP_SHARE, WHOLE_TRIP_SHARE, ONE_DAY_SHARE = 0.25, 0.3, 0.15
"""Of the steps: those that offer an empty trip at no cost, empty a trip, or keep to one day."""


class Tables(NamedTuple):
    """The first places are the base, once for each trip of a day. Nodes follow."""

    distance_m: Table
    near: Table
    """For each place, all nodes, nearest first."""
    service_s: Table
    """By place, last and day: how long the visit takes."""
    visit_m: Table
    """Likewise, its cost besides the detour; infinite if the node would not last."""
    end_m: Table
    """By place and last: the cost of the state in which the horizon finds the node."""
    limit_s: Table
    """By day and trip; negative where there is no vehicle."""
    trip_m: Table
    """By trip: the cost of making it, besides its length."""
    s_per_m: float
    budget_s: float
    """A vehicle's energy, as seconds of charging."""
    budget_s_per_m: float
    overtime_m_per_s: float
    """A trip that is too long makes its charges shorter, which leaves work for another day."""
    most_overtime: float
    """A share of the limit, past which overtime costs far more."""


class Trips(NamedTuple):
    """Rings through the base, as links by place and day; then totals by day and trip."""

    before: Table
    after: Table
    trip: Table
    service_s: Table
    length_m: Table
    busy_s: Table


class Workspace(NamedTuple):
    random: Table
    journal: Table
    """Rows of node, day, trip, the place that it followed (ABSENT if it was put in), service."""
    written: Table
    pool: Table
    behind: Table
    detour_m: Table
    now_m: Table
    best_m: Table
    best_last: Table
    best_trip: Table


@inlined
def _cost_m(tables: Tables, day: int, trip: int, length_m: float, busy_s: float) -> float:
    limit_s = tables.limit_s[day, trip]
    over_s = busy_s + length_m * tables.s_per_m - limit_s
    over_s = max(over_s, busy_s + length_m * tables.budget_s_per_m - tables.budget_s, 0.0)
    far_over_s = max(over_s - tables.most_overtime * min(limit_s, tables.budget_s), 0.0)
    return length_m + tables.overtime_m_per_s * (over_s + 20 * far_over_s)


@inlined
def _load(
    tables: Tables, trips: Trips, day: int, trip: int, added_m: float, added_s: float
) -> float:
    """Like all that follow, it returns the change in cost."""
    length_m, busy_s = trips.length_m[day, trip], trips.busy_s[day, trip]
    trips.length_m[day, trip], trips.busy_s[day, trip] = length_m + added_m, busy_s + added_s
    after_m = _cost_m(tables, day, trip, length_m + added_m, busy_s + added_s)
    return after_m - _cost_m(tables, day, trip, length_m, busy_s)


@inlined
def _detour_m(tables: Tables, node: int, behind: int, ahead: int) -> float:
    distance_m = tables.distance_m
    return distance_m[node, behind] + distance_m[node, ahead] - distance_m[behind, ahead]


@routine
def _put(
    tables: Tables, trips: Trips, node: int, day: int, trip: int, behind: int, service_s: float
) -> float:
    ahead = trips.after[behind, day]
    trips.before[node, day], trips.after[node, day] = behind, ahead
    trips.after[behind, day] = trips.before[ahead, day] = node
    trips.trip[node, day], trips.service_s[node, day] = trip, service_s
    change_m = _load(tables, trips, day, trip, _detour_m(tables, node, behind, ahead), service_s)
    return change_m + (tables.trip_m[trip] if behind == ahead else 0.0)


@routine
def _take(tables: Tables, trips: Trips, node: int, day: int) -> float:
    behind, ahead, trip = trips.before[node, day], trips.after[node, day], trips.trip[node, day]
    trips.after[behind, day], trips.before[ahead, day] = ahead, behind
    trips.trip[node, day], detour_m = ABSENT, _detour_m(tables, node, behind, ahead)
    change_m = _load(tables, trips, day, trip, -detour_m, -trips.service_s[node, day])
    return change_m - (tables.trip_m[trip] if behind == ahead else 0.0)


@inlined
def _note(work: Workspace, trips: Trips, node: int, day: int, behind: int) -> None:
    entry = work.journal[work.written[0]]
    entry.node, entry.day, entry.behind = node, day, behind
    entry.trip, entry.service_s = trips.trip[node, day], trips.service_s[node, day]
    work.written[0] += 1


@routine
def _serve_for(
    tables: Tables, trips: Trips, work: Workspace, node: int, day: int, service_s: float
) -> float:
    """Change how long a visit takes."""
    behind, trip = trips.before[node, day], trips.trip[node, day]
    _note(work, trips, node, day, behind)
    _note(work, trips, node, day, ABSENT)
    change_m = _take(tables, trips, node, day)
    return change_m + _put(tables, trips, node, day, trip, behind, service_s)


@inlined
def _last_before(trips: Trips, node: int, day: int) -> int:
    while day > 0 and trips.trip[node, day - 1] == ABSENT:
        day -= 1
    return day


@inlined
def _first_from(trips: Trips, node: int, day: int) -> int:
    while day < trips.trip.shape[1] and trips.trip[node, day] == ABSENT:
        day += 1
    return day


@routine
def _withdraw(
    tables: Tables, trips: Trips, work: Workspace, node: int, start: int, end: int
) -> float:
    """Take a node out of a run of days. Its next visit takes no time until it is enrolled again."""
    change_m, last = 0.0, _last_before(trips, node, start)
    for day in range(start, end):
        if trips.trip[node, day] != ABSENT:
            _note(work, trips, node, day, trips.before[node, day])
            change_m += _take(tables, trips, node, day) - tables.visit_m[node, last, day]
            last = day + 1
    goal = _first_from(trips, node, end)
    if goal == trips.trip.shape[1]:
        return change_m - tables.end_m[node, last]
    change_m += _serve_for(tables, trips, work, node, goal, 0.0)
    return change_m - tables.visit_m[node, last, goal]


@routine
def _price_day(
    tables: Tables, trips: Trips, work: Workspace, node: int, day: int, free_trip_day: int
) -> None:
    """Where in each trip of a day the node fits best. Of empty trips alike, only the first."""
    empty_limit_s = -1.0
    for trip in range(len(tables.trip_m)):
        least_m, limit_s, place = math.inf, tables.limit_s[day, trip], trip
        is_empty = trips.after[trip, day] == trip
        work.behind[day, trip] = ABSENT
        if limit_s < 0 or (is_empty and limit_s <= empty_limit_s):
            continue
        while least_m == math.inf or place != trip:
            ahead = trips.after[place, day]
            detour_m = _detour_m(tables, node, place, ahead)
            if detour_m < least_m:
                least_m, work.behind[day, trip] = detour_m, place
            place = ahead
        work.detour_m[trip] = least_m
        now_m = _cost_m(tables, day, trip, trips.length_m[day, trip], trips.busy_s[day, trip])
        if is_empty:
            empty_limit_s, now_m = (
                limit_s,
                least_m if day == free_trip_day else -tables.trip_m[trip],
            )
        work.now_m[trip] = now_m


@routine
def _enrol(
    tables: Tables,
    trips: Trips,
    work: Workspace,
    node: int,
    start: int,
    end: int,
    noise: float,
    free_trip_day: int,
) -> float:
    """Give a withdrawn node the cheapest visits in the run of days that keep it alive."""
    horizon, first = trips.trip.shape[1], _last_before(trips, node, start)
    goal, best_m = _first_from(trips, node, end), work.best_m
    best_m[first] = 0.0
    for last in range(first + 1, end + 1):
        best_m[last] = math.inf
    for day in range(start, end):
        _price_day(tables, trips, work, node, day, free_trip_day)
        blur = noise * (2.0 * uniform(work.random) - 1.0)
        for trip in range(len(tables.trip_m)):
            if work.behind[day, trip] == ABSENT:
                continue
            length_m, busy_s = (
                trips.length_m[day, trip] + work.detour_m[trip],
                trips.busy_s[day, trip],
            )
            for last in range(first, day + 1):
                so_far_m = best_m[last] + tables.visit_m[node, last, day]
                if so_far_m < math.inf:
                    with_s = busy_s + tables.service_s[node, last, day]
                    so_far_m += _cost_m(tables, day, trip, length_m, with_s) - work.now_m[trip]
                    so_far_m += blur * work.detour_m[trip]
                    if so_far_m < best_m[day + 1]:
                        best_m[day + 1], work.best_last[day], work.best_trip[day] = (
                            so_far_m,
                            last,
                            trip,
                        )

    least_m, chosen = math.inf, first
    for last in range(first, end + 1):
        if goal == horizon:
            total_m = best_m[last] + tables.end_m[node, last]
        else:
            trip = trips.trip[node, goal]
            with_s = trips.busy_s[goal, trip] + tables.service_s[node, last, goal]
            total_m = best_m[last] + tables.visit_m[node, last, goal]
            total_m += _cost_m(tables, goal, trip, trips.length_m[goal, trip], with_s)
        if total_m < least_m:
            least_m, chosen = total_m, last

    change_m = tables.end_m[node, chosen]
    if goal < horizon:
        change_m = _serve_for(tables, trips, work, node, goal, tables.service_s[node, chosen, goal])
        change_m += tables.visit_m[node, chosen, goal]
    while chosen != first:
        day = chosen - 1
        chosen, trip = work.best_last[day], work.best_trip[day]
        service_s = tables.service_s[node, chosen, day]
        _note(work, trips, node, day, ABSENT)
        change_m += _put(tables, trips, node, day, trip, work.behind[day, trip], service_s)
        change_m += tables.visit_m[node, chosen, day]
    return change_m


@routine
def _mend(tables: Tables, trips: Trips, work: Workspace) -> None:
    """Work out the totals, and plan anew each node whose visits no longer keep it alive."""
    horizon, bases = trips.trip.shape[1], len(tables.trip_m)
    for day in range(horizon):
        for trip in range(bases):
            trips.length_m[day, trip] = tables.distance_m[trip, trips.after[trip, day]]
            trips.busy_s[day, trip] = 0.0
    for node in range(bases, len(trips.trip)):
        last = 0
        for day in range(horizon):
            trip = trips.trip[node, day]
            if trip != ABSENT:
                trips.service_s[node, day], last = tables.service_s[node, last, day], day + 1
                trips.length_m[day, trip] += tables.distance_m[node, trips.after[node, day]]
                trips.busy_s[day, trip] += trips.service_s[node, day]
    for rank in range(tables.near.shape[1] - 1, -1, -1):
        node, last, cost_m = tables.near[0, rank], 0, 0.0
        for day in range(horizon):
            trip = trips.trip[node, day]
            if trip != ABSENT:
                cost_m += tables.visit_m[node, last, day]
                last = day + 1
                if tables.limit_s[day, trip] < 0:
                    cost_m = math.inf
        if cost_m + tables.end_m[node, last] == math.inf:
            work.written[0] = 0
            _withdraw(tables, trips, work, node, 0, horizon)
            _enrol(tables, trips, work, node, 0, horizon, 0.0, ABSENT)


@routine
def _pick(tables: Tables, trips: Trips, work: Workspace, centre: int, day: int, trip: int) -> int:
    """Pool one trip's nodes, if one is given, and the centre's neighbours, in a random order."""
    others = below(work.random, MOST_REMOVED // 2) if trip != ABSENT else 0
    wanted, pooled = MOST_REMOVED if trip != ABSENT else 2 + below(work.random, MOST_REMOVED - 4), 0
    for node in tables.near[centre]:
        is_other = trip != ABSENT and trips.trip[node, day] != trip
        if is_other and others == 0:
            continue
        others -= is_other
        other = below(work.random, pooled + 1)
        work.pool[pooled] = work.pool[other]
        work.pool[other], pooled = node, pooled + 1
        if pooled == wanted:
            break
    return pooled


@kernel
def anneal(
    tables: Tables, trips: Trips, work: Workspace, steps: int, hot_m: float, cold_m: float
) -> None:
    """The trips may begin empty or out of date. They end safe for every node."""
    _mend(tables, trips, work)
    horizon, random, bases = trips.trip.shape[1], work.random, len(tables.trip_m)
    for step in range(steps):
        # Near days get more of the steps: far ones will be searched again before they come.
        day = int(horizon * uniform(random) ** 1.5)
        centre, trip = bases + below(random, tables.near.shape[1]), ABSENT
        start = max(day - below(random, horizon // 2 + 1), 0)
        end = min(day + 1 + below(random, horizon // 2 + 1), horizon)
        next_day = _first_from(trips, centre, day)
        if next_day < end and uniform(random) < WHOLE_TRIP_SHARE:
            day, trip = next_day, trips.trip[centre, next_day]
            if uniform(random) < ONE_DAY_SHARE:
                start, end = day, day + 1
        free_trip_day = ABSENT
        if uniform(random) < NEW_TRIP_SHARE:
            free_trip_day = start + below(random, end - start)
        pooled, noise = _pick(tables, trips, work, centre, day, trip), NOISE * uniform(random)

        work.written[0], change_m = 0, 0.0
        for at in range(pooled):
            change_m += _withdraw(tables, trips, work, work.pool[at], start, end)
        for at in range(pooled):
            change_m += _enrol(tables, trips, work, work.pool[at], start, end, noise, free_trip_day)

        temperature_m = hot_m * (cold_m / hot_m) ** (step / steps)
        if not change_m <= -temperature_m * math.log(1.0 - uniform(random)):
            for row in range(work.written[0] - 1, -1, -1):
                was = work.journal[row]
                if was.behind == ABSENT:
                    _take(tables, trips, was.node, was.day)
                else:
                    _put(tables, trips, was.node, was.day, was.trip, was.behind, was.service_s)
