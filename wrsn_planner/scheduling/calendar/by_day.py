"""With working hours: the calendar says who is served today, and the router in what order."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Availability, Plan
from wrsn_planner.routing.problem import Route
from wrsn_planner.scheduling.calendar.annealing import Tuning
from wrsn_planner.scheduling.calendar.patches import Calendar, Demand, Periods, mean_send_w, price
from wrsn_planner.scheduling.mts_haco import SETTLE_S, SlotPolicy, conclude, wait
from wrsn_planner.scheduling.needs import LATE_CAUTION, Needs, Rows, last_period
from wrsn_planner.scheduling.rounds import Round, Routed
from wrsn_planner.scheduling.shortage import shortage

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
ROUTER_ROOM = 0.03
"""The router gets this share of the charges' time, since another order of stops may be longer."""


class DayPlanner:
    def __init__(self, slots: SlotPolicy, calendar: Calendar) -> None:
        self._slots, self._calendar = slots, calendar
        self._planned = -math.inf, 0
        """The opening of the last day that was planned, and how many nodes were open on it."""

    def plan(self, needs: Needs) -> Plan:
        if (short := shortage(needs)).is_busy:
            return self._slots.plan_for(needs)
        openings, rows_waiting = needs.openings, needs.waiting()
        until_s = needs.quiet_until_s() or min(openings.begins_s[0], needs.next_look_s)
        if until_s > needs.situation.now_s + SETTLE_S:
            return wait(needs, float(until_s))
        is_open, (planned_s, were_open) = _is_open(needs, 1)[:, 0], self._planned
        has_thawed = openings.is_open[:, 0].sum() > 2 * were_open
        if planned_s == openings.opens_s[0] and not has_thawed:
            last = needs.last_period
            if needs.situation.cold_chance is not None:
                last = needs.last_period_at(LATE_CAUTION)
            if not (is_open & (last == 0))[rows_waiting].any():
                return _rest(needs)
        self._planned = openings.opens_s[0], openings.is_open[:, 0].sum()

        kind_of = self._calendar.kind_of
        vehicles = sorted(needs.situation.vehicles, key=lambda v: (kind_of[v.vehicle], v.ready_s))
        periods = _periods(needs, vehicles, self._calendar.hop_m)._replace(barred=short.barred)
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
            return conclude(routed, routed.round.rows, np.empty(0, np.intp))
        return self._slots.plan_for(needs)

    def _route(
        self, needs: Needs, vehicles: list[Availability], rows: Rows, routes: tuple[Route, ...]
    ) -> Routed | None:
        """None if a node whose last day it is finds no place."""
        for cushion in (1.0, 0.5):
            deadline_s = needs.deadline_s(rows, cushion)
            round_ = Round(needs, rows, needs.ready_s, needs.top_j[rows], deadline_s, vehicles)
            unhurried = dataclasses.replace(round_, deadline_s=deadline_s + math.inf)
            target_j = unhurried.fitted(round_.facing_the_thaw(routes), round_.least_j).target_j
            target_j -= ROUTER_ROOM * (target_j - needs.level_j(rows, needs.ready_s).clip(0))
            lean = dataclasses.replace(round_, target_j=target_j)
            _, solution, _ = self._slots.fit(lean, EFFORT, routes)
            if solution.routes and needs.last_period[rows[list(solution.unserved)]].all():
                return Routed(round_, solution, ()).within_the_day()
        return None


def _rest(needs: Needs) -> Plan:
    """Wait for the next working day, or for the end of a lease on a node that is due."""
    rows, until_s = needs.waiting(), min(needs.openings.opens_s[1], needs.next_look_s)
    is_held = needs.free_s[rows] > needs.ready_s + needs.reach.drive_s[rows]
    until_s = needs.free_s[rows[is_held & (needs.last_period[rows] == 0)]].min(initial=until_s)
    next_s = needs.openings.next_s[rows, 0] + needs.reach.drive_s[rows]
    is_lost = ~is_held & (needs.dies_s[rows] < next_s)
    return Plan((), float(until_s), needs.names(np.union1d(needs.beyond_help(), rows[is_lost])))


def _is_open(needs: Needs, horizon: int) -> NDArray[np.bool_]:
    """By node and day: whether it is free. Today, some vehicle must have the time for it, too."""
    starts_s = np.maximum(needs.openings.from_s[:, :horizon], needs.ready_s)
    is_open = needs.free_s[:, None] <= starts_s + needs.reach.drive_s[:, None]
    is_open &= needs.openings.is_open[:, :horizon]
    fits = np.zeros(len(is_open), dtype=bool)
    for vehicle in needs.situation.vehicles:
        own = needs.of(vehicle.vehicle)
        fits |= own.servable & (2 * own.reach.drive_s < _days_s(needs, vehicle, 1))
    is_open[:, 0] &= fits
    return np.asarray(is_open)


