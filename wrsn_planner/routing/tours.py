"""One solution as linked lists in one block of memory, so that a copy is one pass.

Each shift owns a ring of trips. Its anchor, a trip without stops, is the row of `trips` with the
shift's own number, so a visit's trip is never 0 unless the stop is unserved.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from wrsn_planner.routing.compiled import Table, inlined, routine
from wrsn_planner.routing.instance import BASE, Instance

UNSERVED = 0
Trips: TypeAlias = list[tuple[int, list[int]]]
"""Each trip's shift and stops; a shift's trips are in the order driven."""

TOTAL = np.dtype([("distance_m", "f8"), ("missed", "f8"), ("rows", "i8")])
VISIT = np.dtype(
    [("leg_m", "f8"), ("before", "u2"), ("after", "u2"), ("trip", "u4")],
)
TIME = np.dtype(
    [
        ("leave_s", "f8"),
        ("latest_s", "f8"),  # The latest arrival that the rest of the shift can bear.
        ("growth", "f8"),  # Charging from here to the trip's end, for each second of delay.
    ]
)
TRIP = np.dtype(
    [
        ("room_j", "f8"),
        ("distance_m", "f8"),
        ("end_s", "f8"),  # When the vehicle can leave again.
        ("latest_end_s", "f8"),
        *((name, "u4") for name in ("first", "last", "size", "shift", "earlier", "later")),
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
    views, offset = [], 0
    for kind, count in parts:
        views.append(np.ndarray(count, kind, words, offset))
        offset += kind.itemsize * count
    tours = Tours(words, *views)
    tours.total[0] = (0.0, instance.stops["weight"].sum(), shifts)
    anchors = tours.trips[:shifts]
    anchors["shift"] = anchors["earlier"] = anchors["later"] = np.arange(shifts)
    anchors["end_s"] = instance.shifts["ready_s"]
    anchors["latest_end_s"] = instance.shifts["latest_end_s"]
    return tours


def clone(tours: Tours) -> Tours:
    words, views, offset = tours.words.copy(), [], 0
    for view in tours[1:]:
        views.append(np.ndarray(len(view), view.dtype, words, offset))
        offset += view.nbytes
    return Tours(words, *views)


def list_trips(instance: Instance, tours: Tours) -> Trips:
    after = tours.visits["after"].tolist()
    first, later = tours.trips["first"].tolist(), tours.trips["later"].tolist()
    trips: Trips = []
    for shift in range(len(instance.shifts)):
        trip = later[shift]
        while trip != shift:
            stops = [first[trip]]
            while after[stops[-1]] != BASE:
                stops.append(after[stops[-1]])
            trips.append((shift, stops))
            trip = later[trip]
    return trips


def cost_m(instance: Instance, tours: Tours) -> float:
    """The fitness f(x): distance, with a price for each unserved stop."""
    total = tours.total[0]
    return total["distance_m"] + instance.penalty_m * total["missed"]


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
    while row < total.rows and trips[row].size > 0:
        row += 1
    total.rows = max(total.rows, row + 1)
    trip = trips[row]
    trip.first = trip.last = trip.size = 0
    trip.shift, trip.earlier, trip.later = trips[earlier].shift, earlier, trips[earlier].later
    trip.room_j, trip.distance_m = instance.shifts[trip.shift].budget_j, 0.0
    trips[trip.later].earlier = trips[earlier].later = row
    return row


@inlined
def _close_if_empty(tours: Tours, row: int) -> None:
    trip = tours.trips[row]
    if trip.size == 0:
        tours.trips[trip.earlier].later = trip.later
        tours.trips[trip.later].earlier = trip.earlier


@inlined
def _join(instance: Instance, tours: Tours, row: int, before: int, after: int) -> float:
    leg_m = instance.outbound_m[before, after]
    if before == BASE:
        tours.trips[row].first = after
    else:
        tours.visits[before].after = after
    if after == BASE:
        tours.trips[row].last = before
    else:
        tours.visits[after].before, tours.visits[after].leg_m = before, leg_m
    return leg_m


@inlined
def _book(instance: Instance, tours: Tours, row: int, stop: int, sign: int, metres: float) -> None:
    trip, total = tours.trips[row], tours.total[0]
    trip.size += sign
    trip.distance_m += metres
    trip.room_j -= instance.j_per_m * metres + sign * instance.stops[stop].use_j
    total.distance_m += metres
    total.missed -= sign * instance.stops[stop].weight


@inlined
def insert(instance: Instance, tours: Tours, stop: int, row: int, before: int) -> None:
    """Like every edit, this leaves the times to `retime`."""
    after = tours.trips[row].first if before == BASE else tours.visits[before].after
    added_m = _join(instance, tours, row, before, stop) + _join(instance, tours, row, stop, after)
    tours.visits[stop].trip = row
    _book(instance, tours, row, stop, 1, added_m - instance.outbound_m[before, after])


@inlined
def remove(instance: Instance, tours: Tours, stop: int) -> None:
    visit = tours.visits[stop]
    row, saved_m = visit.trip, visit.leg_m + instance.outbound_m[stop, visit.after]
    saved_m -= _join(instance, tours, row, visit.before, visit.after)
    visit.trip = UNSERVED
    _book(instance, tours, row, stop, -1, -saved_m)
    _close_if_empty(tours, row)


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
    distance_m, use_j, before = 0.0, 0.0, BASE
    for position in range(size + 1):
        stop = line[position] if position < size else BASE
        distance_m += _join(instance, tours, row, before, stop)
        if stop != BASE:
            use_j += instance.stops[stop].use_j
            tours.visits[stop].trip = row
        before = stop
    tours.total[0].distance_m += distance_m - trip.distance_m
    trip.size, trip.distance_m = size, distance_m
    trip.room_j = instance.shifts[trip.shift].budget_j - instance.j_per_m * distance_m - use_j
    _close_if_empty(tours, row)
