"""What a user says of a log that does not explain itself."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

from wrsn_common.errors import InputError
from wrsn_common.text import quoted, suggestion
from wrsn_planner.inputs.logs.sheets import number_in
from wrsn_planner.inputs.quantities import squash
from wrsn_planner.inputs.table.timestamps import Order, zone_in

CHARGE_UNITS = {"voltage_v": "v", "voltage_mv": "mv", "soc": "share", "soc_percent": "%"}
TEMPERATURE_UNITS = {"temperature_c": "c", "temperature_f": "f"}
KEYS = ("time", "node", *CHARGE_UNITS, *TEMPERATURE_UNITS)


class Mapped(NamedTuple):
    column: str
    """Its name, or its number from 1."""
    factor: float = 1.0

    def is_named(self, *names: str) -> bool:
        return any(squash(name) == squash(self.column) for name in names)


@dataclass(frozen=True)
class LogOptions:
    node: str | None = None
    """The one node that the log is of, or that is taken from it."""
    aliases: dict[str, str] = field(default_factory=dict)
    """The table's id for a name in the log."""
    columns: dict[str, Mapped] = field(default_factory=dict)
    """By one of `KEYS`."""
    order: Order | None = None

    @classmethod
    def parse(
        cls, ids: Sequence[str], nodes: Sequence[str], columns: Sequence[str], order: str | None
    ) -> "LogOptions":
        """Of the texts that follow --node, --column and --dates. Raises InputError."""
        pairs = [("", text) if text in ids else text.rpartition("=")[::2] for text in nodes]
        for _, node in pairs:
            if node not in ids:
                advice = f"; {suggestion(node, ids)}" if len(ids) <= 10 else ""
                raise InputError(f"--node: {quoted(node)} is not in the node table{advice}")
        if len(pairs) > 1 and not all(name for name, _ in pairs):
            raise InputError("--node: give one id, or NAME=ID for each name in the log")
        mapped = [_mapped(text) for text in columns]
        kinds = ["charge" if key in CHARGE_UNITS else key.split("_")[0] for key, _ in mapped]
        if len(set(kinds)) < len(kinds):
            raise InputError("--column: give at most one time, node, reading and temperature")
        orders: dict[str | None, Order | None] = {None: None} | {o: o for o in get_args(Order)}
        if order not in orders:
            raise InputError(f"--dates: {quoted(order)} is not dmy, mdy or ymd")
        aliases = dict(pairs)
        return cls(aliases.pop("", None), aliases, dict(mapped), orders[order])

    @property
    def counts_columns(self) -> bool:
        """Whether time and reading are given by number, so that the log needs no header."""
        numbers = all(re.fullmatch(r"[\d+]+", each.column) for each in self.columns.values())
        return (
            numbers and "time" in self.columns and not CHARGE_UNITS.keys().isdisjoint(self.columns)
        )


def zone_named(name: str | None) -> tzinfo | None:
    """Many loggers keep standard time all year, which only a fixed offset describes."""
    if name is None:
        return None
    if re.fullmatch(r"(utc|gmt)([-+]\d\d?(:\d\d)?)?", name.lower()) and (fixed := zone_in(name)):
        return fixed
    try:
        return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        cause = "is no time zone; write it like Europe/Paris or UTC-5"
        raise InputError(f"--timezone: {quoted(name)} {cause}") from None


def _mapped(text: str) -> tuple[str, Mapped]:
    key, _, column = (part.strip() for part in text.partition("="))
    if not column:
        raise InputError(f"--column: write {quoted(text)} as KEY=COLUMN, like voltage_v=field3")
    if key not in KEYS:
        raise InputError(f"--column: {quoted(key)} is no key; {suggestion(key, KEYS)}")
    if "*" not in column or key in ("time", "node"):
        return key, Mapped(column)
    column, _, times = column.rpartition("*")
    if not 0 < (factor := number_in(times)) < math.inf:
        raise InputError(f"--column: {quoted(times)} is no factor; write it like vbat*0.01")
    return key, Mapped(column.strip(), factor)
