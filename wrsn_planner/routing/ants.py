"""Eq. 20 to 28: ants and their trails, which lie only on the edges to a stop's neighbours.

`appeal[stop, k]` is tau^alpha eta^beta for the edge to the stop's k-th neighbour.
"""

import math
from collections.abc import Sequence

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.compiled import inlined, kernel, routine, uniform
from wrsn_planner.routing.feasibility import fits_alone, fits_last
from wrsn_planner.routing.insertion import extend
from wrsn_planner.routing.instance import BASE, FAIR, Instance
from wrsn_planner.routing.tours import UNSERVED, Scratch, Tours, open_trip

CANDIDATES = 16
"""Edges from each stop that the strengthened ants consider. The paper's use the whole list."""
TRAIL_RANGE = 50.0
"""tau_max over tau_min."""
SHORTEST_M = 1e-3
"""Stands in for the distance between stops that share a position."""


class Pheromone:
    def __init__(self, instance: Instance, settings: SearchSettings) -> None:
        self._settings = settings
        near = instance.near[:, : CANDIDATES if settings.operators != "paper" else None]
        length_m = np.take_along_axis(instance.outbound_m[0, : len(near)], near, axis=1)
        self._visibility = np.maximum(length_m, SHORTEST_M) ** -settings.visibility_weight
        self._rank = np.full((len(near), len(near)), -1, np.int8)
        np.put_along_axis(self._rank, near, np.arange(near.shape[1]), axis=1)
        self._first_length_m: float | None = None
        self.trail = np.ones(near.shape)

    def appeal(self) -> Floats:
        """The numerator of Eq. 20."""
        return np.asarray(self.trail**self._settings.pheromone_weight * self._visibility)

    def update(self, ants: Sequence[Tours], local_best: Tours, global_best: Tours) -> None:
        settings, persistence = self._settings, 1.0 - self._settings.evaporation
        self._first_length_m = self._first_length_m or _length_m(global_best)
        q_m = settings.deposit * self._first_length_m
        elite = settings.evaporation * settings.elite_ants

        self.trail *= persistence  # Eq. 21 to 26.
        for ant in ants:
            self._lay(ant, q_m)
        self._lay(local_best, elite * q_m)

        if settings.max_min:  # Eq. 27 and 28.
            self.trail *= persistence
            self._lay(global_best, q_m)
            # Half of what an edge would gather if every tour used it for ever.
            gathered = q_m / _length_m(global_best) * (len(ants) + elite + 1)
            highest = 0.5 * gathered / (1.0 - persistence**2)
            self.trail = self.trail.clip(highest / TRAIL_RANGE, highest)

    def _lay(self, tours: Tours, q_m: float) -> None:
        stops = np.flatnonzero(tours.visits["trip"] != UNSERVED)
        for side in ("before", "after"):
            ranks = self._rank[stops, tours.visits[side][stops]]
            listed = ranks >= 0
            self.trail[stops[listed], ranks[listed]] += q_m / _length_m(tours)


def _length_m(tours: Tours) -> float:
    return max(float(tours.total["cost_m"][0]), SHORTEST_M)


@inlined
def _roulette(scratch: Scratch, count: int) -> int:
    """Roulette over the first stops of `pool`, whose running sums of appeal are in `keys`."""
    if count == 0:
        return BASE
    ball, slot = uniform(scratch.random) * scratch.keys[count - 1], 0
    while slot < count - 1 and scratch.keys[slot] <= ball:
        slot += 1
    return scratch.pool[slot]


@inlined
def _is_open(instance: Instance, tours: Tours, stop: int, row: int) -> bool:
    """Unserved, and not much cheaper for another type than for that of the trip in `row`."""
    if tours.visits[stop].trip != UNSERVED:
        return False
    alone_m = instance.needs[stop, tours.trips[row].type].alone_m
    return alone_m <= FAIR * instance.stops[stop].alone_m


@routine
def _next_stop(instance: Instance, tours: Tours, scratch: Scratch, appeal: Floats, row: int) -> int:
    """Allowed stops are open and keep the trip feasible. With none, the ant goes home."""
    here, count, total = tours.trips[row].last, 0, 0.0
    for rank in range(appeal.shape[1]):
        stop = instance.near[here, rank]
        if _is_open(instance, tours, stop, row) and fits_last(instance, tours, stop, row):
            total += appeal[here, rank]
            scratch.pool[count], scratch.keys[count] = stop, total
            count += 1
    if count > 0:
        return _roulette(scratch, count)
    nearest, nearest_m = BASE, math.inf
    for stop in range(1, len(instance.stops)):
        if (
            _is_open(instance, tours, stop, row)
            and instance.outbound_m[0, here, stop] < nearest_m
            and fits_last(instance, tours, stop, row)
        ):
            nearest, nearest_m = stop, instance.outbound_m[0, here, stop]
    return nearest


@kernel
def walk(instance: Instance, tours: Tours, scratch: Scratch, appeal: Floats) -> None:
    """One ant builds whole tours. The shifts take turns, and each trip starts at random."""
    shifts = len(instance.shifts)
    shift, idle_turns = 0, 0
    while idle_turns < shifts and tours.total[0].missed > 0:
        earlier, count = tours.trips[shift].earlier, 0
        for stop in range(1, len(instance.stops)):
            if _is_open(instance, tours, stop, shift) and fits_alone(
                instance, tours, stop, earlier
            ):
                scratch.pool[count], scratch.keys[count] = stop, count + 1
                count += 1
        shift, idle_turns = (shift + 1) % shifts, idle_turns + 1
        if count > 0:
            row, stop = open_trip(instance, tours, earlier), _roulette(scratch, count)
            idle_turns = 0
            while stop != BASE:
                extend(instance, tours, stop, row)
                stop = _next_stop(instance, tours, scratch, appeal, row)


@inlined
def sample_next_stop(
    instance: Instance, tours: Tours, scratch: Scratch, appeal: Floats, here: int
) -> int:
    """Where an ant that follows `tours` turns off at `here`: a served stop, by a new edge."""
    visit, count, total = tours.visits[here], 0, 0.0
    if visit.trip == UNSERVED:
        return BASE
    for rank in range(appeal.shape[1]):
        stop = instance.near[here, rank]
        if tours.visits[stop].trip != UNSERVED and stop != visit.before and stop != visit.after:
            total += appeal[here, rank]
            scratch.pool[count], scratch.keys[count] = stop, total
            count += 1
    return _roulette(scratch, count)
