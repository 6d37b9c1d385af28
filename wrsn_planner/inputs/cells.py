"""A node table's cells, whatever kind of file they came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.text import MEGABYTE, quoted
from wrsn_planner.inputs.quantities import SCALES, Column, squash
from wrsn_planner.inputs.remarks import Remarks

MAX_NODES = 200_000
MAX_COLUMNS = 1000
MAX_TABLE_BYTES = 128 * MEGABYTE

_FOOTERS = ("total", "totals", "grandtotal", "sum", "mean", "average")
_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "<null>", "none", "tbd"}

Cell: TypeAlias = str | float
"""Text without outer spaces, or a number that the file itself stored as one."""
Row: TypeAlias = tuple[int, Sequence[Cell]]
"""A row's number as its author sees it, and its cells."""


@dataclass
class Table:
    path: Path
    names: list[str]
    columns: dict[str, Column]
    """By quantity."""
    rows: list[Row] = field(default_factory=list)
    noun: str = "row"
    """What the format calls a row."""
    delimiter: str = ""
    encoding_is_guessed: bool = False
    crs: str | None = None
    """What the file itself declares."""
    is_map: bool = False
    heading: list[str] = field(default_factory=list)
    """The text of the rows above the header."""
    has_header: bool = True
    rivals: list[Column] = field(default_factory=list)
    """Further columns that could be one of the quantities, the likeliest first."""
    remarks: Remarks = field(default_factory=Remarks)
    explained: set[int] = field(default_factory=set)
    """Columns that hold no quantity, but served in another way or have a remark of their own."""

    @property
    def axes(self) -> tuple[str, str]:
        """East first."""
        return ("x", "y") if "x" in self.columns else ("lon", "lat")

    @property
    def unit_m(self) -> float:
        """The unit of x, in which the base and the zones are given too."""
        return SCALES["x"].get(self.columns["x"].unit, 1.0) if "x" in self.columns else 1.0

    def cells(self, index: int) -> list[Cell]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def cells_of(self, quantity: str) -> list[Cell]:
        return self.cells(self.columns[quantity].index)

    def texts(self, index: int) -> list[str]:
        return [as_text(cell) for cell in self.cells(index)]

    def set_cell(self, position: int, index: int, cell: Cell) -> None:
        number, cells = self.rows[position]
        padded = [*cells, *[""] * (len(self.names) - len(cells))]
        padded[index] = cell
        self.rows[position] = number, padded

    def name(self, index: int) -> str:
        """A column's name, for a message."""
        return quoted(self.names[index]) if self.names[index] else f"column {index + 1}"

    def word(self, index: int) -> str:
        """A column's name without case, spaces or punctuation."""
        return squash(self.names[index])

    def unused(self) -> list[int]:
        used = {column.index for column in self.columns.values()}
        return [index for index in range(len(self.names)) if index not in used]

    def title(self, quantity: str) -> str:
        return self.name(self.columns[quantity].index)

    def place(self, position: int) -> str:
        return f"{self.noun} {self.rows[position][0]}"

    def label(self, position: int) -> str:
        """Its place, and its id if it has one."""
        cells, column = self.rows[position][1], self.columns.get("id")
        name = as_text(cells[column.index]) if column and column.index < len(cells) else ""
        return self.place(position) + (f" ({quoted(name)})" if name else "")

    def error(self, position: int, quantity: str | None, cause: str) -> InputError:
        title = f", {self.title(quantity)}" if quantity and quantity in self.columns else ""
        return InputError(f"{self.path}, {self.place(position)}{title}: {cause}")

    def refuse(self, wrong: np.ndarray, quantity: str | None, cause: Callable[[int], str]) -> None:
        """Raises an error for the first row that is wrong, if there is one."""
        if wrong.any():
            raise self.error(first := int(wrong.argmax()), quantity, cause(first))

    def ignore(self, quantity: str, note: str) -> None:
        self.explained.add(self.columns.pop(quantity).index)
        self.note(note)

    def note(self, text: str) -> None:
        self.remarks.note(self.path, text)

    def warn(self, text: str) -> None:
        self.remarks.warn(self.path, text)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_footer(label: str) -> bool:
    return label.lower().rstrip(":").replace(" ", "") in _FOOTERS


def stored_cell(value: object) -> Cell:
    """Of an attribute in JSON or in a GIS file. What is no text and no number counts as blank."""
    if isinstance(value, float):
        return value
    return "" if value is None or isinstance(value, dict | list | bytes) else str(value).strip()


def refuse_too_many(path: Path, count: int, limit: int = MAX_NODES, what: str = "nodes") -> None:
    if count > limit:
        raise InputError(f"{path}: has more than the limit of {limit:,} {what}")
