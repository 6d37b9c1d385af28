"""Tables of timed rows in text, under whatever titles, units and comments a logger writes."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import islice
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.numbers import only_reading
from wrsn_planner.inputs.cells import MAX_COLUMNS, is_footer
from wrsn_planner.inputs.formats.header import HEAD_ROWS
from wrsn_planner.inputs.table.timestamps import CLOCK, ONCE_ONLY, SERIAL_ZERO, TIME_NAME, is_time

Line = tuple[int, list[str]]
"""A row's number as its author sees it, and its cells."""

UNIT_ROWS = 4
"""How many rows of units and the like may lie between a header and its first reading."""
_SAMPLE = 200
_NOT_WHEN = re.compile(
    r"^_(?:start|stop)|tm[nx]|uptime|elapsed|duration|zone|offset|sunrise|sunset|issued|run",
    re.IGNORECASE,
)
_ANNOTATIONS = ("#datatype", "#group", "#default")
"""InfluxDB's, above each header."""
_WHOLE_DAY = re.compile(r"\d{5}|[^:]*[-/. ][^:]*[-/. ][^:]*(?: 00:00:00)?")
_DAY_SHARE = re.compile(r"0[.,]\d+|0")


@dataclass
class Sheet:
    names: list[str]
    titles: list[str]
    """The names with their units."""
    rows: list[Line] = field(default_factory=list)
    """Each is as wide as the header."""
    damaged: list[tuple[int, str]] = field(default_factory=list)
    """The number of each row that is not among them, and why."""
    above: list[list[str]] = field(default_factory=list)
    """The rows before the header."""
    owner: str = ""
    """Its name in a workbook that has several, each of which may be a node's."""

    def sample(self, at: int) -> list[str]:
        """Cells from all over a column, without blank ones."""
        step = len(self.rows) // _SAMPLE + 1
        return [cells[at] for _, cells in self.rows[::step] if cells[at]]

    def time_columns(self) -> list[int]:
        """The column that says when a row was measured, or its date and its clock; or none."""
        dates, clocks = [], []
        for at, name in enumerate(self.names):
            sample, is_named = self.sample(at), bool(TIME_NAME.search(name))
            if ONCE_ONLY.search(name) or _NOT_WHEN.search(name):
                continue
            # A bare number is a time only if its column says so.
            times = [t for t in sample if is_time(t) and (is_named or re.search(r"\d[-/: ]", t))]
            if 2 * len(times) > len(sample):
                dates.append((-len(set(times)), not is_named, at))
            elif _are_clocks(name, sample):
                clocks.append(at)
        if not dates:
            return []
        at = min(dates)[2]
        sample = self.sample(at)
        is_date = 2 * sum(bool(_WHOLE_DAY.fullmatch(text)) for text in sample) > len(sample)
        return [at, *clocks[:1]] if is_date else [at]

    def times(self, columns: Sequence[int]) -> list[str]:
        if len(columns) == 1:
            return [cells[columns[0]] for _, cells in self.rows]
        return [_joined(cells[columns[0]], cells[columns[1]]) for _, cells in self.rows]


def _are_clocks(name: str, sample: list[str]) -> bool:
    form = r"0[.,]\d+" if name.lower() == "time" else ""
    clocks = [text for text in sample if CLOCK.fullmatch(text) or re.fullmatch(form, text)]
    return 2 * len(clocks) > len(sample)


def _joined(date: str, clock: str) -> str:
    """A spreadsheet keeps a date as its midnight or as a count of days, and a clock as a share."""
    if date.isdecimal() and _DAY_SHARE.fullmatch(clock):
        return date + clock[1:]
    if len(date) == 5 and date.isdecimal():
        date = str(SERIAL_ZERO.date() + timedelta(days=int(date)))
    return f"{date.removesuffix(' 00:00:00')} {clock}"


