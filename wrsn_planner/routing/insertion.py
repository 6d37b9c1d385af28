"""Putting unserved stops where they add least."""

import math

import numpy as np

from wrsn_planner.routing.compiled import Table, below, inlined, kernel, routine, uniform
from wrsn_planner.routing.feasibility import fits, fits_alone, settle
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.tours import UNSERVED, Scratch, Tours, insert, open_trip

NOWHERE = -1


@routine
def place(instance: Instance, tours: Tours, random: Table, stop: int, blink: float) -> bool:
    """Insert a stop at its cheapest feasible position, overlooking a share `blink` of them."""
    visits, need = tours.visits, instance.stops[stop]
    best_m, best_row, best_before = math.inf, NOWHERE, BASE
    for row in range(len(instance.shifts), tours.total[0].rows):
        trip = tours.trips[row]
        if trip.room_j < need.use_j or trip.size == 0:
            continue
        if instance.timed and trip.end_s + need.service_s > trip.latest_end_s:
            continue
        before, after = np.uint32(BASE), trip.first
        while True:
            old_m = visits[after].leg_m if after != BASE else instance.inbound_m[BASE, before]
            added_m = instance.inbound_m[stop, before] + instance.outbound_m[stop, after] - old_m
            if (
                added_m < best_m
                and fits(instance, tours, stop, row, before, after)
                and uniform(random) >= blink
            ):
                best_m, best_row, best_before = added_m, row, before
            if after == BASE:
                break
            before, after = after, visits[after].after

    if instance.inbound_m[stop, BASE] + instance.outbound_m[stop, BASE] < best_m:
        earlier = _slot_for_new_trip(instance, tours, random, stop)
        if earlier != NOWHERE:
            best_row, best_before = open_trip(instance, tours, earlier), BASE
    if best_row == NOWHERE:
        return False
    insert(instance, tours, stop, best_row, best_before)
    settle(instance, tours, best_row)
    return True


@inlined
def _slot_for_new_trip(instance: Instance, tours: Tours, random: Table, stop: int) -> int:
    """Every slot costs the same distance, so chance picks among the feasible."""
    rows = tours.total[0].rows
    row = below(random, rows)
    for _ in range(rows):
        row = row + 1 if row + 1 < rows else 0
        in_use = row < len(instance.shifts) or tours.trips[row].size > 0
        if in_use and fits_alone(instance, tours, stop, row):
            return row
    return NOWHERE


@kernel
def complete(instance: Instance, tours: Tours, scratch: Scratch, order: Table) -> None:
    """Place each stop of `order` that is still unserved."""
    for position in range(len(order)):
        if tours.visits[order[position]].trip == UNSERVED:
            place(instance, tours, scratch.random, order[position], 0.0)


@kernel
def append_trip(instance: Instance, tours: Tours, shift: int, stops: Table) -> None:
    """End a shift with a trip to these stops, less those that are served or do not fit."""
    row = NOWHERE
    for position in range(len(stops)):
        stop = stops[position]
        if tours.visits[stop].trip != UNSERVED:
            continue
        if row == NOWHERE:
            if not fits_alone(instance, tours, stop, tours.trips[shift].earlier):
                continue
            row = open_trip(instance, tours, tours.trips[shift].earlier)
        elif not fits(instance, tours, stop, row, tours.trips[row].last, BASE):
            continue
        insert(instance, tours, stop, row, tours.trips[row].last)
        settle(instance, tours, row)
