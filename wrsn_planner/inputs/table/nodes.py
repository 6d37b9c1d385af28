"""From a table's cells to each node's id, position and energy figures."""

import difflib
import re
from dataclasses import dataclass

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.quantities import (
    FIGURE_KEYS,
    FIGURES,
    SCALES,
    TIMES_CAPACITY,
    TIMES_VOLTAGE,
    squash,
)
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.columns import recognised, settle_rivals
from wrsn_planner.inputs.table.ids import choose_id_column, rank_id_columns, read_dev_euis, read_ids
from wrsn_planner.inputs.table.numbers import Numbers, read_numbers
from wrsn_planner.inputs.table.positions import choose_position, drop_unplaced, places_from
from wrsn_planner.inputs.table.readings import condense_log, refuse_unnamed_log
from wrsn_planner.inputs.table.voltages import measured_share, sort_voltages
from wrsn_planner.model.field import Field

DEFAULTS = {"capacity": (100.0, "j"), "energy": (1.0, "fraction"), "power": (0.02, "w")}
_NO_PANEL = {"solar": (0.0, "w")}

_ROUNDING = 1e-9
_OF_BATTERY = re.compile("batt|vbat|volt|^(v|vcc|vdd)$|^supplym?v$")
_OF_PANEL = re.compile("solar|harvest|^(pv|panel).*(w|ma|watts?)$")


def read_field(table: Table, settings: Settings) -> Field:
    """Positions are still the table's own: metres, or longitude and latitude.

    The table is left with the columns that were used, and with one row a node.
    """
    given = {FIGURE_KEYS[k][0]: (v, FIGURE_KEYS[k][1]) for k, v in settings.node_defaults.items()}
    _tidy(table, settings)
    present = [quantity for quantity in DEFAULTS | _NO_PANEL if quantity in table.columns]
    numbers = read_numbers(table, [*table.axes, *present], settings.decimal)
    for axis in table.axes:
        table.refuse(np.isnan(numbers[axis].values), axis, lambda _: "is blank")
    places = places_from(table, numbers, table.axes)
    figures = _Figures(table, settings, _NO_PANEL | given, numbers)
    capacity_j = figures.read("capacity")
    _refuse(table, "capacity", capacity_j <= 0, "a battery's capacity must be more than 0")
    energy_j = figures.energy_j(capacity_j)
    if (over := energy_j > capacity_j * (1 + _ROUNDING)).any():
        row = int(over.argmax())
        cause = f"an energy of {energy_j[row]:g} J is more than the capacity, {capacity_j[row]:g} J"
        raise table.error(row, "energy", cause)
    energy_j = np.minimum(energy_j, capacity_j)
    power_w, solar_w = figures.read("power"), figures.read("solar")
    ids, dev_euis = read_ids(table), read_dev_euis(table)
    _note_missing(table, given)
    return Field(ids, places, capacity_j, energy_j, power_w, solar_w, dev_euis)


def _tidy(table: Table, settings: Settings) -> None:
    """What only the cells can show: which columns to use, and which rows are nodes."""
    settle_rivals(table)
    _drop_other_meanings(table)
    choose_position(table, settings)
    rank_id_columns(table, settings)
    sort_voltages(table, settings)
    condense_log(table, settings)
    drop_unplaced(table, settings)
    choose_id_column(table, settings)
    refuse_unnamed_log(table, settings)