def number_in(text: str) -> float:
    """NaN if it is none. One comma is a decimal mark: millivolts are told by the cell's curve."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    try:
        value = math.nan if "_" in text else float(text.replace(",", ".", 1))
    except ValueError:
        value = math.nan if (read := only_reading(text.strip())) is None else read
    return value if math.isfinite(value) else math.nan


def text_sheets(
    path: Path, text: str, is_wanted: Callable[[str], object], has_header: bool = True
) -> list[Sheet]:
    """`is_wanted` knows the names of the columns that are looked for."""
    lines = text.split("\n")

    def fit(delimiter: str) -> tuple[int, int]:
        head = list(islice(_split(lines, delimiter), HEAD_ROWS))
        widths = [len(cells) for _, cells in head if len(cells) > 1 and any(map(is_time, cells))]
        score = _header(head, is_wanted)[0] if has_header else bool(widths)
        return score, len(widths)

    # Commas come last, since they are also decimal marks, and spaces only where nothing else does.
    delimiter = max("\t;|,", key=fit)
    delimiter = delimiter if fit(delimiter)[0] else " "
    sheets = sheets_of(path, list(_split(lines, delimiter)), is_wanted, has_header)
    if sheets and lines[-1].strip() and _ends_early(sheets[-1].rows):
        sheets[-1].damaged.append((sheets[-1].rows.pop()[0], "is cut short"))
    return sheets


def _ends_early(rows: list[Line]) -> bool:
    """Whether the last number lacks the decimals that all those before it have."""
    decimals = [len(re.sub(r"^[-+]?\d*[.,]?", "", cells[-1])) for _, cells in rows[-21:]]
    is_number = bool(rows) and bool(re.fullmatch(r"[-+.,\d]+", rows[-1][1][-1]))
    return is_number and len(rows) > 10 and decimals[-1] < min(decimals[:-1])


def _split(lines: list[str], delimiter: str) -> Iterator[Line]:
    """Line by line, so that a quote that was cut short spoils only its own."""
    for number, line in enumerate(lines, start=1):
        cells = line.split(None if delimiter == " " else delimiter)
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def _header(head: list[Line], is_wanted: Callable[[str], object]) -> tuple[int, int]:
    """How well the likeliest header fits, which is 0 if there is none, and its position."""
    best = 0, 0
    for position, (_, cells) in enumerate(head):
        below = [row for _, row in head[position + 1 : position + 2 + UNIT_ROWS] if row[1:]]
        if len(cells) < 2 or any(map(is_time, cells)) or not below or cells[0] in _ANNOTATIONS:
            continue
        names = [cell for cell in cells[:MAX_COLUMNS] if not _is_number(cell)]
        score = 2 * any(map(is_wanted, names)) + 2 * any(map(TIME_NAME.search, names))
        score += any(any(map(is_time, row)) and len(row) == len(cells) for row in below)
        score *= 2 * len(names) > len(cells)
        best = max(best, (score, -position))
    return best[0], -best[1]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+", cell))


def sheets_of(
    path: Path, lines: list[Line], is_wanted: Callable[[str], object], has_header: bool = True
) -> list[Sheet]:
    """One for each header: files get joined, and InfluxDB heads each of its tables."""
    if any(len(cells) > MAX_COLUMNS for _, cells in lines[:HEAD_ROWS]):
        raise InputError(f"{path}: has more than the limit of {MAX_COLUMNS:,} columns")
    score, start = _header(lines[:HEAD_ROWS], is_wanted) if has_header else (1, 0)
    if not score or not lines:
        return []
    if not has_header:
        width = Counter(len(cells) for _, cells in lines).most_common(1)[0][0]
        lines = [(0, [f"column {at + 1}" for at in range(width)]), *lines]
    marks = {name for name in lines[start][1] if TIME_NAME.search(name)} or {*lines[start][1]} - {
        ""
    }
    parts: list[tuple[list[str], list[Line]]] = []
    for number, cells in lines[start:]:
        if not marks.isdisjoint(cells) and not any(map(is_time, cells)):
            parts.append((cells, []))
        elif not (cells[0].startswith("#") and not any(map(is_time, cells[1:]))):
            parts[-1][1].append((number, cells))
    sheets = [_sheet(names, body) for names, body in parts]
    sheets[0].above = [cells for _, cells in lines[:start]]
    return sheets


def _sheet(names: list[str], body: list[Line]) -> Sheet:
    sheet, width = Sheet(names, names.copy()), len(names)
    for _ in range(UNIT_ROWS):
        if not body[1:] or any(_is_number(cell) or is_time(cell) for cell in body[0][1]):
            break
        for at, unit in enumerate(body.pop(0)[1][:width]):
            sheet.titles[at] += f" ({unit})" * bool(unit)
    # Some programs leave out the blanks at the end of a row, and then a short row is no fault.
    widths = Counter(min(len(cells), width) for _, cells in body)
    least = min(
        (each for each, count in widths.items() if 10 * count > len(body) + 10), default=width
    )
    for number, cells in body:
        if is_footer(cells[0]):
            continue
        if any(cells[width:]):
            sheet.damaged.append((number, "has more cells than the header"))
        elif len(cells) < least:
            sheet.damaged.append((number, "has fewer cells than the header"))
        else:
            sheet.rows.append((number, cells + [""] * (width - len(cells))))
    return sheet
