"""The sensor nodes."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats, Point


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

    def __post_init__(self) -> None:
        if not len(self.solar_w):
            object.__setattr__(self, "solar_w", np.zeros(len(self.ids)))
        if not self.dev_euis:
            object.__setattr__(self, "dev_euis", ("",) * len(self.ids))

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
        ids, dev_euis = (tuple(texts[row] for row in rows) for texts in (self.ids, self.dev_euis))
        columns = self.xy_m, self.capacity_j, self.energy_j, self.power_w, self.solar_w
        xy_m, capacity_j, energy_j, power_w, solar_w = (column[rows] for column in columns)
        return Field(ids, xy_m, capacity_j, energy_j, power_w, solar_w, dev_euis)

    def position(self, node: str) -> Point:
        x_m, y_m = self.xy_m[self.index[node]]
        return float(x_m), float(y_m)
