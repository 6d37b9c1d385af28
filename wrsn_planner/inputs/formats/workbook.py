"""Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import (
    MAX_COLUMNS,
    MAX_NODES,
    Cell,
    Row,
    Table,
    refuse_too_many,
)
from wrsn_planner.inputs.formats.header import (
    HEAD_ROWS,
    find_header,
    table_from_rows,
    trim,
    wkt_split,
)
from wrsn_planner.inputs.settings import Settings

MAX_CELLS = 10_000_000

_LAST_EXCEL_ROW = 2**20


def read_workbook(path: Path, content: bytes, settings: Settings) -> Table:
    try:
        # It warns of styles and extensions that it drops, which are of no concern here.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _choose_sheet(path, book, settings)
            rows = list(islice(_rows(path, sheet), MAX_NODES + HEAD_ROWS))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises nearly anything.
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise InputError(f"{path}: is not a readable xlsx workbook: {cause}") from None
    refuse_too_many(path, len(rows) - HEAD_ROWS + 1)
    return table_from_rows(path, rows, settings)


def _choose_sheet(path: Path, book: Any, settings: Settings) -> Any:
    sheets = book.worksheets
    if settings.sheet is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == settings.sheet.strip().casefold():
                return sheet
        titles = ", ".join(quoted(sheet.title) for sheet in sheets)
        raise InputError(f"{path}: sheet: there is no {quoted(settings.sheet)}; it has {titles}")
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    heads = [(sheet, list(islice(_rows(path, sheet), HEAD_ROWS))) for sheet in shown]
    likely = [
        sheet
        for sheet, head in heads
        if find_header(head, settings) is not None or wkt_split(head, settings)
    ]
    likely = likely or [sheet for sheet, head in heads if head] or sheets[:1]
    if len(likely) > 1:
        raise InputError(
            f"{path}: the nodes could be on {' or '.join(quoted(s.title) for s in likely)};"
            " choose with 'sheet' in a scenario"
        )
    return likely[0]


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    # Some programs state a size that is too small, which would cut the table short.
    sheet.reset_dimensions()
    seen = 0
    for number, row in enumerate(islice(sheet.iter_rows(), _LAST_EXCEL_ROW), start=1):
        refuse_too_many(path, seen := seen + len(row), MAX_CELLS, "cells in a sheet")
        if cells := trim([_cell(cell) for cell in row[: MAX_COLUMNS + 1]]):
            yield number, cells


def _cell(cell: Any) -> Cell:
    """What the sheet shows, where that differs from what it stores: 80 %, 007 and 1.2E+05."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{value * 100:.8f}%"
    if "E+" in cell.number_format:
        return np.format_float_scientific(value, trim="0").upper()
    if isinstance(value, int):
        return str(value).zfill(len(cell.number_format) * (set(cell.number_format) == {"0"}))
    return value
