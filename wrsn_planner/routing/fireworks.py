"""Eq. 29 to 33: how many sparks each firework gets, how far they fly, and which survive."""

from collections.abc import Sequence

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.routing.compiled import Table
from wrsn_planner.routing.instance import BASE
from wrsn_planner.routing.tours import UNSERVED, Tours

EPSILON = 1e-9
FEWEST_SHARE, MOST_SHARE = 0.15, 0.5
"""The paper's a and b."""


def spark_counts(cost_m: Floats, sparks: int) -> Table:
    """Eq. 29 and 31."""
    margin_m = cost_m.max() - cost_m
    share = ((margin_m + EPSILON) / (margin_m.sum() + EPSILON)).clip(FEWEST_SHARE, MOST_SHARE)
    return np.asarray(np.round(sparks * share), dtype=int)


def amplitudes(cost_m: Floats, widest: float) -> Floats:
    """Eq. 30."""
    excess_m = cost_m - cost_m.min()
    return np.asarray(widest * (excess_m + EPSILON) / (excess_m.sum() + EPSILON))


def edges(tours: Tours) -> Table:
    """One number for each edge driven, whichever way round."""
    stops = np.flatnonzero(tours.visits["trip"] != UNSERVED)
    visits = tours.visits[stops]
    low, high = np.minimum(stops, visits["after"]), np.maximum(stops, visits["after"])
    return np.unique(np.append(low * len(tours.visits) + high, stops[visits["before"] == BASE]))


def remoteness(candidates: Sequence[Tours]) -> Floats:
    """Eq. 33, where the distance between two tours is the number of edges not in both."""
    each = [edges(tours) for tours in candidates]
    sizes = np.array([len(some) for some in each])
    _, which, users = np.unique(np.concatenate(each), return_inverse=True, return_counts=True)
    shared = np.bincount(np.repeat(np.arange(len(each)), sizes), users[which], len(each))
    return np.asarray(len(each) * sizes + sizes.sum() - 2.0 * shared)


def select(
    candidates: Sequence[Tours], cost_m: Floats, count: int, rng: np.random.Generator
) -> list[Tours]:
    """The best, then the rest by the roulette of Eq. 32."""
    if count >= len(candidates):
        return list(candidates)
    # Sorting exponential draws over the weights is a roulette without replacement.
    turn = rng.exponential(size=len(candidates)) / (remoteness(candidates) + EPSILON)
    turn[cost_m.argmin()] = -1.0
    return [candidates[index] for index in turn.argsort()[:count]]
