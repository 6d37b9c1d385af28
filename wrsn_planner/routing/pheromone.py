"""Eq. 21 to 28. Trails lie only on the edges to each stop's nearest neighbours."""

from collections.abc import Sequence

import numpy as np

from wrsn_planner.model.base import Floats
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.instance import Instance
from wrsn_planner.routing.tours import UNSERVED, Tours

CANDIDATES = 16
TRAIL_RANGE = 50.0
"""tau_max over tau_min."""
SHORTEST_M = 1e-3
"""Stands in for the distance between stops that share a position."""


class Pheromone:
    def __init__(self, instance: Instance, settings: SearchSettings) -> None:
        self._settings = settings
        self._near = instance.near[:, :CANDIDATES]
        length_m = np.take_along_axis(instance.outbound_m, self._near, axis=1)
        self._visibility = np.maximum(length_m, SHORTEST_M) ** -settings.visibility_weight
        self._first_length_m: float | None = None
        self.trail = np.ones(self._near.shape)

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
            self.trail += q_m / _length_m(ant) * self._driven(ant)
        self.trail += elite * q_m / _length_m(local_best) * self._driven(local_best)

        if settings.max_min:  # Eq. 27 and 28.
            laid = q_m / _length_m(global_best)
            self.trail = persistence * self.trail + laid * self._driven(global_best)
            # Half of what an edge would gather if every tour used it for ever.
            highest = 0.5 * laid * (len(ants) + elite + 1) / (1.0 - persistence**2)
            self.trail = self.trail.clip(highest / TRAIL_RANGE, highest)

    def _driven(self, tours: Tours) -> Floats:
        visits = tours.visits[:, None]
        adjacent = (self._near == visits["before"]) | (self._near == visits["after"])
        return np.asarray(adjacent & (visits["trip"] != UNSERVED), dtype=float)


def _length_m(tours: Tours) -> float:
    return max(float(tours.total["distance_m"][0]), SHORTEST_M)