def _days_s(needs: Needs, vehicle: Availability, horizon: int) -> Floats:
    """For how long a vehicle may be out on each day."""
    openings, (from_s, until_s) = needs.openings, needs.openings.spans_of(vehicle)
    back_s = list(map(needs.back_by_s, openings.opens_s[:horizon], until_s))
    return np.asarray(
        np.minimum(back_s, openings.ends_s[:horizon]) - from_s[:horizon].clip(needs.ready_s)
    )


def _periods(needs: Needs, vehicles: list[Availability], hop_m: float) -> Periods:
    waiting, figure = needs.waiting(), needs.scenario.vehicle
    life_s = float(np.median(needs.groups.lifetime_s[waiting]))
    until_s = needs.ready_s + HORIZON_LIFETIMES * life_s
    opens_s = needs.openings.opens_s
    horizon = min(max((opens_s < until_s).sum(), LEAST_HORIZON), MOST_HORIZON, len(opens_s) - 1)

    trips: list[tuple[int, Availability, Floats]] = []
    longest_s, usual_day_s = [], np.median(needs.openings.closes_s - opens_s)
    for vehicle in vehicles:
        # A vehicle whose energy runs out first shares its day among several trips.
        days_s, rest_s = _days_s(needs, vehicle, horizon), figure(vehicle.vehicle).turnaround_s
        budget_s = vehicle.budget_j / mean_send_w(needs, vehicle.vehicle)
        count = max(round((usual_day_s + rest_s) / max(budget_s + rest_s, 1.0)), 1)
        limit_s = np.where(days_s > 0, ((days_s + rest_s) / count - rest_s).clip(0), -1.0)
        trips += [(turn, vehicle, limit_s) for turn in range(count)]
        longest_s.append(min(limit_s[1:].max(), budget_s))
    _, drivers, limits_s = zip(*sorted(trips, key=lambda trip: trip[0]), strict=True)

    # What a second of charging costs in driving, were every trip full and well placed.
    usable_j, m_per_s = np.maximum(needs.top_j - needs.reserve_j, 1e-9), np.zeros(len(needs.top_j))
    full_s = needs.service_s(np.arange(len(usable_j)), needs.reserve_j, needs.top_j).clip(1e-9)
    m_per_s[waiting] = 2 * needs.reach.effort_m[waiting] / max(np.mean(longest_s), 1.0)
    m_per_s[waiting] += hop_m / full_s[waiting]
    m_per_s *= price(needs, needs.reach.figure("travel_j_per_m"))
    m_per_j, working = m_per_s * full_s / usable_j, needs.working_vehicles()
    return Periods(
        opens_s=opens_s[:horizon],
        vehicles=list(drivers),
        trip_m=np.array([0.0 if v in working else SPARE_VEHICLE * hop_m for v in drivers]),
        limit_s=np.column_stack(limits_s),
        is_open=_is_open(needs, horizon),
        overtime_m_per_s=OVERTIME_PRICE * float(m_per_s[waiting].mean()),
        demand=lambda rows: _demand(needs, rows, horizon, m_per_j[rows], VISIT * hop_m),
    )


def _demand(needs: Needs, rows: Rows, horizon: int, m_per_j: Floats, stop_m: float) -> Demand:
    """Every visit is taken to be at noon, and to fill the node."""
    situation, openings = needs.situation, needs.openings
    power_w, worst_w = situation.power_w[rows, None], situation.worst_power_w[rows, None]
    top_j, noon_s = (
        needs.top_j[rows, None],
        (openings.opens_s + openings.closes_s)[: horizon + 1] / 2,
    )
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
    expiry = last_period(needs.needed_s(1.0)[rows, None, :horizon], set_off_by_s)
    # Today's rule is the one that every policy keeps.
    expiry[:, 0] = np.where(needs.last_period[rows] == 0, 0, np.maximum(expiry[:, 0], 1))
    # A charge that fails on a node's last safe day needs an extra trip.
    risk_m = (situation.failure_rate + UPSET) * 2 * needs.reach.effort_m[rows]
    risk_m *= price(needs, needs.reach.figure("travel_j_per_m")[rows])
    end_m = m_per_j[:, None] * (top_j - later_j[:, horizon])
    return Demand(expiry, charge_s, end_m, stop_m, risk_m)
