"""Runs of stops as affine functions of the clock, for many types of vehicle at once.

A span is a `STOP` record: a single stop is one, and so is a whole trip. `stops` lists a run along
its first axis. Any further axes broadcast with `shifts`, which is one `SHIFT` record or several.
"""

import math
import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.records import Floats
from wrsn_planner.routing.compiled import Table
from wrsn_planner.routing.instance import SHIFT, STOP
from wrsn_planner.routing.problem import RoutingProblem, VehicleType

LEAST_PRICE = 1e-6
"""Even a vehicle that drives for nothing should take the shortest way."""


class Spans:
    """A problem's stops and shifts on a clock that starts when the first vehicle is ready."""

    def __init__(self, problem: RoutingProblem) -> None:
        self.problem = problem
        origin_s = min(shift.ready_s for shift in problem.shifts)
        types = list(dict.fromkeys(map(problem.vehicle_of, problem.shifts)))
        j_per_m = max(vehicle.travel_j_per_m for vehicle in types)
        grounds = list(dict.fromkeys(map(problem.measures_of, types)))
        is_flat = all(effort is terrain for effort, terrain in grounds)
        self.measures = [*zip(*grounds, strict=True)][: 1 if is_flat else 2]
        """By kind of metre and ground. The first kind is effort, and the last is driven."""
        self.shifts = _shift_table(problem, types, origin_s, j_per_m)
        self.shifts["ground"] = [
            grounds.index(problem.measures_of(problem.vehicle_of(each))) for each in problem.shifts
        ]
        self._least_price = self.shifts["price"].min()
        self.deadline_s = np.broadcast_to(problem.deadline_s, len(problem)) - origin_s
        self.leg_m = np.zeros((len(self.measures), len(problem), len(grounds)))
        """For a routed stop, the way from the stop before it. Whoever routes it keeps this."""
        self.home_m = np.empty((len(self.measures), len(problem), len(types)))

        # A row a stop, and a column a type.
        columns = np.empty((4, len(problem), len(types)))
        self._service_s, self._slope, self._unsent_j, stop_j = columns
        for column, vehicle in enumerate(types):
            service_s = vehicle.charge_s + vehicle.charge_slope * origin_s
            charge_j = vehicle.charge_power_w * service_s - vehicle.unsent_j
            self._unsent_j[:, column] = vehicle.unsent_j
            for home_m, measure in zip(self.home_m, problem.measures_of(vehicle), strict=False):
                home_m[:, column] = measure.distances_m(vehicle.berth_m, problem.xy_m)
            self._service_s[:, column], self._slope[:, column] = service_s, vehicle.charge_slope
            stop_j[:, column] = charge_j if vehicle.stop_j is None else vehicle.stop_j
        able = np.isfinite(self.home_m[0] + self._service_s + stop_j)
        self._service_s[~able] = self._slope[~able] = stop_j[~able] = 0.0
        stop_j -= stop_j.min(axis=1, where=able, initial=stop_j.max(initial=0.0), keepdims=True)
        self._extra_m = np.where(able, stop_j / (j_per_m or math.inf), math.inf)

    def follow(self, before: int, stops: ArrayLike) -> None:
        """Measure the legs of these stops, for one of them to come next."""
        (x_m, y_m), rows = self.problem.xy_m[before], np.asarray(stops)
        for leg_m, measures in zip(self.leg_m, self.measures, strict=True):
            for ground, measure in enumerate(measures):
                leg_m[rows, ground] = measure.distances_m((x_m, y_m), self.problem.xy_m[rows])

    @np.errstate(invalid="ignore")  # Where there is no way, and `use_j` ends up infinite.
    def of_run(self, stops: ArrayLike, shifts: Table, *, from_berth: bool = False) -> Table:
        """From the arrival at the first stop, or the departure, until it leaves the last."""
        run, types = np.asarray(stops), shifts["type"]
        service_s, slope = self._service_s[run, types], self._slope[run, types]
        ways_m = self.leg_m[:, run, shifts["ground"]]
        ways_m[:, 0] = self.home_m[:, run[0], types] if from_berth else 0.0
        legs_m = ways_m[0]
        drive_s = ways_m[-1] * shifts["s_per_m"] + shifts["approach_s"]
        drive_s[0] *= from_berth
        # Begun at time t, it reaches each stop at `gain` x (t + `lead_s`).
        gain_after = np.cumprod(1.0 + slope, axis=0)
        gain, stay_s = gain_after / (1.0 + slope), service_s / gain_after
        lead_s = np.cumsum(drive_s / gain + stay_s, axis=0) - stay_s
        charge_j = shifts["charge_power_w"] * (service_s + slope * gain * lead_s)
        use_j = (charge_j - self._unsent_j[run, types] + shifts["j_per_m"] * legs_m).sum(axis=0)
        extra_m, between_m = self._extra_m[run, types].sum(axis=0), legs_m[1:].sum(axis=0)

        span = np.empty(np.shape(use_j), STOP)
        span["service_s"] = gain_after[-1] * (lead_s[-1] + stay_s[-1])
        span["slope"], span["weight"] = gain_after[-1] - 1.0, len(run)
        span["use_j"] = np.where(np.isfinite(use_j + extra_m), use_j, math.inf)
        span["deadline_s"] = (self.deadline_s[run] / gain - lead_s).min(axis=0)
        span["extra_m"] = extra_m + (shifts["price"] - self._least_price) * between_m
        ends_m = self.home_m[0, run[0], types] + self.home_m[0, run[-1], types]
        span["alone_m"] = span["extra_m"] + shifts["price"] * ends_m
        return span

    @np.errstate(invalid="ignore")
    def of_trip(self, stops: ArrayLike, shifts: Table) -> Table:
        """From the departure until the vehicle can leave again."""
        trip = self.of_run(stops, shifts, from_berth=True)
        home_m = self.home_m[:, np.asarray(stops)[-1], shifts["type"]]
        trip["service_s"] += home_m[-1] * shifts["s_per_m"] + shifts["reload_s"]
        trip["use_j"] += home_m[0] * shifts["j_per_m"]
        return trip

    def length_m(self, stops: Sequence[int], shift: Table) -> float:
        ends_m = self.home_m[-1, [stops[0], stops[-1]], shift["type"]]
        return float(ends_m.sum() + self.leg_m[-1, list(stops[1:]), shift["ground"]].sum())


