"""With working hours: the calendar says who is served today, and the router in what order."""

import bisect
import dataclasses
import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Availability, Plan
from wrsn_planner.model.workdays import last_window
from wrsn_planner.routing.problem import Route
from wrsn_planner.scheduling.calendar.annealing import Tuning
from wrsn_planner.scheduling.calendar.patches import Calendar, Demand, Periods
from wrsn_planner.scheduling.mts_haco import SETTLE_S, Routed, SlotPolicy, conclude, wait
from wrsn_planner.scheduling.needs import SURGE, Needs, Rows
from wrsn_planner.scheduling.rounds import Round

LEAST_HORIZON, MOST_HORIZON, HORIZON_LIFETIMES = 8, 20, 2.0
TUNING = Tuning(hot=1.0, cold=0.08, reorder_share=0.045)
VISIT, SPARE_VEHICLE = 0.05, 2.0
"""The cost of a stop, and of sending the vehicle that should stay at home, in hops."""
OVERTIME_PRICE = 1.5
"""Times what a second of charging usually costs in driving."""
UPSET = 0.03
"""The chance that news brings a node's last day forward, besides that of a failed visit."""
FAR_CAUTION, CAUTION_S = 0.15, 2 * 86_400.0
"""The worst drain counts in full for this long. Before that, reports leave time to react, and
only this share of what it adds to the best estimate counts."""
EFFORT = 0.1
CHARGE_SHARES = np.linspace(0.3, 1.0, 65)
"""A day that is too short cuts each charge to one of these shares of a whole one."""


class DayPlanner:
    def __init__(self, slots: SlotPolicy, calendar: Calendar) -> None:
        self._slots, self._calendar = slots, calendar
        self._planned_s = self._failed_s = -math.inf
        """The opening of the last day that was planned, and of the last when no trip would fit."""

    def plan(self, needs: Needs) -> Plan:
        opens_s = needs.windows[0][0]
        if (until_s := needs.quiet_until_s() or opens_s) > needs.situation.now_s + SETTLE_S:
            return wait(needs, until_s)
        if self._failed_s == opens_s:
            return self._slots.plan_for(needs)
        is_due_now = (needs.last_window == 0) & _is_open(needs, 1)[:, 0]
        if self._planned_s == opens_s and not is_due_now[needs.waiting()].any():
            return _rest(needs)
        self._planned_s = opens_s

        kind_of = self._calendar.kind_of
        vehicles = sorted(needs.situation.vehicles, key=lambda v: (kind_of[v.vehicle], v.ready_s))
        periods = _periods(needs, vehicles, self._calendar.hop_m)
        self._calendar.search(needs, periods, TUNING)
        rows: list[int] = []
        routes = []
        for trip, vehicle in enumerate(periods.vehicles):
            if stops := self._calendar.first_stops(trip):
                numbers = range(len(rows), len(rows) + len(stops))
                routes.append(Route(vehicles.index(vehicle), tuple(numbers)))
                rows += stops
        if not rows:
            return _rest(needs)
        if routed := self._route(needs, vehicles, np.array(rows), tuple(routes)):
            return conclude(routed, np.empty(0, np.intp))
        plan = self._slots.plan_for(needs)
        if not plan.trips:
            self._failed_s = opens_s
        return plan

    def _route(
        self, needs: Needs, vehicles: list[Availability], rows: Rows, routes: tuple[Route, ...]
    ) -> Routed | None:
        """None if a node whose last day it is finds no place."""
        for cushion in (1.0, 0.5):
            deadline_s = needs.deadline_s(rows, cushion)
            round_ = Round(needs, rows, needs.ready_s, needs.top_j[rows], deadline_s, vehicles)
            unhurried = dataclasses.replace(round_, deadline_s=deadline_s + math.inf)
            # The router gets a little room, since another order of the stops may be longer.
            lean = dataclasses.replace(_fitted(unhurried, routes, 0.97), deadline_s=deadline_s)
            _, solution, _ = self._slots.fit(lean, EFFORT, routes)
            if solution.routes and needs.last_window[rows[list(solution.unserved)]].all():
                full = _fitted(round_, solution.routes)
                return Routed(full, solution, full.trips(solution.routes))
        return None


def _rest(needs: Needs) -> Plan:
    """Wait for the next working day, or for the end of a lease on a node that is due."""
    rows, until_s = needs.waiting(), needs.windows[1][0]
    is_held = needs.free_s[rows] > needs.ready_s + needs.reach.drive_s[rows]
    until_s = needs.free_s[rows[is_held & (needs.last_window[rows] == 0)]].min(initial=until_s)
    is_lost = ~is_held & (needs.dies_s[rows] < needs.windows[1][0] + needs.reach.drive_s[rows])
    return Plan((), float(until_s), needs.names(np.union1d(needs.beyond_help(), rows[is_lost])))


def _is_open(needs: Needs, horizon: int) -> NDArray[np.bool_]:
    """By node and day: whether it is free. Today, some vehicle must have the time for it, too."""
    starts_s = np.maximum([opens_s for opens_s, _ in needs.windows[:horizon]], needs.ready_s)
    is_open = needs.free_s[:, None] <= starts_s + needs.reach.drive_s[:, None]
    fits = np.zeros(len(is_open), dtype=bool)
    for vehicle in needs.situation.vehicles:
        own = needs.of(vehicle.vehicle)
        fits |= own.servable & (2 * own.reach.drive_s < _days_s(needs, vehicle, 1))
    is_open[:, 0] &= fits
    return np.asarray(is_open)


def _days_s(needs: Needs, vehicle: Availability, horizon: int) -> Floats:
    """For how long a vehicle may be out on each day."""
    opens_s = [opens_s for opens_s, _ in needs.windows[:horizon]]
    back_s = [needs.back_by_s(time_s) for time_s in opens_s]
    return np.asarray(back_s - np.maximum(opens_s, max(vehicle.ready_s, needs.ready_s)))


