"""Moves that reorder served stops: 2-opt, tail exchange and swap."""

from wrsn_planner.routing.compiled import Table, below, inlined, kernel, routine, uniform
from wrsn_planner.routing.feasibility import ROUNDING, settle
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.tours import UNSERVED, Scratch, Tours, read_trip, write_trip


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


@routine
def connect(instance: Instance, tours: Tours, scratch: Scratch, stop: int, other: int) -> int:
    """Make two served stops adjacent: by 2-opt within a trip, or by trading two trips' tails.

    Returns a stop at the seam in the other trip, if there is one. Both may now be infeasible.
    """
    line, other_line = scratch.line, scratch.other_line
    row, other_row = tours.visits[stop].trip, tours.visits[other].trip
    size = read_trip(tours, row, line)
    if row == other_row:
        here, there, side = _position(line, stop), _position(line, other), below(scratch.random, 2)
        _reverse(line, min(here, there) + side, max(here, there) + side)
        write_trip(instance, tours, row, line, size)
        return BASE
    other_size = read_trip(tours, other_row, other_line)
    if uniform(scratch.random) < 0.5:
        _reverse(line, 0, size)
    if uniform(scratch.random) < 0.5:
        _reverse(other_line, 0, other_size)
    cut, other_cut = _position(line, stop) + 1, _position(other_line, other)
    for step in range(max(size - cut, other_size - other_cut)):
        here, there = cut + step, other_cut + step
        line[here], other_line[there] = other_line[there], line[here]
    write_trip(instance, tours, row, line, cut + other_size - other_cut)
    write_trip(instance, tours, other_row, other_line, other_cut + size - cut)
    if other_cut + size - cut > 0:
        return other_line[max(0, other_cut - 1)]
    settle(instance, tours, other_row)
    return BASE


@routine
def swap(instance: Instance, tours: Tours, scratch: Scratch, stop: int, other: int) -> bool:
    """The paper's mutation: two stops trade places. True if the result is feasible."""
    row, other_row = tours.visits[stop].trip, tours.visits[other].trip
    if row == UNSERVED or other_row == UNSERVED:
        return False
    line = scratch.line
    for turn in range(1 if row == other_row else 2):
        line = scratch.line if turn == 0 else scratch.other_line
        for position in range(read_trip(tours, row if turn == 0 else other_row, line)):
            if line[position] == stop or line[position] == other:
                line[position] = stop + other - line[position]
    write_trip(instance, tours, other_row, line, tours.trips[other_row].size)
    write_trip(instance, tours, row, scratch.line, tours.trips[row].size)
    return settle(instance, tours, row) and settle(instance, tours, other_row)


@kernel
def swap_spark(instance: Instance, tours: Tours, scratch: Scratch) -> bool:
    """Swap two stops drawn at random. False if that spoils `tours`."""
    count = len(instance.stops) - 1
    stop, other = 1 + below(scratch.random, count), 1 + below(scratch.random, count)
    return swap(instance, tours, scratch, stop, other)


@inlined
def _try_reversal(
    instance: Instance, tours: Tours, row: int, line: Table, start: int, end: int
) -> bool:
    """Reverse a stretch of the trip that `line` holds, and undo that if it breaks a limit."""
    for attempt in range(2):
        _reverse(line, start, end)
        write_trip(instance, tours, row, line, tours.trips[row].size)
        if settle(instance, tours, row):
            return attempt == 0
    return False


@kernel
def two_opt_spark(instance: Instance, tours: Tours, scratch: Scratch, amplitude: int) -> None:
    """The paper's explosion: reverse `amplitude` stretches at random, then 2-opt each trip."""
    line, metres = scratch.line, instance.outbound_m
    for _ in range(amplitude):
        row = tours.visits[1 + below(scratch.random, len(instance.stops) - 1)].trip
        if row != UNSERVED:
            size = read_trip(tours, row, line)
            start, end = below(scratch.random, size + 1), below(scratch.random, size + 1)
            _try_reversal(instance, tours, row, line, min(start, end), max(start, end))

    for row in range(len(instance.shifts), tours.total[0].rows):
        size, improved = read_trip(tours, row, line), True
        line[size] = BASE
        while improved:
            length_m = tours.trips[row].distance_m
            for start in range(size - 1):
                before = line[start - 1] if start > 0 else BASE
                for end in range(start + 2, size + 1):
                    old_m = metres[before, line[start]] + metres[line[end - 1], line[end]]
                    new_m = metres[before, line[end - 1]] + metres[line[start], line[end]]
                    if new_m < old_m - ROUNDING:
                        _try_reversal(instance, tours, row, line, start, end)
            improved = tours.trips[row].distance_m < length_m - ROUNDING
