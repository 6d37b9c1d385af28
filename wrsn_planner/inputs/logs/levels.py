"""A series of a log as numbers, in a unit that its name gives or its node's cell bears out."""

import re
import unicodedata
from collections import Counter

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.inputs.logs.series import Series
from wrsn_planner.inputs.logs.sheets import Sheet, number_in
from wrsn_planner.model.cell import Cell

SCALES = {"v": 1.0, "mv": 0.001, "cv": 0.01, "%": 0.01, "share": 1.0}
UNIT_NAMES = {
    "v": "volts",
    "mv": "millivolts",
    "cv": "centivolts",
    "%": "percent",
    "share": "0 to 1",
}
OVERFULL = 1.1
"""Gauges read a little over 100 % on a full cell, and some say 101 % for outside power."""
_UNIT = re.compile(r"\s*(mv|v|%|°?\s*[cf])$")
_NEAR_CURVE = 0.75, 1.2


def numbers_of(series: Series) -> Floats:
    """NaN where a cell is blank or no number."""
    read = {text: number_in(_UNIT.sub("", _plain(text))) for text in set(series.texts)}
    return np.array([read[text] for text in series.texts], float) * (series.factor or 1.0)


def stated_unit(series: Series) -> str:
    """That of its cells, or else of its name."""
    units = (_UNIT.search(_plain(text)) for text in series.texts[:20] if text[:1].isdigit())
    own = next((unit[1].strip("° ") for unit in units if unit), None)
    fits = own in (("c", "f") if series.is_temperature else SCALES)
    return own if own and fits and series.factor is None else series.heading.unit


def titles_in_percent(found: list[Series]) -> set[str]:
    """A state of charge counts to 1 or to 100, and does so for all nodes of its column."""
    votes: Counter[str] = Counter()
    for series in (each for each in found if each.heading.unit == "share"):
        values = numbers_of(series)
        votes[series.title] += 4 * int((values > OVERFULL).sum()) - int((values > 0).sum())
    return set(+votes)


def unit_of(series: Series, values: Floats, cell: Cell | None, counts_to_100: bool) -> str | None:
    """One of `SCALES`; None if the values fit none that the series may have."""
    stated, given = stated_unit(series), values[values > 0]
    if series.factor is not None or stated == "%" or (stated and not len(given)):
        return stated
    if stated == "share":
        return "%" if counts_to_100 else stated
    if cell is None and stated:
        return stated
    usual = float(np.median(given)) if len(given) else 0.0
    are_whole = bool((given % 1 == 0).all())
    if cell is not None:
        # Under a bare "battery", 4 is more likely percent, and 370 may be an ADC's count.
        units = (stated, "v", "mv", "cv") if stated else ("mv",) if are_whole else ("v", "mv")
        if fitting := [unit for unit in units if _fits(usual * SCALES[unit], cell)]:
            return fitting[0]
    # A number that could be the volts of another battery is not taken for percent.
    is_percent = usual <= 100 * OVERFULL and (are_whole or given.max() > 30)
    return "%" if not stated and is_percent else None


def column_like_volts(sheet: Sheet, cells: list[Cell]) -> str | None:
    """For advice on a log whose columns are only numbered, as ThingSpeak's are."""
    for at, name in enumerate(sheet.names):
        values = [number_in(text) for text in sheet.sample(at)]
        if any(value % 1 for value in values) and any(
            _fits(float(np.median(values)), c) for c in cells
        ):
            return name
    return None


def _fits(voltage_v: float, cell: Cell) -> bool:
    return _NEAR_CURVE[0] * cell.voltage_v[0] <= voltage_v <= _NEAR_CURVE[1] * cell.voltage_v[-1]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower()
