"""Putting unserved stops where they add least."""

import math
from typing import Any, TypeAlias

import numpy as np

from wrsn_planner.routing.compiled import Index, Table, below, inlined, kernel, routine, uniform
from wrsn_planner.routing.feasibility import fits, fits_alone, fits_last, renew
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.tours import UNSERVED, Scratch, Tours, insert, open_trip

NOWHERE = 0
"""Row 0 is an anchor, which holds no stops."""
Spot: TypeAlias = tuple[float, Index, Index]
"""The detour, the trip's row, and the place that the stop would follow."""


@inlined
def _takes(
    instance: Instance,
    tours: Tours,
    random: Table,
    blink: float,
    stop: int,
    spot: Spot,
    after: Index,
) -> bool:
    added_m, row, before = spot
    return fits(instance, tours, stop, row, before, after, added_m) and uniform(random) >= blink


@inlined
def _nearby(instance: Instance, tours: Tours, random: Table, stop: int, blink: float) -> Spot:
    """The best spot beside one of the stop's neighbours."""
    visits, use_j, left = tours.visits, instance.stops[stop].use_j, instance.tried
    inbound_m, outbound_m = instance.inbound_m[stop], instance.outbound_m[stop]
    best: Spot = (math.inf, np.uint32(NOWHERE), np.uint32(BASE))
    for other in instance.near[stop]:
        visit = visits[other]
        if visit.trip == UNSERVED:
            continue
        if tours.trips[visit.trip].room_j >= use_j:
            ahead_m = inbound_m[visit.before] + outbound_m[other] - visit.leg_m
            behind_m = inbound_m[other] + outbound_m[visit.after] - visits[visit.after].leg_m
            if min(ahead_m, behind_m) < best[0]:
                for added_m, before, after in (
                    (ahead_m, np.uint32(visit.before), other),
                    (behind_m, other, np.uint32(visit.after)),
                ):
                    spot = (added_m, visit.trip, before)
                    if added_m < best[0] and _takes(
                        instance, tours, random, blink, stop, spot, after
                    ):
                        best = spot
        left -= 1
        if left <= 0:
            break
    return best


@routine
def place(
    instance: Instance, tours: Tours, random: Table, stop: int, blink: float, thorough: bool
) -> bool:
    """Insert a stop at the cheapest feasible spot, overlooking a share `blink` of the spots.

    It looks beside its neighbours, and on the legs from and to the base, which pass many stops.
    If no neighbour has room and it is `thorough`, it looks everywhere.
    """
    visits: Any = tours.visits
    need = instance.stops[stop]
    best: Spot = (math.inf, np.uint32(NOWHERE), np.uint32(BASE))
    if instance.tried > 0:
        best = _nearby(instance, tours, random, stop, blink)
    everywhere = instance.tried == 0 or (thorough and best[1] == NOWHERE)
    for row in range(np.uint32(len(instance.shifts)), np.uint32(tours.total[0].rows)):
        trip = tours.trips[row]
        if trip.room_j < need.use_j or trip.size == 0:
            continue
        before, after = np.uint32(BASE), trip.first
        while True:
            old_m = visits[after].leg_m if after != BASE else instance.inbound_m[BASE, before]
            # Rows of the trips' ends stay in the cache from one stop to the next.
            added_m = instance.outbound_m[before, stop] + instance.inbound_m[after, stop] - old_m
            spot = (added_m, np.uint32(row), before)
            if added_m < best[0] and _takes(instance, tours, random, blink, stop, spot, after):
                best = spot
            if after == BASE:
                break
            before = after if everywhere else trip.last
            after = np.uint32(visits[before].after)

    alone_m = instance.outbound_m[BASE, stop] + instance.inbound_m[BASE, stop]
    if alone_m < best[0] and place_alone(instance, tours, random, stop):
        return True
    if best[1] != NOWHERE:
        insert(instance, tours, stop, best[1], best[2])
    return best[1] != NOWHERE


@routine
def place_alone(instance: Instance, tours: Tours, random: Table, stop: int) -> bool:
    """Open a trip for the stop."""
    rows = tours.total[0].rows
    earlier = below(random, rows)  # Every turn costs the same distance, so chance picks one.
    for _ in range(rows):
        earlier = earlier + 1 if earlier + 1 < rows else 0
        in_use = earlier < len(instance.shifts) or tours.trips[earlier].size > 0
        if in_use and fits_alone(instance, tours, stop, earlier):
            extend(instance, tours, stop, open_trip(instance, tours, earlier))
            return True
    return False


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
