"""A scenario's `closures`, from dates and times as people write them to Unix time."""

import math
import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from wrsn_common.errors import InputError
from wrsn_common.text import quoted, suggestion
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.model.closures import Closure
from wrsn_planner.model.hours import Hours

_MOMENT = re.compile(
    r"(\d{4}-\d\d-\d\d)(?:(?:T|\s+)(\d\d?):(\d\d(?::\d\d(?:\.\d+)?)?)\s*(Z|UTC|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII | re.IGNORECASE,
)


def read_closures(
    path: Path, settings: Settings, areas: Collection[str], vehicles: Collection[str]
) -> tuple[Closure, ...]:
    closures = []
    for number, stated in enumerate(settings.closures):
        key = f"{path}: closures[{number}]"
        for what, name, known in (
            ("area", stated.area, areas),
            ("vehicle", stated.vehicle, vehicles),
        ):
            if name is not None and name not in known:
                advice = suggestion(name, known) if known else "it has none"
                cause = f"{quoted(name)} is not among the scenario's {what}s; {advice}"
                raise InputError(f"{key}.{what}: {cause}")
        try:
            from_s = moment_s(stated.from_, settings.hours)
            until_s = moment_s(stated.until, settings.hours, True) if stated.until else math.inf
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
        if until_s <= from_s:
            raise InputError(
                f"{key}: must end after it begins, but is from {stated.from_} until {stated.until}"
            )
        closures.append(Closure(from_s, until_s, stated.area, stated.vehicle))
    return tuple(closures)


def moment_s(text: str, hours: Hours | None, is_end: bool = False) -> float:
    """Unix time of a date, or a date and time, in the zone of the hours unless it has an offset.

    What could mean two things gives the longer closure: a date alone is the whole of that day, and
    a time that a change of the clocks repeats or skips is the earlier start or the later end.
    """
    if not (match := _MOMENT.fullmatch(text.strip())):
        raise ValueError(
            f"{quoted(text)} should be like 2026-11-20, 2026-11-20 14:30 or 2026-11-20T14:30-05:00"
        )
    day, hour, rest, offset = match.groups("")
    clock = f"{hour:0>2}:{rest or '00'}{offset.upper().replace('UTC', 'Z')}"
    try:
        moment = datetime.fromisoformat(f"{day}T{clock}")
    except ValueError as error:
        raise ValueError(f"{quoted(text)} is no date and time: {error}") from None
    if not 1970 <= moment.year <= 2200:
        raise ValueError(f"{quoted(text)} should be in the years 1970 to 2200")
    if moment.tzinfo:
        return moment.timestamp()
    if not hours:
        raise ValueError(
            f"{quoted(text)} has no time zone, and the scenario has no hours to take one from;"
            f" add the offset, as in {day}T{clock}-05:00"
        )
    local = (moment + timedelta(days=is_end and not hour)).replace(tzinfo=ZoneInfo(hours.timezone))
    return (max if is_end else min)(local.replace(fold=fold).timestamp() for fold in (0, 1))


def stated_closure(closure: Closure) -> dict[str, str]:
    """As a scenario file lists it."""
    times_s = {"from": closure.from_s, "until": closure.until_s}
    return {
        key: name for key, name in (("area", closure.area), ("vehicle", closure.vehicle)) if name
    } | {
        key: datetime.fromtimestamp(max(time_s, 0.0), UTC).isoformat()
        for key, time_s in times_s.items()
        if time_s < math.inf
    }
