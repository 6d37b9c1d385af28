"""A scenario's `simulation` section, set against the rest of the scenario."""

from collections.abc import Collection
from datetime import datetime
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.text import quoted, suggestion
from wrsn_planner.inputs.forecast import read_temperatures
from wrsn_planner.inputs.sources import FileSource
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.scenario import Scenario

HOUR_S, DAY_S = 3600.0, 86_400.0
LONGEST_S = 366 * DAY_S
"""A snapshot holds the hours that are used, and a scenario may have only so many values."""
LONGEST_GAP_S = 2 * DAY_S
"""In a record of the weather. A longer one could hide a whole cold spell."""


def checked_conditions(path: Path, scenario: Scenario, vehicles: Collection[str]) -> Conditions:
    """With the weather's record read in, so that a snapshot needs no other file."""
    conditions = scenario.conditions
    for key, what, known in (
        ("closures", "area", scenario.areas),
        ("closures", "vehicle", vehicles),
        ("battery_swaps", "node", scenario.field.index),
        ("gauge_faults", "node", scenario.field.index),
    ):
        for number, entry in enumerate(getattr(conditions, key)):
            if (name := getattr(entry, what)) is not None and name not in known:
                advice = suggestion(name, known) if known else "it has none"
                cause = f"{quoted(name)} is not among the scenario's {what}s; {advice}"
                raise InputError(f"{path}: simulation.{key}[{number}].{what}: {cause}")
    if not (climate := conditions.weather) or not climate.record:
        return conditions
    record = FileSource(file=climate.record).beside(path, "simulation.weather.record")
    read = {"record": None, "hourly_c": _hourly_c(record, scenario)}
    return conditions.model_copy(update={"weather": climate.model_copy(update=read)})


def _hourly_c(record: Path, scenario: Scenario) -> tuple[float, ...]:
    """From the run's start, if the record has that; or else from that day of its earliest year."""
    times_s, air_c = np.transpose(read_temperatures(record, scenario.hours))
    began = scenario.conditions.began_at(scenario.hours)

    def date(time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, began.tzinfo)

    first, last = date(times_s[0]), date(times_s[-1])
    day = 28 if (began.month, began.day) == (2, 29) else began.day
    others = (began.replace(year=year, day=day) for year in range(first.year, last.year + 1))
    starts_s = (start.timestamp() for start in (began, *others))
    start_s = next((s for s in starts_s if times_s[0] - HOUR_S <= s <= times_s[-1] - DAY_S), None)
    if start_s is None:
        raise InputError(
            f"{record}: it runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, and so has no"
            f" whole day from {began:%d %B %H:%M}, when the run begins; set simulation.start"
        )
    end_s = min(times_s[-1], start_s + LONGEST_S)
    is_used = (times_s[1:] > start_s) & (times_s[:-1] < end_s)
    for at in np.flatnonzero(is_used & (np.diff(times_s) > LONGEST_GAP_S)):
        gap = f"from {date(times_s[at]):%Y-%m-%d} to {date(times_s[at + 1]):%Y-%m-%d}"
        raise InputError(f"{record}: it has no temperature {gap}; fill the gap, or end it there")
    return tuple(np.interp(np.arange(start_s, end_s, HOUR_S), times_s, air_c).round(2).tolist())
