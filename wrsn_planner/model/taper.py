"""How a cell slows its own charge as it fills.

Past `taper_from` a charger holds the voltage, and the power falls about in step with the room
that is left. How much that costs on a given site is learnt, as `Situation.taper_scale`.
"""

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario

POWER_WHEN_FULL = 0.05
LEAST_WORTHWHILE_POWER = 0.35
"""Shares of the rated power. Below the second, a vehicle's time is better spent elsewhere."""


def taper_from(scenario: Scenario) -> float:
    return scenario.cell.taper_from if scenario.cell else 1.0


def top_share(scenario: Scenario) -> float:
    """How full a charge leaves a node."""
    start = taper_from(scenario)
    worthwhile = start + (1 - start) * (1 - LEAST_WORTHWHILE_POWER) / (1 - POWER_WHEN_FULL)
    return min(scenario.charge_ceiling, max(worthwhile, scenario.node_reserve))


def power_share(start: float, share: ArrayLike) -> Floats:
    """Of the rated power, what a cell takes that tapers from `start`."""
    return np.asarray(np.interp(np.asarray(share, float), [start, 1.0], [1.0, POWER_WHEN_FULL]))


def lost_share(start: float, from_share: ArrayLike, to_share: ArrayLike) -> Floats:
    """The time that taper adds to a charge, as the share that full power would give in it."""
    low, high = np.clip(from_share, start, 1.0), np.clip(to_share, start, 1.0)
    if start == 1:
        return np.asarray(high - low)
    ratio = power_share(start, low) / power_share(start, np.maximum(high, low))
    slow = np.log(ratio) * (1 - start) / (1 - POWER_WHEN_FULL)
    return np.asarray(slow - np.maximum(high - low, 0.0))
