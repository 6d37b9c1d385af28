"""Eq. 21 to 28. Trails lie only on the edges to each stop's nearest neighbours."""

from collections.abc import Sequence

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.instance import Instance
from wrsn_planner.routing.tours import UNSERVED, Tours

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
        length_m = np.take_along_axis(instance.outbound_m[: len(near)], near, axis=1)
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
