"""From chosen nodes to a routing problem, and from its solution to timed trips."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Availability, Trip
from wrsn_planner.model.timing import TripTiming
from wrsn_planner.model.workdays import window_at
from wrsn_planner.routing.problem import Route, RoutingProblem, Shift
from wrsn_planner.scheduling.needs import ChargeLine, Needs, Rows

ROUNDING_S = 1e-3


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
    """Allowed for on each leg: the router knows a path's length, but not how often it bends."""

    @property
    def back_s(self) -> float:
        """`end_s`, or sooner if the working day ends."""
        return min(self.end_s, self.needs.back_by_s(self.start_s))

    @cached_property
    def line(self) -> ChargeLine:
        return self.needs.charge_line(self.rows, self.target_j, self.start_s)

    def holds(self, routes: Sequence[Route]) -> bool:
        """Whether one vehicle's routes keep every limit, as the router counts them."""
        fleet, (first_s, slope, taper_s) = self.needs.scenario.fleet, self.line
        clock_s = self._ready_s(self.vehicles[routes[0].shift])
        for route in routes:
            timing, left_j = self.timing(route)
            for at, leg_s in zip(route.stops, timing.legs_s, strict=True):
                clock_s += leg_s
                if clock_s > self.deadline_s[at]:
                    return False
                length_s = first_s[at] + slope[at] * clock_s + taper_s[at]
                clock_s, left_j = clock_s + length_s, left_j - length_s * fleet.charge_power_w
            if left_j < 0 or clock_s + timing.home_s > self.back_s:
                return False
            clock_s += timing.home_s + fleet.turnaround_s
        return True

    def problem(self) -> RoutingProblem:
        scenario = self.needs.scenario
        berth_m = max(math.dist(scenario.base_m, v.berth_m) for v in scenario.vehicles.values())
        fleet = scenario.fleet
        berth_s, berth_j = berth_m / fleet.speed_mps, berth_m * fleet.travel_j_per_m
        first_s, slope, taper_s = self.line
        return RoutingProblem(
            base_m=scenario.base_m,
            xy_m=scenario.field.xy_m[self.rows],
            shifts=tuple(
                Shift(self._ready_s(vehicle) + berth_s, vehicle.budget_j - 2 * berth_j, self.back_s)
                for vehicle in self.vehicles
            ),
            charge_s=first_s + taper_s,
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
        """Timed on the true paths, in the order of departure. They pass the Petri net's vetting."""
        ready_s = [self._ready_s(vehicle) for vehicle in self.vehicles]
        trips = []
        for route in routes:
            trips.append(self._timed(route, ready_s[route.shift]))
            ready_s[route.shift] = trips[-1].return_s + self.needs.scenario.fleet.turnaround_s
        return tuple(sorted(trips, key=lambda trip: trip.depart_s))

    def lateness_s(self, trips: Sequence[Trip]) -> float:
        """By how much the worst stop misses its deadline; not positive when none does."""
        deadline_s = dict(zip(self.needs.names(self.rows), self.deadline_s.tolist(), strict=True))
        late_s = (stop.arrive_s - deadline_s[stop.node] for trip in trips for stop in trip.stops)
        return max(late_s, default=0.0)

    def latest_departures(self, routes: Sequence[Route]) -> tuple[dict[int, float], list[Route]]:
        """When each shift's first trip must leave, and each route in the direction for that."""
        turnaround_s = self.needs.scenario.fleet.turnaround_s
        latest_s: dict[int, float] = {}
        directed = []
        for route in reversed(routes):
            back_s = min(latest_s.get(route.shift, math.inf) - turnaround_s, self.back_s)
            both = (route, Route(route.shift, route.stops[::-1]))
            options = [(self._latest_departure_s(r, back_s), r) for r in both]
            latest_s[route.shift], better = max(options, key=lambda option: option[0])
            directed.append(better)
        return latest_s, directed[::-1]

    def postponed(self, departures_s: dict[int, float]) -> "Round":
        """The same round with its shifts beginning at these times; idle ones with the earliest."""
        start_s = max(min(departures_s.values()), self.start_s)
        vehicles = [
            dataclasses.replace(
                vehicle, ready_s=max(vehicle.ready_s, departures_s.get(shift, start_s))
            )
            for shift, vehicle in enumerate(self.vehicles)
        ]
        return dataclasses.replace(self, vehicles=vehicles, start_s=start_s)

    def _latest_departure_s(self, route: Route, back_s: float) -> float:
        """Leaving d later than the round's start moves each later moment by `stretch` x d."""
        charge_s, slope, taper_s = self.line
        timing, left_j = self.timing(route)
        left_s = left_j / self.needs.scenario.fleet.charge_power_w
        clock_s, stretch, delay_s = self.start_s, 1.0, math.inf
        for at, leg_s in zip(route.stops, timing.legs_s, strict=True):
            clock_s += leg_s
            delay_s = min(delay_s, (self.deadline_s[at] - clock_s) / stretch)
            length_s = charge_s[at] + slope[at] * clock_s + taper_s[at]
            clock_s, stretch, left_s = (
                clock_s + length_s,
                stretch * (1 + slope[at]),
                left_s - length_s,
            )
        delay_s = min(delay_s, (back_s - clock_s - timing.home_s) / stretch)
        if stretch > 1:
            delay_s = min(delay_s, left_s / (stretch - 1))
        return float(self.start_s + delay_s - ROUNDING_S)

    def _ready_s(self, vehicle: Availability) -> float:
        return max(vehicle.ready_s, self.start_s, window_at(self.needs.windows, self.start_s)[0])

    def timing(self, route: Route) -> tuple[TripTiming, float]:
        """With the joules that the vehicle's budget leaves for its charger."""
        vehicle, nodes = self.vehicles[route.shift], self.needs.names(self.rows[list(route.stops)])
        timing = TripTiming(self.needs.scenario, vehicle.vehicle, nodes, self.needs.situation)
        return timing, vehicle.budget_j - timing.travel_j

    def _timed(self, route: Route, depart_s: float) -> Trip:
        power_w = self.needs.scenario.fleet.charge_power_w
        (timing, left_j), (charge_s, slope, _) = self.timing(route), self.line

        # A node that runs out on the way gets no emptier.
        gain_w = (self.needs.received_w - self.needs.situation.power_w)[self.rows]
        most_s = self.target_j / gain_w

        def send_j(number: int, arrive_s: float) -> float:
            # Waiting for a lease, or a bend, makes later charges longer than the router allowed.
            nonlocal left_j
            at = route.stops[number]
            length_s = float(min(charge_s[at] + slope[at] * arrive_s, most_s[at]))
            amount_j = max(min(power_w * length_s, left_j), 0.0)
            left_j -= amount_j
            return amount_j

        free_s = self.needs.free_s[self.rows[list(route.stops)]].tolist()
        return timing.trip(depart_s, send_j, free_s)
