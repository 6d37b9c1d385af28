"""`lookahead` by the day: the calendar says who is served today, and the router in what order."""

import dataclasses
import math

import numpy as np

from wrsn_planner.model.plan import Plan
from wrsn_planner.routing.problem import Route
from wrsn_planner.scheduling.days.calendar import DayCalendar
from wrsn_planner.scheduling.mts_haco import SETTLE_S, Routed, SlotPolicy, conclude, wait
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.rounds import Round

MOST_NODES = 1000
"""The calendar's tables grow with the square of this."""
EFFORT = 0.1
LEAST_CHARGE = 0.3
"""A day that is too short makes each charge no less than this share of a whole one."""
HALVINGS = 7


class DayPlanner:
    def __init__(self, slots: SlotPolicy, rows: Rows) -> None:
        self._slots = slots
        self._calendar = DayCalendar(slots.scenario, rows, slots.seed)
        self._planned_s = -math.inf
        """The opening of the last day whose trips were planned."""

    def plan(self, needs: Needs) -> Plan:
        (opens_s, _), (next_opens_s, _) = needs.windows[:2]
        if (until_s := needs.quiet_until_s() or opens_s) > needs.situation.now_s + SETTLE_S:
            return wait(needs, until_s)
        rows = needs.waiting()
        if self._planned_s == opens_s and needs.last_window[rows].all():
            return wait(needs, next_opens_s)
        self._planned_s = opens_s
        vehicles = sorted(needs.situation.vehicles, key=lambda vehicle: vehicle.ready_s)
        trips = self._calendar.search(needs, vehicles)
        if not trips:
            # A node that is due may be waiting for a lease to end.
            held_s = needs.free_s[rows[needs.last_window[rows] == 0]].min(initial=next_opens_s)
            return wait(needs, max(held_s, needs.situation.now_s + SETTLE_S))
        rows = np.array([row for trip in trips for row in trip.rows])
        stops = iter(range(len(rows)))
        routes = tuple(Route(t.vehicle, tuple(next(stops) for _ in t.rows)) for t in trips)
        for cushion in (1.0, 0.5):
            deadline_s = needs.deadline_s(rows, cushion)
            round_ = Round(needs, rows, needs.ready_s, needs.top_j[rows], deadline_s, vehicles)
            # The router gets a little room, since another order of the stops may be longer.
            lean = _fitted(
                dataclasses.replace(round_, deadline_s=deadline_s + math.inf), routes, 0.97
            )
            lean = dataclasses.replace(lean, deadline_s=deadline_s)
            _, solution, _ = self._slots.fit(lean, EFFORT, routes)
            if not solution.unserved:
                full = _fitted(round_, solution.routes)
                routed = Routed(full, solution, full.trips(solution.routes))
                return conclude(routed, np.empty(0, np.intp))
        return self._slots.plan_for(needs)


def _fitted(round_: Round, routes: tuple[Route, ...], margin: float = 1.0) -> Round:
    """With each vehicle's charges as large as its day, its energy and the deadlines allow.

    They are cut from the top, where taper makes a joule take longest.
    """
    level_j = round_.needs.level_j(round_.rows, round_.start_s).clip(0.0, round_.target_j)
    target_j = round_.target_j.copy()
    for shift in {route.shift for route in routes}:
        own = [route for route in routes if route.shift == shift]
        stops = [stop for route in own for stop in route.stops]
        fits, too_much, share = LEAST_CHARGE, 1.0, 1.0
        for _ in range(HALVINGS):
            tried_j = level_j + share * (round_.target_j - level_j)
            if dataclasses.replace(round_, target_j=tried_j).holds(own):
                fits = share
            else:
                too_much = share
            if fits == too_much:
                break
            share = (fits + too_much) / 2
        target_j[stops] = (level_j + margin * fits * (round_.target_j - level_j))[stops]
    return dataclasses.replace(round_, target_j=target_j)
