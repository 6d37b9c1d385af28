"""Each node's figures: from its column, else its kind, else `node_defaults`, else by default."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.quantities import (
    FIGURE_KEYS,
    RANGES,
    SCALES,
    TIMES_CAPACITY,
    TIMES_VOLTAGE,
)
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.numbers import Numbers, read_numbers
from wrsn_planner.inputs.table.voltages import measured_share
from wrsn_planner.model.cell import Cell, Cells

ASSUMED = {
    "capacity": (100.0, "j", "100 J"),
    "energy": (1.0, "fraction", "full"),
    "power": (0.02, "w", "0.02 W"),
}
"""For a table without the column. A blank in the column is an error."""
OPTIONAL = {
    "solar": (0.0, "no panel"),
    "priority": (1.0, "a priority of 1"),
    "max_charge": (math.inf, "no limit"),
    "charge_above": (-math.inf, "no limit"),
}

_MEAN = "the cell's mean voltage"
_BLANK = "is blank; fill it in, or give a figure under node_defaults in a scenario"

Rows = NDArray[np.bool_]


class NodeFigures:
    """Reads in SI units. The capacity must be read before the energy."""

    def __init__(
        self, table: Table, settings: Settings, kinds: Sequence[str], numbers: dict[str, Numbers]
    ) -> None:
        self._table, self._settings, self._numbers = table, settings, numbers
        self._everyone = np.ones(len(kinds), bool)
        names = np.array(kinds)
        self._kinds = [(kind, names == name) for name, kind in settings.node_kinds.items()]
        cells = {name: kind.cell or settings.cell for name, kind in settings.node_kinds.items()}
        self._cells = Cells([cells.get(name, settings.cell) for name in kinds])
        self._read: dict[str, Floats] = {}
        self.assumed: dict[str, Rows] = {}
        """By quantity, the nodes that were given the figure in `ASSUMED`."""

    def read(self, quantity: str) -> Floats:
        source, values = quantity, self._column(quantity)
        if quantity == "energy" and self._charge_is_measured():
            share = measured_share(self._table, self._cells, self._settings.decimal)
            source, values = "measured", share * self._read["capacity"]
        blank, used = np.isnan(values), []
        for name, rows, value, unit in self._stated(quantity):
            if (rows := rows & np.isnan(values)).any():
                values[rows] = self._in_si(quantity, value, unit, rows)
                used.append(f"{name} is used")
        if (rows := np.isnan(values)).any() and quantity in OPTIONAL:
            values[rows], meaning = OPTIONAL[quantity]
            used.append(f"{meaning} is assumed")
        elif rows.any() and source in self._table.columns:
            raise self._table.error(int(rows.argmax()), source, _BLANK)
        elif rows.any():
            values[rows] = self._in_si(quantity, *ASSUMED[quantity][:2], rows)
            self.assumed[quantity] = rows
        if blank.any() and source in self._table.columns:
            self._note_blanks(source, blank, used)
        self._read[quantity] = values
        return values

    def _note_blanks(self, source: str, blank: Rows, used: list[str]) -> None:
        table = self._table
        table.note(
            f"{table.title(source)} has {blank.sum()} blank, the first in"
            f" {table.place(int(blank.argmax()))}: {', or else '.join(dict.fromkeys(used))} there"
        )

    def _stated(self, quantity: str) -> Iterator[tuple[str, Rows, float, str]]:
        """What the scenario says, the most particular first: who, for whom, value and unit."""
        keys = {key: unit for key, (each, unit) in FIGURE_KEYS.items() if each == quantity}
        for kind, rows in self._kinds:
            for key, unit in keys.items():
                if (value := getattr(kind, key)) is not None:
                    yield "its kind's figure", rows, value, unit
            if quantity == "voltage" and kind.cell:
                yield _MEAN, rows, _mean_v(kind.cell), "v"
        for key, value in self._settings.node_defaults.items():
            if key in keys:
                yield "node_defaults", self._everyone, value, keys[key]
        if quantity == "voltage" and self._settings.cell:
            yield _MEAN, self._everyone, _mean_v(self._settings.cell), "v"

    def _column(self, quantity: str) -> Floats:
        """NaN where the table says nothing."""
        table = self._table
        values = np.full(len(table.rows), np.nan)
        if quantity not in table.columns:
            return values
        numbers = self._numbers[quantity]
        given = ~np.isnan(numbers.values)
        fits, rule = RANGES[quantity]
        table.refuse(given & ~fits(numbers.values), quantity, lambda _: rule)
        unit = numbers.unit or _assumed_unit(table, quantity, numbers.values)
        if unit == "percent" and np.any(numbers.values > 0) and not np.any(numbers.values > 1):
            table.note(f"{table.title(quantity)} is read as percent, yet no value is above 1")
        values[given] = self._in_si(quantity, numbers.values[given], unit, given)
        return values

    def _charge_is_measured(self) -> bool:
        table = self._table
        if "measured" not in table.columns:
            return False
        if "energy" not in table.columns and self._cells.groups:
            return True
        why = "only a scenario's 'cell' can turn it into a charge"
        if "energy" in table.columns:
            why = "the table gives the charge"
        title = table.title("measured")
        table.ignore("measured", f"{title} is a measured voltage, and is not used: {why}")
        return False

    def _in_si(self, quantity: str, values: Floats | float, unit: str, rows: Rows) -> Floats:
        scaled = np.full(rows.sum(), SCALES[quantity][unit]) * values
        if unit in TIMES_CAPACITY:
            return scaled * self._read["capacity"][rows]
        return scaled * self._voltage_v(quantity, rows) if unit in TIMES_VOLTAGE else scaled

    def _voltage_v(self, needed_for: str, needed: Rows) -> Floats:
        """Read only when needed: many tables log a voltage that is of no concern."""
        table, column = self._table, self._table.columns.get("voltage")
        if column:
            self._numbers.update(read_numbers(table, ["voltage"], self._settings.decimal))
        volts = self._column("voltage")
        blank, used = np.isnan(volts) & needed, []
        for name, rows, value, unit in self._stated("voltage"):
            if (rows := rows & np.isnan(volts) & needed).any():
                volts[rows] = value * SCALES["voltage"][unit]
                used.append(f"{name} is used")
                if name == _MEAN:
                    table.note(f"mAh and mA are converted at {name}, {value:.2f} V")
        if (lacking := np.isnan(volts) & needed).any():
            if column:
                raise table.error(int(lacking.argmax()), "voltage", _BLANK)
            raise _no_voltage(table, needed_for)
        if (volts > 1000).any() and not column:
            raise InputError(f"{table.path}: the scenario's nominal voltage is over 1,000 V")
        table.refuse(volts > 1000, "voltage", lambda _: RANGES["voltage"][1])
        if column and blank.any():
            self._note_blanks("voltage", blank, used)
        if column and not column.is_mapped and len(set(volts[needed])) > 1:
            table.note(
                f"{table.title('voltage')} is taken for nominal voltages, though they differ;"
                f" if they were measured, write 'columns: {{measured_{column.unit or 'v'}:"
                f" {column.index + 1}}}' and give voltage_v under node_defaults"
            )
        return volts[needed]


def _mean_v(cell: Cell) -> float:
    return float(cell.voltage_at(np.linspace(0, 1, 101)).mean())


def _no_voltage(table: Table, needed_for: str) -> InputError:
    if measured := table.columns.get("measured"):
        return InputError(
            f"{table.path}: a {needed_for} in amperes or ampere-hours needs the nominal"
            f" voltage, and {table.title('measured')} looks measured; write"
            " 'node_defaults: {voltage_v: 3.7}' in a scenario, with the figure on the battery,"
            f" or if the column is nominal, 'columns: {{voltage_{measured.unit or 'v'}:"
            f" {measured.index + 1}}}'"
        )
    return InputError(
        f"{table.path}: a {needed_for} in amperes or ampere-hours needs a voltage;"
        " add a voltage_v column, or 'node_defaults: {voltage_v: 3.7}' in a scenario"
    )


def _assumed_unit(table: Table, quantity: str, values: Floats) -> str:
    name = table.word(table.columns[quantity].index)
    if quantity == "priority":
        return ""
    if re.search("soc|stateofcharge", name):
        unit = "percent" if np.any(values > 1) else "fraction"
    elif quantity in OPTIONAL or re.search(
        "cap|emax|energy|power|drain|consumption|volt|vbat", name
    ):
        unit = next(iter(SCALES[quantity]))
    else:
        keys = [key for key, (each, _) in FIGURE_KEYS.items() if each == quantity]
        likely = _likely_energy_key(values) if quantity == "energy" else None
        advice = (
            f"write 'columns: {{{likely}: {table.columns[quantity].index + 1}}}'"
            if likely
            else f"map it under 'columns' as one of {', '.join(keys)}"
        )
        raise InputError(
            f"{table.path}: {table.title(quantity)} has no unit; add one to its name, or in a"
            f" scenario {advice}, or write 'columns: {{{keys[0]}: null}}' to ignore it"
        )
    if quantity != "voltage":
        shown = unit.upper() if len(unit) == 1 else unit
        table.note(f"{table.title(quantity)} has no unit, and is read as {shown}")
    return unit


def _likely_energy_key(values: Floats) -> str | None:
    """For a column called 'Battery' or 'Charge'; None if its values suggest no unit."""
    low, high = np.nanmin(values), np.nanmax(values)
    if high <= 1:
        return "energy_fraction"
    if high < 1.7 * low and high < 15:
        return "measured_v"
    if low > 2000 and high < 4400:
        return "measured_mv"
    return "energy_percent" if high <= 100 else None
