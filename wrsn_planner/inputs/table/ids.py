"""Node ids, which stay the text that the user wrote."""

import re
from collections import Counter

from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell, Table, as_text, is_footer
from wrsn_planner.inputs.quantities import Column, recognise
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.timestamps import time_columns

MAX_ID_LENGTH = 100

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
PLACEHOLDER = re.compile("0|(untitled|unnamed|new)( \\w+)?|placemark|waypoint|point", re.IGNORECASE)
_MANGLED = re.compile(r"\d(\.\d+)?E\+\d\d|\d{4}-\d\d-\d\d 00:00:00")
# Other scripts, read as Windows-1252, give runs of accents and symbols that no language has.
_NOT_WESTERN = re.compile(
    "[^\x00-\x7f]{4}|[^\x00-\x7f\xc0-\xff]{2}|^[^\x00-\x7f]{2,}[-_ \\d]*$|\ufffd"
)


def rank_id_columns(table: Table, settings: Settings) -> None:
    """A DevEUI serves as the id unless a column has a better name for it."""
    eui = table.columns.get("dev_eui")
    if not eui or "id" in settings.columns or not table.word(eui.index).endswith("deveui"):
        return
    # It ranks as a serial number under the same name would.
    like = recognise(re.sub("(?i)dev.?eui$", "serial", table.names[eui.index]), eui.index)
    found = [*filter(None, (table.columns.get("id"), like or Column("id", eui.index, rank=999)))]
    table.columns["id"], *others = sorted(found, key=lambda each: each.rank)
    table.rivals = sorted([*table.rivals, *others], key=lambda each: each.rank)


def choose_id_column(table: Table, settings: Settings) -> None:
    """Pass over a column that tells few nodes apart, as ArcGIS's Id of zeros does."""
    chosen = table.columns.get("id")
    if chosen is None:
        if "id" not in settings.columns:
            _take_first_column(table)
        return
    rivals = [each for each in table.rivals if each.quantity == "id"]
    names = set(table.texts(chosen.index)) - {""}
    better = next((each for each in rivals if _tells_all_apart(table, each.index)), None)
    # An id that repeats along with its place does name a node, which has several rows.
    names_places = better and 1 < len(names) == len(set(_places(table)))
    if better and 2 * len(names) <= len(table.rows) and not names_places:
        passed_over = table.title("id")
        table.columns["id"] = better
        table.note(f"{passed_over} does not tell the nodes apart; ids are from {table.title('id')}")
    elif twin := next((each for each in rivals if each.rank == chosen.rank), None):
        table.note(f"ids are from {table.title('id')}, not from {table.name(twin.index)}")


def read_ids(table: Table) -> tuple[str, ...]:
    if "id" not in table.columns:
        table.note("there is no id column, so the nodes are numbered from 1")
        return tuple(str(number + 1) for number in range(len(table.rows)))
    first_seen: dict[str, int] = {}
    for position, node in enumerate(_names(table)):
        if not node:
            raise table.error(position, "id", f"is blank; {_other_ids(table)}")
        if len(node) > MAX_ID_LENGTH or _UNPRINTABLE.search(node):
            cause = f"{quoted(node)} should be one line of at most {MAX_ID_LENGTH} characters"
            raise table.error(position, "id", cause)
        if (first := first_seen.setdefault(node, position)) != position:
            cause = f"duplicate id {quoted(node)}, first used in {table.place(first)}"
            if (places := _places(table))[first] == places[position]:
                cause += "; the rows repeat a place, so keep one row a node"
            else:
                cause += f"; {_other_ids(table)}"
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


def _other_ids(table: Table) -> str:
    """The remedies for a column that does not name every node once."""
    apart = (index for index in table.unused() if _tells_all_apart(table, index))
    index = next((each for each in apart if each not in time_columns(table)), None)
    other = (
        ""
        if index is None
        else f" write 'columns: {{id: {index + 1}}}' to take the ids from {table.name(index)},"
    )
    return (
        f"give it an id of its own, or in a scenario{other} write 'columns: {{id: null}}' to number"
        f" the nodes, or leave {table.noun}s out with 'where'"
    )


def read_dev_euis(table: Table) -> tuple[str, ...]:
    """In lower case and without separators, as gateways are matched against them."""
    if "dev_eui" not in table.columns:
        return ()
    texts = [_unshielded(as_text(cell)) for cell in table.cells_of("dev_eui")]
    euis = [re.sub(r"^eui|0x|[-:., ]", "", text.lower()) for text in texts]
    counts = Counter(euis)
    damaged = [n for n, eui in enumerate(euis) if eui and not re.fullmatch("[0-9a-f]{16}", eui)]
    shared = [n for n, eui in enumerate(euis) if eui and counts[eui] > 1]
    for positions, cause in ((damaged, "is not 16 hex digits"), (shared, "is another node's too")):
        if positions:
            rows = listed([f"{table.place(n)} ({quoted(texts[n])})" for n in positions], 5)
            table.warn(f"no report is matched by a DevEUI that {cause}: {rows}")
        for position in positions:
            euis[position] = ""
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


def _names(table: Table) -> list[str]:
    """Map programs let points go unnamed or share a name. Such points get their number."""
    column = table.columns["id"]
    names = [_unshielded(as_text(cell)) for cell in table.cells(column.index)]
    are_labels = table.word(column.index) in ("name", "label")
    counts, made = Counter(names), []
    for position, name in enumerate(names):
        is_shared = counts[name] > 1 and (
            (are_labels and table.is_map) or PLACEHOLDER.fullmatch(name)
        )
        if is_shared or (not name and (are_labels or table.is_map)):
            node = f"{name or table.noun}-{table.rows[position][0]}"
            while node in counts:
                node += "+"
            names[position], counts[node] = node, 1
            made.append(quoted(node))
    if made:
        table.note(f"where a name is blank or shared, these ids are taken: {listed(made, 5)}")
    return names


def _places(table: Table) -> list[tuple[Cell, ...]]:
    return list(zip(*(table.cells_of(axis) for axis in table.axes), strict=True))


def _tells_all_apart(table: Table, index: int) -> bool:
    return len(set(table.texts(index)) - {""}) == len(table.rows)


def _take_first_column(table: Table) -> None:
    is_free = all(c.index != 0 for quantity, c in table.columns.items() if quantity != "dev_eui")
    if not is_free or 0 in time_columns(table) or not _tells_all_apart(table, 0):
        return
    cells = table.texts(0)
    # Neither a measurement nor a position as WKT.
    if not any(re.fullmatch(r"-?\d*[.,]\d+|.*POINT.*\(.*", cell, re.IGNORECASE) for cell in cells):
        table.columns["id"] = Column("id", 0, is_guessed=True)
        table.note(f"{table.title('id')} is taken for the id")
