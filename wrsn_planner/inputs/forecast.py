"""A file of air temperatures by the hour: CSV, or Open-Meteo's JSON."""

import math
import re
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from wrsn_common.errors import InputError
from wrsn_common.text import MEGABYTE, quoted, read_text
from wrsn_planner.estimation.outlook import HOTTEST_AIR_C, LONGEST_GAP_H, Forecast
from wrsn_planner.estimation.temperatures import COLDEST_C, HOUR_S
from wrsn_planner.inputs.cells import is_missing
from wrsn_planner.inputs.formats.geojson import parse_json
from wrsn_planner.inputs.logs.headings import as_temperature, to_celsius
from wrsn_planner.inputs.logs.sheets import number_in, text_sheets
from wrsn_planner.inputs.table.timestamps import read_times, zone_in
from wrsn_planner.model.hours import Hours

MAX_BYTES = 32 * MEGABYTE
_ASK = "ask Open-Meteo for hourly=temperature_2m"
_HALF_WRITTEN = "if it is half written, write it under another name and then rename it"


class _Entry(NamedTuple):
    place: str
    time: str
    degrees: str
    unit: str


def read_forecast(path: Path, hours: Hours | None, now_s: float) -> list[tuple[float, float]]:
    """As `read_temperatures`, but it must also reach into the coming days."""
    entries = read_temperatures(path, hours)
    try:
        Forecast.checked([time_s for time_s, _ in entries], [c for _, c in entries], now_s)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return entries


def read_temperatures(path: Path, hours: Hours | None) -> list[tuple[float, float]]:
    """(Unix time, Celsius) in order of time. Raises InputError.

    Times without a zone are in that of `hours`, or else in this computer's.
    """
    text = read_text(path, MAX_BYTES)
    if not text.strip():
        raise InputError(f"{path}: is empty; {_HALF_WRITTEN}")
    if text.lstrip().startswith("<"):
        raise InputError(f"{path}: is a web page or XML, not a forecast as CSV or JSON")
    entries, zone = (_from_json if re.match(r"\s*[\[{]", text) else _from_csv)(path, text)
    zone = zone or (ZoneInfo(hours.timezone) if hours else None)
    times = read_times([entry.time for entry in entries], zone)
    if times.order is None:
        raise InputError(
            f"{path}: day and month could be either way round; write times like 2026-12-01 06:00"
        )
    air_c: dict[float, float] = {}
    for entry, time_s in zip(entries, times.time_s.tolist(), strict=True):
        if math.isnan(time_s):
            raise InputError(f"{path}, {entry.place}: {quoted(entry.time)} is not a time")
        if is_missing(entry.degrees):
            continue
        degrees_c = _celsius(path, entry)
        if air_c.setdefault(time_s, degrees_c) != degrees_c and not _clocks_change(time_s, zone):
            raise InputError(f"{path}, {entry.place}: {entry.time} is given twice; keep one place")
    if not air_c:
        raise InputError(f"{path}: has no temperatures")
    ordered = sorted(air_c)
    if len(ordered) > 1 and len({time_s % 86_400 for time_s in ordered}) == 1:
        raise InputError(f"{path}: has one temperature a day, which hides the night; give hours")
    if len(ordered) > 1 and ordered[-1] - ordered[0] > LONGEST_GAP_H * HOUR_S * len(ordered):
        raise InputError(f"{path}: its times are more than a day apart; give one for each hour")
    return [(time_s, air_c[time_s]) for time_s in ordered]


def _celsius(path: Path, entry: _Entry) -> float:
    text, own_unit = re.findall(r"(?s)^(.*?)[\s°]*([CF]?)$", entry.degrees)[0]
    degrees_c = to_celsius(number_in(text), own_unit.lower() or entry.unit)
    if math.isnan(degrees_c):
        raise InputError(f"{path}, {entry.place}: {quoted(entry.degrees)} is not a temperature")
    if not COLDEST_C < degrees_c <= HOTTEST_AIR_C:
        raise InputError(
            f"{path}, {entry.place}: no air is at {degrees_c:g} C; if these are Fahrenheit, head"
            " the column temperature_f"
        )
    return round(degrees_c, 2)


