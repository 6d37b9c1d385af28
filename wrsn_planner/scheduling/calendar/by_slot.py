"""Without working hours: the calendar says who joins the next slot, and the router when it begins.

Figures called shares are shares of the shortest lifetime, the paper's l_min.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Plan
from wrsn_planner.routing.problem import Route
from wrsn_planner.scheduling.calendar.annealing import Tuning
from wrsn_planner.scheduling.calendar.patches import Calendar, Demand, Periods
from wrsn_planner.scheduling.mts_haco import (
    SETTLE_S,
    SlotPolicy,
    conclude,
    split_held,
    wait,
)
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.rounds import Round, Routed
from wrsn_planner.scheduling.slots import Slot, next_slot

PERIOD_SHARE = 0.95
"""From one slot to the next."""
TOUR_SHARE = 0.1
"""The calendar does not know where in a tour a node will be, so it keeps this much in hand."""
TURN_SHARE = 0.35
"""A node that was filled less than this ago has had its turn in this slot. A slot is planned anew
whenever a vehicle is late, and must then go on with the other nodes."""
EARLY_SHARES = (-0.02, 0.03, 0.1, 0.25)
"""Starts to route for, before the expected one. An earlier start frees the order of the stops."""
STAGGER_SHARE = 0.15
"""The most that one vehicle of a slot leaves after another, or after the expected start."""
LEAN_SHARE = 0.35
"""What a lean charge gives beyond the node's next turn."""
HURRY_PRICE = 0.5
"""What leaving a second sooner costs, in the calendar's metres a second. It is under one because
a slot that repeats the last one's order is no nearer to it for having begun early."""
LEAN_PRICE = 0.05
"""Likewise for a joule left for later, in the calendar's metres a joule."""
DRAFT_EFFORT, FINAL_EFFORT = 0.1, 0.4
MANY_STOPS = 300
"""In a larger slot some node always has a tight deadline, so one start is tried."""
LEAST_HORIZON, MOST_HORIZON, HORIZON_LIFETIMES = 10, 48, 2.5
TUNING = Tuning(hot=0.3, cold=0.02, reorder_share=0.4)
VISIT, WORTH = 0.02, 0.8
"""The cost of a stop, and the worth of a full charge at the horizon, in hops."""