def end_s(span: Table, start_s: Floats | float) -> float:
    return float(start_s + span["service_s"] + span["slope"] * start_s)


@np.errstate(all="ignore")
def latest_departure_s(trip: Table, shifts: Table) -> Floats:
    """Negative when the trip can never be made."""
    room_j, j_per_s = shifts["budget_j"] - trip["use_j"], shifts["charge_power_w"] * trip["slope"]
    affordable_s = np.where(j_per_s > 0, room_j / j_per_s, math.inf)
    in_time_s = (shifts["latest_end_s"] - trip["service_s"]) / (1.0 + trip["slope"])
    latest_s = np.minimum(trip["deadline_s"], np.minimum(affordable_s, in_time_s))
    return np.where(room_j >= 0, latest_s, -math.inf)


def _shift_table(
    problem: RoutingProblem, types: list[VehicleType], origin_s: float, dearest_j_per_m: float
) -> Table:
    table = np.empty(len(problem.shifts), SHIFT)
    columns = {vehicle: column for column, vehicle in enumerate(types)}
    for row, shift in zip(table, problem.shifts, strict=True):
        vehicle = problem.vehicle_of(shift)
        row["ready_s"] = shift.ready_s - origin_s
        row["budget_j"] = min(shift.budget_j, sys.float_info.max)  # Less than an infinite use.
        row["latest_end_s"] = shift.latest_return_s - origin_s + vehicle.turnaround_s
        row["s_per_m"], row["j_per_m"] = 1.0 / vehicle.speed_mps, vehicle.travel_j_per_m
        row["charge_power_w"], row["type"] = vehicle.charge_power_w, columns[vehicle]
        row["approach_s"] = vehicle.leg_s + vehicle.dock_s
        row["reload_s"] = vehicle.leg_s + vehicle.turnaround_s
    prices = table["j_per_m"] / dearest_j_per_m if dearest_j_per_m else 1.0
    table["price"] = np.maximum(prices, LEAST_PRICE)
    return table
