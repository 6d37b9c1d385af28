"""CSV, TSV and space-separated text."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_planner.inputs.cells import MAX_NODES, Cell, Row, Table, refuse_too_many
from wrsn_planner.inputs.formats.header import (
    HEAD_ROWS,
    count_numbers,
    find_header,
    table_from_rows,
    wkt_split,
)
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.columns import position_columns

# Commas come last, since they are also decimal marks.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_SPARE_ROWS = 10_000
_LONGEST_LINE = 1_000_000


def read_delimited(path: Path, text: str, encoding_is_guessed: bool, settings: Settings) -> Table:
    if re.search(r"^nodes: +\S+\.\w+ *$", text[:10_000], re.MULTILINE) and "\nfleet:" in text:
        raise InputError(f"{path}: looks like a scenario, whose name must end in .yaml or .yml")
    if text.count("\n") > 10 * MAX_NODES:
        refuse_too_many(path, text.count("\n"))
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        cause = f"is longer than the limit of {_LONGEST_LINE:,} characters"
        raise InputError(f"{path}, row {lines.index(longest) + 1}: {cause}")
    delimiter = _choose_delimiter(path, lines, settings)
    rows = list(islice(split_rows(path, lines, delimiter), MAX_NODES + _SPARE_ROWS))
    refuse_too_many(path, len(rows) - _SPARE_ROWS + 1)
    table = table_from_rows(path, rows, settings, delimiter)
    table.encoding_is_guessed = encoding_is_guessed
    return table


def _choose_delimiter(path: Path, lines: list[str], settings: Settings) -> str:
    head = [line[:20_000] for line in islice(filter(str.strip, lines), 2 * HEAD_ROWS)]

    def fit(delimiter: str) -> tuple[bool, int, int]:
        rows = list(split_rows(path, head, delimiter, strict=False))
        if split := wkt_split(rows, settings):
            rows = split.rows
        header = find_header(rows, settings)
        if header is None:
            numeric = sum(count_numbers(cells) >= 2 for _, cells in rows)
            return False, numeric, 0 if numeric or delimiter == " " else len(rows[0][1])
        names = rows[header][1]
        places = position_columns(names, settings)
        sound = sum(_fits(cells, len(names), places, delimiter) for _, cells in rows[header + 1 :])
        # "id, x, y" also splits at its spaces, and so may a title.
        return delimiter != " " or sound > 0, sound, delimiter != " "

    usable = [d for d in _DELIMITERS if any(split_rows(path, head, d, strict=False))]
    return max(usable, key=fit) if len(usable) == len(_DELIMITERS) else ","


def _fits(cells: Sequence[Cell], width: int, places: list[int], delimiter: str) -> bool:
    position = [cells[index] for index in places if index < len(cells)]
    if delimiter == " ":
        return len(cells) == width and count_numbers(position) == 2
    return not any(cells[width:]) and len(position) == 2 and all(position)


def split_rows(path: Path, lines: list[str], delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Without the blank ones. Unless it is strict, a fault ends the rows in silence."""
    # Spaces after a closing quote, as in columns lined up by hand, are no fault.
    padding = re.compile(f'("(?:[^"]|"")*")(?: +(?={re.escape(delimiter)}|$))?')
    if delimiter == " ":
        prepared = (" ".join(line.split()) for line in lines)
    else:
        prepared = (padding.sub(r"\1", line) if '" ' in line else line for line in lines)
    reader = csv.reader(
        (f"{line}\n" for line in prepared),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
        strict=strict,
    )
    number = 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells):
                yield number, _words(cells) if delimiter == " " else cells
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            cause = f"a quote is not closed, or text follows it ({error})"
            raise InputError(f"{path}, row {number}: {cause}") from None


def _words(cells: list[str]) -> list[str]:
    """Keeps '# id x (m)' from being four columns."""
    words = cells[:1]
    for cell in cells[1:]:
        if words == ["#"] or (cell[:1] in ("(", "[") and not cell[1:2].isdigit()):
            words[-1] += f" {cell}"
        else:
            words.append(cell)
    return words