class SlotPlanner:
    def __init__(self, slots: SlotPolicy, calendar: Calendar) -> None:
        self._slots, self._calendar = slots, calendar

    def plan(self, needs: Needs) -> Plan:
        slot = next_slot(needs, len(needs.situation.vehicles))
        assert slot is not None, "some node is waiting"
        decide_s = min(slot.decide_s, slot.start_s - max(EARLY_SHARES) * needs.groups.slot_s)
        if decide_s > needs.situation.now_s + SETTLE_S:
            return wait(needs, decide_s)
        chosen, next_turn = self._choose(needs, slot)
        rows, held = split_held(needs, dataclasses.replace(slot, rows=chosen))
        routed = self._route(needs, slot, rows, next_turn[rows]) if len(rows) else None
        return conclude(routed, rows, held) if routed else self._slots.plan_for(needs)

    def _choose(self, needs: Needs, slot: Slot) -> tuple[Rows, Floats]:
        """The nodes of the calendar's first slot, and how many slots off each node's next is.

        Each kind of vehicle makes one tour a slot, of any length: the router cuts it into trips.
        """
        waiting, slot_s, hop_m = needs.waiting(), needs.groups.slot_s, self._calendar.hop_m
        period_s, kept_s = PERIOD_SHARE * slot_s, TOUR_SHARE * slot_s
        gap = np.floor((needs.groups.lifetime_s - kept_s) / period_s).clip(1, 2**30)
        first_by = np.floor((needs.due_s - slot.start_s - kept_s) / period_s).clip(0, gap)
        first_by[slot.crowd] = 0
        lifetimes = HORIZON_LIFETIMES * np.quantile(gap[waiting], 0.9)
        horizon = int(np.clip(lifetimes, LEAST_HORIZON, MOST_HORIZON))
        weakest_first = sorted(needs.situation.vehicles, key=lambda vehicle: vehicle.budget_j)
        strongest = {self._calendar.kind_of[vehicle.vehicle]: vehicle for vehicle in weakest_first}
        is_open = np.ones((len(gap), horizon), dtype=bool)
        is_open[:, 0] = needs.due_s - slot.start_s < needs.groups.lifetime_s - TURN_SHARE * slot_s
        is_open[slot.crowd, 0] = True

        def demand(rows: Rows) -> Demand:
            expiry = np.c_[first_by[rows], np.arange(horizon) + gap[rows, None]]
            end_m = -WORTH * hop_m * expiry / gap[rows, None]
            no_time_s = np.zeros((len(rows), horizon, horizon + 1))
            return Demand(expiry, no_time_s, end_m, VISIT * hop_m, risk_m=np.zeros(len(rows)))

        periods = Periods(
            opens_s=slot.start_s + period_s * np.arange(horizon),
            vehicles=[strongest[kind] for kind in sorted(strongest)],
            trip_m=np.zeros(len(strongest)),
            limit_s=np.full((horizon, len(strongest)), math.inf),
            is_open=is_open,
            overtime_m_per_s=0.0,
            demand=demand,
        )
        visits = self._calendar.search(needs, periods, TUNING)
        later = visits[:, 1:]
        next_turn = np.where(later.any(axis=1), 1 + later.argmax(axis=1), gap)
        return np.flatnonzero(visits[:, 0]), next_turn

    def _route(self, needs: Needs, slot: Slot, rows: Rows, next_turn: Floats) -> Routed | None:
        """Try several starts, then lean charges. None if no try serves every node."""
        slot_s, vehicles = needs.groups.slot_s, needs.working_vehicles()
        full_j, deadline_s = needs.target_j(rows), needs.deadline_s(rows)
        lean_j = needs.target_j(rows, (next_turn * PERIOD_SHARE + LEAN_SHARE) * slot_s)
        full = Round(needs, rows, slot.start_s, full_j, deadline_s, vehicles, slot.end_s)
        metres_per_s = self._calendar.totals["length_m"].sum(1).mean() / (PERIOD_SHARE * slot_s)
        metres_per_j = metres_per_s / max(needs.situation.power_w[needs.waiting()].sum(), 1e-12)

        def cost_m(routed: Routed) -> float:
            hurry_m = HURRY_PRICE * metres_per_s * (slot.start_s - routed.round.start_s)
            lean_m = LEAN_PRICE * metres_per_j * (full_j - routed.round.target_j).sum()
            return float(routed.solution.distance_m + hurry_m + lean_m)

        has_choice = len(rows) <= MANY_STOPS and slot.start_s > needs.ready_s
        shares = EARLY_SHARES if has_choice else (0.0,)
        starts_s = dict.fromkeys(max(slot.start_s - s * slot_s, needs.ready_s) for s in shares)
        tries = [dataclasses.replace(full, start_s=start_s) for start_s in starts_s]
        tries.append(dataclasses.replace(tries[-1], target_j=np.minimum(lean_j, full_j)))
        drafts: list[Routed] = []
        for round_ in tries:
            start = drafts[-1].solution.routes if drafts else ()
            if draft := self._fit(round_, slot, DRAFT_EFFORT, start, 0.0):
                drafts.append(draft)
        if not drafts:
            return None
        best = min(drafts, key=cost_m)
        stagger_s = STAGGER_SHARE * slot_s
        return self._fit(best.round, slot, FINAL_EFFORT, best.solution.routes, stagger_s) or best

    def _fit(
        self, round_: Round, slot: Slot, effort: float, start: Sequence[Route], stagger_s: float
    ) -> Routed | None:
        """Route a round, and then put it off for as long as its deadlines allow."""
        round_, solution, trips = self._slots.fit(round_, effort, start)
        if solution.unserved:
            return None
        if slot.start_s <= round_.needs.ready_s or len(slot.crowd):
            # A fleet that is behind, or has a crowd of nodes ahead of it, has no time to give away.
            return Routed(round_, solution, trips)
        latest_s, routes = round_.latest_departures(solution.routes)
        slot_s = round_.needs.groups.slot_s
        limit_s = min(*latest_s.values(), slot.start_s + STAGGER_SHARE * slot_s) + stagger_s
        round_ = round_.postponed({shift: min(s, limit_s) for shift, s in latest_s.items()})
        solution = dataclasses.replace(solution, routes=tuple(routes))
        return Routed(round_, solution, round_.trips(routes))
