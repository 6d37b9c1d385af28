"""Finding a table among a sheet's rows."""

import re
from collections.abc import Sequence
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import (
    MAX_COLUMNS,
    Cell,
    Row,
    Table,
    as_text,
    is_footer,
    refuse_too_many,
)
from wrsn_planner.inputs.formats.wkt import Split, split_points
from wrsn_planner.inputs.quantities import recognise, squash, unit_named
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.columns import (
    PAIRS,
    mapping_hint,
    named_table,
    position_columns,
    recognised,
)

HEAD_ROWS = 100
"""A header is looked for this far down."""

_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d+([.,]\d+|['\u2019\s]\d{3})*\.?([eE][-+]?\d+)?")
_PLAIN_FORM = ("id", "x", "y", "capacity_j", "energy_j", "power_w")


def count_numbers(cells: Sequence[Cell]) -> int:
    return sum(not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell)) for cell in cells)


def trim(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Without the blanks at the end."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return cells[:end]


def find_header(rows: list[Row], settings: Settings) -> int | None:
    """The position of the first row that names both coordinates."""
    for position, (_, cells) in enumerate(rows[:HEAD_ROWS]):
        if position_columns(cells, settings):
            return position
        if count_numbers(cells) >= 2 and position >= 10:
            break
    return None


def wkt_split(rows: list[Row], settings: Settings) -> Split | None:
    """Beside columns of coordinates, WKT serves only to check x and y against its degrees."""
    split, position = split_points(rows, HEAD_ROWS), find_header(rows, settings)
    if split is None or position is None:
        return split
    names = [as_text(cell) for cell in rows[position][1][:MAX_COLUMNS]]
    has_degrees = any(column.quantity == "lat" for column in recognised(names))
    return split if split.in_degrees and not has_degrees else None


def table_from_rows(path: Path, rows: list[Row], settings: Settings, delimiter: str = "") -> Table:
    """The rows come without blank ones."""
    if not rows:
        raise InputError(f"{path}: is empty")
    if any(any(cells[MAX_COLUMNS:]) for _, cells in rows):
        raise InputError(f"{path}: has more than the limit of {MAX_COLUMNS:,} columns")
    split = wkt_split(rows, settings)
    rows = split.rows if split else rows
    position = find_header(rows, settings)
    if position is None:
        trimmed = [(number, trim(cells)) for number, cells in rows]
        table, body = _without_header(path, trimmed, settings)
    else:
        names, body = [as_text(c) for c in rows[position][1][:MAX_COLUMNS]], rows[position + 1 :]
        if body and _is_units_row(names, body[0][1]):
            units = [as_text(cell) for cell in body.pop(0)[1]] + [""] * len(names)
            names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
        table = named_table(path, names, settings)
        table.heading = [" ".join(map(as_text, cells)).strip() for _, cells in rows[:position]]
        body = [row for row in body if row[1] != rows[position][1]]
        # Sorting a sheet can move its header down among the nodes.
        if above := [n for n, cells in rows[:position] if _coordinates_in(table, cells) == 2]:
            table.note(f"nothing above the header is read, though row {above[0]} looks like a node")
    if split:
        table.crs = split.crs
        table.note(f"its WKT points are read as {'lon and lat' if split.in_degrees else 'x and y'}")
        if split.shapes:
            table.note(f"{split.shapes:,} rows are lines or areas, and are not taken for nodes")
    table.delimiter = delimiter
    table.rows = [row for row in body if not _is_aside(table, row)]
    _check_shape(table)
    return table


def _is_units_row(names: list[str], cells: Sequence[Cell]) -> bool:
    """Or a rule of dashes."""
    if any(re.match(r"[-+.]?\d", as_text(cell)) for cell in cells):
        return False
    words = [squash(as_text(cell)) for cell in cells]
    known = [column for column in recognised(names) if column.index < len(words)]
    return not any(words) or any(unit_named(words[c.index], c.quantity) for c in known)


def _with_unit(name: str, unit: str) -> str:
    """A unit that is unknown, or against the name's own, makes the column an unknown one."""
    column = recognise(name, 0)
    if not squash(unit) or not column or column.quantity in ("id", "kind", "priority"):
        return name
    return name if unit_named(squash(unit), column.quantity) == column.unit else f"{name} ({unit})"


def _without_header(path: Path, rows: list[Row], settings: Settings) -> tuple[Table, list[Row]]:
    start = next((n for n, row in enumerate(rows[:HEAD_ROWS]) if count_numbers(row[1]) >= 2), None)
    if start is None:
        widest = max((cells for _, cells in rows[:HEAD_ROWS]), key=len)
        return named_table(path, [as_text(cell) for cell in widest], settings, rows[1:]), rows[1:]
    width = len(rows[start][1])
    # A first node with a damaged number must not pass for a title.
    while start and len(rows[start - 1][1]) == width and count_numbers(rows[start - 1][1]):
        start -= 1
    body = rows[start:]
    above = rows[start - 1][1] if start else ()
    if len(above) >= max(2, width - 1) and not as_text(above[0]).startswith("# "):
        return named_table(path, [as_text(cell) for cell in above], settings, body), body
    if settings.columns:
        table = named_table(path, [""] * max(len(cells) for _, cells in body), settings, body)
        table.has_header = False
        return table, body
    first_column = [as_text(cells[0]) for _, cells in body]
    starts_with_id = not any(count_numbers([c]) and not c.isalnum() for c in first_column)
    if width != 2 and not (width in (3, 6) and starts_with_id):
        raise InputError(
            f"{path}, row {body[0][0]}: there is no header to say what the {width} columns are;"
            f" add one, or {mapping_hint(body)}"
        )
    names = ["x", "y"] if width == 2 else list(_PLAIN_FORM[:width])
    table = named_table(path, names, settings)
    table.has_header = False
    table.note(f"there is no header, so the columns are taken as {', '.join(names)}")
    return table, body


def _coordinates_in(table: Table, cells: Sequence[Cell]) -> int:
    pairs = [pair for pair in PAIRS if table.columns.keys() >= set(pair)]
    places = [[table.columns[axis].index for axis in pair] for pair in pairs]
    return max(count_numbers([cells[n] for n in pair if n < len(cells)]) for pair in places)


def _is_aside(table: Table, row: Row) -> bool:
    """Comments and totals."""
    number, cells = row
    first = as_text(cells[0])
    if first.startswith("#"):
        # "#12" with half a position is a node to complain of.
        could_be_id = bool(re.fullmatch(r"#\S+", first)) and table.delimiter != " "
        return _coordinates_in(table, cells) < (1 if could_be_id else 2)
    if is_footer(first):
        table.note(f"row {number} ({quoted(first)}) is not taken for a node")
        return True
    return False


def _check_shape(table: Table) -> None:
    if not table.rows:
        raise InputError(f"{table.path}: has a header but no nodes")
    refuse_too_many(table.path, len(table.rows))
    width = len(table.names)
    for position, (_, cells) in enumerate(table.rows):
        # Between spaces, a missing cell would shift the rest to the left.
        too_few = table.delimiter == " " and len(cells) < width
        if too_few or (table.delimiter and any(cells[width:])):
            raise table.error(
                position,
                None,
                f"has {len(cells)} cells, but the table has {width} columns; look for a missing"
                " value, or a separator inside a name or a number",
            )
