"""A node's battery: its resting voltage against the energy that it holds."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from wrsn_common.records import Floats, Record
from wrsn_common.text import quoted, suggestion

# One cell at rest at room temperature, in steps of 5 %. Makes differ by tens of millivolts.
_LI_ION_V = (
    *(3.00, 3.37, 3.46, 3.52, 3.57, 3.61, 3.64, 3.67, 3.70, 3.73, 3.77),
    *(3.81, 3.85, 3.89, 3.93, 3.97, 4.01, 4.05, 4.09, 4.14, 4.20),
)
_LIFEPO4_V = (
    *(2.50, 3.08, 3.19, 3.215, 3.24, 3.258, 3.272, 3.282, 3.287, 3.290, 3.293),
    *(3.296, 3.301, 3.311, 3.323, 3.329, 3.332, 3.335, 3.338, 3.345, 3.45),
)
_NIMH_V = (
    *(1.00, 1.14, 1.19, 1.215, 1.232, 1.245, 1.255, 1.263, 1.269, 1.274, 1.279),
    *(1.284, 1.289, 1.295, 1.302, 1.311, 1.322, 1.337, 1.357, 1.383, 1.42),
)
# Energy goes with the voltage squared. Data sheets count it from the rated 2.7 V down to half.
_SUPERCAPACITOR_V = tuple(np.sqrt(np.linspace(1.35**2, 2.7**2, 21)).round(4).tolist())

NAMED_CELLS = {
    "li-ion": {"voltage_v": _LI_ION_V, "taper_from": 0.8},
    "lifepo4": {"voltage_v": _LIFEPO4_V, "taper_from": 0.95},
    "nimh": {"voltage_v": _NIMH_V, "taper_from": 0.9},
    "supercapacitor": {"voltage_v": _SUPERCAPACITOR_V, "taper_from": 1.0},
}


class Cell(Record):
    """`Cell.model_validate` also takes one of the names in `NAMED_CELLS`."""

    voltage_v: tuple[float, ...] = Field(max_length=1001)
    """Rising, at even steps of energy from empty to full."""
    taper_from: float = Field(1.0, gt=0, le=1)
    """The share of capacity from which charging slows; 1 if it never does."""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        if (name := value.strip().lower()) not in NAMED_CELLS:
            raise ValueError(f"{quoted(value)} is no known cell; {suggestion(name, NAMED_CELLS)}")
        return NAMED_CELLS[name]

    @field_validator("voltage_v")
    @classmethod
    def _rising(cls, voltage_v: tuple[float, ...]) -> tuple[float, ...]:
        if len(voltage_v) < 2:
            raise ValueError("needs at least two voltages, empty and full")
        if not all(0 <= volts <= 1000 for volts in voltage_v):
            raise ValueError("should be in volts, from 0 to 1,000")
        for lower, higher in pairwise(voltage_v):
            if higher <= lower:
                raise ValueError(f"should rise from empty to full; {higher:g} follows {lower:g}")
        return voltage_v

    @property
    def most_c_rate(self) -> float:
        """Capacities an hour: what data sheets of such cells commonly allow."""
        return {_LIFEPO4_V: 2.0, _SUPERCAPACITOR_V: math.inf}.get(self.voltage_v, 1.0)

    def share_at(self, voltage_v: ArrayLike) -> Floats:
        """The share of capacity left: 0 below the curve, and 1 above it."""
        return np.interp(np.asarray(voltage_v, dtype=float), self.voltage_v, self._shares)

    def voltage_at(self, share: ArrayLike) -> Floats:
        return np.interp(np.asarray(share, dtype=float), self._shares, self.voltage_v)

    @property
    def _shares(self) -> Floats:
        return np.linspace(0.0, 1.0, len(self.voltage_v))


class Cells:
    """The cell of each node of a field; None where it is not known."""

    def __init__(self, cells: Sequence[Cell | None]) -> None:
        self._cells = cells
        rows: dict[int, list[int]] = {}
        for row, cell in enumerate(cells):
            rows.setdefault(id(cell), []).append(row)
        self.groups = [(cell, np.array(own)) for own in rows.values() if (cell := cells[own[0]])]
        """Each known cell, with the rows of its nodes."""
        self.taper_from: Floats = np.array([cell.taper_from if cell else 1.0 for cell in cells])

    def __getitem__(self, row: int) -> Cell | None:
        return self._cells[row]
