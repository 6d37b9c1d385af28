"""The effort of a way: how far a vehicle could drive on the level for the same energy.

A trip ends where it began, so it climbs as much as it descends. Each leg is therefore charged half
of its rises and half of its falls, which is the same in both directions, and exact for a trip.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Protocol

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_planner.model.relief import Relief
from wrsn_planner.model.terrain import Terrain

EXACT_PAIRS, LEAST_NEIGHBOURS = 8000, 8
"""A table follows about this many paths over the ground, but at least so many from each point."""
FAR_QUANTILE = 0.9
"""The other paths are taken to be as hilly as this share of those at worst. Being longer, they
are nearly always closer to the mean."""
_KEPT_PAIRS, _PATHS_PER_BATCH, _ROUNDING_M = 300_000, 256, 1e-6


class Effort(Protocol):
    """As a `Terrain` measures lengths. On flat ground, a terrain is its own effort."""

    def __hash__(self) -> int: ...

    def distances_m(self, origin: Point, targets: Floats) -> Floats: ...

    def matrix_m(self, points: Floats) -> Floats: ...


class _Climbs:
    """Along a terrain's shortest paths, in metres of height."""

    def __init__(self, terrain: Terrain, relief: Relief) -> None:
        self.terrain, self.relief = terrain, relief
        self._known: dict[tuple[Point, Point], float] = {}

    def between_m(self, ones_m: Floats, others_m: Floats, lengths_m: Floats) -> Floats:
        """Row by row. The paths' lengths must be finite, and spare the search for straight ones."""
        ends = zip(map(tuple, ones_m.tolist()), map(tuple, others_m.tolist()), strict=True)
        pairs = [(one, other) if one < other else (other, one) for one, other in ends]
        if len(known := self._known) > _KEPT_PAIRS:
            known = self._known = {}
        bends = lengths_m > np.hypot(*(ones_m - others_m).T) + _ROUNDING_M
        is_bent = dict(zip(pairs, bends.tolist(), strict=True))
        new = [pair for pair in is_bent if pair not in known]
        for first in range(0, len(new), _PATHS_PER_BATCH):
            batch = new[first : first + _PATHS_PER_BATCH]
            corners = (self.terrain.corners(*pair) if is_bent[pair] else () for pair in batch)
            up_m = self.relief.climbs_m(
                [(a, *via, b) for (a, b), via in zip(batch, corners, strict=True)]
            )
            start_m, end_m = self.relief.heights_m(batch).reshape(-1, 2).T
            known.update(zip(batch, (up_m + (start_m - end_m) / 2).tolist(), strict=True))
        return np.array([known[pair] for pair in pairs])


_climbs = lru_cache(16)(_Climbs)


class HillyEffort:
    def __init__(self, terrain: Terrain, relief: Relief, m_per_climb_m: float) -> None:
        self._terrain, self._relief, self._m_per_climb_m = terrain, relief, m_per_climb_m

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        effort_m = self._terrain.distances_m(origin, targets).copy()
        rows = np.flatnonzero(np.isfinite(effort_m))
        origins_m = np.tile(np.array(origin, float), (len(rows), 1))
        climbs_m = _climbs(self._terrain, self._relief).between_m(
            origins_m, targets[rows], effort_m[rows]
        )
        effort_m[rows] += self._m_per_climb_m * climbs_m
        return effort_m

    def matrix_m(self, points: Floats) -> Floats:
        apart_m, count = self._terrain.matrix_m(points), len(points)
        neighbours = min(max(EXACT_PAIRS // max(count, 1), LEAST_NEIGHBOURS) + 1, count)
        ones = np.repeat(np.arange(count), neighbours)
        others = np.argsort(apart_m, axis=1, kind="stable")[:, :neighbours].ravel()
        is_way = np.isfinite(near_m := apart_m[ones, others]) & (near_m > 0)
        ones, others, near_m = ones[is_way], others[is_way], near_m[is_way]
        exact_m = _climbs(self._terrain, self._relief).between_m(
            points[ones], points[others], near_m
        )
        gradient = np.quantile(exact_m / near_m, FAR_QUANTILE) if len(near_m) else 0.0
        heights_m = self._relief.heights_m(points)
        climbs_m = np.abs(heights_m[:, None] - heights_m) / 2
        np.maximum(climbs_m, gradient * np.nan_to_num(apart_m, posinf=0.0), out=climbs_m)
        climbs_m[ones, others] = climbs_m[others, ones] = exact_m
        return np.asarray(apart_m + self._m_per_climb_m * climbs_m)


def mean_matrix_m(efforts: Iterable[Effort], points: Floats) -> Floats:
    """For estimates that serve a whole fleet: over those of its efforts that have a way."""
    tables_m = [effort.matrix_m(points) for effort in dict.fromkeys(efforts)]
    if len(tables_m) == 1:
        return tables_m[0]
    ways = np.isfinite(tables_m).sum(axis=0)
    return np.where(ways, np.nan_to_num(tables_m, posinf=0.0).sum(axis=0) / ways.clip(1), np.inf)


hilly_effort = lru_cache(32)(HillyEffort)
"""Vehicles that climb alike get one object, by which tables are shared."""