def _clocks_change(time_s: float, zone: tzinfo | None) -> bool:
    moments = (datetime.fromtimestamp(time_s + by * HOUR_S, timezone.utc) for by in (-2, 2))
    return len({moment.astimezone(zone).utcoffset() for moment in moments}) > 1


def _from_json(path: Path, text: str) -> tuple[list[_Entry], tzinfo | None]:
    try:
        root = parse_json(path, text)
    except InputError as error:
        raise InputError(f"{error}; {_HALF_WRITTEN}") from None
    if isinstance(root, list) and root and isinstance(root[0], dict) and "latitude" in root[0]:
        if root[1:]:
            raise InputError(f"{path}: holds {len(root)} forecasts; ask for one place")
        root = root[0]
    if not isinstance(root, dict):
        raise InputError(f"{path}: is JSON, but not Open-Meteo's")
    if root.get("error"):
        raise InputError(f"{path}: holds an error from Open-Meteo: {root.get('reason')!r:.200}")
    for section in ("hourly", "minutely_15"):
        series = root[section] if isinstance(root.get(section), dict) else {}
        if names := [name for name in series if name.startswith("temperature_2m")]:
            break
    else:
        raise InputError(f"{path}: has no hourly temperature_2m; {_ASK}")
    if names[1:] and "temperature_2m" not in names:
        raise InputError(f"{path}: has temperatures of {len(names)} models; ask for one")
    name, units = min(names), root.get(f"{section}_units")
    times, values = series.get("time"), series[name]
    if not isinstance(times, list) or not isinstance(values, list) or len(times) != len(values):
        raise InputError(f"{path}: {section}: time and {name} should be lists of one length")
    unit = units.get(name, "°C") if isinstance(units, dict) else "°C"
    if unit not in ("°C", "°F"):
        raise InputError(f"{path}: {section}_units: {quoted(unit)} is neither °C nor °F")
    entries = [
        _Entry(f"{section} entry {number}", str(time), str(value), unit[1].lower())
        for number, (time, value) in enumerate(zip(times, values, strict=True), start=1)
    ]
    return entries, _fixed_zone(path, root.get("utc_offset_seconds", 0))


def _fixed_zone(path: Path, offset_s: Any) -> tzinfo:
    """Open-Meteo keeps one offset for a whole answer, even across a change of the clocks."""
    try:
        return timezone(timedelta(seconds=float(offset_s)))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{path}: utc_offset_seconds: {quoted(offset_s)} is no offset") from None


def _from_csv(path: Path, text: str) -> tuple[list[_Entry], tzinfo | None]:
    sheets = text_sheets(path, text, as_temperature)
    choices = [
        (-len(sheet.rows), heading.rank[1], at, heading.unit, sheet)
        for sheet in sheets
        for at, title in enumerate(sheet.titles)
        if (heading := as_temperature(title))
    ]
    if not choices:
        raise InputError(
            f"{path}: a forecast is Open-Meteo's JSON, or CSV with a header such as"
            " time,temperature_c"
        )
    # Open-Meteo's CSV has a table for each of now, hours and days.
    *_, at, unit, longest = min(choices, key=lambda each: each[:3])
    entries, columns = [], longest.time_columns()
    if not columns:
        raise InputError(f"{path}: no column has times; write them like 2026-12-01 06:00")
    for sheet in (each for each in sheets if each.titles == longest.titles):
        for number, cause in sheet.damaged:
            raise InputError(f"{path}, row {number}: {cause}; {_HALF_WRITTEN}")
        entries += [
            _Entry(f"row {number}", time, cells[at], unit)
            for (number, cells), time in zip(sheet.rows, sheet.times(columns), strict=True)
        ]
    zone = zone_in(" ".join(longest.titles[column] for column in columns))
    for names, cells in zip(sheets[0].above, sheets[0].above[1:], strict=False):
        if offset_s := dict(zip(names, cells, strict=False)).get("utc_offset_seconds"):
            zone = _fixed_zone(path, offset_s)
    return entries, zone
