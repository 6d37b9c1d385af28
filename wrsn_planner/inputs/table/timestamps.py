"""Finding the time of each row in a log or a forecast."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal, NamedTuple, get_args

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Table, as_text

Order = Literal["dmy", "mdy", "ymd"]

TIME_NAME = re.compile(
    r"time|date|zeit|datum|fecha|epoch|seen|utc|^ts$|ed.?at$|last.?changed", re.IGNORECASE
)
ONCE_ONLY = re.compile("install|deploy|survey|calibrat|purchas|commission|expir", re.IGNORECASE)
_OFFSET = r"(?P<sign>[-+])(?P<offset_h>\d\d?):?(?P<offset_min>\d\d)?"
CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    rf"\s?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{{1,4}})? ?(?:{_OFFSET})?(?: \(.*\))?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = rf"(\d{{1,4}}|{'|'.join(_MONTHS)})(?:(?<!\d)[a-z]*|st|nd|rd|th)?"
_MOMENT = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_PART}[-/. ] ?{_PART}[-/., ] ?(\d{{1,4}})"
    rf"(?:(?:[t ,_]+| at | - ){CLOCK.pattern})?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"\D*\d\d?[-/. ]+\d\d?[-/. ]+\d")
_SHORT_YEAR = re.compile(r"\d\d[-/.]\d\d?[-/.]\d\d?\b")
_COMPACT = re.compile(r"(20\d\d)([01]\d)([0-3]\d)[Tt _-]?([0-2]\d)([0-5]\d)([0-5]\d)?(Z?)")
_EPOCH = re.compile(r"\d{9,19}([.,]\d+)?|1[.,]\d{8,}[eE]\+?(09?|9|1[258])")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
"""A spreadsheet's count of days, from 1982 to 2091."""
SERIAL_ZERO, _DAY_S = datetime(1899, 12, 30), 86_400
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES_H |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
"""Others, such as CST and IST, stand for several zones."""


class Times(NamedTuple):
    time_s: Floats
    """NaN where a text is no time."""
    is_local: bool
    """Whether some time names no zone."""
    order: Order | None
    """None if day and month could be either way round."""
    is_guessed: bool = False
    """Whether the order was told from the pace alone."""


def time_columns(table: Table) -> list[int]:
    """The column that says when a row was measured, or its date and its clock; or none."""
    dates, clocks = [], []
    for index in table.unused():
        name = table.names[index]
        sample = (as_text(cells[index]) for _, cells in table.rows[:20] if index < len(cells))
        first = next(filter(None, sample), "")
        moment = _MOMENT.fullmatch(first)
        if ONCE_ONLY.search(name):
            continue
        if moment and moment["hour"]:
            dates.append((index, True))
        elif TIME_NAME.search(name) and CLOCK.fullmatch(first):
            clocks.append(index)
        elif TIME_NAME.search(name) and (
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
    found = (read_times(texts, timezone.utc, order).time_s for order in get_args(Order)[:2])
    return [time_s for time_s in found if not np.isnan(time_s).any()]


def is_time(text: str) -> bool:
    return any(form.fullmatch(text) for form in (_MOMENT, _COMPACT, _EPOCH, _SERIAL))


def zone_in(title: str) -> tzinfo | None:
    """That of a column such as 'Time (UTC)' or 'Date Time, GMT-08:00'."""
    named = re.search(rf"(?:utc|gmt) ?(?:{_OFFSET})?", title, re.IGNORECASE)
    offset_s = _offset_s(named) if named else math.inf
    return timezone(timedelta(seconds=offset_s)) if abs(offset_s) < _DAY_S else None


def read_times(texts: Sequence[str], zone: tzinfo | None, order: Order | None = None) -> Times:
    """Times that name no zone are in `zone`, or else in this computer's."""
    if order is None:
        return _in_likeliest_order(texts, zone)
    read = {text: _moment(text, order, zone) for text in set(texts)}
    is_local = any(is_local for _, is_local in read.values())
    return Times(np.array([read[text][0] for text in texts], float), is_local, order)


def _in_likeliest_order(texts: Sequence[str], zone: tzinfo | None) -> Times:
    if not any(map(_YEAR_LAST.match, texts)):
        return read_times(texts, zone, "dmy")
    tried = [read_times(texts, zone, order) for order in get_args(Order)]
    if not any(map(_SHORT_YEAR.match, texts)):
        del tried[2]
    counts = [int(np.isfinite(each.time_s).sum()) for each in tried]
    # Read the wrong way round, a log that runs through midnight jumps by a month or a year.
    whole = [each for each, count in zip(tried, counts, strict=True) if count >= 0.9 * max(counts)]
    unbroken = [*filter(_runs_on, whole)]
    if len(unbroken) == 1:
        return unbroken[0]._replace(is_guessed=counts[0] == counts[1])
    if counts[0] != counts[1] or np.array_equal(tried[0].time_s, tried[1].time_s, equal_nan=True):
        return tried[counts[1] > counts[0]]
    return tried[0]._replace(order=None)


def _runs_on(times: Times) -> bool:
    steps_s = np.diff(np.unique(times.time_s[np.isfinite(times.time_s)]))
    return bool(len(steps_s) > 2 and np.median(steps_s) < _DAY_S and steps_s.max() < 14 * _DAY_S)


def _moment(text: str, order: Order, zone: tzinfo | None) -> tuple[float, bool]:
    """Its Unix time or NaN, and whether it was taken to be in `zone`."""
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    try:
        if _EPOCH.fullmatch(text):
            unix_s = float(text.replace(",", "."))
            while unix_s > 1e11:
                unix_s /= 1000
            return unix_s, False
        if _SERIAL.fullmatch(text):
            days = float(text.replace(",", "."))
            clock = SERIAL_ZERO + timedelta(seconds=round(days * _DAY_S))
            return clock.replace(tzinfo=zone).timestamp(), True
        if not (match := _MOMENT.fullmatch(text)):
            return math.nan, False
        clock, name = _clock(match, order), (match["zone"] or "").lower()
        if match["sign"]:
            return clock.replace(tzinfo=timezone.utc).timestamp() - _offset_s(match), False
        local = clock.replace(tzinfo=zone)
        if not name or (_ZONES_H.get(name) != 0 and name == _abbreviation(local)):
            return local.timestamp(), not name
        return clock.replace(tzinfo=timezone.utc).timestamp() - 3600 * _ZONES_H[name], False
    except (ValueError, OverflowError, OSError, KeyError):
        return math.nan, False


def _abbreviation(local: datetime) -> str:
    return (local.tzname() or local.astimezone().tzname() or "").lower()


def _clock(match: re.Match[str], order: Order) -> datetime:
    first, second, third = (part.lower() for part in match.group(1, 2, 3))
    if len(first) == 4 or (order == "ymd" and len(third) < 4):
        year, month, day = first, second, third
    elif first in _MONTHS or (order == "mdy" and second.isdigit() and "." not in match[0][:3]):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    if (hour, minute) > (24, 0) or minute > 59 or seconds >= 61 or len(year) not in (2, 4):
        raise ValueError(match[0])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    midnight = datetime(
        int(year) + 2000 * (len(year) == 2),
        _MONTHS.index(month) + 1 if month in _MONTHS else int(month),
        int(day),
    )
    return midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)


def _offset_s(match: re.Match[str]) -> int:
    offset_s = 3600 * int(match["offset_h"] or 0) + 60 * int(match["offset_min"] or 0)
    return -offset_s if match["sign"] == "-" else offset_s
