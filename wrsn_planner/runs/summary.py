"""`summary.json`: a run in a few figures."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from wrsn_common.records import Floats, Record
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.history import History
from wrsn_planner.runs.trips import trip_outcomes


class Summary(Record):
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
) -> Summary:
    """A lowest share that is infinite does not count."""
    trips, travel_m = trip_log.trips, sum(trip_m)
    travel_j = sum(trip.travel_j for trip in trip_outcomes(scenario, trip_log, trip_m))
    spent_j = travel_j + useful_j + wasted_j
    shares = zip(scenario.field.ids, lowest_shares.tolist(), strict=True)
    survivors = (share for node, share in shares if node not in deaths and share < math.inf)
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
    )
