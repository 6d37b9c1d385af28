"""From a table's cells to each node's id, position and energy figures."""

import difflib
import re
from dataclasses import dataclass

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.numbers import Numbers, read_numbers
from wrsn_common.records import Floats
from wrsn_common.text import quoted
from wrsn_planner.inputs.ids import read_dev_euis, read_ids
from wrsn_planner.inputs.quantities import (
    FIGURE_KEYS,
    FIGURES,
    SCALES,
    TIMES_CAPACITY,
    TIMES_VOLTAGE,
    squash,
)
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table import Table, as_text
from wrsn_planner.model.field import Field

DEFAULTS = {"capacity": (100.0, "j"), "energy": (1.0, "fraction"), "power": (0.02, "w")}
_NO_PANEL = {"solar": (0.0, "w")}

_ROUNDING = 1e-9


def read_field(table: Table, settings: Settings) -> Field:
    """Positions are still the table's own: metres, or longitude and latitude."""
    given = {FIGURE_KEYS[k][0]: (v, FIGURE_KEYS[k][1]) for k, v in settings.node_defaults.items()}
    _drop_other_meanings(table)
    axes = ["x", "y"] if "x" in table.columns else ["lon", "lat"]
    present = [quantity for quantity in DEFAULTS | _NO_PANEL if quantity in table.columns]
    numbers = read_numbers(table, axes + present, settings.decimal)
    for axis in axes:
        if (blank := np.isnan(numbers[axis].values)).any():
            raise table.error(int(blank.argmax()), axis, "is blank")
    places = np.column_stack([numbers[a].values * SCALES[a].get(numbers[a].unit, 1) for a in axes])
    figures = _Figures(table, settings, _NO_PANEL | given, numbers)
    capacity_j = figures.read("capacity")
    _refuse(table, "capacity", capacity_j <= 0, "a battery's capacity must be more than 0")
    energy_j = figures.read("energy", capacity_j)
    if (over := energy_j > capacity_j * (1 + _ROUNDING)).any():
        row = int(over.argmax())
        cause = f"an energy of {energy_j[row]:g} J is more than the capacity, {capacity_j[row]:g} J"
        raise table.error(row, "energy", cause)
    power_w = figures.read("power")
    solar_w = figures.read("solar")
    ids, dev_euis = read_ids(table, settings), read_dev_euis(table)
    _note_missing(table, given)
    return Field(
        ids, places, capacity_j, np.minimum(energy_j, capacity_j), power_w, solar_w, dev_euis
    )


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
            cells = [*map(as_text, table.cells(column.index))]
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
        blank = np.isnan(numbers.values)
        if not blank.any():
            return values
        if quantity not in self.given:
            cause = "is blank; fill it in, or give a figure under node_defaults in a scenario"
            raise table.error(int(blank.argmax()), quantity, cause)
        used = (
            "no panel is assumed"
            if self.given[quantity] is _NO_PANEL["solar"]
            else "node_defaults is used"
        )
        table.note(
            f"{blank.sum()} blank under {table.title(quantity)}, first in"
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
        elif "voltage" not in self.given:
            raise InputError(
                f"{self.table.path}: a {needed_for} in amperes or ampere-hours needs a voltage;"
                " add a voltage_v column, or 'node_defaults: {voltage_v: 3.7}' in a scenario"
            )
        voltage_v = self.read("voltage")
        unlikely = (voltage_v <= 0) | (voltage_v > 1000)
        _refuse(self.table, "voltage", unlikely, "a voltage must be above 0 and at most 1,000 V")
        return voltage_v

    def _assumed_unit(self, quantity: str, values: Floats) -> str:
        table = self.table
        name = squash(table.names[table.columns[quantity].index])
        if re.search("soc|stateofcharge", name):
            unit = "percent" if np.any(values > 1) else "fraction"
        elif re.search("cap|emax|energy|power|drain|consumption|volt|vbat", name):
            unit = next(iter(SCALES[quantity]))
        else:
            keys = [key for key, (each, _) in FIGURE_KEYS.items() if each == quantity]
            raise InputError(
                f"{table.path}: {table.title(quantity)} has no unit; add one to its name, or in a"
                f" scenario write 'columns: {{{keys[-2]}: {table.columns[quantity].index + 1}}}',"
                f" or 'columns: {{{keys[0]}: null}}' to ignore it"
            )
        if quantity != "voltage":
            shown = unit.upper() if len(unit) == 1 else unit
            table.note(f"{table.title(quantity)} has no unit, and is read as {shown}")
        return unit


def _note_missing(table: Table, given: dict[str, tuple[float, str]]) -> None:
    """A column that was meant as a figure must not give way to a default unnoticed."""
    assumed = {"capacity": "100 J", "energy": "full", "power": "0.02 W"}
    missing = [quantity for quantity in DEFAULTS if quantity not in table.columns]
    for name in (table.names[index] for index in table.unused()):
        for quantity in missing:
            keys = [squash(key) for key, (each, _) in FIGURE_KEYS.items() if each == quantity]
            if quantity in squash(name) or difflib.get_close_matches(squash(name), keys, 1, 0.8):
                table.note(f"{quoted(name)} is ignored; if it is the {quantity}, see 'columns'")
    if {"capacity", "power"} & (set(missing) - set(given)):
        taken = ", ".join(f"{q} {assumed[q]}" for q in missing if q not in given)
        table.note(f"with no column and no node_defaults for them, every node is given {taken}")
