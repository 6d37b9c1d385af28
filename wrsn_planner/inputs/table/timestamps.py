"""Finding the time of each row in a log."""

import re
from datetime import datetime, timezone

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Table, as_text

_TIME_NAME = re.compile(r"time|date|zeit|datum|fecha|epoch|seen|utc|^ts$|ed.?at$", re.IGNORECASE)
_ONCE_ONLY = re.compile("install|deploy|survey|calibrat|purchas|commission|expir", re.IGNORECASE)
_DATE = r"(\d{1,4})[-/. ](\d\d?|[a-z]{3})[a-z]*[-/. ](\d{1,4})"
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt)?(?:([-+]\d\d):?(\d\d)?)?"
_MOMENT = re.compile(rf"{_DATE}(?:[t ,_]+{_CLOCK})?", re.IGNORECASE)
_EPOCH = re.compile(r"\d{9,19}(\.\d+)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def time_columns(table: Table) -> list[int]:
    """The column that says when a row was measured, or its date and its clock; or none."""
    dates, clocks = [], []
    for index in table.unused():
        name = table.names[index]
        sample = (as_text(cells[index]) for _, cells in table.rows[:20] if index < len(cells))
        first = next(filter(None, sample), "")
        moment = _MOMENT.fullmatch(first)
        if _ONCE_ONLY.search(name):
            continue
        if moment and moment[4]:
            dates.append((index, True))
        elif _TIME_NAME.search(name) and re.fullmatch(_CLOCK, first, re.IGNORECASE):
            clocks.append(index)
        elif _TIME_NAME.search(name) and (
            moment or _EPOCH.fullmatch(first) or re.search(r"\d\d[-/.:, ]+\d.*\d", first)
        ):
            dates.append((index, not moment))
    if not dates:
        return clocks[:1]
    index, is_whole = max(dates, key=lambda each: len(set(table.cells(each[0]))))
    return [index] if is_whole else [index, *clocks[:1]]


def readings_s(table: Table, columns: list[int]) -> list[Floats]:
    """The rows' Unix times: none if they cannot be read, two if day and month could be swapped."""
    texts = [" ".join(map(as_text, row)) for row in zip(*map(table.cells, columns), strict=True)]
    found = []
    for day_first in (True, False):
        try:
            times_s = {text: _unix_s(text, day_first) for text in set(texts)}
        except ValueError:
            continue
        found.append(np.array([times_s[text] for text in texts]))
    return found


def _unix_s(text: str, day_first: bool) -> float:
    """An epoch keeps its unit, and a time without a zone counts as UTC: only the order matters."""
    if _EPOCH.fullmatch(text):
        return float(text)
    if not (match := _MOMENT.fullmatch(text)):
        raise ValueError(text)
    first, second, third, hour, minute, seconds, half, zone_h, zone_min = match.groups("0")
    middle = int(second) if second.isdigit() else _MONTHS.index(second.lower()) + 1
    if len(first) == 4:
        year, month, day = int(first), middle, int(third)
    elif day_first or not second.isdigit() or "." in text[:3]:
        year, month, day = int(third), middle, int(first)
    else:
        year, month, day = int(third), int(first), middle
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.lower() == "pm")
    moment = datetime(
        year + 2000 * (year < 100), month, day, hours, int(minute), 0, 0, timezone.utc
    )
    offset_s = 3600 * int(zone_h) + 60 * int(zone_min) * (-1 if zone_h[0] == "-" else 1)
    return moment.timestamp() + float(seconds.replace(",", ".")) - offset_s
