"""Node ids, which stay the text that the user wrote."""

import re

from wrsn_common.text import quoted
from wrsn_planner.inputs.quantities import Column
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table import Table, as_text, is_footer

MAX_ID_LENGTH = 100

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_MANGLED = re.compile(r"\d(\.\d+)?E\+\d\d|\d{4}-\d\d-\d\d 00:00:00")
# Other scripts, read as Windows-1252, give runs of accents and symbols that no language has.
_NOT_WESTERN = re.compile(
    "[^\x00-\x7f]{4}|[^\x00-\x7f\xc0-\xff]{2}|^[^\x00-\x7f]{2,}[-_ \\d]*$|\ufffd"
)


def read_ids(table: Table, settings: Settings) -> tuple[str, ...]:
    declined = "id" in settings.columns
    if "id" not in table.columns and "dev_eui" in table.columns and not declined:
        table.columns["id"] = Column("id", table.columns["dev_eui"].index)
    if "id" not in table.columns and (declined or not _take_first_column(table)):
        table.note("there is no id column, so the nodes are numbered from 1")
        return tuple(str(number + 1) for number in range(len(table.rows)))
    first_seen: dict[str, int] = {}
    for position, cell in enumerate(table.cells(table.columns["id"].index)):
        node = _unshielded(as_text(cell))
        if not node:
            raise table.error(position, "id", "is blank")
        if len(node) > MAX_ID_LENGTH or _UNPRINTABLE.search(node):
            cause = f"{quoted(node)} should be one line of at most {MAX_ID_LENGTH} characters"
            raise table.error(position, "id", cause)
        if (first := first_seen.setdefault(node, position)) != position:
            cause = f"duplicate id {quoted(node)}, first used in {table.place(first)}"
            raise table.error(position, "id", cause)
    ids = tuple(first_seen)
    if table.encoding_is_guessed:
        _check_code_page(table, ids)
    if 0 < len(marked := [node for node in ids if node.startswith("#")]) < len(ids):
        table.note(f"{quoted(marked[0])} is taken for a node, not for a comment")
    if mangled := next(filter(_MANGLED.fullmatch, ids), None):
        table.note(
            f"a spreadsheet may have turned the id in {table.place(first_seen[mangled])} into"
            f" {quoted(mangled)}; if so, format the column as text and type it again"
        )
    return ids


def read_dev_euis(table: Table) -> tuple[str, ...]:
    """In lower case and without separators, as gateways are matched against them."""
    if "dev_eui" not in table.columns:
        return ()
    euis = []
    first_seen: dict[str, int] = {}
    for position, cell in enumerate(table.cells(table.columns["dev_eui"].index)):
        text = _unshielded(as_text(cell))
        eui = re.sub(r"^eui|0x|[-:., ]", "", text.lower())
        if eui and not re.fullmatch("[0-9a-f]{16}", eui):
            table.note(
                f"{table.place(position)}: {quoted(text)} is not 16 hex digits, so it is not used"
                " as a DevEUI; a spreadsheet may have dropped its zeros"
            )
            eui = ""
        if eui and (first := first_seen.setdefault(eui, position)) != position:
            cause = f"duplicate DevEUI {quoted(text)}, first used in {table.place(first)}"
            raise table.error(position, "dev_eui", cause)
        euis.append(eui)
    return tuple(euis)


def shielded(node: str) -> str:
    """An id as a CSV cell that is taken neither for a formula nor for a row of totals."""
    if re.match(r"[=@]|[-+](?!\d+$)", node) or is_footer(node):
        return '="{}"'.format(node.replace('"', '""'))
    return node


def _unshielded(cell: str) -> str:
    """Exports write ="007" to keep Excel from eating the zeros."""
    return cell[2:-1].replace('""', '"') if cell[:2] == '="' and cell[-1] == '"' else cell


def _check_code_page(table: Table, ids: tuple[str, ...]) -> None:
    """Nodes report under their ids, so a garbled one would never be heard."""
    accented = [(position, node) for position, node in enumerate(ids) if not node.isascii()]
    for position, node in accented:
        if _NOT_WESTERN.search(node):
            raise table.error(
                position,
                "id",
                f"the file is not Unicode, and as Windows-1252 this reads {quoted(node)}; save it"
                " as UTF-8, or name its code page in a scenario, as in 'encoding: cp1251'"
                " (or gbk, cp932, cp949, cp1252, ...)",
            )
    if accented:
        first = quoted(accented[0][1])
        table.note(f"is read as Windows-1252; if {first} is misspelt, set 'encoding' in a scenario")


def _take_first_column(table: Table) -> bool:
    cells = [as_text(cell) for cell in table.cells(0)]
    fractions = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells)
    if 0 not in table.unused() or fractions or not all(cells) or len(set(cells)) < len(cells):
        return False
    table.columns["id"] = Column("id", 0)
    table.note(f"{table.title('id')} is taken for the id")
    return True
