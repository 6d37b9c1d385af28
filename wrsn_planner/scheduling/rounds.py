"""From chosen nodes to a routing problem, and from its solution to timed trips."""

import bisect
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.availability.outings import closed_areas, free_span
from wrsn_planner.model.plan import Availability, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import TripTiming
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, Shift, VehicleType
from wrsn_planner.scheduling.needs import Barred, ChargeLine, Needs, Rows
from wrsn_planner.terrain.closing import around

ROUNDING_S = 1e-3
TRIAL_DELAY_S = 1000.0
COLD_LEEWAY_S = 1800.0
"""A node that is warm only briefly may be reached this late, and then gets what it gets."""
LEAST_CHARGE, CHARGE_SHARES = 0.3, np.linspace(0.0, 1.0, 65)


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
    barred: Barred = dataclasses.field(default_factory=dict)

    @cached_property
    def ground(self) -> Scenario:
        """The scenario, with the areas that are closed meanwhile as keep-out zones."""
        return around(self.needs.scenario, closed_areas(self.needs.situation, self.start_s))

    def part(self, stops: Sequence[int]) -> "Round":
        """The round of only these stops, which it numbers from 0 in this order."""
        at = np.array(stops, np.intp)
        return dataclasses.replace(
            self, rows=self.rows[at], target_j=self.target_j[at], deadline_s=self.deadline_s[at]
        )

    def problem(self) -> RoutingProblem:
        scenario, types = self.ground, {own: self._type(own) for own in self._lines}
        shifts = tuple(
            Shift(self._ready_s(at), self.vehicles[at].budget_j, self._back_s(at), types[own])
            for at, own in enumerate(self._own)
        )
        xy_m, terrain = scenario.field.xy_m[self.rows], scenario.terrain
        return RoutingProblem(
            scenario.base_m, xy_m, shifts, deadline_s=self._latest_s, terrain=terrain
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
        if not self._can_serve(self._own[shift])[stops].all():
            return False
        depart_s, back_s = self._ready_s(shift), self._back_s(shift)
        for route in routes:
            return_s, margins = self._margins(route, depart_s, back_s)
            if min(margins) < 0:
                return False
            depart_s = return_s + self._turnaround_s(shift)
        return True

    def fitted(self, routes: Sequence[Route], least_j: Floats) -> "Round":
        """With each vehicle's charges as large as its day, its energy and the deadlines allow.

        They are cut from the top, where taper makes a joule take longest, down to `least_j`.
        """
        lack_j, target_j = self.target_j - least_j, self.target_j.copy()

        def is_too_much(own: list[Route], share: float) -> bool:
            return not dataclasses.replace(self, target_j=least_j + share * lack_j).holds(own)

        for shift in {route.shift for route in routes}:
            own = [route for route in routes if route.shift == shift]
            stops = [stop for route in own for stop in route.stops]
            fitting = bisect.bisect(CHARGE_SHARES, False, lo=1, key=partial(is_too_much, own))
            target_j[stops] = (least_j + CHARGE_SHARES[fitting - 1] * lack_j)[stops]
        return dataclasses.replace(self, target_j=target_j)

    def facing_the_thaw(self, routes: Sequence[Route]) -> tuple[Route, ...]:
        """The router knows of no waits, so a route is turned round if that spares it some."""
        if not self.has_waits:
            return tuple(routes)

        def room_s(route: Route) -> tuple[float, float]:
            shift = route.shift
            return_s, margins = self._margins(route, self._ready_s(shift), math.inf)
            return min(*margins, 0.0), -round(return_s)

        both = ((route, Route(route.shift, route.stops[::-1])) for route in routes)
        return tuple(max(pair, key=room_s) for pair in both)

    @property
    def least_j(self) -> Floats:
        """The levels to which charges may be cut."""
        level_j = self.needs.level_j(self.rows, self.start_s).clip(0.0, self.target_j)
        return np.asarray(level_j + LEAST_CHARGE * (self.target_j - level_j))

    @property
    def has_waits(self) -> bool:
        return bool((self._hours_s[0] > self.start_s).any())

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
    def _hours_s(self) -> tuple[Floats, Floats]:
        return self.needs.visiting_hours_s(self.rows, self.start_s)

    @cached_property
    def _latest_s(self) -> Floats:
        """A charge must also be over before its cell is too cold."""
        first_s, slope, taper_s = self.needs.charge_line(self.rows, self.target_j, self.start_s)
        ends_s = self._hours_s[1] - (first_s + slope * self.start_s + taper_s)
        soonest_s = np.maximum(self.start_s + self.needs.reach.drive_s[self.rows], self._hours_s[0])
        return np.minimum(self.deadline_s, np.maximum(ends_s, soonest_s + COLD_LEEWAY_S))

    def _can_serve(self, own: Needs) -> NDArray[np.bool_]:
        can_serve = own.servable[self.rows]
        if self.barred:
            name = self.vehicles[self._own.index(own)].vehicle
            can_serve = can_serve & ~np.isin(self.rows, self.barred.get(name, ()))
        if own.has_periods:
            period = own.openings.period_at(self.start_s)
            can_serve = can_serve & own.openings.is_open[self.rows, period]
            home_m = self.ground.home_m(own.reach.kinds[0].vehicle.name)
            can_serve &= np.isfinite(home_m[self.rows])
        return can_serve

    @cached_property
    def _lines(self) -> dict[Needs, ChargeLine]:
        kinds = dict.fromkeys(self._own)
        return {own: own.charge_line(self.rows, self.target_j, self.start_s) for own in kinds}

    def _type(self, own: Needs) -> VehicleType:
        [kind], (first_s, slope, taper_s) = own.reach.kinds, self._lines[own]
        vehicle, can_serve = kind.vehicle, self._can_serve(own)
        unused_w = vehicle.charge_power_w - kind.send_w[self.rows]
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
            unsent_j=unused_w * (first_s + slope * self.start_s + taper_s),
            terrain=self.ground.terrain_of(vehicle.name),
            effort=self.ground.effort_of(vehicle.name),
        )

    def _whole_charge_j(self, own: Needs) -> Floats:
        """What it takes to fill each node. A vehicle that gives only part causes another trip."""
        needs, rows, (first_s, slope, _) = self.needs, self.rows, self._lines[own]
        wanted_j = (self.target_j - needs.level_j(rows, self.start_s).clip(0)).clip(1e-9)
        gain_w = own.received_w[rows] - needs.situation.power_w[rows]
        left_share = (1 - (first_s + slope * self.start_s) * gain_w / wanted_j).clip(0, 1)
        trip_j = 2 * needs.reach.effort_m[rows] * needs.reach.figure("travel_j_per_m")[rows]
        return np.asarray(wanted_j / own.reach.kinds[0].vehicle.efficiency + left_share * trip_j)

    def _ready_s(self, shift: int) -> float:
        return self._spans_s[shift][0]

    def _back_s(self, shift: int) -> float:
        back_s = self._own[shift].back_by_s(self.start_s, self._spans_s[shift][1])
        return min(self.end_s - self._turnaround_s(shift), back_s)

    @cached_property
    def _spans_s(self) -> list[tuple[float, float]]:
        situation = self.needs.situation
        return [
            free_span(situation, v.vehicle, max(v.ready_s, self.start_s)) for v in self.vehicles
        ]

    def _turnaround_s(self, shift: int) -> float:
        return self.needs.scenario.vehicle(self.vehicles[shift].vehicle).turnaround_s

    def _nodes(self, route: Route) -> tuple[str, ...]:
        return self.needs.names(self.rows[list(route.stops)])

    def _margins(self, route: Route, depart_s: float, back_s: float) -> tuple[float, list[float]]:
        """When a route returns, and its room before each deadline, `back_s` and its budget.

        As in the router, nobody waits for a lease, and taper counts as more time at full power.
        """
        vehicle, stops = self.vehicles[route.shift], list(route.stops)
        first_s, slope, taper_s = (row[stops] for row in self._lines[self._own[route.shift]])
        timing = TripTiming(self.ground, vehicle.vehicle, self._nodes(route))
        send_w = self._own[route.shift].reach.send_w[self.rows[stops]]
        trip = timing.trip(
            depart_s,
            lambda at, time_s: send_w[at] * (first_s[at] + slope[at] * time_s + taper_s[at]),
            self._hours_s[0][stops].tolist(),
        )
        early_s = self._latest_s[stops] - [stop.arrive_s for stop in trip.stops]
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
        timing = TripTiming(self.ground, vehicle.vehicle, self._nodes(route), own.situation)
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

        free_s = np.maximum(own.free_s[self.rows], self._hours_s[0])
        return timing.trip(depart_s, send_j, free_s[list(route.stops)].tolist())


class Routed(NamedTuple):
    round: Round
    solution: RoutingSolution
    trips: tuple[Trip, ...]

    def served(self) -> "Routed":
        """Without the stops that found no place."""
        round_, routes = without_unserved(self.round, self.solution.routes)
        return Routed(round_, RoutingSolution(routes, (), self.solution.distance_m), self.trips)

    def within_the_day(self) -> "Routed":
        """With the routes turned, and their charges cut, as waits for a thaw require."""
        routes = self.round.facing_the_thaw(self.solution.routes)
        round_ = self.round.fitted(routes, self.round.least_j)
        return Routed(
            round_, dataclasses.replace(self.solution, routes=routes), round_.trips(routes)
        )


def without_unserved(round_: Round, routes: Sequence[Route]) -> tuple[Round, tuple[Route, ...]]:
    stops = sorted(stop for route in routes for stop in route.stops)
    number = {stop: at for at, stop in enumerate(stops)}
    renumbered = (
        Route(route.shift, tuple(map(number.__getitem__, route.stops))) for route in routes
    )
    return round_.part(stops), tuple(renumbered)
