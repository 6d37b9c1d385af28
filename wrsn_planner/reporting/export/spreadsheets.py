"""Tables as CSV and as a workbook, with users' text kept from becoming a formula."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from wrsn_planner.reporting.export.tables import Cell, ExportTable
from wrsn_planner.reporting.units import printable

SHEET_ROWS = 1_000_000
"""A sheet holds little more."""
# In some languages a spreadsheet also starts a cell after each semicolon.
_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[=+\-@'])""")


def write_csv(path: Path, table: ExportTable) -> None:
    def guarded(cell: Cell) -> Cell:
        return _FORMULA.sub("'", printable(cell)) if isinstance(cell, str) else cell

    # Without the byte-order mark Excel takes the file for its own code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerow(table.columns)
        rows = (map(guarded, row) for row in table.rows)
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def write_workbook(path: Path, tables: Mapping[str, ExportTable]) -> None:
    """CSV cannot say that 007 or 12E4 is text; a workbook can."""
    book = Workbook(write_only=True)
    for name, table in tables.items():
        for part, start in enumerate(range(0, max(len(table.rows), 1), SHEET_ROWS), 1):
            sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
            sheet.freeze_panes = "A2"
            for column in range(len(table.columns)):
                sheet.column_dimensions[get_column_letter(column + 1)].width = 13
            sheet.append(table.columns)
            for row in table.rows[start : start + SHEET_ROWS]:
                sheet.append([_text(sheet, v) if isinstance(v, str) else v for v in row])
    book.save(path)


def _text(sheet: object, text: str) -> object:
    cell = WriteOnlyCell(sheet, printable(text))
    cell.data_type, cell.number_format = "s", "@"
    return cell
