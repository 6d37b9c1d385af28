"""From chosen nodes to a routing problem, and from its solution to timed trips."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats
from wrsn_planner.model.plan import Availability, Stop, Trip
from wrsn_planner.routing.problem import Route, RoutingProblem, Shift
from wrsn_planner.scheduling.needs import Needs, Rows


@dataclass(frozen=True, eq=False)
class Round:
    """Nodes to serve together. The problem's stops are `rows`, and its shifts are `vehicles`."""

    needs: Needs
    rows: Rows
    start_s: float
    """No trip leaves before this."""
    target_j: Floats
    deadline_s: Floats
    vehicles: Sequence[Availability]
    end_s: float = math.inf
    """Every trip is back by this."""
    corners: float = 0.0
    """Allowed for on each leg: the router knows a way's length, but not how often it bends."""

    def problem(self) -> RoutingProblem:
        """The router knows one base, so each trip is allowed the way to its berth and back."""
        scenario, berth_m = self.needs.scenario, self.needs.reach.berth_m
        fleet = scenario.fleet
        berth_s, berth_j = berth_m / fleet.speed_mps, berth_m * fleet.travel_j_per_m
        charge_s, slope = self.needs.charge_line(self.rows, self.target_j, self.start_s)
        return RoutingProblem(
            base_m=scenario.base_m,
            xy_m=scenario.field.xy_m[self.rows],
            shifts=tuple(
                Shift(self._ready_s(vehicle) + berth_s, vehicle.budget_j - 2 * berth_j, self.end_s)
                for vehicle in self.vehicles
            ),
            charge_s=charge_s,
            charge_slope=slope,
            deadline_s=self.deadline_s,
            speed_mps=fleet.speed_mps,
            travel_j_per_m=fleet.travel_j_per_m,
            charge_power_w=fleet.charge_power_w,
            leg_s=fleet.manoeuvre_s * (1 + self.corners),
            dock_s=fleet.dock_s,
            turnaround_s=fleet.turnaround_s + 2 * berth_s,
            terrain=scenario.terrain,
        )

    def trips(self, routes: Sequence[Route]) -> tuple[Trip, ...]:
        """Timed on the true ways, in the order of departure. They pass the Petri net's vetting."""
        ready_s = [self._ready_s(vehicle) for vehicle in self.vehicles]
        line = self.needs.charge_line(self.rows, self.target_j, self.start_s)
        trips = []
        for route in routes:
            trips.append(self._timed(route, ready_s[route.shift], *line))
            ready_s[route.shift] = trips[-1].return_s + self.needs.scenario.fleet.turnaround_s
        return tuple(sorted(trips, key=lambda trip: trip.depart_s))

    def lateness_s(self, trips: Sequence[Trip]) -> float:
        """By how much the worst stop misses its deadline; not positive when none does."""
        deadline_s = dict(zip(self.needs.names(self.rows), self.deadline_s.tolist(), strict=True))
        late_s = (stop.arrive_s - deadline_s[stop.node] for trip in trips for stop in trip.stops)
        return max(late_s, default=0.0)

    def _ready_s(self, vehicle: Availability) -> float:
        return max(vehicle.ready_s, self.start_s)

    def legs(self, route: Route) -> tuple[list[float], float]:
        """The seconds that each leg takes, and the seconds of charging that the budget leaves."""
        scenario, vehicle = self.needs.scenario, self.vehicles[route.shift]
        fleet, nodes = scenario.fleet, self.needs.names(self.rows[np.array(route.stops)])
        ways = scenario.trip_paths_m(vehicle.vehicle, nodes)
        legs_m = [path_length_m(way) for way in ways]
        legs_s = [fleet.drive_s(m, len(way) - 2) for m, way in zip(legs_m, ways, strict=True)]
        return legs_s, (
            vehicle.budget_j - sum(legs_m) * fleet.travel_j_per_m
        ) / fleet.charge_power_w

    def _timed(self, route: Route, depart_s: float, charge_s: Floats, slope: Floats) -> Trip:
        fleet, vehicle = self.needs.scenario.fleet, self.vehicles[route.shift]
        rows = self.rows[np.array(route.stops)]
        nodes = self.needs.names(rows)
        # Waiting for a lease, or a bend, makes later charges longer than the router allowed.
        legs_s, left_s = self.legs(route)
        clock_s, stops = depart_s, []
        for at, row, node, leg_s in zip(route.stops, rows, nodes, legs_s, strict=False):
            arrive_s = max(clock_s + leg_s + fleet.dock_s, float(self.needs.free_s[row]))
            length_s = max(min(float(charge_s[at] + slope[at] * arrive_s), left_s), 0.0)
            stops.append(Stop(node, arrive_s, length_s))
            clock_s, left_s = arrive_s + length_s, left_s - length_s
        return Trip(vehicle.vehicle, depart_s, clock_s + legs_s[-1], tuple(stops))
