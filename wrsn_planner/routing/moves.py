"""Moves that reorder served stops: 2-opt, tail exchange, swap, and moves of whole trips."""

import math
from typing import Any

import numpy as np

from wrsn_planner.routing.compiled import Index, Table, below, inlined, kernel, routine, uniform
from wrsn_planner.routing.feasibility import ROUNDING, settle
from wrsn_planner.routing.instance import BASE, FAIR, Instance
from wrsn_planner.routing.tours import (
    UNSERVED,
    Scratch,
    Tours,
    link,
    read_trip,
    unlink,
    way_m,
    write_trip,
)

VEHICLES_DRAWN = 8
"""How often a change of vehicle draws one, before it gives up."""


@inlined
def _reverse(line: Table, start: int, end: int) -> None:
    for step in range((end - start) // 2):
        line[start + step], line[end - 1 - step] = line[end - 1 - step], line[start + step]


@inlined
def _position(line: Table, stop: int) -> int:
    position = 0
    while line[position] != stop:
        position += 1
    return position


@inlined
def _cut_edges(tours: Tours, stop: int, other: int, sides: int) -> tuple[bool, bool]:
    """Whether each stop gives up the edge behind it. Within a trip they must agree."""
    same = tours.visits[stop].trip == tours.visits[other].trip
    return sides & 1 > 0, sides & (1 if same else 2) > 0


@inlined
def connection_m(instance: Instance, tours: Tours, stop: int, other: int, sides: int) -> float:
    """What `connect` would add, if ways are as long in both directions and the types are one."""
    visit, other_visit = tours.visits[stop], tours.visits[other]
    trip, other_trip = tours.trips[visit.trip], tours.trips[other_visit.trip]
    behind, other_behind = _cut_edges(tours, stop, other, sides)
    loose = visit.before if behind else visit.after
    other_loose = other_visit.before if other_behind else other_visit.after
    new_m = instance.outbound_m[trip.ground, stop, other]
    new_m += way_m(instance, trip, loose, other_loose)
    old_m = way_m(instance, trip, stop, loose) + way_m(instance, other_trip, other, other_loose)
    return trip.price * (new_m - old_m)


@routine
def connect(
    instance: Instance, tours: Tours, scratch: Scratch, stop: int, other: int, sides: int
) -> int:
    """Make two served stops adjacent: by 2-opt within a trip, or by trading two trips' tails.

    `sides`, from 0 to 3, picks the two edges that go. Returns a stop at the other new edge.
    """
    line, other_line = scratch.line, scratch.other_line
    behind, other_behind = _cut_edges(tours, stop, other, sides)
    if behind and not other_behind:  # Seen from the other stop, nothing needs reversing.
        stop, other, behind, other_behind = other, stop, False, True
    visit, other_visit = tours.visits[stop], tours.visits[other]
    seam = max(
        visit.before if behind else visit.after,
        other_visit.before if other_behind else other_visit.after,
    )
    row, other_row = visit.trip, other_visit.trip
    size = read_trip(tours, row, line)
    if row == other_row:
        here, there, side = _position(line, stop), _position(line, other), 0 if behind else 1
        _reverse(line, min(here, there) + side, max(here, there) + side)
        write_trip(instance, tours, row, line, size)
        return seam
    other_size = read_trip(tours, other_row, other_line)
    if behind:
        _reverse(line, 0, size)
    if not other_behind:
        _reverse(other_line, 0, other_size)
    cut, other_cut = _position(line, stop) + 1, _position(other_line, other)
    for step in range(max(size - cut, other_size - other_cut)):
        here, there = cut + step, other_cut + step
        line[here], other_line[there] = other_line[there], line[here]
    write_trip(instance, tours, row, line, cut + other_size - other_cut)
    write_trip(instance, tours, other_row, other_line, other_cut + size - cut)
    return seam


@inlined
def _begin_near(instance: Instance, trip: Any, line: Table, size: Index) -> None:
    """Close the stops into a loop, and open it where the berth adds least."""
    metres, berth, cut, least_m = instance.outbound_m[trip.ground], trip.berth, 0, math.inf
    for position in range(size):
        last, first = line[(position - 1) % size], line[position]
        added_m = metres[last, berth] + metres[berth, first] - metres[last, first]
        if added_m < least_m:
            cut, least_m = position, added_m
    for start, end in ((0, cut), (cut, size), (0, size)):
        _reverse(line, start, end)


@routine
def move_trip(instance: Instance, tours: Tours, scratch: Scratch, stop: int, earlier: int) -> None:
    """Let the stop's trip follow the trip or anchor in row `earlier`, and maybe turn it round."""
    row, line = tours.visits[stop].trip, scratch.line
    if row == UNSERVED:
        return
    size, berth = read_trip(tours, row, line), tours.trips[row].berth
    if earlier != row and tours.trips[earlier].linked:
        unlink(tours, row)
        link(tours, row, earlier)
    # Only sometimes, since deadlines may need the order that the trip has.
    if tours.trips[row].berth != berth and uniform(scratch.random) < 0.5:
        _begin_near(instance, tours.trips[row], line, np.int64(size))
    if uniform(scratch.random) < 0.5:
        _reverse(line, 0, size)
    write_trip(instance, tours, row, line, size)


@routine
def change_vehicle(instance: Instance, tours: Tours, scratch: Scratch, stop: int) -> int:
    """Give the stop's trip to a vehicle of another type, which may give one of its own in return.

    Returns a stop of the last trip that moved, or `BASE` if none did.
    """
    row, needs = tours.visits[stop].trip, instance.needs[stop]
    own_type, vacated = tours.trips[row].type, tours.trips[row].earlier
    for _ in range(VEHICLES_DRAWN if row != UNSERVED else 0):
        earlier = below(scratch.random, tours.total[0].rows)
        other = tours.trips[earlier]
        is_fair = needs[other.type].alone_m <= FAIR * needs[own_type].alone_m
        if other.linked and other.type != own_type and is_fair:
            move_trip(instance, tours, scratch, stop, earlier)
            if other.size > 0 and uniform(scratch.random) < 0.5:
                stop = other.first
                move_trip(instance, tours, scratch, stop, vacated)
            return stop
    return BASE


@routine
def swap(instance: Instance, tours: Tours, scratch: Scratch, stop: int, other: int) -> None:
    """The paper's mutation: two stops trade places."""
    row, other_row = tours.visits[stop].trip, tours.visits[other].trip
    if row == UNSERVED or other_row == UNSERVED:
        return
    line = scratch.line
    for turn in range(1 if row == other_row else 2):
        line = scratch.line if turn == 0 else scratch.other_line
        for position in range(read_trip(tours, row if turn == 0 else other_row, line)):
            if line[position] == stop or line[position] == other:
                line[position] = stop + other - line[position]
    write_trip(instance, tours, other_row, line, tours.trips[other_row].size)
    write_trip(instance, tours, row, scratch.line, tours.trips[row].size)


@kernel
def swap_spark(instance: Instance, tours: Tours, scratch: Scratch) -> bool:
    """Swap two stops drawn at random. False if that spoils `tours`."""
    count = len(instance.stops) - 1
    stop, other = 1 + below(scratch.random, count), 1 + below(scratch.random, count)
    swap(instance, tours, scratch, stop, other)
    return settle(instance, tours)


@inlined
def _try_reversal(
    instance: Instance, tours: Tours, row: int, line: Table, start: int, end: int
) -> bool:
    """Reverse a stretch of the trip that `line` holds, and undo that if it breaks a limit."""
    for attempt in range(2):
        _reverse(line, start, end)
        write_trip(instance, tours, row, line, tours.trips[row].size)
        if settle(instance, tours):
            return attempt == 0
    return False


@kernel
def two_opt_spark(instance: Instance, tours: Tours, scratch: Scratch, amplitude: int) -> None:
    """The paper's explosion: reverse `amplitude` stretches at random, then 2-opt each trip."""
    line = scratch.line
    for _ in range(amplitude):
        row = tours.visits[1 + below(scratch.random, len(instance.stops) - 1)].trip
        if row != UNSERVED:
            size = read_trip(tours, row, line)
            start, end = below(scratch.random, size + 1), below(scratch.random, size + 1)
            _try_reversal(instance, tours, row, line, min(start, end), max(start, end))

    for row in range(len(instance.shifts), tours.total[0].rows):
        size, improved = read_trip(tours, row, line), True
        line[size], metres = tours.trips[row].berth, instance.outbound_m[tours.trips[row].ground]
        while improved:
            length_m = tours.trips[row].distance_m
            for start in range(size - 1):
                before = line[start - 1] if start > 0 else line[size]
                for end in range(start + 2, size + 1):
                    old_m = metres[before, line[start]] + metres[line[end - 1], line[end]]
                    new_m = metres[before, line[end - 1]] + metres[line[start], line[end]]
                    if new_m < old_m - ROUNDING:
                        _try_reversal(instance, tours, row, line, start, end)
            improved = tours.trips[row].distance_m < length_m - ROUNDING
