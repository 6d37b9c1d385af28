"""Finding a table among a sheet's rows, and deciding what each column holds."""

import re
from collections.abc import Sequence
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.quantities import (
    COLUMN_KEYS,
    SCALES,
    Column,
    recognise,
    squash,
    unit_named,
)
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table import (
    MAX_COLUMNS,
    Cell,
    Row,
    Table,
    as_text,
    is_footer,
    refuse_too_many,
)

HEAD_ROWS = 100
"""A header is looked for this far down."""

_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d+([.,]\d+|['\u2019\s]\d{3})*\.?([eE][-+]?\d+)?")
_PAIRS = (("x", "y"), ("lat", "lon"))
_PLAIN_FORM = ("id", "x", "y", "capacity_j", "energy_j", "power_w")
_MAPPING_HINT = "say which is which in a scenario, as in 'columns: {id: 1, x: 2, y: 3}'"


def count_numbers(cells: Sequence[Cell]) -> int:
    return sum(not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell)) for cell in cells)


def trim(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Without the blanks at the end."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return cells[:end]


def position_columns(header: Sequence[Cell], settings: Settings) -> list[int]:
    """Where a row names both coordinates, if it does."""
    names = [as_text(cell) for cell in header[:MAX_COLUMNS]]
    found = {column.quantity: column.index for column in _recognised(names)[::-1]}
    for key, wanted in settings.columns.items():
        if isinstance(wanted, str) and (matches := _find(names, wanted)):
            found[key] = matches[0]
    return next(([found[a], found[b]] for a, b in _PAIRS if a in found and b in found), [])


def find_header(rows: list[Row], settings: Settings) -> int | None:
    """The position of the first row that names both coordinates."""
    for position, (_, cells) in enumerate(rows[:HEAD_ROWS]):
        if position_columns(cells, settings):
            return position
        if count_numbers(cells) >= 2 and position >= 10:
            break
    return None


def table_from_rows(path: Path, rows: list[Row], settings: Settings, delimiter: str = "") -> Table:
    """The rows come without blank ones."""
    if not rows:
        raise InputError(f"{path}: is empty")
    if any(any(cells[MAX_COLUMNS:]) for _, cells in rows):
        raise InputError(f"{path}: has more than the limit of {MAX_COLUMNS:,} columns")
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
        body = [row for row in body if row[1] != rows[position][1]]
        # Sorting a sheet can move its header down among the nodes.
        if above := [n for n, cells in rows[:position] if _coordinates_in(table, cells) == 2]:
            table.note(f"nothing above the header is read, though row {above[0]} looks like a node")
    table.delimiter = delimiter
    table.rows = [row for row in body if not _is_aside(table, row)]
    _check_shape(table)
    return table


def named_table(path: Path, names: list[str], settings: Settings) -> Table:
    """A table with no rows yet, whose columns are those mapped or else those recognised."""
    table = Table(path, names, {})
    for key, wanted in settings.columns.items():
        if wanted is not None:
            quantity, unit = COLUMN_KEYS[key]
            index = _mapped_index(table, key, wanted)
            if not unit and (seen := recognise(names[index], index)):
                unit = seen.unit if seen.unit in SCALES[quantity] else ""
            if twin := next((q for q, c in table.columns.items() if c.index == index), None):
                raise InputError(f"{path}: columns.{key}: that column is already the {twin}")
            table.columns[quantity] = Column(quantity, index, unit)
    decided = {COLUMN_KEYS[key][0] for key in settings.columns}
    taken = {column.index for column in table.columns.values()}
    candidates = [c for c in _recognised(names) if c.quantity not in decided]
    for column in sorted((c for c in candidates if c.index not in taken), key=lambda c: c.rank):
        chosen = table.columns.setdefault(column.quantity, column)
        if chosen is not column and (chosen.rank, chosen.unit) == (column.rank, column.unit):
            raise InputError(
                f"{path}: columns {chosen.index + 1} ({quoted(names[chosen.index])}) and"
                f" {column.index + 1} ({quoted(names[column.index])}) could both be the"
                f" {column.quantity}; choose one under 'columns' in a scenario"
            )
        if chosen is not column and column.quantity != "id" and column.unit:
            table.note(
                f"the {column.quantity} is read from {table.title(column.quantity)},"
                f" not from {quoted(names[column.index])}"
            )
    _keep_one_pair(table, settings)
    return table


def _recognised(names: list[str]) -> list[Column]:
    return [column for index, name in enumerate(names) if (column := recognise(name, index))]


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


def _listed(names: Sequence[Cell]) -> str:
    return ", ".join(map(quoted, names[:20])) + (", ..." if len(names) > 20 else "")


def _keep_one_pair(table: Table, settings: Settings) -> None:
    pairs = [pair for pair in _PAIRS if table.columns.keys() >= set(pair)]
    if not pairs:
        raise InputError(
            f"{table.path}: found no x and y, easting and northing, or latitude and longitude"
            f" among {_listed(table.names)}; {_MAPPING_HINT}"
        )
    mapped = [pair for pair in pairs if any(settings.columns.get(key) for key in pair)]
    base_in_degrees = settings.base is not None and settings.base.lat is not None
    kept = mapped[0] if mapped else pairs[-1 if base_in_degrees else 0]
    if len(pairs) > 1 and not mapped:
        table.note(f"of two kinds of position, {' and '.join(map(table.title, kept))} are used")
    for quantity in {"x", "y", "lat", "lon"} - set(kept):
        table.columns.pop(quantity, None)


def _is_units_row(names: list[str], cells: Sequence[Cell]) -> bool:
    """Or a rule of dashes."""
    if any(re.match(r"[-+.]?\d", as_text(cell)) for cell in cells):
        return False
    words = [squash(as_text(cell)) for cell in cells]
    known = [column for column in _recognised(names) if column.index < len(words)]
    return not any(words) or any(unit_named(words[c.index], c.quantity) for c in known)


def _with_unit(name: str, unit: str) -> str:
    """A unit that is unknown, or against the name's own, makes the column an unknown one."""
    column = recognise(name, 0)
    if not squash(unit) or not column or column.quantity == "id":
        return name
    return name if unit_named(squash(unit), column.quantity) == column.unit else f"{name} ({unit})"


def _without_header(path: Path, rows: list[Row], settings: Settings) -> tuple[Table, list[Row]]:
    start = next((n for n, row in enumerate(rows[:HEAD_ROWS]) if count_numbers(row[1]) >= 2), None)
    if start is None:
        widest = max((cells for _, cells in rows[:HEAD_ROWS]), key=len)
        return named_table(path, [as_text(cell) for cell in widest], settings), rows[1:]
    width = len(rows[start][1])
    # A first node with a damaged number must not pass for a title.
    while start and len(rows[start - 1][1]) == width and count_numbers(rows[start - 1][1]):
        start -= 1
    body = rows[start:]
    above = rows[start - 1][1] if start else ()
    if len(above) >= max(2, width - 1) and not as_text(above[0]).startswith("# "):
        return named_table(path, [as_text(cell) for cell in above], settings), body
    if settings.columns:
        return named_table(path, [""] * max(len(cells) for _, cells in body), settings), body
    first_column = [as_text(cells[0]) for _, cells in body]
    starts_with_id = not any(count_numbers([c]) and not c.isalnum() for c in first_column)
    if width != 2 and not (width in (3, 6) and starts_with_id):
        raise InputError(
            f"{path}, row {body[0][0]}: there is no header to say what the {width} columns are;"
            f" add one, or {_MAPPING_HINT}"
        )
    names = ["x", "y"] if width == 2 else list(_PLAIN_FORM[:width])
    table = named_table(path, names, settings)
    table.note(f"there is no header, so the columns are taken as {', '.join(names)}")
    return table, body


def _coordinates_in(table: Table, cells: Sequence[Cell]) -> int:
    places = [c.index for q, c in table.columns.items() if q in ("x", "y", "lat", "lon")]
    return count_numbers([cells[index] for index in places if index < len(cells)])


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
