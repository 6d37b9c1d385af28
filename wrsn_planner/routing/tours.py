"""One solution as linked lists in one block of memory, so that a copy is one pass.

Each shift owns a ring of trips. Its anchor, a trip without stops, is the row of `trips` with the
shift's own number, so a visit's trip is never 0 unless the stop is unserved.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wrsn_planner.routing.compiled import Index, Table, inlined, routine
from wrsn_planner.routing.instance import BASE, Instance

UNSERVED = 0
UNKNOWN_S = 1e30
"""The doubt after an edit that labels cannot follow."""
_LEAST_DOUBT_S = 1e-9
Rota: TypeAlias = list[list[list[int]]]
"""For each shift, its trips in order; for each trip, its stops."""

TOTAL = np.dtype([("cost_m", "f8"), ("missed", "f8"), ("rows", "i8")])
VISIT = np.dtype(
    [("leg_m", "f8"), ("before", "u2"), ("after", "u2"), ("trip", "u4")],
)
TIME = np.dtype(
    [
        ("arrive_s", "f8"),
        ("latest_s", "f8"),  # The latest arrival that the rest of the shift can bear.
        ("driven_m", "f8"),  # From the place before.
        ("growth", "f8"),  # Charging from here to the trip's end, for each second of delay.
    ]
)
TRIP = np.dtype(
    [
        ("room_j", "f8"),
        ("distance_m", "f8"),
        ("cost_m", "f8"),
        ("price", "f8"),  # Its shift's, as is `type`; insertion reads both for every trip.
        ("end_s", "f8"),  # When the vehicle can leave again.
        ("latest_end_s", "f8"),
        ("growth", "f8"),  # As for its first stop.
        # On an anchor: how far edits may have moved the shift's times from their labels, the
        # least slack of the stops inserted meanwhile, and whether the labels showed a breach.
        ("doubt_s", "f8"),
        ("spare_s", "f8"),
        ("broken", "u1"),
        ("linked", "u1"),  # Whether it is in a shift's ring, so that a trip can follow it.
        ("ground", "u2"),
        *((name, "u4") for name in ("first", "last", "size", "shift", "earlier", "later")),
        ("type", "u2"),
        ("berth", "u2"),  # Its row in the table of distances.
    ]
)
_TRIP_WORDS = TRIP.itemsize // 8


class Tours(NamedTuple):
    words: Table
    """The memory that the other members view."""
    total: Table
    visits: Table
    times: Table
    trips: Table
    """Only the first `total.rows` mean anything."""


class Scratch(NamedTuple):
    """Working memory, since kernels allocate none."""

    random: Table
    pool: Table
    keys: Table
    line: Table
    other_line: Table
    marks: Table


def new_scratch(instance: Instance, rng: np.random.Generator) -> Scratch:
    size = len(instance.stops) + len(instance.shifts) + 2
    pool, line, other_line, marks = np.zeros((4, size), np.int64)
    state = rng.integers(2**63, size=1, dtype=np.uint64)
    return Scratch(state, pool, np.zeros(size), line, other_line, marks)


def empty_tours(instance: Instance) -> Tours:
    places, shifts = len(instance.stops), len(instance.shifts)
    parts = ((TOTAL, 1), (VISIT, places), (TIME, places * instance.timed), (TRIP, places + shifts))
    words = np.zeros(sum(kind.itemsize * count for kind, count in parts) // 8, np.uint64)
    tours = _viewed(words, parts)
    tours.total[0] = (0.0, instance.stops["weight"].sum(), shifts)
    tours.visits["leg_m"][BASE] = -np.inf  # So that a leg home never looks cheap to split.
    anchors = tours.trips[:shifts]
    anchors["shift"] = anchors["earlier"] = anchors["later"] = np.arange(shifts)
    anchors["type"], anchors["berth"] = instance.shifts["type"], places + instance.shifts["type"]
    anchors["price"], anchors["ground"] = instance.shifts["price"], instance.shifts["ground"]
    anchors["spare_s"], anchors["linked"] = np.inf, True
    anchors["end_s"] = instance.shifts["ready_s"]
    anchors["latest_end_s"] = instance.shifts["latest_end_s"]
    return tours


def clone(tours: Tours) -> Tours:
    return _viewed(tours.words.copy(), ((view.dtype, len(view)) for view in tours[1:]))


def _viewed(words: Table, parts: Iterable[tuple[Any, int]]) -> Tours:
    views, offset = [], 0
    for kind, count in parts:
        views.append(np.ndarray(count, kind, words, offset))
        offset += kind.itemsize * count
    return Tours(words, *views)


def list_trips(instance: Instance, tours: Tours) -> Rota:
    after = tours.visits["after"].tolist()
    first, later = tours.trips["first"].tolist(), tours.trips["later"].tolist()
    rota: Rota = [[] for _ in instance.shifts]
    for shift, trips in enumerate(rota):
        trip = later[shift]
        while trip != shift:
            stops = [first[trip]]
            while after[stops[-1]] != BASE:
                stops.append(after[stops[-1]])
            trips.append(stops)
            trip = later[trip]
    return rota


def cost_m(instance: Instance, tours: Tours) -> float:
    """The fitness f(x): what the trips cost, with a price for each unserved stop."""
    total = tours.total[0]
    return total["cost_m"] + instance.penalty_m * total["missed"]


compiled_cost_m = inlined(cost_m)


@inlined
def copy(source: Tours, target: Tours) -> None:
    spare_rows = len(source.trips) - source.total[0].rows
    for word in range(np.uint64(len(source.words) - spare_rows * _TRIP_WORDS)):
        target.words[word] = source.words[word]


@routine
def open_trip(instance: Instance, tours: Tours, earlier: int) -> int:
    """A new trip that follows `earlier`. The caller gives it a stop at once."""
    trips, total = tours.trips, tours.total[0]
    row = len(instance.shifts)
    while row < total.rows and trips[row].linked:
        row += 1
    total.rows = max(total.rows, row + 1)
    link(tours, row, earlier)
    trip = trips[row]
    trip.first = trip.last = trip.size = 0
    trip.distance_m = trip.cost_m = trip.growth = 0.0
    trip.room_j = instance.shifts[trip.shift].budget_j
    return row


@inlined
def link(tours: Tours, row: int, earlier: int) -> None:
    trips, trip = tours.trips, tours.trips[row]
    trip.shift, trip.earlier, trip.later = trips[earlier].shift, earlier, trips[earlier].later
    trip.type, trip.berth = trips[earlier].type, trips[earlier].berth
    trip.price, trip.ground, trip.linked = trips[earlier].price, trips[earlier].ground, True
    trips[trip.later].earlier = trips[earlier].later = row
    trips[trip.shift].doubt_s = UNKNOWN_S


@inlined
def unlink(tours: Tours, row: int) -> None:
    trips, trip = tours.trips, tours.trips[row]
    trips[trip.earlier].later, trips[trip.later].earlier = trip.later, trip.earlier
    trip.linked = False
    trips[trip.shift].doubt_s = UNKNOWN_S


@inlined
def located(trip: Any, place: Index) -> Index:
    """Where one of a trip's places is in the table of distances."""
    return np.uint32(trip.berth if place == BASE else place)