def _refuse(table: Table, quantity: str, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        if quantity not in table.columns:
            raise InputError(f"{table.path}: the scenario's node_defaults: {cause}")
        raise table.error(int(wrong.argmax()), quantity, cause)


def _drop_other_meanings(table: Table) -> None:
    """'Power: solar' and 'Battery: AA' are no figures."""
    for quantity in FIGURES:
        column = table.columns.get(quantity)
        if column and not column.unit:
            cells = table.texts(column.index)
            # A bare 'Solar' or 'Panel' may be a flag, a count or the sunlight measured.
            if quantity == "solar" and not any(re.search(r"\d\s*\w?W", cell) for cell in cells):
                table.note(f"{table.title(quantity)} has no unit, and is ignored; see solar_w")
                del table.columns[quantity]
            elif not any(re.fullmatch(r"[-+\d.,' ]+\s*[^\W\d]{0,3}%?", cell) for cell in cells):
                del table.columns[quantity]


@dataclass(frozen=True)
class _Figures:
    table: Table
    settings: Settings
    given: dict[str, tuple[float, str]]
    """The scenario's node_defaults, with their units."""
    numbers: dict[str, Numbers]

    def read(self, quantity: str, capacity_j: Floats | None = None) -> Floats:
        """In SI units: from the column, else from the scenario, else the built-in default."""
        table = self.table
        if quantity not in table.columns:
            value, unit = (DEFAULTS | self.given)[quantity]
            return self._in_si(quantity, value, unit, capacity_j)
        numbers = self.numbers[quantity]
        _refuse(table, quantity, numbers.values < 0, "must not be negative")
        unit = numbers.unit or self._assumed_unit(quantity, numbers.values)
        if unit == "percent" and np.any(numbers.values > 0) and not np.any(numbers.values > 1):
            table.note(f"{table.title(quantity)} is read as percent, yet no value is above 1")
        values = self._in_si(quantity, numbers.values, unit, capacity_j)
        return self._filled(quantity, quantity, values, capacity_j)

    def energy_j(self, capacity_j: Floats) -> Floats:
        """From its own column, else from a measured voltage, else by default."""
        table, cell = self.table, self.settings.cell
        if "measured" in table.columns and "energy" not in table.columns and cell:
            share = measured_share(table, cell, self.settings.decimal)
            return self._filled("measured", "energy", share * capacity_j, capacity_j)
        if "measured" in table.columns:
            why = "only a scenario's 'cell' can turn it into a charge"
            if "energy" in table.columns:
                why = "the table gives the charge"
            table.note(f"{table.title('measured')} is a measured voltage, and is not used: {why}")
            del table.columns["measured"]
        return self.read("energy", capacity_j)

    def _filled(
        self, source: str, quantity: str, values: Floats, capacity_j: Floats | None
    ) -> Floats:
        """With node_defaults where the `source` column is blank."""
        table, blank = self.table, np.isnan(values)
        if not blank.any():
            return values
        if quantity not in self.given:
            cause = "is blank; fill it in, or give a figure under node_defaults in a scenario"
            raise table.error(int(blank.argmax()), source, cause)
        is_default = self.given[quantity] is not _NO_PANEL["solar"]
        used = "node_defaults is used" if is_default else "no panel is assumed"
        table.note(
            f"{table.title(source)} has {blank.sum()} blank, the first in"
            f" {table.place(int(blank.argmax()))}: {used} there"
        )
        return np.where(blank, self._in_si(quantity, *self.given[quantity], capacity_j), values)

    def _in_si(
        self, quantity: str, values: Floats | float, unit: str, capacity_j: Floats | None
    ) -> Floats:
        scaled = np.full(len(self.table.rows), SCALES[quantity][unit]) * values
        if unit in TIMES_CAPACITY and capacity_j is not None:
            return scaled * capacity_j
        return scaled * self._voltage_v(quantity) if unit in TIMES_VOLTAGE else scaled

    def _voltage_v(self, needed_for: str) -> Floats:
        """Read only when needed: many tables log a voltage that is of no concern."""
        if "voltage" in self.table.columns:
            self.numbers.update(read_numbers(self.table, ["voltage"], self.settings.decimal))
        elif "voltage" not in self.given and (cell := self.settings.cell):
            mean_v = float(cell.voltage_at(np.linspace(0, 1, 101)).mean())
            self.table.note(f"mAh and mA are converted at the cell's mean voltage, {mean_v:.2f} V")
            return np.full(len(self.table.rows), mean_v)
        elif "voltage" not in self.given and (measured := self.table.columns.get("measured")):
            raise InputError(
                f"{self.table.path}: a {needed_for} in amperes or ampere-hours needs the nominal"
                f" voltage, and {self.table.title('measured')} looks measured; write"
                " 'node_defaults: {voltage_v: 3.7}' in a scenario, with the figure on the battery,"
                f" or if the column is nominal, 'columns: {{voltage_{measured.unit or 'v'}:"
                f" {measured.index + 1}}}'"
            )
        elif "voltage" not in self.given:
            raise InputError(
                f"{self.table.path}: a {needed_for} in amperes or ampere-hours needs a voltage;"
                " add a voltage_v column, or 'node_defaults: {voltage_v: 3.7}' in a scenario"
            )
        voltage_v = self.read("voltage")
        unlikely = (voltage_v <= 0) | (voltage_v > 1000)
        _refuse(self.table, "voltage", unlikely, "a voltage must be above 0 and at most 1,000 V")
        column = self.table.columns.get("voltage")
        if column and not column.is_mapped and np.ptp(voltage_v) > 0:
            self.table.note(
                f"{self.table.title('voltage')} is taken for nominal voltages, though they differ;"
                f" if they were measured, write 'columns: {{measured_{column.unit or 'v'}:"
                f" {column.index + 1}}}' and give voltage_v under node_defaults"
            )
        return voltage_v

    def _assumed_unit(self, quantity: str, values: Floats) -> str:
        table = self.table
        name = table.word(table.columns[quantity].index)
        if re.search("soc|stateofcharge", name):
            unit = "percent" if np.any(values > 1) else "fraction"
        elif re.search("cap|emax|energy|power|drain|consumption|volt|vbat", name):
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


def _note_missing(table: Table, given: dict[str, tuple[float, str]]) -> None:
    """A column that was meant as a figure must not give way to a default unnoticed."""
    assumed = {"capacity": "100 J", "energy": "full", "power": "0.02 W"}
    known = table.columns.keys() | ({"energy"} if "measured" in table.columns else set())
    missing = [quantity for quantity in DEFAULTS if quantity not in known]
    told = {column.index for column in recognised(table.names)}
    for index in table.unused():
        name, word = table.name(index), table.word(index)
        for quantity in missing:
            keys = [squash(key) for key, (each, _) in FIGURE_KEYS.items() if each == quantity]
            if quantity in word or difflib.get_close_matches(word, keys, 1, 0.8):
                table.note(f"{name} is ignored; if it is the {quantity}, see 'columns'")
                told.add(index)
        if index in told:
            continue
        if "energy" in missing and _OF_BATTERY.search(word):
            table.note(f"{name} is ignored; if it tells the charge or a voltage, see 'columns'")
        elif "solar" not in table.columns and _OF_PANEL.search(word):
            table.note(f"{name} is ignored; if it is a panel's rating, give that as solar_w")
    if {"capacity", "power"} & (set(missing) - set(given)):
        taken = ", ".join(f"{q} {assumed[q]}" for q in missing if q not in given)
        table.note(f"with no column and no node_defaults for them, every node is given {taken}")
