"""How a node slows its own charge: by its limit, and as its cell fills.

Past `taper_from` a charger holds the voltage, and the power falls about in step with the room
that is left. How much that costs on a given site is learnt, as `Situation.taper_scale`.
Arrays have a row for every node.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_common.records import Floats
from wrsn_common.vehicle import VehicleFigures
from wrsn_planner.model.scenario import Scenario

POWER_WHEN_FULL = 0.05
LEAST_WORTHWHILE_POWER = 0.35
"""Shares of the full power. Below the second, a vehicle's time is better spent elsewhere."""

Which = NDArray[np.intp] | list[int] | slice | int
ALL = slice(None)


def send_w(scenario: Scenario, vehicle: VehicleFigures, rows: Which = ALL) -> Floats:
    """The most that this charger may offer each node."""
    limit_w = scenario.field.max_charge_w[rows] / vehicle.efficiency
    return np.asarray(np.minimum(vehicle.charge_power_w, limit_w))


def taper_from(scenario: Scenario, vehicle: VehicleFigures, rows: Which = ALL) -> Floats:
    """The share from which a charge slows. That is later if the charger is below a node's limit."""
    start, limit_w = scenario.cells.taper_from[rows], scenario.field.max_charge_w[rows]
    power = np.where(np.isfinite(limit_w), vehicle.received_power_w / limit_w, 1.0)
    return _share_at(start, power.clip(POWER_WHEN_FULL, 1.0))


def top_share(scenario: Scenario) -> Floats:
    """How full a charge leaves each node."""
    worthwhile = _share_at(scenario.cells.taper_from, LEAST_WORTHWHILE_POWER)
    return np.minimum(scenario.charge_ceiling, np.maximum(worthwhile, scenario.node_reserve))


def power_share(start: ArrayLike, share: ArrayLike) -> Floats:
    """Of the full power, what a cell takes that tapers from `start`."""
    start = np.asarray(start, float)
    into = (np.clip(share, start, 1.0) - start) / np.maximum(1 - start, 1e-12)
    return np.asarray(1 - into * (1 - POWER_WHEN_FULL))


def lost_share(start: ArrayLike, from_share: ArrayLike, to_share: ArrayLike) -> Floats:
    """The time that taper adds to a charge, as the share that full power would give in it."""
    start = np.asarray(start, float)
    low, high = np.clip(from_share, start, 1.0), np.clip(to_share, start, 1.0)
    if start.min(initial=1.0) == 1:
        return np.asarray(high - low)
    ratio = power_share(start, low) / power_share(start, np.maximum(high, low))
    slow = np.log(ratio) * (1 - start) / (1 - POWER_WHEN_FULL)
    return np.asarray(slow - np.maximum(high - low, 0.0))


def _share_at(start: Floats, power: Floats | float) -> Floats:
    """The reverse of `power_share`."""
    return np.asarray(start + (1 - start) * (1 - power) / (1 - POWER_WHEN_FULL))
