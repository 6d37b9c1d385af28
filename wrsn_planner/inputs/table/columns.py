"""Deciding what each of a table's columns holds."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import MAX_COLUMNS, Cell, Row, Table, as_text
from wrsn_planner.inputs.quantities import (
    AXES,
    COLUMN_KEYS,
    Column,
    column_key,
    completions,
    recognise,
    squash,
    unit_in,
)
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.degrees import latitude_is_first, looks_like_degrees, mapping_advice

PAIRS = (("x", "y"), ("lon", "lat"))

_TWO_DEGREES = re.compile(r"\(?-?\d{1,3}\.\d{3,}[,; ]+-?\d{1,3}\.\d{3,}\)?")


def position_columns(header: Sequence[Cell], settings: Settings) -> list[int]:
    """Where a row names both coordinates, if it does."""
    names = [as_text(cell) for cell in header[:MAX_COLUMNS]]
    found = {column.quantity: column.index for column in recognised(names)[::-1]}
    for key, wanted in settings.columns.items():
        if isinstance(wanted, str) and (matches := _find(names, wanted)):
            found[COLUMN_KEYS[key][0]] = matches[0]
    return next(([found[a], found[b]] for a, b in PAIRS if a in found and b in found), [])


def named_table(
    path: Path, names: list[str], settings: Settings, body: Sequence[Row] = ()
) -> Table:
    """A table with no rows yet, whose columns are those mapped or else those recognised.

    `body` only serves to give advice.
    """
    table = Table(path, names, {})
    for key, wanted in settings.columns.items():
        if wanted is not None:
            quantity, unit = COLUMN_KEYS[key]
            index = _mapped_index(table, key, wanted)
            twin = next((q for q, c in table.columns.items() if c.index == index), None)
            if twin and {twin, quantity} != {"id", "dev_eui"}:
                raise InputError(f"{path}: columns.{key}: that column is already the {twin}")
            unit = unit or unit_in(names[index], quantity)
            table.columns[quantity] = Column(quantity, index, unit, is_mapped=True)
    decided = {COLUMN_KEYS[key][0] for key in settings.columns}
    taken = {column.index for column in table.columns.values()}
    for column in sorted(recognised(names), key=lambda each: each.rank):
        if column.index in taken and column.quantity != "dev_eui":
            continue
        if column.quantity not in decided and column.quantity not in table.columns:
            table.columns[column.quantity] = column
        elif column.quantity not in decided or column.quantity == "voltage":
            table.rivals.append(column)
    for index in table.unused():
        _take_if_cut_short(table, index, decided, settings)
    if not any(table.columns.keys() >= set(pair) for pair in PAIRS):
        raise InputError(
            f"{path}: found no x and y, easting and northing, or latitude and longitude among"
            f" {_listed(names)}; {mapping_hint(body)}"
        )
    return table


def _take_if_cut_short(table: Table, index: int, decided: set[str], settings: Settings) -> None:
    name = table.name(index)
    found = completions(table.names[index], index)
    found = [each for each in found if each.quantity not in decided | table.columns.keys()]
    keys = [*map(column_key, found)]
    if len(found) == 1:
        table.columns[found[0].quantity] = found[0]
        table.note(f"{name} is taken for {keys[0]}, cut short as in a Shapefile")
    elif found:
        advice = " or ".join(mapping_advice({key: index}) for key in keys)
        cause = f"{name} is cut short, as in a Shapefile; in a scenario write {advice}"
        if not settings.states(found[0].quantity):
            raise InputError(f"{table.path}: {cause}")
        table.warn(f"node_defaults is used, since {cause}")


def settle_rivals(table: Table) -> None:
    """Where two columns could be one figure."""
    for rival in table.rivals:
        chosen = table.columns[rival.quantity] if _is_contested(rival) else None
        if chosen is None or table.cells(chosen.index) == table.cells(rival.index):
            continue
        if not any(cell != "" for cell in table.cells(chosen.index)):
            table.columns[rival.quantity] = rival
        elif not any(cell != "" for cell in table.cells(rival.index)):
            continue
        elif (
            rival.quantity in AXES and "." in table.names[rival.index] and chosen.rank < rival.rank
        ):
            _fill_blanks(table, chosen, rival)
        elif (chosen.rank, chosen.unit) == (rival.rank, rival.unit):
            raise InputError(
                f"{table.path}: columns {chosen.index + 1} ({table.title(rival.quantity)}) and"
                f" {rival.index + 1} ({table.name(rival.index)}) could both be the"
                f" {rival.quantity}; choose one under 'columns' in a scenario"
            )
        elif rival.unit:
            table.note(
                f"the {rival.quantity} is read from {table.title(rival.quantity)},"
                f" not from {table.name(rival.index)}"
            )


def _is_contested(rival: Column) -> bool:
    """Ids and voltages have rules of their own, and a panel without a unit is never read."""
    is_label = rival.quantity in ("id", "voltage", "kind", "priority")
    return not is_label and (rival.quantity, rival.unit) != ("solar", "")


def _fill_blanks(table: Table, chosen: Column, rival: Column) -> None:
    """Each device in a list may keep its position under another key."""
    pairs = zip(table.cells(chosen.index), table.cells(rival.index), strict=True)
    for position, (own, other) in enumerate(pairs):
        if own == "" and other != "" and chosen.unit == rival.unit:
            table.set_cell(position, chosen.index, other)
            other_title = table.name(rival.index)
            table.note(f"where {table.title(chosen.quantity)} is blank, {other_title} is used")


def recognised(names: list[str]) -> list[Column]:
    found = [column for index, name in enumerate(names) if (column := recognise(name, index))]
    # "N" is a northing beside "E", and a latitude beside "W".
    words = [squash(name) for name in names]
    for north, west in (("n", "w"), ("north", "west")):
        if north in words and west in words and not any(c.quantity in ("x", "lon") for c in found):
            lat, lon = words.index(north), words.index(west)
            others = [column for column in found if column.index != lat]
            return [*others, Column("lat", lat, "deg"), Column("lon", lon, "west")]
    return found


def mapping_hint(body: Sequence[Row]) -> str:
    """Names the first two neighbouring columns that could be a position."""
    rows = [cells for _, cells in body[:50]]
    width = min(map(len, rows), default=0)
    numbers = np.array([[*map(_number, cells[:width])] for cells in rows], dtype=float)
    pairs = [n for n in range(width - 1) if not np.isnan(numbers[:, n : n + 2]).any()]
    for first in pairs:
        points = numbers[:, first : first + 2]
        if looks_like_degrees(points) and np.abs(points).max() > 1:
            axes = ("lon", "lat") if latitude_is_first(points) is False else ("lat", "lon")
            columns = ({"id": 0} if first else {}) | {axes[0]: first, axes[1]: first + 1}
            return f"say which is which in a scenario, as in {mapping_advice(columns)}"
    if any(_TWO_DEGREES.fullmatch(as_text(cell)) for cells in rows for cell in cells):
        return "split the cells that hold both into two columns, headed lat and lon"
    return (
        "give the numbers or names of its id, x and y (or lat and lon) under 'columns' in a"
        " scenario"
    )


def _number(cell: Cell) -> float | None:
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except ValueError:
        return None


def _find(names: list[str], wanted: str) -> list[int]:
    exact = [index for index, name in enumerate(names) if name == wanted]
    return exact or [i for i, name in enumerate(names) if name and squash(name) == squash(wanted)]


def _mapped_index(table: Table, key: str, wanted: str | int) -> int:
    found = _find(table.names, wanted) if isinstance(wanted, str) else [wanted - 1]
    if len(found) > 1:
        raise InputError(
            f"{table.path}: columns.{key}: several columns are called {quoted(wanted)};"
            " give the number of one"
        )
    if not found or found[0] >= len(table.names):
        has = _listed(table.names) if any(table.names) else f"{len(table.names)}, with no names"
        raise InputError(f"{table.path}: columns.{key}: no column {quoted(wanted)}; it has {has}")
    return found[0]


def _listed(names: Sequence[str]) -> str:
    return listed([*map(quoted, names)], 20)
