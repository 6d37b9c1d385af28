"""Colours and classes that every display shares."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrsn_planner.model.field import Field
from wrsn_planner.model.status import FleetStatus
from wrsn_planner.reporting.units import DAY_S, ROUND_TIMES_S, duration

# Blues and purples, so that a vehicle is never taken for a node.
VEHICLE_COLOURS = ("#2f6fed", "#a04de0", "#0f9fc9", "#db4fa4", "#6467c9", "#9a6a4f", "#64809c")
# Dead, then from least time left to most. Told apart also without red-green vision.
NODE_COLOURS = ("#7a828c", "#d7301f", "#f59322", "#c3cd52", "#2a9d8f")
DEAD, OUT = 0, len(NODE_COLOURS)
BAND_COLOURS = (*NODE_COLOURS, "#a39b8b")
"""The last is for nodes that are out of service."""
OUT_LABEL = "out of service"


def vehicle_colour(index: int) -> str:
    return VEHICLE_COLOURS[index % len(VEHICLE_COLOURS)]


@dataclass(frozen=True)
class LifeBands:
    """Classes of time left, fitted to the field: ten minutes suits one, a week another."""

    field: Field
    limits_s: tuple[int, int, int]

    @classmethod
    def of(cls, field: Field) -> "LifeBands":
        draining = field.power_w > 0
        full_life_s = field.capacity_j[draining] / field.power_w[draining]
        short_life_s = np.quantile(full_life_s, 0.1) if draining.any() else DAY_S
        top = int(np.searchsorted(ROUND_TIMES_S, 0.75 * short_life_s, side="right")) - 1
        top = max(top, 3)
        return cls(field, (ROUND_TIMES_S[top - 3], ROUND_TIMES_S[top - 1], ROUND_TIMES_S[top]))

    @property
    def labels(self) -> tuple[str, ...]:
        """One for each of NODE_COLOURS."""
        under = (f"under {duration(limit_s)}" for limit_s in self.limits_s)
        return ("dead", *under, "longer")

    def classify(self, status: FleetStatus) -> NDArray[Any]:
        """Each node's index in BAND_COLOURS."""
        # None becomes NaN, which sorts after every limit.
        life_s = np.array(status.node_life_s, dtype=float)
        bands = 1 + np.searchsorted(self.limits_s, life_s, side="right")
        bands[np.array(status.node_energy_j) <= 0] = DEAD
        index = self.field.index
        bands[[index[node] for node in status.out_of_service if node in index]] = OUT
        return bands
