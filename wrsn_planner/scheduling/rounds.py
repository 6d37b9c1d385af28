"""From chosen nodes to a routing problem, and from its solution to timed trips."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Availability, Trip
from wrsn_planner.model.timing import TripTiming
from wrsn_planner.model.workdays import window_at
from wrsn_planner.routing.problem import Route, RoutingProblem, Shift, VehicleType
from wrsn_planner.scheduling.needs import ChargeLine, Needs, Rows

ROUNDING_S = 1e-3
TRIAL_DELAY_S = 1000.0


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
    """Every vehicle is ready to leave again by this."""
    corners: float = 0.0
    """Allowed for on each leg: the router knows a path's length, but not how often it bends."""

    def problem(self) -> RoutingProblem:
        scenario, types = self.needs.scenario, {own: self._type(own) for own in self._lines}
        shifts = tuple(
            Shift(self._ready_s(at), self.vehicles[at].budget_j, self._back_s(at), types[own])
            for at, own in enumerate(self._own)
        )
        xy_m, terrain = scenario.field.xy_m[self.rows], scenario.terrain
        return RoutingProblem(
            scenario.base_m, xy_m, shifts, deadline_s=self.deadline_s, terrain=terrain
        )

    def trips(self, routes: Sequence[Route]) -> tuple[Trip, ...]:
        """Timed on the true paths, in the order of departure. They pass the Petri net's vetting."""
        ready_s = [self._ready_s(shift) for shift in range(len(self.vehicles))]
        trips = []
        for route in routes:
            trips.append(self._timed(route, ready_s[route.shift]))
            ready_s[route.shift] = trips[-1].return_s + self._turnaround_s(route.shift)
        return tuple(sorted(trips, key=lambda trip: trip.depart_s))

    def holds(self, routes: Sequence[Route]) -> bool:
        """Whether one vehicle's routes keep every limit, as the router counts them."""
        shift, stops = routes[0].shift, [stop for route in routes for stop in route.stops]
        if not self._own[shift].servable[self.rows[stops]].all():
            return False
        depart_s, back_s = self._ready_s(shift), self._back_s(shift)
        for route in routes:
            return_s, margins = self._margins(route, depart_s, back_s)
            if min(margins) < 0:
                return False
            depart_s = return_s + self._turnaround_s(shift)
        return True

    def lateness_s(self, trips: Sequence[Trip]) -> float:
        """By how much the worst stop misses its deadline; not positive when none does."""
        deadline_s = dict(zip(self.needs.names(self.rows), self.deadline_s.tolist(), strict=True))
        late_s = (stop.arrive_s - deadline_s[stop.node] for trip in trips for stop in trip.stops)
        return max(late_s, default=0.0)

    def latest_departures(self, routes: Sequence[Route]) -> tuple[dict[int, float], list[Route]]:
        """When each shift's first trip must leave, and each route in the direction for that."""
        latest_s: dict[int, float] = {}
        directed = []
        for route in reversed(routes):
            shift = route.shift
            back_s = latest_s.get(shift, math.inf) - self._turnaround_s(shift)
            back_s = min(back_s, self._back_s(shift))
            both = (route, Route(shift, route.stops[::-1]))
            options = [(self._latest_departure_s(r, back_s), r) for r in both]
            latest_s[shift], better = max(options, key=lambda option: option[0])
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

    @cached_property
    def _own(self) -> list[Needs]:
        """For each shift, the needs as its vehicle would meet them."""
        return [self.needs.of(vehicle.vehicle) for vehicle in self.vehicles]

    @cached_property
    def _lines(self) -> dict[Needs, ChargeLine]:
        kinds = dict.fromkeys(self._own)
        return {own: own.charge_line(self.rows, self.target_j, self.start_s) for own in kinds}

    def _type(self, own: Needs) -> VehicleType:
        [kind], (first_s, slope, taper_s) = own.reach.kinds, self._lines[own]
        vehicle, can_serve = kind.vehicle, own.servable[self.rows]
        return VehicleType(
            berth_m=vehicle.berth_m,
            charge_s=np.where(can_serve, first_s + taper_s, math.inf),
            charge_slope=slope,
            speed_mps=vehicle.speed_mps,
            travel_j_per_m=vehicle.travel_j_per_m,
            charge_power_w=vehicle.charge_power_w,
            leg_s=vehicle.manoeuvre_s * (1 + self.corners),
            dock_s=vehicle.dock_s,
            turnaround_s=vehicle.turnaround_s,
            stop_j=self._whole_charge_j(own),
        )

    def _whole_charge_j(self, own: Needs) -> Floats:
        """What it takes to fill each node. A vehicle that gives only part causes another trip."""
        needs, rows, (first_s, slope, _) = self.needs, self.rows, self._lines[own]
        wanted_j = (self.target_j - needs.level_j(rows, self.start_s).clip(0)).clip(1e-9)
        gain_w = own.received_w[rows] - needs.situation.power_w[rows]
        left_share = (1 - (first_s + slope * self.start_s) * gain_w / wanted_j).clip(0, 1)
        trip_j = 2 * needs.reach.home_m[rows] * needs.reach.figure("travel_j_per_m")[rows]
        return np.asarray(wanted_j / own.reach.kinds[0].vehicle.efficiency + left_share * trip_j)

    def _ready_s(self, shift: int) -> float:
        opens_s = window_at(self.needs.windows, self.start_s)[0]
        return max(self.vehicles[shift].ready_s, self.start_s, opens_s)

    def _back_s(self, shift: int) -> float:
        return min(self.end_s - self._turnaround_s(shift), self._own[shift].back_by_s(self.start_s))

    def _turnaround_s(self, shift: int) -> float:
        return self.needs.scenario.vehicle(self.vehicles[shift].vehicle).turnaround_s

    def _nodes(self, route: Route) -> tuple[str, ...]:
        return self.needs.names(self.rows[list(route.stops)])

    def _margins(self, route: Route, depart_s: float, back_s: float) -> tuple[float, list[float]]:
        """When a route returns, and its room before each deadline, `back_s` and its budget.

        As in the router, nobody waits and taper counts as more time at full power.
        """
        vehicle, stops = self.vehicles[route.shift], list(route.stops)
        first_s, slope, taper_s = (row[stops] for row in self._lines[self._own[route.shift]])
        timing = TripTiming(self.needs.scenario, vehicle.vehicle, self._nodes(route))
        send_w = self._own[route.shift].reach.send_w[self.rows[stops]]
        trip = timing.trip(
            depart_s, lambda at, at_s: send_w[at] * (first_s[at] + slope[at] * at_s + taper_s[at])
        )
        early_s = self.deadline_s[stops] - [stop.arrive_s for stop in trip.stops]
        left_j = vehicle.budget_j - timing.travel_j - sum(stop.send_j for stop in trip.stops)
        return trip.return_s, [*early_s.tolist(), back_s - trip.return_s, left_j]

    def _latest_departure_s(self, route: Route, back_s: float) -> float:
        """Each margin shrinks evenly as the departure is put off, so two trials tell the answer."""
        _, first = self._margins(route, self.start_s, back_s)
        _, second = self._margins(route, self.start_s + TRIAL_DELAY_S, back_s)
        shares = (a / (a - b) for a, b in zip(first, second, strict=True) if a > b)
        return float(self.start_s + TRIAL_DELAY_S * min(shares, default=math.inf) - ROUNDING_S)

    def _timed(self, route: Route, depart_s: float) -> Trip:
        vehicle, own = self.vehicles[route.shift], self._own[route.shift]
        timing = TripTiming(own.scenario, vehicle.vehicle, self._nodes(route), own.situation)
        left_j, (charge_s, slope, _) = vehicle.budget_j - timing.travel_j, self._lines[own]
        gain_w = (own.received_w - own.situation.power_w)[self.rows]

        def send_j(number: int, arrive_s: float) -> float:
            # Waiting for a lease, or a bend, makes later charges longer than the router allowed.
            nonlocal left_j
            at = route.stops[number]
            # A node that runs out on the way gets no emptier.
            length_s = min(charge_s[at] + slope[at] * arrive_s, self.target_j[at] / gain_w[at])
            amount_j = max(min(float(own.reach.send_w[self.rows[at]] * length_s), left_j), 0.0)
            left_j -= amount_j
            return amount_j

        return timing.trip(depart_s, send_j, own.free_s[self.rows[list(route.stops)]].tolist())
