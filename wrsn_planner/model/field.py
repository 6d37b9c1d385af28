"""The sensor nodes."""

from dataclasses import dataclass
from functools import cached_property

from wrsn_common.records import Floats, Point


@dataclass(frozen=True, eq=False)
class Field:
    """One row a node, as columns: fields reach 100,000 nodes."""

    ids: tuple[str, ...]
    xy_m: Floats
    capacity_j: Floats
    energy_j: Floats
    power_w: Floats

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: row for row, node in enumerate(self.ids)}

    def position(self, node: str) -> Point:
        x_m, y_m = self.xy_m[self.index[node]]
        return float(x_m), float(y_m)
