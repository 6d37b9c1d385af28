"""From the chance that a cell is too cold, hour by hour, to when it can be charged."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Situation

HOUR_S = 3600.0
TOO_COLD, DOUBTFUL = 0.5, 0.3
"""Chances. No vehicle is sent above the first. Today's visits are planned below the second, so
that small news does not undo them."""


class Thaws(NamedTuple):
    """By node and period."""

    from_s: Floats
    until_s: Floats
    """Its longest warm stretch, which is empty if it has none."""
    chance_of_none: Floats


def warm_from_s(situation: Situation, row: int, time_s: float) -> float:
    """The first moment from then on at which this node is not too cold."""
    assert situation.cold_chance is not None
    column = int(_columns(situation, time_s))
    is_warm = situation.cold_chance[row, column:] <= TOO_COLD
    hours = int(np.append(is_warm, True).argmax())
    return (situation.now_s // HOUR_S + column + hours) * HOUR_S if hours else time_s


def thaws(situation: Situation, opens_s: Floats, closes_s: Floats) -> Thaws:
    """Beyond what is foreseen, nothing is cold."""
    assert situation.cold_chance is not None
    nodes, known = situation.cold_chance.shape
    from_s, until_s, none = np.zeros((3, nodes, len(opens_s)))
    from_s[:], until_s[:] = opens_s, closes_s
    periods = np.flatnonzero(_columns(situation, closes_s) < known)
    if not len(periods):
        return Thaws(from_s, until_s, none)
    first_s = np.maximum(opens_s[periods], situation.now_s)
    steps = np.arange(math.ceil((closes_s - opens_s).max() / HOUR_S) + 1)[:, None]
    times_s = np.clip((first_s // HOUR_S + steps) * HOUR_S, first_s, closes_s[periods])
    times_s[-1] = closes_s[periods]
    chances = situation.cold_chance.T[_columns(situation, times_s)]
    is_cold = chances > np.where(periods, TOO_COLD, DOUBTFUL)[:, None]
    # By period and node: since when it has been warm, and its longest such stretch so far.
    since_s, ends_s, longest_s = np.full((3, len(periods), nodes), math.inf)
    ends_s[:], longest_s[:] = first_s[:, None], 0.0
    for time_s, cold in zip(times_s[..., None], is_cold, strict=True):
        since_s = np.where(cold, math.inf, np.minimum(since_s, time_s))
        ends_s = np.where(time_s - since_s > longest_s, time_s, ends_s)
        longest_s = np.maximum(longest_s, time_s - since_s)
    began_s = (ends_s - longest_s).T
    from_s[:, periods] = np.where(began_s < first_s + 1, opens_s[periods], began_s)
    until_s[:, periods] = ends_s.T
    # A visit needs two warm hours in a row.
    none[:, periods] = np.maximum(chances[1:], chances[:-1]).min(axis=0).T
    return Thaws(from_s, until_s, none)


def _columns(situation: Situation, time_s: ArrayLike) -> NDArray[np.intp]:
    hours = np.asarray(time_s) / HOUR_S - situation.now_s // HOUR_S
    is_present = np.asarray(time_s) < situation.now_s + HOUR_S / 4
    return np.where(is_present, 0, hours.round().clip(1)).astype(np.intp)
