"""Putting unserved stops where they add least."""

import math
from typing import Any, TypeAlias

import numpy as np

from wrsn_planner.routing.compiled import Index, Table, below, inlined, kernel, routine, uniform
from wrsn_planner.routing.feasibility import fits, fits_alone, fits_last, renew
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.tours import UNSERVED, Scratch, Tours, insert, located, open_trip

NOWHERE = 0
"""Row 0 is an anchor, which holds no stops."""
Spot: TypeAlias = tuple[float, Index, Index]
"""The cost, the trip's row, and the place that the stop would follow."""


@inlined
def _nearby(instance: Instance, tours: Tours, random: Table, stop: int, blink: float) -> Spot:
    """The best spot beside one of the stop's neighbours."""
    visits, use_j, left = tours.visits, instance.stops[stop].use_j, instance.tried
    best: Spot = (math.inf, np.uint32(NOWHERE), np.uint32(BASE))
    for other in instance.near[stop]:
        visit = visits[other]
        if visit.trip == UNSERVED:
            continue
        trip = tours.trips[visit.trip]
        if trip.room_j >= use_j:
            price, extra_m = trip.price, instance.needs[stop, trip.type].extra_m
            inbound_m = instance.inbound_m[trip.ground, stop]
            outbound_m = instance.outbound_m[trip.ground, stop]
            ahead_m = inbound_m[located(trip, visit.before)] + outbound_m[other] - visit.leg_m
            behind_m = inbound_m[other] + outbound_m[visit.after] - visits[visit.after].leg_m
            if price * min(ahead_m, behind_m) + extra_m < best[0]:
                for added_m, before, after in (
                    (ahead_m, np.uint32(visit.before), other),
                    (behind_m, other, np.uint32(visit.after)),
                ):
                    if (
                        price * added_m + extra_m < best[0]
                        and fits(instance, tours, stop, visit.trip, before, after, added_m)
                        and uniform(random) >= blink
                    ):
                        best = (price * added_m + extra_m, visit.trip, before)
        left -= 1
        if left <= 0:
            break
    return best


@inlined
def place(
    instance: Instance, tours: Tours, random: Table, stop: int, blink: float, thorough: bool
) -> bool:
    """Insert a stop at the cheapest feasible spot, overlooking a share `blink` of the spots.

    It looks beside its neighbours, and on the legs from and to the berths, which pass many stops.
    If no neighbour has room and it is `thorough`, it looks everywhere.
    """
    visits: Any = tours.visits
    use_j, least_m = instance.stops[stop].use_j, instance.stops[stop].alone_m
    best: Spot = (math.inf, np.uint32(NOWHERE), np.uint32(BASE))
    if instance.tried > 0:
        best = _nearby(instance, tours, random, stop, blink)
    everywhere = instance.tried == 0 or (thorough and best[1] == NOWHERE)
    for row in range(np.uint32(len(instance.shifts)), np.uint32(tours.total[0].rows)):
        trip = tours.trips[row]
        if trip.room_j < use_j or trip.size == 0:
            continue
        price, extra_m = trip.price, instance.needs[stop, trip.type].extra_m
        outbound_m, inbound_m = instance.outbound_m[trip.ground], instance.inbound_m[trip.ground]
        # Rows of the trips' ends stay in the cache from one stop to the next.
        first_m = outbound_m[trip.berth, stop] + inbound_m[trip.first, stop]
        first_m -= visits[trip.first].leg_m
        last_m = outbound_m[trip.last, stop] + inbound_m[trip.berth, stop]
        last_m -= inbound_m[trip.berth, trip.last]
        if not (everywhere or price * min(first_m, last_m) + extra_m < best[0]):
            continue
        before, after, added_m = np.uint32(BASE), trip.first, first_m
        while True:
            if (
                price * added_m + extra_m < best[0]
                and fits(instance, tours, stop, row, before, after, added_m)
                and uniform(random) >= blink
            ):
                best = (price * added_m + extra_m, np.uint32(row), before)
            if after == BASE:
                break
            before = after if everywhere else trip.last
            after = np.uint32(visits[before].after)
            added_m = outbound_m[before, stop] + inbound_m[after, stop] - visits[after].leg_m
            added_m = last_m if after == BASE else added_m

    if least_m < best[0] and place_alone(instance, tours, random, stop, least_m, best[0]):
        return True
    if best[1] != NOWHERE:
        insert(instance, tours, stop, best[1], best[2])
    return best[1] != NOWHERE


@routine
def place_alone(
    instance: Instance, tours: Tours, random: Table, stop: int, fair_m: float, limit_m: float
) -> bool:
    """Open a trip for the stop: any that costs at most `fair_m`, or the cheapest under a limit."""
    rows, chosen = tours.total[0].rows, -1
    earlier = below(random, rows)  # A type's turns all cost the same, so chance picks one.
    for _ in range(rows):
        earlier = earlier + 1 if earlier + 1 < rows else 0
        trip = tours.trips[earlier]
        alone_m = instance.needs[stop, trip.type].alone_m
        if trip.linked and alone_m < limit_m and fits_alone(instance, tours, stop, earlier):
            chosen, limit_m = earlier, alone_m
            if alone_m <= fair_m:
                break
    if chosen >= 0:
        extend(instance, tours, stop, open_trip(instance, tours, chosen))
    return chosen >= 0


@routine
def extend(instance: Instance, tours: Tours, stop: int, row: int) -> None:
    insert(instance, tours, stop, row, tours.trips[row].last)
    renew(instance, tours, tours.trips[row].shift)


@kernel
def complete(instance: Instance, tours: Tours, scratch: Scratch, order: Table) -> None:
    """Place each stop of `order` that is still unserved."""
    for stop in order:
        visit = tours.visits[stop]
        if visit.trip == UNSERVED and place(instance, tours, scratch.random, stop, 0.0, True):
            renew(instance, tours, tours.trips[visit.trip].shift)


@kernel
def append_trip(instance: Instance, tours: Tours, shift: int, stops: Table) -> None:
    """End a shift with a trip to these stops, less those that are served or do not fit."""
    row = NOWHERE
    for stop in stops:
        if tours.visits[stop].trip != UNSERVED:
            continue
        if row == NOWHERE:
            if not fits_alone(instance, tours, stop, tours.trips[shift].earlier):
                continue
            row = open_trip(instance, tours, tours.trips[shift].earlier)
        elif not fits_last(instance, tours, stop, row):
            continue
        extend(instance, tours, stop, row)
