"""Tables whose positions are well-known text, such as POINT (-89.4 40.6)."""

import re
from dataclasses import dataclass

import numpy as np

from wrsn_planner.inputs.cells import Cell, Row, as_text, is_missing
from wrsn_planner.inputs.table.degrees import looks_like_degrees

_SRID = r"(?:SRID=(\d+); *)?"
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_POINT = re.compile(
    rf"{_SRID}(?:MULTI)?POINT *Z?M? *\({{1,2}} *{_NUMBER} +{_NUMBER}"
    rf"(?: +[^ ,()]+){{0,2}} *\){{1,2}}",
    re.IGNORECASE,
)
_EMPTY = re.compile(rf"{_SRID}\w+ *Z?M? EMPTY", re.IGNORECASE)
_SHAPE = re.compile(rf"{_SRID}((MULTI)?(LINESTRING|POLYGON)|GEOMETRYCOLLECTION)", re.IGNORECASE)
_TITLE = re.compile(r"^(\w*(wkt|geom)\w*|shape|location|position|point)$", re.IGNORECASE)


@dataclass(frozen=True)
class Split:
    rows: list[Row]
    """With two more columns, which hold the coordinates."""
    in_degrees: bool
    crs: str | None
    shapes: int
    """The number of rows left out for being lines or areas."""


def split_points(rows: list[Row], head_rows: int) -> Split | None:
    """None unless a column holds points, the first of them within `head_rows`."""
    found = (
        (position, index, match)
        for position, (_, cells) in enumerate(rows[:head_rows])
        for index, cell in enumerate(cells)
        if isinstance(cell, str) and (match := _POINT.fullmatch(_plain(cell)))
    )
    if (first := next(found, None)) is None:
        return None
    start, index, match = first

    def text(row: Row) -> str:
        return _plain(as_text(row[1][index])) if index < len(row[1]) else ""

    def likeness_to_header(position: int) -> tuple[bool, bool, int]:
        cells = [as_text(cell) for cell in rows[position][1] if cell != ""]
        has_figures = any(re.fullmatch(_NUMBER, cell) for cell in cells)
        return bool(_TITLE.search(text(rows[position]))), not has_figures, len(cells)

    # Nodes above the first point may have words in its place, such as "not surveyed".
    named = (position for position in range(start) if _is_name(text(rows[position])))
    start = max(named, key=likeness_to_header, default=-1) + 1
    header = rows[start - 1] if start else (0, [""] * len(rows[0][1]))
    body = [row for row in rows[start:] if not _SHAPE.match(text(row)) and row[1] != header[1]]
    places = [_coordinates(text(row)) for row in body]
    crs = f"EPSG:{match[1]}" if match[1] and int(match[1]) else None
    points = np.array([place for place in places if isinstance(place[0], float)])
    in_degrees = crs == "EPSG:4326" or (crs is None and looks_like_degrees(points))
    width = len(header[1])

    def widened(row: Row, added: tuple[Cell, Cell]) -> Row:
        number, cells = row
        return number, [*cells[:width], *[""] * (width - len(cells)), *added, *cells[width:]]

    names = ("lon", "lat") if in_degrees else ("x", "y")
    shapes = sum(bool(_SHAPE.match(text(row))) for row in rows[start:])
    table = [*rows[: max(start - 1, 0)], widened(header, names), *map(widened, body, places)]
    return Split(table, in_degrees, None if in_degrees else crs, shapes)


def _plain(text: str) -> str:
    return text.replace("\xa0", " ")


def _is_name(text: str) -> bool:
    return not (is_missing(text) or _EMPTY.fullmatch(text) or re.search(r"\( *[-+(\d]", text))


def _coordinates(text: str) -> tuple[Cell, Cell]:
    """What is no point is passed on, to be refused with its row."""
    if match := _POINT.fullmatch(text):
        return float(match[2]), float(match[3])
    return ("", "") if _EMPTY.fullmatch(text) else (text, text)
