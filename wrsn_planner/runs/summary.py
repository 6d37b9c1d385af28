"""`summary.json`: a run in a few figures."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, Literal

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.extended import ExtendedRecord
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.history import History
from wrsn_planner.runs.traces import is_mixed
from wrsn_planner.runs.trips import trip_outcomes


class Summary(ExtendedRecord):
    newer_keys = ("dead_priority_nodes", "node_hours_down", "cold_visits")

    version: Literal[1] = 1
    scenario: str
    policy: str
    duration_s: float
    nodes: int
    vehicles: int
    vehicles_used: int
    dead_nodes: int
    deaths: dict[str, float]
    """When each died, earliest first."""
    lowest_energy_share: float | None
    """The least that any surviving node held, of its capacity."""
    charging_benefit: float
    """Eq. 13: `useful_j` over all that the vehicles spent."""
    metres_per_kj: float | None
    travel_m: float
    trips: int
    charges: int
    travel_j: float
    useful_j: float
    wasted_j: float
    dead_priority_nodes: int | None = None
    """Those with a priority above 1. From here on, None unless the site is mixed."""
    node_hours_down: float | None = None
    cold_visits: int | None = None
    """At which the cold refused a charge or cut it short."""


def summarise(history: History, policy: str = "") -> Summary:
    """Sum up a run.

    Args:
        history: From `replay`.
        policy: A name to put in the summary.

    Returns:
        The figures of summary.json, as attributes.
    """
    return summary_of(
        history.scenario,
        policy,
        history.trip_log,
        deaths=history.deaths,
        lowest_shares=np.array([node.lowest_share for node in history.nodes]),
        trip_m=history.trip_m,
        useful_j=history.useful_j,
        wasted_j=history.wasted_j,
        down_s=history.down_s,
        cold_visits=None
        if history.observed
        else sum(len(t.too_cold) for t in history.trip_log.traces),
    )


def summary_of(
    scenario: Scenario,
    policy: str,
    trip_log: TripLog,
    *,
    deaths: dict[str, float],
    lowest_shares: Floats,
    trip_m: Sequence[float],
    useful_j: float,
    wasted_j: float,
    down_s: float | None = None,
    cold_visits: int | None = None,
) -> Summary:
    """A lowest share that is infinite does not count. What is not known is None."""
    trips, travel_m = trip_log.trips, sum(trip_m)
    travel_j = sum(trip.travel_j for trip in trip_outcomes(scenario, trip_log, trip_m))
    spent_j = travel_j + useful_j + wasted_j
    shares = zip(scenario.field.ids, lowest_shares.tolist(), strict=True)
    survivors = (share for node, share in shares if node not in deaths and share < math.inf)
    field = scenario.field
    mixed: dict[str, Any] = {
        "dead_priority_nodes": sum(n in deaths for n in compress(field.ids, field.priority > 1)),
        "node_hours_down": down_s and down_s / 3600,
        "cold_visits": cold_visits,
    }
    return Summary(
        scenario=scenario.name,
        policy=policy,
        duration_s=trip_log.duration_s,
        nodes=len(scenario.field),
        vehicles=scenario.fleet.vehicles,
        vehicles_used=len({trip.vehicle for trip in trips}),
        dead_nodes=len(deaths),
        deaths=deaths,
        lowest_energy_share=min(survivors, default=None),
        charging_benefit=useful_j / spent_j if spent_j else 0.0,
        metres_per_kj=1000 * travel_m / useful_j if useful_j else None,
        travel_m=travel_m,
        trips=len(trips),
        charges=sum(len(trip.stops) for trip in trips),
        travel_j=travel_j,
        useful_j=useful_j,
        wasted_j=wasted_j,
        **(mixed if is_mixed(scenario) else {}),
    )
