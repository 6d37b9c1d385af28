"""What each trip of a log cost, by the figures of the vehicle that made it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from wrsn_common.records import Point
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import Trace, TripLog


@dataclass(frozen=True)
class TripOutcome:
    number: int
    """From 1, in the order of the trip log."""
    trip: Trip
    vehicle: Vehicle
    travel_m: float
    returned: bool
    trace: Trace | None = None
    climb_m: float = 0.0

    @property
    def charge_s(self) -> float:
        return sum(stop.charge_s for stop in self.trip.stops)

    @property
    def travel_j(self) -> float:
        return (
            self.travel_m * self.vehicle.travel_j_per_m + self.climb_m * self.vehicle.climb_j_per_m
        )

    @property
    def sent_j(self) -> float:
        return self.charge_s * self.vehicle.charge_power_w

    @property
    def spent_j(self) -> float:
        return self.travel_j + self.sent_j


def trip_outcomes(scenario: Scenario, log: TripLog, trip_m: Sequence[float]) -> list[TripOutcome]:
    last = {trip.vehicle: trip for trip in sorted(log.trips, key=lambda trip: trip.depart_s)}
    outcomes = []
    for number, (trip, travel_m) in enumerate(zip(log.trips, trip_m, strict=True), 1):
        is_lost = trip.vehicle in log.unfinished and trip is last[trip.vehicle]
        vehicle = scenario.vehicle(trip.vehicle)
        trace = log.traces[number - 1] if log.traces else None
        climb_m = _climb_m(scenario, log, number - 1)
        outcomes.append(TripOutcome(number, trip, vehicle, travel_m, not is_lost, trace, climb_m))
    return outcomes


def _climb_m(scenario: Scenario, log: TripLog, at: int) -> float:
    if not scenario.relief:
        return 0.0
    try:
        path_m = driven_path_m(scenario, log, at)
    except ValueError:  # A real base's map has changed since.
        berth_m, stops = scenario.berth_m(log.trips[at].vehicle), log.trips[at].stops
        path_m = [berth_m, *(scenario.field.position(stop.node) for stop in stops), berth_m]
    return float(scenario.relief.climbs_m([path_m])[0])


def driven_path_m(scenario: Scenario, log: TripLog, at: int) -> list[Point]:
    """Of one of the log's trips: as it was traced, or else the shortest past its stops."""
    trip = log.trips[at]
    if log.traces:
        fixes_m = (fix[1:] for fix in log.traces[at].way)
        return [at_m for at_m, _ in groupby([scenario.berth_m(trip.vehicle), *fixes_m])]
    legs = scenario.trip_paths_m(trip.vehicle, (stop.node for stop in trip.stops))
    return [legs[0][0], *(at_m for leg in legs for at_m in leg[1:])]
