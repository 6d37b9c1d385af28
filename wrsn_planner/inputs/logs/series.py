"""A log as series, each of one quantity at one node, however the logger laid them out.

A quantity may have a column, or be named in each row beside one column of values. A node may be
named in each row, in the quantity's name, or nowhere.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.logs.headings import SURE, Heading, as_charge, as_temperature
from wrsn_planner.inputs.logs.naming import Naming
from wrsn_planner.inputs.logs.options import CHARGE_UNITS, TEMPERATURE_UNITS, LogOptions, Mapped
from wrsn_planner.inputs.logs.sheets import Sheet
from wrsn_planner.inputs.quantities import squash
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.table.timestamps import zone_in

_NODE = re.compile(
    "(?:.*(?:node|device|dev)|sensor|mote|station|logger|probe|tag|site)(?:id|name|eui|no)?"
    "|name|id|eui|serial|serialnumber"
)
_ENTITY = re.compile(r"(\S+?)_((?:batt|volt|temp|soc\b).*)")
"""Home Assistant names an entity by its device and then its quantity."""
_VALUE = re.compile("value|state|mean")
_QUANTITY = re.compile(
    "field|entityid|measurement|variable|parameter|metric|key|quantity|unit|unitofmeasurement"
)


@dataclass
class Series:
    name: str
    """What the log calls its node; "" if it does not say."""
    node: str | None
    title: str
    """Without the node's name."""
    heading: Heading
    is_temperature: bool
    factor: float | None
    """The user's; None where the column was not mapped."""
    numbers: list[int] = field(default_factory=list)
    """Of its rows."""
    times: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)


class Layout:
    """Where one sheet keeps its times, nodes and readings."""

    def __init__(self, path: Path, sheet: Sheet, naming: Naming, options: LogOptions) -> None:
        self._path, self._sheet, self._naming, self._options = path, sheet, naming, options
        self._keys = [squash(name) for name in sheet.names]
        self.titles: dict[str, None] = {}
        """All that `series` met, for advice."""
        self.time_columns = self._time_columns()
        self.zone = zone_in(" ".join(sheet.titles[at] for at in self.time_columns))
        self._value_at = next(
            (at for at, key in enumerate(self._keys) if _VALUE.fullmatch(key)), None
        )
        self._quantity_at = [at for at, key in enumerate(self._keys) if _QUANTITY.fullmatch(key)]
        # An entity's name begins with its node's, so it comes first.
        self._quantity_at.sort(key=lambda at: self._keys[at] != "entityid")
        if self._value_at is None or not self._quantity_at:
            self._value_at, self._quantity_at = None, []
        self._node_at = self._node_column()

    def series(self) -> list[Series]:
        sheet, found = self._sheet, dict[tuple[str, str], Series | None]()
        times = sheet.times(self.time_columns) if self.time_columns else [""] * len(sheet.rows)
        for at, aliases, positions in self._runs():
            for position in positions:
                number, cells = sheet.rows[position]
                name = sheet.owner if self._node_at is None else cells[self._node_at]
                key = name, aliases[0]
                if key not in found:
                    found[key] = self._new(name, aliases)
                if series := found[key]:
                    series.numbers.append(number)
                    series.times.append(times[position])
                    series.texts.append(cells[at])
        return [series for series in found.values() if series]

    def _runs(self) -> Iterator[tuple[int, tuple[str, ...], range | list[int]]]:
        """Each quantity's column, its title and other names, and the positions of its rows."""
        sheet, taken = self._sheet, {*self.time_columns, *self._quantity_at, self._node_at}
        if self._value_at is not None:
            rows_of = defaultdict(list)
            for position, (_, cells) in enumerate(sheet.rows):
                rows_of[tuple(cells[at] for at in self._quantity_at)].append(position)
            for parts, positions in rows_of.items():
                self.titles[title := " ".join(filter(None, parts))] = None
                yield self._value_at, (title, *parts), positions
        used = set()
        for at, title in enumerate(sheet.titles):
            aliases = title, sheet.names[at], str(at + 1)
            if at not in taken and at != self._value_at:
                self.titles[title] = None
                if title not in used and self._new("", aliases):
                    used.add(title)
                    yield at, aliases, range(len(sheet.rows))

    def _new(self, name: str, aliases: tuple[str, ...]) -> Series | None:
        """None for a quantity that is of no use."""
        title = aliases[0]
        if self._node_at is not None or self._sheet.owner:
            node = self._naming.node(name)
        elif self._options.node and self._value_at is None:
            node = None
        elif "entityid" in self._keys and (entity := _ENTITY.fullmatch(title)):
            name, title = entity.groups()
            node = self._naming.node(name) or self._naming.node(name.removeprefix("sensor."))
        else:
            node, rest = self._naming.split(title)
            name, title = node or title * ("entityid" in self._keys), rest
        mapped = self._options.columns
        for units, recognise in (CHARGE_UNITS, _as_charge), (TEMPERATURE_UNITS, _as_temperature):
            key, is_temperature = next(iter(units.keys() & mapped), None), units is not CHARGE_UNITS
            if key and mapped[key].is_named(title, *aliases):
                heading = Heading((SURE,), units[key])
                return Series(name, node, title, heading, is_temperature, mapped[key].factor)
            if not key and (named := recognise(title)) and not self._is_mapped(title, *aliases):
                return Series(name, node, title, named, is_temperature, None)
        return None

    def _is_mapped(self, *names: str) -> bool:
        return any(each.is_named(*names) for each in self._options.columns.values())

    def _time_columns(self) -> list[int]:
        if not (mapped := self._options.columns.get("time")):
            return self._sheet.time_columns()
        if (at := self._find(mapped)) is not None:
            return [at]
        return [self._needed("time", Mapped(part)) for part in mapped.column.split("+", 1)]

    def _node_column(self) -> int | None:
        if mapped := self._options.columns.get("node"):
            return self._needed("node", mapped)
        choices = []
        for at, key in enumerate(self._keys):
            sample = self._sheet.sample(at)
            if at in (*self.time_columns, *self._quantity_at) or not sample:
                continue
            known = sum(self._naming.node(text) is not None for text in sample) / len(sample)
            is_named, are_numbers = bool(_NODE.fullmatch(key)), all(map(_is_figure, sample))
            # A database numbers its rows under 'id'.
            is_counter = key == "id" and are_numbers and len(set(sample)) == len(sample)
            if (is_named and not (is_counter and known < 1)) or (known and not are_numbers):
                choices.append(
                    (not known, is_counter, not is_named, -known, key in ("id", "name"), at)
                )
        return min(choices)[-1] if choices else None

    def _find(self, mapped: Mapped) -> int | None:
        sheet = self._sheet
        named = [
            at
            for at, names in enumerate(zip(sheet.names, sheet.titles, strict=True))
            if mapped.is_named(*names)
        ]
        numbered = [at for at in range(len(sheet.names)) if str(at + 1) == mapped.column]
        return next(iter(named + numbered), None)

    def _needed(self, key: str, mapped: Mapped) -> int:
        if (at := self._find(mapped)) is None:
            has = listed([*map(quoted, self._sheet.names)], 20)
            raise InputError(
                f"{self._path}: --column {key}: no column {quoted(mapped.column)}; it has {has}"
            )
        return at


_as_charge, _as_temperature = cache(as_charge), cache(as_temperature)


def _is_figure(text: str) -> bool:
    return bool(re.fullmatch(r"[-+.,\d]+", text))
