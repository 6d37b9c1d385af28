"""Telling a log of readings from a list of nodes, and making a list of it where it names them."""

import re

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Row, Table, as_text, is_missing
from wrsn_planner.inputs.quantities import Column
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.ids import PLACEHOLDER
from wrsn_planner.inputs.table.positions import DEGREE_AXES, known_places, read_places, roughly_m
from wrsn_planner.inputs.table.timestamps import readings_s, time_columns

GPS_SCATTER_M = 30.0
"""How far apart one node's fixes may lie."""
CROWDED_M = 3.0

_COUNTER = re.compile("id|no|nr|number|fid|objectid")
_GIS_COUNTERS = ("fid", "objectid")
_DEVICE = re.compile("node|sensor|mote|probe|device|logger|station|deveui")
_AS_LIST = "name the nodes in an id column, or if each row is one, write 'columns: {id: null}'"


def condense_log(table: Table, settings: Settings) -> None:
    """Where nodes have a row for each time, keep the newest of each."""
    if "id" not in table.columns or not (when := time_columns(table)):
        return
    column = _node_column(table)
    rows_of: dict[str, list[int]] = {}
    for position, cell in enumerate(table.cells(column.index)):
        rows_of.setdefault(as_text(cell), []).append(position)
    if len(rows_of) == len(table.rows) or "" in rows_of:
        return
    xy_m = roughly_m(table, known_places(table, settings, table.axes))
    spread_m = max(_spread_m(xy_m[rows]) for rows in rows_of.values())
    # One id twice is a slip, and so is a name that a program gives to every point.
    repeated = [node for node, rows in rows_of.items() if rows[1:]]
    mostly_repeat = 2 * len(repeated) > len(rows_of)
    stay_put = spread_m <= (GPS_SCATTER_M if mostly_repeat else CROWDED_M)
    may_move = mostly_repeat and len(rows_of) > 1 and not table.is_map
    if all(map(PLACEHOLDER.fullmatch, repeated)) or not (stay_put or may_move):
        return
    title = table.name(when[0])
    orders = [
        [sorted(rows, key=times_s.__getitem__) for rows in rows_of.values()]
        for times_s in readings_s(table, when)
        if stay_put or all(len(set(times_s[rows])) > 1 for rows in rows_of.values() if rows[1:])
    ]
    if not orders and not stay_put:
        return
    if not orders or [rows[-1] for rows in orders[0]] != [rows[-1] for rows in orders[-1]]:
        raise InputError(
            f"{table.path}: is a log, but {title} does not tell which rows are the newest; write"
            " its times like 2025-05-01 06:00, or keep one row a node"
        )
    table.note(
        f"is a log of {len(table.rows):,} rows; its {len(rows_of):,} nodes are each read from"
        f" their newest row by {title}"
    )
    table.columns["id"] = column
    table.rows = [_merged(table, rows, xy_m) for rows in orders[0]]


def refuse_unnamed_log(table: Table, settings: Settings) -> None:
    """Without ids, nothing says that rows at one place are different nodes."""
    column = table.columns.get("id")
    if "id" in settings.columns or len(table.rows) < 2:
        return
    when, is_counter = time_columns(table), column is not None and _is_counter(table, column)
    is_row_number = column is None or (is_counter and table.word(column.index) in _GIS_COUNTERS)
    is_named = column is not None and not column.is_guessed and not is_row_number
    if is_named and not (when and is_counter):
        return
    xy_m = roughly_m(table, read_places(table, settings))
    if np.isnan(xy_m).any():
        return
    _, firsts, place = np.unique(xy_m, axis=0, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(firsts[place.ravel()] != np.arange(len(xy_m)))
    if when and _is_log(
        table, when, xy_m, needs_both_signs=is_counter and not (column and column.is_guessed)
    ):
        raise InputError(
            f"{table.path}: looks like a log, not a list of nodes: its rows are readings by"
            f" {table.name(when[0])}, and no column names their node; {_AS_LIST}"
        )
    if len(repeats) and not is_named:
        row = int(repeats[0])
        cause = f"rows repeat a place, {len(repeats):,} in all"
        same = f"is at the same place as {table.place(firsts[place.ravel()[row]])}"
        if is_row_number and 4 * len(repeats) >= len(xy_m):
            raise table.error(row, None, f"{same}: {cause}; keep one row a node, or {_AS_LIST}")
        table.warn(f"{cause}, and each is taken for a node: {table.place(row)} {same}")
    elif not is_named and table.axes == DEGREE_AXES and _are_crowded(xy_m):
        table.warn(f"most rows are within {CROWDED_M:g} m of another; is it a log of one node?")
    elif when and column is None:
        table.note(f"has times under {table.name(when[0])}, but is not taken for a log")


def _is_log(table: Table, when: list[int], xy_m: Floats, needs_both_signs: bool) -> bool:
    """A survey has times too, but its points are apart and are taken at no fixed pace."""
    crowded = _are_crowded(xy_m)
    times = set(zip(*map(table.cells, when), strict=True))
    steps_s = [np.diff(np.unique(times_s)) for times_s in readings_s(table, when)]
    paced = any(
        len(each) >= 3 and np.mean(np.abs(each / np.median(each) - 1) < 0.02) > 0.8
        for each in steps_s
    )
    if needs_both_signs:
        return crowded and paced
    is_one_spot = table.axes == DEGREE_AXES and _spread_m(xy_m) <= GPS_SCATTER_M
    return len(times) > 1 and (crowded or paced or is_one_spot)


def _are_crowded(xy_m: Floats) -> bool:
    from scipy.spatial import KDTree

    # The tree is slow with many points on one spot.
    distinct_m = np.unique(xy_m, axis=0)
    if 2 * len(distinct_m) <= len(xy_m):
        return True
    return bool(np.median(KDTree(distinct_m).query(distinct_m, k=2)[0][:, 1]) < CROWDED_M)


def _node_column(table: Table) -> Column:
    """A database numbers its rows under 'id', and names the node in another column."""
    chosen = table.columns["id"]
    if chosen.is_mapped or not _is_counter(table, chosen):
        return chosen
    others = (each for each in table.rivals if each.quantity == "id")
    return next((each for each in others if _DEVICE.search(table.word(each.index))), chosen)


def _is_counter(table: Table, column: Column) -> bool:
    cells = table.texts(column.index)
    is_plain = bool(_COUNTER.fullmatch(table.word(column.index)))
    return is_plain and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def _has_fix(xy_m: Floats) -> np.ndarray:
    return np.asarray(~np.isnan(xy_m).any(axis=1))


def _spread_m(xy_m: Floats) -> float:
    fixes_m = xy_m[_has_fix(xy_m)]
    return float(np.ptp(fixes_m, axis=0).max()) if len(fixes_m) else 0.0


def _merged(table: Table, oldest_first: list[int], xy_m: Floats) -> Row:
    """The newest row. What it lacks, a GPS fix above all, comes from the rows before it."""
    axes = [table.columns[axis].index for axis in table.axes]
    number, newest = table.rows[oldest_first[-1]]
    cells = [*newest, *[""] * (len(table.names) - len(newest))]
    for position, has_fix in zip(oldest_first, _has_fix(xy_m[oldest_first]), strict=True):
        for index, cell in enumerate(table.rows[position][1][: len(cells)]):
            if has_fix if index in axes else not is_missing(cell):
                cells[index] = cell
    return number, cells
