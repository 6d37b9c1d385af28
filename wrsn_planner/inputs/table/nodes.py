"""From a table's cells to each node's id, position and energy figures."""

import difflib
import re

import numpy as np

from wrsn_planner.inputs.cells import Table, is_missing
from wrsn_planner.inputs.quantities import FIGURE_KEYS, FIGURES, squash
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.columns import recognised, settle_rivals
from wrsn_planner.inputs.table.figures import ASSUMED, NodeFigures
from wrsn_planner.inputs.table.ids import choose_id_column, rank_id_columns, read_dev_euis, read_ids
from wrsn_planner.inputs.table.kinds import drop_idle_kind, read_kinds
from wrsn_planner.inputs.table.numbers import read_numbers
from wrsn_planner.inputs.table.positions import choose_position, drop_unplaced, places_from
from wrsn_planner.inputs.table.readings import condense_log, refuse_unnamed_log
from wrsn_planner.inputs.table.voltages import sort_voltages
from wrsn_planner.model.field import Field

_ROUNDING = 1e-9
_FIGURE = re.compile(r"[-+\d.,' ]+\s*[^\W\d]{0,3}%?")
_OF_BATTERY = re.compile("batt|vbat|volt|^(v|vcc|vdd)$|^supplym?v$")
_OF_PANEL = re.compile("solar|harvest|^(pv|panel).*(w|ma|watts?)$")


def read_field(table: Table, settings: Settings) -> Field:
    """Positions are still the table's own: metres, or longitude and latitude.

    The table is left with the columns that were used, and with one row a node.
    """
    _tidy(table, settings)
    present = [each for each in FIGURES if each in table.columns and each != "voltage"]
    numbers = read_numbers(table, [*table.axes, *present], settings.decimal)
    for axis in table.axes:
        table.refuse(np.isnan(numbers[axis].values), axis, lambda _: "is blank")
    places, kinds = places_from(table, numbers, table.axes), read_kinds(table, settings)
    figures = NodeFigures(table, settings, kinds, numbers)
    capacity_j, energy_j = figures.read("capacity"), figures.read("energy")
    table.refuse(
        energy_j > capacity_j * (1 + _ROUNDING),
        "energy",
        lambda at: (
            f"an energy of {energy_j[at]:g} J is more than the capacity, {capacity_j[at]:g} J"
        ),
    )
    field = Field(
        xy_m=places,
        capacity_j=capacity_j,
        energy_j=np.minimum(energy_j, capacity_j),
        power_w=figures.read("power"),
        solar_w=figures.read("solar"),
        priority=figures.read("priority"),
        max_charge_w=figures.read("max_charge"),
        charge_above_c=figures.read("charge_above"),
        ids=read_ids(table),
        dev_euis=read_dev_euis(table),
        kinds=kinds,
    )
    _note_unused(table)
    _note_assumed(table, figures.assumed)
    return field


def _tidy(table: Table, settings: Settings) -> None:
    """What only the cells can show: which columns to use, and which rows are nodes."""
    settle_rivals(table)
    _drop_other_meanings(table)
    drop_idle_kind(table, settings)
    choose_position(table, settings)
    rank_id_columns(table, settings)
    sort_voltages(table, settings)
    condense_log(table, settings)
    drop_unplaced(table, settings)
    choose_id_column(table, settings)
    refuse_unnamed_log(table, settings)


def _drop_other_meanings(table: Table) -> None:
    """'Power: solar', 'Battery: AA' and 'Priority: high' are no figures."""
    for quantity in FIGURES:
        column = table.columns.get(quantity)
        if not column or column.unit:
            continue
        title = table.title(quantity)
        cells = [cell for cell in table.texts(column.index) if not is_missing(cell)]
        numbers = sum(bool(_FIGURE.fullmatch(cell)) for cell in cells)
        # A bare 'Solar' or 'Panel' may be a flag, a count or the sunlight measured.
        if quantity == "solar" and not any(re.search(r"\d\s*\w?W", cell) for cell in cells):
            table.ignore(quantity, f"{title} has no unit, and is ignored; see solar_w")
        elif quantity == "priority" and not column.is_mapped and 2 * numbers < len(cells):
            advice = "a priority is a number, larger for a node that matters more"
            table.ignore(quantity, f"{title} holds words, and is not used; {advice}")
        elif not numbers and not column.is_mapped:
            del table.columns[quantity]


def _note_unused(table: Table) -> None:
    """A column that was meant as a figure must not give way to a default unnoticed."""
    known = table.columns.keys() | ({"energy"} if "measured" in table.columns else set())
    missing = [quantity for quantity in ASSUMED if quantity not in known]
    has_other_meaning = {column.index for column in recognised(table.names)}
    others = []
    for index in table.unused():
        name, word = table.name(index), table.word(index)
        if hint := next((each for each in missing if _resembles(word, each)), None):
            table.note(f"{name} is ignored; if it is the {hint}, see 'columns'")
        elif index in table.explained or all(cell == "" for cell in table.cells(index)):
            continue
        elif index in has_other_meaning:
            others.append(name)
        elif "energy" in missing and _OF_BATTERY.search(word):
            table.note(f"{name} is ignored; if it tells the charge or a voltage, see 'columns'")
        elif "solar" not in table.columns and _OF_PANEL.search(word):
            table.note(f"{name} is ignored; if it is a panel's rating, give that as solar_w")
        else:
            others.append(name)
    if others:
        table.note(f"these columns are not used: {listed(others, 40)}")


def _resembles(word: str, quantity: str) -> bool:
    keys = [squash(key) for key, (each, _) in FIGURE_KEYS.items() if each == quantity]
    return quantity in word or bool(difflib.get_close_matches(word, keys, 1, 0.8))


def _note_assumed(table: Table, assumed: dict[str, np.ndarray]) -> None:
    if not assumed.keys() & {"capacity", "power"}:
        return
    taken: dict[str, list[str]] = {}
    for quantity, rows in assumed.items():
        first = table.label(int(rows.argmax()))
        who = "every node is" if rows.all() else f"{rows.sum():,} nodes, from {first} on, are"
        taken.setdefault(who, []).append(f"{quantity} {ASSUMED[quantity][2]}")
    for who, figures in taken.items():
        table.note(
            f"with no column and no node_defaults for them, {who} given {', '.join(figures)}"
        )
