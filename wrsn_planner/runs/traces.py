"""`traces.json`: what a simulator saw of each trip that does not follow from its stops."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from wrsn_common.paths import path_length_m
from wrsn_common.records import Record
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import Trace, TripLog

DOCKING_M = 10.0
"""What turning and the search for a coil may add to each leg of a trip."""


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


def _strays(scenario: Scenario, trip: Trip, trace: Trace) -> bool:
    legs_m = scenario.trip_paths_m(trip.vehicle, (stop.node for stop in trip.stops))
    driven_m = path_length_m([fix[1:] for fix in trace.way])
    return driven_m > sum(map(path_length_m, legs_m)) + DOCKING_M * len(legs_m)


def witnessed_log(
    scenario: Scenario,
    duration_s: float,
    seen: Iterable[tuple[Trip, Trace]],
    lost: Iterable[str],
    may_stray: bool = False,
) -> TripLog:
    """Of a simulator. The `lost` vehicles never came back.

    With `may_stray`, an operator may have turned a vehicle back, which only its trace shows.
    """
    in_order = sorted(seen, key=lambda each: each[0].depart_s)
    trips, traces = zip(*in_order, strict=True) if in_order else ((), ())
    if not (is_mixed(scenario) or (may_stray and any(_strays(scenario, *e) for e in in_order))):
        traces = ()
    return TripLog(duration_s=duration_s, trips=trips, unfinished=tuple(lost), traces=traces)
