"""A log of past reports, as CSV: each row has a time, a node, and a voltage or a share."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timezone, tzinfo
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.numbers import only_reading
from wrsn_common.records import Floats
from wrsn_common.text import quoted, read_text
from wrsn_planner.inputs.cells import MAX_TABLE_BYTES, Table, as_text, is_missing
from wrsn_planner.inputs.formats.delimited import split_rows
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.table.timestamps import readings_s, time_columns
from wrsn_planner.model.field import Field

HEAD_ROWS = 20
_BATTERY = "(?:bat|batt|battery|cell)"
_NODE = re.compile("(?:node|sensor|device|enddevice|dev)(?:id|name|eui)?|name|id")
_VALUES = {
    "voltage_mv": re.compile(f"(?:{_BATTERY}|v{_BATTERY}|{_BATTERY}?voltage)mv"),
    "voltage_v": re.compile(f"{_BATTERY}?(?:voltage|volts?)v?|{_BATTERY}v|v{_BATTERY}v?"),
    "soc_percent": re.compile(f"{_BATTERY}?(?:soc|level|charge)?(?:%|pct|percent|percentage)"),
    "soc": re.compile(f"{_BATTERY}?(?:soc|share|stateofcharge|level)"),
}
_UNITS = {"voltage_mv": "mv", "voltage_v": "v", "soc_percent": "%", "soc": "%"}
_HAS_ZONE = re.compile(r"\d:\d\d.*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)$|^[\d.]+$", re.IGNORECASE)
_HEADS = "time, node, and one of voltage_v, voltage_mv, soc (0 to 1) and soc_percent"


class PastReports(NamedTuple):
    nodes: list[str]
    time_s: Floats
    value: Floats
    is_voltage: bool


def read_past_reports(
    path: Path, field: Field, zone: tzinfo | None, remarks: Remarks
) -> PastReports:
    """Times without a zone are in `zone`, or else in this computer's. Raises InputError."""
    table, node_at, kind, value_at = _find_table(path, remarks)
    known = dict(zip(field.dev_euis, field.ids, strict=True)) | {_plain(n): n for n in field.ids}
    known |= {node: node for node in field.ids}
    known.pop("", None)
    rows, nodes, values, unknown, blank = [], [], [], dict[str, None](), 0
    for position, cells in enumerate(zip(table.cells(node_at), table.cells(value_at), strict=True)):
        name, text = map(as_text, cells)
        node = known.get(name) or known.get(_plain(name))
        node = node or known.get(re.sub(r"^eui-|[-: ]", "", name.lower()))
        if is_missing(text):
            blank += 1
        elif node is None:
            unknown[quoted(name)] = None
        else:
            rows.append(table.rows[position])
            nodes.append(node)
            values.append(_number(table, position, text, kind))
    if unknown:
        table.warn(f"the node table lacks {listed([*unknown])}, whose rows are left out")
    if blank:
        table.note(f"rows without a reading: {blank:,}")
    if not rows:
        strangers = f"; it names {listed([*unknown], 3)}" if unknown else ""
        raise InputError(f"{path}: has no reading of any node in the table{strangers}")
    table.rows, value = rows, np.array(values)
    if kind == "soc" and (np.median(value) > 1 or "%" in as_text(rows[0][1][value_at])):
        table.note(f"{table.name(value_at)} is taken for percent")
        kind = "soc_percent"
    scale = {"voltage_mv": 1000, "soc_percent": 100}.get(kind, 1)
    return PastReports(nodes, _times_s(table, zone), value / scale, kind.startswith("voltage"))


def _plain(name: str) -> str:
    """Programs differ in how they store an accent or a space."""
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _find_table(path: Path, remarks: Remarks) -> tuple[Table, int, str, int]:
    lines = read_text(path, MAX_TABLE_BYTES).split("\n")
    for delimiter in "\t;|,":
        head = islice(split_rows(path, lines, delimiter, strict=False), HEAD_ROWS)
        for at, (_, cells) in enumerate(head):
            names = [as_text(cell) for cell in cells]
            keys = [re.sub(r"[^a-z0-9%]", "", name.lower()) for name in names]
            node_at = _node_column(keys)
            values = [
                (k, keys.index(key)) for k in _VALUES for key in keys if _VALUES[k].fullmatch(key)
            ]
            if node_at is None or not values:
                continue
            # A state of charge needs no curve, so it is better than a voltage.
            kind, value_at = values[-1]
            if values[1:]:
                remarks.note(path, f"readings are taken from {quoted(names[value_at])}")
            rows = list(split_rows(path, lines, delimiter))[at + 1 :]
            table = Table(path, names, {}, rows, remarks=remarks)
            for position, (_, row) in enumerate(rows):
                if any(row[len(names) :]):
                    raise table.error(position, None, "has more cells than the header")
            return table, node_at, kind, value_at
    raise InputError(f"{path}: a log is CSV, with a header that has {_HEADS}")


def _node_column(keys: Sequence[str]) -> int | None:
    """A database numbers its rows under 'id', so any other name comes first."""
    found = [at for at, key in enumerate(keys) if _NODE.fullmatch(key)]
    return min(found, key=lambda at: keys[at] == "id", default=None)


def _number(table: Table, position: int, text: str, kind: str) -> float:
    plain = _plain(text).lower().removesuffix(_UNITS[kind]).strip()
    try:
        # No cell has a thousand volts, so one comma is a decimal mark.
        value: float | None = float(plain.replace(",", ".", 1))
    except ValueError:
        value = only_reading(plain)
    if value is None or not math.isfinite(value):
        raise table.error(position, None, f"{quoted(text)} is not a number")
    return value


def _times_s(table: Table, zone: tzinfo | None) -> Floats:
    advice = "write times like 2025-05-01 06:00, or as Unix time"
    columns = time_columns(table)
    readings = readings_s(table, columns) if columns else []
    if not readings:
        raise InputError(
            f"{table.path}: no column has a time that can be read in every row; {advice}"
        )
    if not np.array_equal(readings[0], readings[-1]):
        raise InputError(f"{table.path}: day and month could be either way round; {advice}")
    time_s = readings[0]
    while np.median(time_s) > 1e11:
        time_s = time_s / 1000
    is_local = np.array([not _HAS_ZONE.search(as_text(c)) for c in table.cells(columns[-1])])
    is_local &= not re.search("utc|gmt", table.names[columns[0]], re.IGNORECASE)
    if is_local.any():
        name = zone or datetime.now().astimezone().tzname()
        table.note(f"times without a zone are taken as {name}")
        local_s, places = np.unique(time_s[is_local], return_inverse=True)
        clocks = (
            datetime.fromtimestamp(at_s, timezone.utc).replace(tzinfo=zone) for at_s in local_s
        )
        time_s[is_local] = np.array([clock.timestamp() for clock in clocks])[places]
    return time_s
