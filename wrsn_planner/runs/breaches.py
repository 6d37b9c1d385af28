"""Where a vehicle broke its own limit, a node's or the site's, judged from the trip log alone.

It shares no arithmetic with the planner, and so can find the planner's mistakes.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.spells import HeldClosure
from wrsn_planner.runs.trespass import trespass
from wrsn_planner.runs.trips import TripOutcome

CLOCK_SLACK_S = 1.0
"""Vehicles and chargers are timed separately."""
PARKING_M = 1.0
"""A vehicle stops near a node or its berth, not on it, so a leg may be this much shorter."""
POWER_SLACK = 1.001
MOST_WARNINGS = 5
_log = logging.getLogger(__name__)

Limit = Literal["battery", "speed", "turnaround", "hours", "closure", "power"]


class Breach(NamedTuple):
    vehicle: str
    trip: int
    """From 1, in the order of the trip log."""
    limit: Limit
    detail: str

    def __str__(self) -> str:
        return f"{self.vehicle}, trip {self.trip}: {self.detail}"


def find_breaches(
    scenario: Scenario, trips: Sequence[TripOutcome], closures: Sequence[HeldClosure]
) -> Iterator[Breach]:
    """Of a simulated run, whose clock starts as the scenario's `simulation` section says."""
    back_s: dict[str, float] = {}
    for outcome in sorted(trips, key=lambda outcome: outcome.trip.depart_s):
        trip = outcome.trip
        details: dict[Limit, str | None] = {
            "battery": _overspent(outcome),
            "speed": _too_fast(scenario, outcome) if outcome.returned else None,
            "turnaround": _left_early(outcome, back_s.get(trip.vehicle, -math.inf)),
            "power": _offered_too_much(scenario, outcome),
        }
        met = [
            each for each in closures if each.overlaps(trip.depart_s, trip.return_s + CLOCK_SLACK_S)
        ]
        # A vehicle that broke down is not to blame for where it stood.
        if not any(each.is_breakdown and each.vehicle == trip.vehicle for each in met):
            if any(each.area and each.announced_s > trip.depart_s for each in met):
                # Nor for being late, if its way home may have been closed behind it.
                met = [each for each in met if each.area]
            else:
                details["hours"] = _out_of_hours(scenario, trip)
            found = (trespass(scenario, outcome, each) for each in met if not each.is_breakdown)
            details["closure"] = next(filter(None, found), None)
        back_s[trip.vehicle] = trip.return_s
        for limit, detail in details.items():
            if detail:
                yield Breach(trip.vehicle, outcome.number, limit, detail)


def warn_of(breaches: Sequence[Breach]) -> None:
    for breach in breaches[:MOST_WARNINGS]:
        _log.warning("warning: a vehicle broke a limit: %s", breach)
    if len(breaches) > MOST_WARNINGS:
        _log.warning("warning: vehicles broke limits %d times in all", len(breaches))


def _overspent(outcome: TripOutcome) -> str | None:
    vehicle = outcome.vehicle
    if outcome.spent_j <= vehicle.budget_j + CLOCK_SLACK_S * vehicle.charge_power_w:
        return None
    spent = f"it spent {outcome.spent_j:,.0f} J"
    if outcome.spent_j > vehicle.capacity_j:
        return f"{spent}; its battery holds only {vehicle.capacity_j:,.0f} J"
    return f"{spent}; its reserve allows only {vehicle.budget_j:,.0f} J"


def _too_fast(scenario: Scenario, outcome: TripOutcome) -> str | None:
    """Each leg as the crow flies, and the whole trip along its paths."""
    trip, vehicle = outcome.trip, outcome.vehicle
    nodes_m = [scenario.field.position(stop.node) for stop in trip.stops]
    legs_m = [math.dist(*leg) for leg in pairwise([vehicle.berth_m, *nodes_m, vehicle.berth_m])]
    starts_s = [trip.depart_s, *(stop.leave_s for stop in trip.stops)]
    ends_s = [*(stop.arrive_s for stop in trip.stops), trip.return_s]
    legs_s = [end_s - start_s for start_s, end_s in zip(starts_s, ends_s, strict=True)]
    drives = [(leg_m, leg_s, 1) for leg_m, leg_s in zip(legs_m, legs_s, strict=True)]
    for length_m, took_s, legs in (*drives, (outcome.travel_m, sum(legs_s), len(legs_s))):
        if length_m - legs * PARKING_M > (took_s + legs * CLOCK_SLACK_S) * vehicle.speed_mps:
            drove = f"it drove {length_m:,.0f} m in {took_s:,.0f} s"
            return f"{drove}; its top speed is {vehicle.speed_mps:g} m/s"
    return None


def _offered_too_much(scenario: Scenario, outcome: TripOutcome) -> str | None:
    for node, offered_w in outcome.trace.offered_w.items() if outcome.trace else ():
        most_w = scenario.field.max_charge_w[scenario.field.index[node]]
        if (cell_w := offered_w * outcome.vehicle.efficiency) > most_w * POWER_SLACK:
            return f"it offered the cell of {node} {cell_w:.3g} W; that may take {most_w:g} W"
    return None


def _left_early(outcome: TripOutcome, back_s: float) -> str | None:
    parked_s, needed_s = outcome.trip.depart_s - back_s, outcome.vehicle.turnaround_s
    if parked_s >= needed_s - CLOCK_SLACK_S:
        return None
    return f"it left after {parked_s:,.0f} s at its berth; its turnaround takes {needed_s:,.0f} s"


def _out_of_hours(scenario: Scenario, trip: Trip) -> str | None:
    if not (hours := scenario.hours):
        return None
    zero_s = scenario.conditions.began_at(hours).timestamp()
    opens_s, closes_s = next(hours.windows(zero_s + trip.depart_s))
    if (early_s := opens_s - zero_s - trip.depart_s) > CLOCK_SLACK_S:
        return f"it left {early_s:,.0f} s before the working day opened"
    if (late_s := zero_s + trip.return_s - closes_s) > CLOCK_SLACK_S:
        return f"it came back {late_s:,.0f} s after closing time"
    return None