@inlined
def way_m(instance: Instance, trip: Any, origin: int, target: int) -> float:
    return float(instance.outbound_m[trip.ground, located(trip, origin), located(trip, target)])


@inlined
def driven_m(instance: Instance, trip: Any, origin: int, target: int) -> float:
    return float(instance.driven_m[trip.ground, located(trip, origin), located(trip, target)])


@inlined
def driven_detour_m(
    instance: Instance, trip: Any, stop: int, before: int, after: int, effort_m: float
) -> float:
    if not instance.climbs:
        return effort_m
    by_stop_m = driven_m(instance, trip, before, stop) + driven_m(instance, trip, stop, after)
    return by_stop_m - driven_m(instance, trip, before, after)


@inlined
def _join(instance: Instance, tours: Tours, row: int, before: int, after: int) -> float:
    leg_m = way_m(instance, tours.trips[row], before, after)
    if before == BASE:
        tours.trips[row].first = after
    else:
        tours.visits[before].after = after
    if after == BASE:
        tours.trips[row].last = before
    else:
        tours.visits[after].before, tours.visits[after].leg_m = before, leg_m
        if instance.timed:
            trip, time = tours.trips[row], tours.times[after]
            time.driven_m = driven_m(instance, trip, before, after) if instance.climbs else leg_m
    return leg_m


