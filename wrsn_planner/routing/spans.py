"""Runs of stops as affine functions of the clock, which join in constant time."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from wrsn_planner.routing.instance import STOP
from wrsn_planner.routing.problem import RoutingProblem, Shift


class Span(NamedTuple):
    """Begun at time t, no later than the deadline, it takes `service_s` + `slope` x t and spends
    `use_j` + charge power x `slope` x t. A single stop is one, and so is a whole trip."""

    service_s: float
    slope: float = 0.0
    use_j: float = 0.0
    deadline_s: float = math.inf
    weight: float = 0.0

    def end_s(self, start_s: float) -> float:
        return start_s + self.service_s + self.slope * start_s


class Spans:
    """A problem's stops and shifts on a clock that starts when the first vehicle is ready."""

    def __init__(self, problem: RoutingProblem) -> None:
        self.problem = problem
        origin_s = min(shift.ready_s for shift in problem.shifts)
        self.shifts = [
            Shift(shift.ready_s - origin_s, shift.budget_j, shift.latest_return_s - origin_s)
            for shift in problem.shifts
        ]
        stops = np.ones(len(problem), STOP)
        stops["slope"] = problem.charge_slope
        stops["service_s"] = problem.charge_s + stops["slope"] * origin_s
        stops["use_j"] = problem.charge_power_w * stops["service_s"]
        stops["deadline_s"] = problem.deadline_s - origin_s
        self.stops = [Span(*stop) for stop in stops.tolist()]
        self.home_m = problem.terrain.distances_m(problem.base_m, problem.xy_m).tolist()
        self.leg_m = [math.nan] * len(problem)
        """For a routed stop, the way from the stop before it. Whoever routes it keeps this."""

    def of_run(self, stops: Sequence[int]) -> Span:
        """From the arrival at the first stop until the vehicle leaves the last."""
        parts = [self.stops[stops[0]]]
        for stop in stops[1:]:
            parts += [self._drive(self.leg_m[stop], self.problem.dock_s), self.stops[stop]]
        return reduce(self._join, parts)

    def of_trip(self, stops: Sequence[int]) -> Span:
        """From the departure until the return."""
        out = self._drive(self.home_m[stops[0]], self.problem.dock_s)
        return reduce(self._join, [out, self.of_run(stops), self._drive(self.home_m[stops[-1]], 0)])

    def length_m(self, stops: Sequence[int]) -> float:
        between_m = sum(self.leg_m[stop] for stop in stops[1:])
        return float(self.home_m[stops[0]] + between_m + self.home_m[stops[-1]])

    def latest_departure_s(self, trip: Span, budget_j: float, latest_return_s: float) -> float:
        """Negative when the trip can never be made."""
        if not trip.use_j <= budget_j or not math.isfinite(trip.service_s):
            return -math.inf
        j_per_s = self.problem.charge_power_w * trip.slope
        affordable_s = (budget_j - trip.use_j) / j_per_s if j_per_s else math.inf
        in_time_s = (latest_return_s - trip.service_s) / (1.0 + trip.slope)
        return min(trip.deadline_s, affordable_s, in_time_s)

    def can_drive(self, trip: Span, shift: Shift, depart_s: float) -> bool:
        return depart_s <= self.latest_departure_s(trip, shift.budget_j, shift.latest_return_s)

    def next_departure_s(self, trip: Span, depart_s: float) -> float:
        return trip.end_s(depart_s) + self.problem.turnaround_s

    def _drive(self, distance_m: float, dock_s: float) -> Span:
        drive_s = distance_m / self.problem.speed_mps + self.problem.leg_s + dock_s
        return Span(drive_s, use_j=self.problem.travel_j_per_m * distance_m)

    def _join(self, first: Span, second: Span) -> Span:
        longer_s = second.slope * first.service_s
        return Span(
            first.service_s + second.service_s + longer_s,
            first.slope + second.slope + first.slope * second.slope,
            first.use_j + second.use_j + self.problem.charge_power_w * longer_s,
            min(first.deadline_s, (second.deadline_s - first.service_s) / (1.0 + first.slope)),
            first.weight + second.weight,
        )
