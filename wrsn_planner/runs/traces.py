"""`traces.json`: what a simulator saw of each trip that does not follow from its stops."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from wrsn_common.records import Record
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import Trace, TripLog


class TraceFile(Record):
    version: Literal[1] = 1
    traces: tuple[Trace, ...]


def is_mixed(scenario: Scenario) -> bool:
    """Whether its runs' files need the keys that a site of like nodes, always open, does not."""
    field, conditions = scenario.field, scenario.conditions
    limits = np.isfinite([field.max_charge_w, field.charge_above_c])
    troubles = conditions.weather, conditions.closures, conditions.battery_swaps
    return any(
        (limits.any(), (field.priority != 1).any(), scenario.areas, scenario.closures, *troubles)
    )


def witnessed_log(
    scenario: Scenario, duration_s: float, seen: Iterable[tuple[Trip, Trace]], lost: Iterable[str]
) -> TripLog:
    """Of a simulator. The `lost` vehicles never came back."""
    in_order = sorted(seen, key=lambda each: each[0].depart_s)
    trips, traces = zip(*in_order, strict=True) if in_order else ((), ())
    traces = traces if is_mixed(scenario) else ()
    return TripLog(duration_s=duration_s, trips=trips, unfinished=tuple(lost), traces=traces)
