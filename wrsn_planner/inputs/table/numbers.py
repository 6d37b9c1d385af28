"""A table's columns of numbers, with their decimal marks, units and compass letters."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from wrsn_common.numbers import GRAMMARS, MARKS, number_value
from wrsn_common.records import Floats
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell, Table
from wrsn_planner.inputs.quantities import squash, unit_named

_PLAIN = re.compile(r"[-+.,\deE\n]*", re.ASCII)
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d]+|%)")
_SIGNS = str.maketrans("\u2212\u2013\u2019\u2032\u2033\u00ba", "--''\"°")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?)\s*{_PART}(?:(?:\s*[°d:]\s*|\s+){_PART}(?:(?:\s*['m:]\s*|\s+){_PART})?)?"
    r"\s*(?:°|deg|''|'|\")?\s*([NSEW]?)"
)


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where the cell is blank."""
    unit: str
    """From the column's name or its cells; empty when neither says."""


def read_numbers(table: Table, quantities: list[str], decimal: str | None) -> dict[str, Numbers]:
    """Columns are read together, since one may show what `1,234` means in another."""
    cleaned = {quantity: _clean(table, quantity) for quantity in quantities}
    fitting = {q: _marks_that_fit(table, q, cells, decimal) for q, (cells, _) in cleaned.items()}
    proven = {marks[0] for marks in fitting.values() if len(marks) == 1}
    numbers = {}
    for quantity, (cells, unit) in cleaned.items():
        marks = fitting[quantity]
        mark = marks[0] if len(marks) == 1 else _settle(table, quantity, cells, proven)
        values = np.array([number_value(c, mark) if isinstance(c, str) else c for c in cells])
        for position in np.flatnonzero(~(np.abs(values) < 1e15)).tolist():
            if cells[position] != "":
                raise table.error(position, quantity, f"{cells[position]} is not a usable number")
        numbers[quantity] = Numbers(values, unit)
    return numbers


def _clean(table: Table, quantity: str) -> tuple[list[Cell], str]:
    """The cells without units or typography, and their unit."""
    column = table.columns[quantity]
    cells, unit = table.cells(column.index), column.unit
    if _PLAIN.fullmatch("\n".join(cell for cell in cells if isinstance(cell, str))):
        return cells, unit
    bare = None
    for position, cell in enumerate(cells):
        if isinstance(cell, str):
            cell = unicodedata.normalize("NFKC", cell.translate(_SIGNS))
        if isinstance(cell, str) and quantity in ("lat", "lon"):
            cell = _angle(table, position, quantity, cell)
        elif isinstance(cell, str) and (match := _WITH_UNIT.fullmatch(cell[:100])):
            own = unit_named(squash(match[2]), quantity)
            if own and unit not in ("", own):
                cause = f"{quoted(cell)} is not in the column's unit ({unit})"
                raise table.error(position, quantity, cause)
            cell, unit = (match[1], own) if own else (cell, unit)
        elif cell != "" and bare is None:
            bare = position
        cells[position] = cell
    if bare is not None and unit != column.unit and re.search(r"\d", str(cells[bare])):
        raise table.error(bare, quantity, f"{cells[bare]} lacks the unit that other rows have")
    return cells, unit


def _angle(table: Table, position: int, quantity: str, cell: str) -> Cell:
    """Degrees from 46°46'52"N, N46 46.87 and the like; any other cell as it is."""
    match = None if _PLAIN.fullmatch(cell) else _ANGLE.fullmatch(cell[:100])
    if not match or (match[1] and match[5]):
        return cell
    side = match[1] or match[5]
    if side and side in ("EW" if quantity == "lat" else "NS"):
        cause = f"{quoted(cell)} is on the other axis; are latitude and longitude swapped?"
        raise table.error(position, quantity, cause)
    parts = [float(part.replace(",", ".")) for part in match.group(2, 3, 4) if part]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return cell
    degrees = sum(part / 60**power for power, part in enumerate(parts))
    return -degrees if side in ("-", "S", "W") else degrees


def _marks_that_fit(
    table: Table, quantity: str, cells: list[Cell], decimal: str | None
) -> list[str]:
    texts = {cell for cell in cells if isinstance(cell, str) and cell}
    allowed = [decimal] if decimal else list(GRAMMARS)
    if marks := [mark for mark in allowed if all(map(GRAMMARS[mark].fullmatch, texts))]:
        return marks
    misfits = {mark: {t for t in texts if not GRAMMARS[mark].fullmatch(t)} for mark in allowed}
    mark = min(misfits, key=lambda each: len(misfits[each]))
    position, cell = next((n, cell) for n, cell in enumerate(cells) if cell in misfits[mark])
    if any(grammar.fullmatch(str(cell)) for grammar in GRAMMARS.values()):
        whose = "the scenario's 'decimal' asks for" if decimal else "other rows have"
        raise table.error(position, quantity, f"{quoted(cell)} lacks the decimal {mark} {whose}")
    raise table.error(position, quantity, f"{quoted(cell)} is not a number")


def _settle(table: Table, quantity: str, cells: list[Cell], proven: set[str]) -> str:
    """The decimal mark of a column whose every cell can be read with either."""
    marked = [(n, c) for n, c in enumerate(cells) if isinstance(c, str) and ("." in c or "," in c)]
    if not marked:
        return "point"
    position, cell = marked[0]
    if len(proven) == 1:
        (mark,) = proven
        if MARKS[mark][1] in cell:
            table.note(
                f"{quoted(cell)} under {table.title(quantity)} is read as thousands, since other"
                f" columns have a decimal {mark}"
            )
        return mark
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    if table.delimiter != ";" and not proven and all("," not in text for _, text in marked):
        return "point"
    raise table.error(
        position,
        quantity,
        f"{quoted(cell)} could be a fraction or thousands; put 'decimal: point' or"
        " 'decimal: comma' in a scenario",
    )