@inlined
def _book(
    instance: Instance, tours: Tours, row: int, stop: int, after: int, sign: int, metres: float
) -> None:
    """Count a stop and its detour into a trip, or with sign -1 out of it."""
    trip, total = tours.trips[row], tours.total[0]
    need, vehicle = instance.needs[stop, trip.type], instance.shifts[trip.shift]
    added_cost_m = sign * (trip.price * metres + need.extra_m)
    trip.size += sign
    trip.distance_m += sign * metres
    trip.cost_m += added_cost_m
    total.cost_m += added_cost_m
    total.missed -= sign * need.weight
    use_j = vehicle.j_per_m * metres + need.use_j
    if instance.timed:
        longer_s = need.slope * tours.times[stop].arrive_s
        use_j += vehicle.charge_power_w * longer_s
        detour_m = driven_detour_m(instance, trip, stop, tours.visits[stop].before, after, metres)
        delay_s = detour_m * vehicle.s_per_m + vehicle.approach_s + need.service_s + longer_s
        tours.trips[trip.shift].doubt_s += max(abs(delay_s) * (1.0 + trip.growth), _LEAST_DOUBT_S)
    trip.room_j -= sign * use_j


@inlined
def departure_s(instance: Instance, tours: Tours, row: int, place: int) -> float:
    """When a trip leaves one of its stops, or its berth."""
    if place == BASE:
        return tours.trips[tours.trips[row].earlier].end_s
    need = instance.needs[place, tours.trips[row].type]
    return tours.times[place].arrive_s * (1.0 + need.slope) + need.service_s


@inlined
def insert(instance: Instance, tours: Tours, stop: int, row: int, before: int) -> None:
    """Only the new stop gets labels: those of the others fall into doubt."""
    trip = tours.trips[row]
    after = trip.first if before == BASE else tours.visits[before].after
    in_m = _join(instance, tours, row, before, stop)
    out_m = _join(instance, tours, row, stop, after)
    tours.visits[stop].trip = row
    if instance.timed:
        need, vehicle = instance.needs[stop, trip.type], instance.shifts[trip.shift]
        time, anchor = tours.times[stop], tours.trips[trip.shift]
        time.arrive_s = departure_s(instance, tours, row, before)
        time.arrive_s += time.driven_m * vehicle.s_per_m + vehicle.approach_s
        if after == BASE:
            latest_s, time.growth = trip.latest_end_s - vehicle.reload_s, need.slope
        else:
            latest_s = tours.times[after].latest_s - vehicle.approach_s
            time.growth = tours.times[after].growth + need.slope
        latest_s -= driven_m(instance, trip, stop, after) * vehicle.s_per_m
        time.latest_s = (latest_s - need.service_s) / (1.0 + need.slope)
        anchor.spare_s = min(anchor.spare_s, need.deadline_s - time.arrive_s)
    _book(instance, tours, row, stop, after, 1, in_m + out_m - way_m(instance, trip, before, after))


@inlined
def remove(instance: Instance, tours: Tours, stop: int) -> None:
    visit = tours.visits[stop]
    row = visit.trip
    saved_m = visit.leg_m + way_m(instance, tours.trips[row], stop, visit.after)
    saved_m -= _join(instance, tours, row, visit.before, visit.after)
    visit.trip = UNSERVED
    _book(instance, tours, row, stop, visit.after, -1, saved_m)
    if tours.trips[row].size == 0:
        unlink(tours, row)


@inlined
def read_trip(tours: Tours, row: int, line: Table) -> int:
    """Put a trip's stops in `line`, and count them."""
    stop = tours.trips[row].first
    for position in range(tours.trips[row].size):
        line[position] = stop
        stop = tours.visits[stop].after
    return tours.trips[row].size


@routine
def write_trip(instance: Instance, tours: Tours, row: int, line: Table, size: int) -> None:
    """Give a trip these stops, all of them served already."""
    trip = tours.trips[row]
    vehicle = instance.shifts[trip.shift]
    distance_m, extra_m, use_j, before = 0.0, 0.0, 0.0, BASE
    for position in range(size + 1):
        stop = line[position] if position < size else BASE
        distance_m += _join(instance, tours, row, before, stop)
        if stop != BASE:
            use_j += instance.needs[stop, trip.type].use_j
            extra_m += instance.needs[stop, trip.type].extra_m
            tours.visits[stop].trip = row
        before = stop
    new_cost_m = trip.price * distance_m + extra_m
    tours.total[0].cost_m += new_cost_m - trip.cost_m
    trip.size, trip.distance_m, trip.cost_m = size, distance_m, new_cost_m
    trip.room_j = vehicle.budget_j - vehicle.j_per_m * distance_m - use_j
    tours.trips[trip.shift].doubt_s = UNKNOWN_S
    if size == 0:
        unlink(tours, row)