def _periods(needs: Needs, vehicles: list[Availability], hop_m: float) -> Periods:
    waiting, figure = needs.waiting(), needs.scenario.vehicle
    life_s = float(np.median(needs.groups.lifetime_s[waiting]))
    until_s = needs.ready_s + HORIZON_LIFETIMES * life_s
    horizon = sum(opens_s < until_s for opens_s, _ in needs.windows)
    horizon = min(max(horizon, LEAST_HORIZON), MOST_HORIZON, len(needs.windows) - 1)

    trips: list[tuple[int, Availability, Floats]] = []
    longest_s = []
    for vehicle in vehicles:
        # A vehicle whose energy runs out first shares its day among several trips.
        days_s, rest_s = _days_s(needs, vehicle, horizon), figure(vehicle.vehicle).turnaround_s
        budget_s = vehicle.budget_j / figure(vehicle.vehicle).charge_power_w
        count = max(round((np.median(days_s) + rest_s) / max(budget_s + rest_s, 1.0)), 1)
        limit_s = np.where(days_s > 0, ((days_s + rest_s) / count - rest_s).clip(0), -1.0)
        trips += [(turn, vehicle, limit_s) for turn in range(count)]
        longest_s.append(min(limit_s[1:].mean(), budget_s))
    _, drivers, limits_s = zip(*sorted(trips, key=lambda trip: trip[0]), strict=True)

    # What a second of charging costs in driving, were every trip full and well placed.
    usable_j, m_per_s = np.maximum(needs.top_j - needs.reserve_j, 1e-9), np.zeros(len(needs.top_j))
    full_s = needs.service_s(np.arange(len(usable_j)), needs.reserve_j, needs.top_j).clip(1e-9)
    m_per_s[waiting] = 2 * needs.reach.home_m[waiting] / max(np.mean(longest_s), 1.0)
    m_per_s[waiting] += hop_m / full_s[waiting]
    m_per_j, working = m_per_s * full_s / usable_j, needs.working_vehicles()
    return Periods(
        opens_s=np.array([opens_s for opens_s, _ in needs.windows[:horizon]]),
        vehicles=list(drivers),
        trip_m=np.array([0.0 if v in working else SPARE_VEHICLE * hop_m for v in drivers]),
        limit_s=np.column_stack(limits_s),
        is_open=_is_open(needs, horizon),
        overtime_m_per_s=OVERTIME_PRICE * float(m_per_s[waiting].mean()),
        demand=lambda rows: _demand(needs, rows, horizon, m_per_j[rows], VISIT * hop_m),
    )


def _demand(needs: Needs, rows: Rows, horizon: int, m_per_j: Floats, stop_m: float) -> Demand:
    """Every visit is taken to be at noon, and to fill the node."""
    situation, windows = needs.situation, needs.windows[: horizon + 1]
    power_w, worst_w = situation.power_w[rows, None], situation.worst_power_w[rows, None]
    top_j, noon_s = needs.top_j[rows, None], np.mean(windows, axis=1)
    from_s, was_visited = np.r_[situation.now_s, noon_s[:horizon]], np.arange(horizon + 1) > 0
    level_j = np.where(was_visited, top_j, needs.level_j(rows, situation.now_s)[:, None])
    later_j = level_j[:, None] - power_w[:, None] * (noon_s[:, None] - from_s)
    charge_s = needs.service_s(rows[:, None, None], later_j[:, :horizon], top_j[:, None])

    spare_j = np.where(was_visited, top_j - needs.reserve_j[rows, None], needs.spare_j[rows, None])
    far_w = power_w + FAR_CAUTION * (worst_w - power_w)
    with np.errstate(divide="ignore", invalid="ignore"):
        far_s = CAUTION_S + (spare_j - worst_w * CAUTION_S) / far_w
        lasts_s = np.nan_to_num(np.where(far_s > CAUTION_S, far_s, spare_j / worst_w), nan=1e300)
    set_off_by_s = from_s + lasts_s - needs.reach.drive_s[rows, None]
    expiry = last_window(windows, set_off_by_s, needs.groups.lifetime_s[rows, None], SURGE)
    # Today's rule is the one that every policy keeps.
    expiry[:, 0] = np.where(needs.last_window[rows] == 0, 0, np.maximum(expiry[:, 0], 1))
    # A charge that fails on a node's last safe day needs an extra trip.
    risk_m = (situation.failure_rate + UPSET) * 2 * needs.reach.home_m[rows]
    end_m = m_per_j[:, None] * (top_j - later_j[:, horizon])
    return Demand(expiry, charge_s, end_m, stop_m, risk_m)


def _fitted(round_: Round, routes: tuple[Route, ...], margin: float = 1.0) -> Round:
    """With each vehicle's charges as large as its day, its energy and the deadlines allow.

    They are cut from the top, where taper makes a joule take longest.
    """
    level_j = round_.needs.level_j(round_.rows, round_.start_s).clip(0.0, round_.target_j)
    lack_j, target_j = round_.target_j - level_j, round_.target_j.copy()

    def is_too_much(own: list[Route], share: float) -> bool:
        return not dataclasses.replace(round_, target_j=level_j + share * lack_j).holds(own)

    for shift in {route.shift for route in routes}:
        own = [route for route in routes if route.shift == shift]
        stops = [stop for route in own for stop in route.stops]
        fitting = bisect.bisect(CHARGE_SHARES, False, lo=1, key=partial(is_too_much, own))
        target_j[stops] = (level_j + margin * CHARGE_SHARES[fitting - 1] * lack_j)[stops]
    return dataclasses.replace(round_, target_j=target_j)
