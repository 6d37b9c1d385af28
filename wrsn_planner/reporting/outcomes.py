"""How each node and each trip fared, for the report and the exports."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.history import History

LEAST_NEAR_MISS_SHARE = 0.02
ROUNDING_SHARE = 0.0005
"""Plans go right down to the reserve, and touching it is no near miss."""

Fate = Literal["dead", "near miss", "safe"]


@dataclass(frozen=True, eq=False)
class NodeOutcome:
    node: str
    row: int
    fate: Fate
    curve: Floats
    """Rows of seconds and share of capacity, up to the run's duration."""
    lowest_share: float
    lowest_s: float
    """For a dead node, when it died."""
    charges: int


@dataclass(frozen=True)
class TripOutcome:
    number: int
    """From 1, in the order of the trip log."""
    trip: Trip
    travel_m: float
    charge_s: float
    spent_j: float
    returned: bool


def near_miss_share(scenario: Scenario) -> float:
    return max(scenario.node_reserve, LEAST_NEAR_MISS_SHARE)


def node_outcomes(history: History) -> list[NodeOutcome]:
    """In the field's order."""
    field, end_s = history.scenario.field, history.trip_log.duration_s
    limit = near_miss_share(history.scenario) - ROUNDING_SHARE
    charges = Counter(charge.node for charge in history.charges)
    outcomes = []
    for row, (node, whole) in enumerate(zip(field.ids, history.curves, strict=True)):
        end = (end_s, np.interp(end_s, *whole.T))
        curve = np.vstack([whole[whole[:, 0] < end_s], end]) / (1.0, history.capacity_j[row])
        lowest_s, lowest = curve[curve[:, 1].argmin()].tolist()
        fate: Fate = "near miss" if lowest < limit else "safe"
        if node in history.deaths:
            fate, lowest_s, lowest = "dead", history.deaths[node], 0.0
        outcomes.append(NodeOutcome(node, row, fate, curve, lowest, lowest_s, charges[node]))
    return outcomes


def trip_outcomes(history: History) -> list[TripOutcome]:
    fleet, log = history.scenario.fleet, history.trip_log
    last = {trip.vehicle: trip for trip in sorted(log.trips, key=lambda trip: trip.depart_s)}
    outcomes = []
    for number, (trip, travel_m) in enumerate(zip(log.trips, history.trip_m, strict=True), 1):
        charge_s = sum(stop.charge_s for stop in trip.stops)
        spent_j = travel_m * fleet.travel_j_per_m + charge_s * fleet.charge_power_w
        is_lost = trip.vehicle in log.unfinished and trip is last[trip.vehicle]
        outcomes.append(TripOutcome(number, trip, travel_m, charge_s, spent_j, not is_lost))
    return outcomes
