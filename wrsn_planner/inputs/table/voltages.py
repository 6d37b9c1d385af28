"""A battery's nominal voltage, which turns mAh into joules, and a measured one, which does not."""

import dataclasses
import re

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.quantities import SCALES, Column
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.numbers import read_numbers
from wrsn_planner.model.cell import Cells

_CELLS_V = (1.2, 1.5, 3.2, 3.3, 3.6, 3.7)
_MANUALS_NAMES = ("voltagev", "voltagemv")
"""The manual gives these for the nominal voltage, so they lean that way."""
_NOMINAL_V = np.array(
    [*np.outer(_CELLS_V, (1, 2, 3, 4, 5, 6, 7, 8, 10)).flat, 2, 2.7, 3.65, 3.8, 3.85, 5, 7.6, 48]
)


def sort_voltages(table: Table, settings: Settings) -> None:
    """Decide of each column of volts whether it is the `voltage` or the `measured` one."""
    first = table.columns.get("voltage")
    found = [each for each in table.rivals if each.quantity == "voltage"]
    if first and not first.is_mapped:
        found.insert(0, table.columns.pop("voltage"))
    for column in found:
        quantity = "voltage" if _is_nominal(table, column, settings) else "measured"
        if not any(key.startswith(quantity) for key in settings.columns):
            table.columns.setdefault(quantity, dataclasses.replace(column, quantity=quantity))


def measured_share(table: Table, cells: Cells, decimal: str | None) -> Floats:
    """Of each node's capacity; NaN where nothing was measured."""
    volts = _volts(table, "measured", decimal)
    share, empty_v, full_v = np.full((3, len(volts)), np.nan)
    for cell, rows in cells.groups:
        share[rows] = cell.share_at(volts[rows])
        empty_v[rows], full_v[rows] = cell.voltage_v[0], cell.voltage_v[-1]
    cause = "tells nothing, since neither this node's kind nor the scenario has a 'cell'"
    table.refuse(~np.isnan(volts) & np.isnan(full_v), "measured", lambda _: cause)
    table.refuse(
        ((volts != 0) & (volts < 0.5 * empty_v)) | (volts > 1.2 * full_v),
        "measured",
        lambda at: (
            f"{volts[at]:g} V is far off the cell's curve, {empty_v[at]:g} to {full_v[at]:g} V;"
            " give 'cell' the whole pack's curve, or add (mV) to the column's name"
        ),
    )
    table.note(f"each node's charge is told from {table.title('measured')} and the cell's curve")
    return share


def _volts(table: Table, quantity: str, decimal: str | None) -> Floats:
    numbers = read_numbers(table, [quantity], decimal)[quantity]
    return numbers.values * SCALES[quantity][numbers.unit or "v"]


def _is_nominal(table: Table, column: Column, settings: Settings) -> bool:
    name = table.word(column.index)
    if re.search("nom|rated", name):
        return True
    of_battery = bool(re.search("bat|cell", name))
    has_other_source = settings.has_cell or settings.states("voltage")
    if re.search("measured|last|current|remaining|level", name) or (
        of_battery and has_other_source
    ):
        return False
    try:
        volts = _volts(
            dataclasses.replace(table, columns={"voltage": column}), "voltage", settings.decimal
        )
    except InputError:
        # Named, with its row, if the column turns out to be needed.
        return not of_battery
    given = volts[~np.isnan(volts)]
    volts = np.unique(given)
    is_usual = bool(np.isclose(volts[:, None], _NOMINAL_V).any(axis=1).all())
    if len(volts) == 1:
        return is_usual or (not of_battery and (len(given) > 1 or not has_other_source))
    if name in _MANUALS_NAMES:
        return is_usual or not has_other_source
    # Labels on different packs are far apart or nearly alike; readings lie between.
    ratios = volts[:, None] / volts if is_usual else np.ones(0)
    like_readings = ((ratios > 1.03) & (ratios < 1.2)).any()
    return is_usual and not (like_readings and (of_battery or has_other_source))
