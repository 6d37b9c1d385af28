"""The sensor nodes."""

import hashlib
import json
import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats, Point

USUAL: dict[str, float | str] = {
    "solar_w": 0.0,
    "dev_euis": "",
    "kinds": "",
    "priority": 1.0,
    "max_charge_w": math.inf,
    "charge_above_c": -math.inf,
}
"""What stands in a column that the table lacks."""


@dataclass(frozen=True, eq=False)
class Field:
    """One row a node, as columns: fields reach 100,000 nodes."""

    ids: tuple[str, ...]
    xy_m: Floats
    capacity_j: Floats
    energy_j: Floats
    power_w: Floats
    solar_w: Floats = field(default_factory=lambda: np.zeros(0))
    """Each panel's rating in full sun; all 0 unless given."""
    dev_euis: tuple[str, ...] = ()
    """Each LoRaWAN DevEUI as 16 lower-case hex digits; "" for a node without one."""
    kinds: tuple[str, ...] = ()
    """Each one's name among the scenario's `node_kinds`; "" for a node without a kind."""
    priority: Floats = field(default_factory=lambda: np.zeros(0))
    """Larger for a node that matters more; 1 unless given."""
    max_charge_w: Floats = field(default_factory=lambda: np.zeros(0))
    """The most that each cell may receive; infinite unless given."""
    charge_above_c: Floats = field(default_factory=lambda: np.zeros(0))
    """A colder cell takes no charge; minus infinity unless given."""

    def __post_init__(self) -> None:
        count = len(self.ids)
        for name, usual in USUAL.items():
            if not len(getattr(self, name)):
                column = (usual,) * count if isinstance(usual, str) else np.full(count, usual)
                object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: row for row, node in enumerate(self.ids)}

    @cached_property
    def digest(self) -> str:
        """Differs between tables whose ids or their order differ."""
        return hashlib.sha256(json.dumps(self.ids).encode()).hexdigest()

    def part(self, rows: NDArray[np.intp]) -> "Field":
        def cut(column: Any) -> Any:
            return tuple(column[row] for row in rows) if isinstance(column, tuple) else column[rows]

        return Field(*(cut(getattr(self, each.name)) for each in fields(self)))

    def position(self, node: str) -> Point:
        x_m, y_m = self.xy_m[self.index[node]]
        return float(x_m), float(y_m)
