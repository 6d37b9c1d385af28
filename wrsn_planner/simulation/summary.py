"""`summary.json`: a run in a few figures."""

from typing import Literal

import numpy as np

from wrsn_common.records import Record
from wrsn_planner.simulation.replay import History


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


def lowest_energy_j(history: History) -> list[float]:
    """The least that each node held within the run's duration."""
    end_s = history.trip_log.duration_s
    return [
        float(energy_j[time_s <= end_s].min(initial=np.interp(end_s, time_s, energy_j)))
        for time_s, energy_j in (curve.T for curve in history.curves)
    ]


def summarise(history: History, policy: str = "") -> Summary:
    """Sum up a run.

    Args:
        history: From `replay`.
        policy: A name to put in the summary.

    Returns:
        The figures of summary.json, as attributes.
    """
    scenario, trips = history.scenario, history.trip_log.trips
    field, travel_m = scenario.field, sum(history.trip_m)
    spent_j = history.travel_j + history.useful_j + history.wasted_j
    shares = zip(field.ids, np.array(lowest_energy_j(history)) / history.capacity_j, strict=True)
    return Summary(
        scenario=scenario.name,
        policy=policy,
        duration_s=history.trip_log.duration_s,
        nodes=len(field),
        vehicles=scenario.fleet.vehicles,
        vehicles_used=len({trip.vehicle for trip in trips}),
        dead_nodes=len(history.deaths),
        deaths=history.deaths,
        lowest_energy_share=min((s for n, s in shares if n not in history.deaths), default=None),
        charging_benefit=history.useful_j / spent_j if spent_j else 0.0,
        metres_per_kj=1000 * travel_m / history.useful_j if history.useful_j else None,
        travel_m=travel_m,
        trips=len(trips),
        charges=len(history.charges),
        travel_j=history.travel_j,
        useful_j=history.useful_j,
        wasted_j=history.wasted_j,
    )
