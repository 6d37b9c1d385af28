"""The strengthened explosion: remove strings of neighbouring stops, and put them back.

After Christiaens and Vanden Berghe, "Slack induction by string removals for vehicle routing
problems", Transportation Science 54(2), 2020.
"""

import math

from wrsn_planner.routing.compiled import Table, below, inlined, routine, uniform
from wrsn_planner.routing.insertion import place, place_alone
from wrsn_planner.routing.instance import BASE, FAIR, Instance
from wrsn_planner.routing.tours import UNSERVED, Scratch, Tours, remove

LONGEST_STRING = 10
LONGEST_GAP = 30
BLINK = 0.01
UNSERVED_TRIED = 6
NEW_TRIP_SHARE = 0.02
"""Cheapest insertion never opens a trip that pays only once it has several stops."""


@routine
def remove_strings(
    instance: Instance, tours: Tours, scratch: Scratch, centre: int, amplitude: float, other: int
) -> int:
    """Pool about `amplitude` stops around `centre`, a string from each of a few trips.

    The first two strings are at `centre` and `other`. Unserved stops on the way join the pool.
    Returns its size.
    """
    trips_in_use = max(1, tours.total[0].rows - len(instance.shifts))
    longest = min(LONGEST_STRING, amplitude, len(instance.stops) / trips_in_use + 1.0)
    wanted = 1 + int(uniform(scratch.random) * max(1.0, 4.0 * amplitude / (1.0 + longest) - 1.0))
    pooled = strings = unserved = 0
    for rank in range(-2, instance.near.shape[1]):
        stop = centre if rank == -2 else other if rank == -1 else instance.near[centre, rank]
        if stop == BASE:
            continue
        row = tours.visits[stop].trip
        if row == UNSERVED:
            if unserved < UNSERVED_TRIED and not _is_among(scratch.pool, pooled, stop):
                scratch.pool[pooled] = stop
                pooled, unserved = pooled + 1, unserved + 1
        elif rank < 0 or not _is_among(scratch.marks, strings, row):
            scratch.marks[strings] = row
            strings += 1
            pooled = _remove_string(instance, tours, scratch, stop, longest, pooled)
            if strings >= wanted and rank >= -1:
                break
    return pooled


@inlined
def _is_among(values: Table, count: int, value: int) -> bool:
    found = False
    for position in range(count):
        found |= values[position] == value
    return found


@inlined
def _remove_string(
    instance: Instance, tours: Tours, scratch: Scratch, stop: int, longest: float, pooled: int
) -> int:
    """Half of the strings have a gap, whose stops stay."""
    random, visits = scratch.random, tours.visits
    size = tours.trips[visits[stop].trip].size
    length = min(size, 1 + int(uniform(random) * min(size, longest)))
    gap = 0
    if 1 < length < size and uniform(random) < 0.5:
        gap = 1 + below(random, min(size - length, LONGEST_GAP))
    first = last = stop
    behind = below(random, length + gap)
    for step in range(length + gap - 1):
        if visits[last].after == BASE or (step < behind and visits[first].before != BASE):
            first = visits[first].before
        else:
            last = visits[last].after
    gap_at = 1 + below(random, length - 1)
    for step in range(length + gap):
        if not gap_at <= step < gap_at + gap:
            scratch.pool[pooled] = first
            pooled += 1
            remove(instance, tours, first)
        first = visits[first].after
    return pooled


@routine
def reinsert(
    instance: Instance, tours: Tours, scratch: Scratch, pooled: int, limit_m: float
) -> bool:
    """Place the pool's stops. Gives up, with False, once the cost cannot stay under the limit."""
    pool, keys, total = scratch.pool, scratch.keys, tours.total[0]
    rule, pending = below(scratch.random, 13 if instance.timed else 11), 0.0
    for count in range(pooled):
        stop, slot = pool[count], count
        need, from_base_m = instance.stops[stop], instance.outbound_m[0, BASE, stop]
        pending += need.weight
        if rule < 4:
            key = uniform(scratch.random)
        elif rule < 8:
            key = -need.use_j
        elif rule < 11:
            key = -from_base_m if rule < 10 else from_base_m
        else:
            key = need.deadline_s
        while slot > 0 and keys[slot - 1] > key:
            pool[slot], keys[slot] = pool[slot - 1], keys[slot - 1]
            slot -= 1
        pool[slot], keys[slot] = stop, key

    new_trip, thorough = uniform(scratch.random) < NEW_TRIP_SHARE, True
    for count in range(pooled):
        stop, fair_m = pool[count], FAIR * instance.stops[pool[count]].alone_m
        if not (new_trip and place_alone(instance, tours, scratch.random, stop, fair_m, math.inf)):
            # Where one stop fits nowhere the next seldom does, and looking everywhere is slow.
            thorough &= place(instance, tours, scratch.random, stop, BLINK, thorough)
        new_trip, pending = False, pending - instance.stops[stop].weight
        if total.cost_m + instance.penalty_m * (total.missed - pending) >= limit_m:
            return False
    return True
