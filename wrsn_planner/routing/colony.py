"""Algorithm 2: ants build tours, fireworks improve them, and the pheromone learns from both."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.annealing import ChainSettings, anneal_chain
from wrsn_planner.routing.ants import Pheromone, walk
from wrsn_planner.routing.fireworks import amplitudes, select, spark_counts
from wrsn_planner.routing.insertion import append_trip, complete
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.moves import swap_spark, two_opt_spark
from wrsn_planner.routing.tours import (
    UNSERVED,
    Rota,
    Tours,
    clone,
    cost_m,
    empty_tours,
    list_trips,
    new_scratch,
)

DEFAULT_ITERATIONS = 40
MOST_SPARKS = 3400
PAPER_SPARKS = 20
PAPER_WALKS = 3
PAPER_GENERATIONS = 2
"""T in Algorithm 1."""

HOT, COLD, MENDABLE = 1.2, 0.02, 0.5
"""The first and last temperature, and `ChainSettings.mendable_m`, in typical legs."""
VEHICLE_CHANGES = 0.4
"""Tries at giving a trip to another type of vehicle, for each explosion spark."""
NARROW_BY = 0.7
"""The share of the search after which one firework is left."""


class Colony:
    def __init__(
        self, instance: Instance, settings: SearchSettings, rng: np.random.Generator
    ) -> None:
        self._instance, self._settings, self._rng = instance, settings, rng
        self._scratch = new_scratch(instance, rng)
        self._pheromone = Pheromone(instance, settings)
        self._empty = empty_tours(instance)
        self._urgent_first = 1 + np.lexsort(
            (
                -instance.outbound_m[0, BASE, 1 : len(instance.stops)],
                instance.stops["deadline_s"][1:],
            )
        )

    def search(self, start: Rota, effort: float, began_s: float) -> Rota:
        """`began_s` is when the time limit began, on `time.monotonic`."""
        best = clone(self._empty)
        for shift, trips in enumerate(start):
            for stops in trips:
                append_trip(self._instance, best, shift, np.array(stops, dtype=np.int64))
        complete(self._instance, best, self._scratch, self._urgent_first)
        if effort > 0:
            # A light search takes fewer iterations too, since each has a cost of its own.
            usual = math.ceil(DEFAULT_ITERATIONS * min(1.0, math.sqrt(effort)))
            progress = self._progress(usual, effort, began_s)
            if not self._settings.iterations:
                effort *= DEFAULT_ITERATIONS / usual
            plain = self._settings.operators == "paper" or not self._settings.fireworks
            run = self._paper if plain else self._strengthened
            best = run(best, effort, progress)
        return list_trips(self._instance, best)

    def _progress(self, usual: int, effort: float, began_s: float) -> Iterator[float]:
        """For each iteration, the share of the search that is behind it."""
        iterations, limit_s = self._settings.iterations, self._settings.time_limit_s
        most = iterations or (math.inf if limit_s else usual)
        for done in itertools.count():
            spent = (time.monotonic() - began_s) / (limit_s * effort) if limit_s else 0.0
            if max(done / most, spent) >= 1.0:
                return
            yield max((done + 0.5) / most, spent)

    def _paper(self, best: Tours, effort: float, progress: Iterator[float]) -> Tours:
        settings = self._settings
        sparks = math.ceil(effort * (settings.sparks or PAPER_SPARKS))
        for _ in progress:
            ants = self._send_ants(PAPER_WALKS) or [best]
            fireworks = self._fittest(ants, max(1, settings.fireworks))
            for _ in range(PAPER_GENERATIONS if settings.fireworks else 0):
                candidates = fireworks + list(self._paper_sparks(fireworks, sparks))
                costs_m = self._costs_m(candidates)
                fireworks = select(candidates, costs_m, settings.fireworks, self._rng)
            [local_best] = self._fittest(fireworks, 1)
            [best] = self._fittest([best, local_best], 1)
            self._pheromone.update(ants, local_best, best)
        return best

    def _paper_sparks(self, fireworks: Sequence[Tours], sparks: int) -> Iterator[Tours]:
        """Lines 3 to 8 of Algorithm 1."""
        for firework, count, amplitude in self._allot(fireworks, sparks):
            for _ in range(count):
                spark = clone(firework)
                two_opt_spark(self._instance, spark, self._scratch, 1 + round(amplitude))
                yield spark
            for _ in range(math.ceil(count * self._settings.mutation_share)):
                spark = clone(firework)
                if swap_spark(self._instance, spark, self._scratch):
                    yield spark

    def _strengthened(self, first: Tours, effort: float, progress: Iterator[float]) -> Tours:
        """The fireworks live on between iterations, and later ants walk on them."""
        instance, settings = self._instance, self._settings
        fireworks = self._fittest([first, *self._send_ants()], settings.fireworks)
        best, spark, mixed = clone(fireworks[0]), clone(first), instance.needs.shape[1] > 1
        sparks = math.ceil(effort * (settings.sparks or self._default_sparks()))
        for done in progress:
            leg_m, appeal = _typical_leg_m(best), self._pheromone.appeal()
            allotted = self._allot(fireworks, 1000)
            for firework, parts, amplitude in allotted:
                # Eq. 31 halves a lone firework's sparks, so its counts serve as shares.
                count = math.ceil(sparks * parts / sum(parts for _, parts, _ in allotted))
                chain = ChainSettings(
                    explosions=count,
                    mutations=round(count * settings.mutation_share),
                    ant_steps=round(count * settings.ant_steps) if settings.ants else 0,
                    vehicle_changes=round(count * VEHICLE_CHANGES) if mixed else 0,
                    amplitude=settings.removed_stops + amplitude,
                    temperature_m=settings.temperature * leg_m * HOT * (COLD / HOT) ** done,
                    mendable_m=MENDABLE * leg_m,
                )
                anneal_chain(instance, firework, spark, best, self._scratch, appeal, chain)
            self._pheromone.update(fireworks, self._fittest(fireworks, 1)[0], best)
            count = max(1, math.ceil(settings.fireworks * (1.0 - done / NARROW_BY)))
            fireworks = select(fireworks, self._costs_m(fireworks), count, self._rng)
        return best

    def _default_sparks(self) -> int:
        stops = len(self._instance.stops) - 1
        return int(min(15 * stops, 130 * math.sqrt(stops), MOST_SPARKS))

    def _send_ants(self, walks: int = 1) -> list[Tours]:
        appeal = self._pheromone.appeal()
        return [self._send_ant(appeal, walks) for _ in range(self._settings.ants)]

    def _send_ant(self, appeal: Floats, walks: int) -> Tours:
        """Eq. 20 is blind to deadlines. Stops that an ant passed over until too late are inserted;
        if some do not fit, it walks again behind trips that serve those first."""
        tries, order = [], self._urgent_first
        is_late = np.zeros(len(order), dtype=bool)
        for _ in range(walks):
            tries.append(tours := clone(self._empty))
            complete(self._instance, tours, self._scratch, order[is_late])
            walk(self._instance, tours, self._scratch, appeal)
            is_late |= tours.visits["trip"][order] == UNSERVED
            complete(self._instance, tours, self._scratch, order)
            if not tours.total["missed"][0]:
                break
        return self._fittest(tries, 1)[0]

    def _allot(self, fireworks: Sequence[Tours], sparks: int) -> list[tuple[Tours, int, float]]:
        """Each firework with its number of sparks and its amplitude."""
        costs_m = self._costs_m(fireworks)
        counts = spark_counts(costs_m, sparks).tolist()
        widths = amplitudes(costs_m, self._settings.amplitude).tolist()
        return list(zip(fireworks, counts, widths, strict=True))

    def _costs_m(self, candidates: Sequence[Tours]) -> Floats:
        return np.array([cost_m(self._instance, tours) for tours in candidates])

    def _fittest(self, candidates: Sequence[Tours], count: int) -> list[Tours]:
        return sorted(candidates, key=lambda tours: cost_m(self._instance, tours))[:count]


def _typical_leg_m(tours: Tours) -> float:
    """The mean cost of a leg between two stops: legs from a berth say little about a move's."""
    visits = tours.visits
    served = visits["trip"] != UNSERVED
    between = served & (visits["before"] != BASE)
    legs = visits[between if between.any() else served]
    legs_m = legs["leg_m"] * tours.trips["price"][legs["trip"]]
    return float(legs_m.mean()) if len(legs_m) else 0.0
