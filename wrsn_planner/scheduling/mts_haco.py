"""The paper's policy: one slot at a time, each routed by MTS-HACO."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from wrsn_planner.model.plan import Plan, Policy, Situation
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import OpenGround
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution
from wrsn_planner.routing.solve import solve, warm_up
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.rounds import Round, Routed
from wrsn_planner.scheduling.rush import PROBE_EFFORT, by_priority, rushed_day
from wrsn_planner.scheduling.shortage import Shortage
from wrsn_planner.scheduling.slots import EASY_LOAD, MOST_LOAD, Slot, loads, next_slot
from wrsn_planner.scheduling.top_up import topped_up

FULL_EFFORT_STOPS, LEAST_EFFORT = 300, 0.4
"""A larger slot gets a shorter search for each stop, to keep a plan within seconds."""
DAY_EFFORT = 0.2
"""A day's trips have few stops and little choice."""
SHORT_WAIT_S = 90.0
"""A vehicle may wait this long at a node for another's lease to end."""
PART_CHARGES = (0.75, 0.55, 0.42, 0.32, 0.24, 0.17, 0.1)
"""When full charges would cost lives, nodes get the largest of these shares of a slot that
saves all. The steps are small so that a fleet can climb back to full charges."""
HOPELESS_LOAD = 1.2
"""Of the whole fleet's time. Above this, the nodes that must go are named while still charged."""
LASTING_SHORTFALL = "the fleet has too little time for all nodes in the long run"
IDLE_REPLAN_S = 3600.0
SHORTEST_WAIT_SHARE = 0.1
SETTLE_S = 1.0
MOST_CORNERS = 16


class SlotPolicy:
    """A variant overrides `next_slot` (who and when) or `solve` (in what order)."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed = scenario, seed

    def next_slot(self, needs: Needs, vehicles: int) -> Slot | None:
        return next_slot(needs, vehicles)

    def solve(
        self, problem: RoutingProblem, effort: float, start: Sequence[Route] = ()
    ) -> RoutingSolution:
        return solve(problem, self.scenario.search, self.seed, effort=effort, start=start)

    def plan(self, situation: Situation) -> Plan:
        return self.plan_for(Needs(self.scenario, situation))

    def plan_for(self, needs: Needs) -> Plan:
        now_s, vehicles = needs.situation.now_s, len(needs.situation.vehicles)
        slot = self.next_slot(needs, vehicles) if vehicles else None
        if slot is None:
            return Plan((), now_s + IDLE_REPLAN_S, needs.names(needs.beyond_help()))
        is_early = slot.decide_s > now_s + SETTLE_S
        plan = wait(needs, slot.decide_s) if is_early else self._serve(needs, slot)
        if slot.shortage:
            return _giving_up(plan, needs, slot.shortage.given_up, slot.shortage.in_words(needs))
        if loads(needs, needs.waiting()).sum() > HOPELESS_LOAD * len(self.scenario.vehicles):
            return _giving_up(plan, needs, _excess(needs), LASTING_SHORTFALL)
        return plan

    def _serve(self, needs: Needs, slot: Slot) -> Plan:
        (rows, held), vehicles = split_held(needs, slot), len(needs.situation.vehicles)
        if slot.shortage:
            return conclude(self._day(needs, slot, rows, slot.shortage), slot.rows, held)
        probed = self._probe(self._rounds(needs, slot, rows))
        if probed.solution.unserved:
            # Part charges carry a fleet through a rush. In a lasting overload they would only
            # spend its time on driving, so the nodes that cost most are given up instead.
            if len(costly := _excess(needs)):
                plan = self.plan_for(needs.without(costly))
                return _giving_up(plan, needs, costly, LASTING_SHORTFALL)
            if loads(needs, needs.waiting()).sum() <= EASY_LOAD * vehicles:
                probed = min(probed, self._probe(_part_charges(probed.round)), key=_unserved)
        if probed.solution.unserved and needs.situation.revives:
            probed = self._with_latecomers(probed)
        routed = self._polished(probed, len(rows), 1.0)
        if routed.solution.unserved:
            routed = by_priority(self.fit, routed)
        return conclude(routed, rows, held)

    def _day(self, needs: Needs, slot: Slot, rows: Rows, short: Shortage) -> Routed:
        is_behind = short.is_busy and len(rows)
        if is_behind or (probed := self._probe(self._rounds(needs, slot, rows))).solution.unserved:
            return rushed_day(self.fit, needs, rows, short)
        round_, routes = topped_up(probed.round, probed.solution.routes)
        probed = min(self.fit(round_, PROBE_EFFORT, routes), probed, key=_unserved)
        routed = self._polished(probed, len(rows), DAY_EFFORT)
        return routed.within_the_day() if routed.round.has_waits else routed

    def _polished(self, routed: Routed, stops: int, effort: float) -> Routed:
        effort *= float(np.clip(FULL_EFFORT_STOPS / max(stops, 1), LEAST_EFFORT, 1.0))
        return min(self.fit(routed.round, effort, routed.solution.routes), routed, key=_unserved)

    def _with_latecomers(self, routed: Routed) -> Routed:
        """Nodes that start again when charged are better served late than never."""
        deadline_s = routed.round.deadline_s.copy()
        deadline_s[list(routed.solution.unserved)] = math.inf
        return self.fit(
            dataclasses.replace(routed.round, deadline_s=deadline_s), 0.0, routed.solution.routes
        )

    def _probe(self, rounds: Iterator[Round]) -> Routed:
        """The first of the rounds that can be served whole, or else the one that serves most."""
        tried: list[Routed] = []
        for round_ in rounds:
            tried.append(self.fit(round_, PROBE_EFFORT))
            if not tried[-1].solution.unserved:
                break
        return min(tried, key=_unserved)

    def fit(self, round_: Round, effort: float, start: Sequence[Route] = ()) -> Routed:
        """Route a round, allowing for more bends until its trips are on time on the true paths."""
        is_open = isinstance(round_.ground.terrain, OpenGround) and not self.scenario.relief
        has_bends = not is_open and any(v.manoeuvre_s for v in self.scenario.vehicles.values())
        while True:
            solution = self.solve(round_.problem(), effort, start)
            trips = round_.trips(solution.routes)
            if not has_bends or round_.lateness_s(trips) <= 0 or round_.corners >= MOST_CORNERS:
                return Routed(round_, solution, trips)
            round_ = dataclasses.replace(round_, corners=max(2 * round_.corners, 0.25))
            start = solution.routes

    def _rounds(self, needs: Needs, slot: Slot, rows: Rows) -> Iterator[Round]:
        """From the safest and cheapest way of serving a slot to the most desperate."""
        vehicles = sorted(needs.situation.vehicles, key=lambda vehicle: vehicle.ready_s)
        target_j, deadline_s = needs.target_j(rows), needs.deadline_s(rows)
        round_ = Round(needs, rows, slot.start_s, target_j, deadline_s, vehicles, slot.end_s)
        if slot.shortage:
            round_ = dataclasses.replace(round_, barred=slot.shortage.barred)
        starts_s = sorted({slot.start_s, needs.ready_s}, reverse=True)
        if len(working := needs.working_vehicles()) < len(vehicles):
            for start_s in starts_s:
                yield dataclasses.replace(round_, start_s=start_s, vehicles=working)
        for start_s in starts_s:
            yield (round_ := dataclasses.replace(round_, start_s=start_s))
        deadline_s = needs.deadline_s(rows, cushion=0.5)
        yield (round_ := dataclasses.replace(round_, deadline_s=deadline_s, end_s=math.inf))
        yield dataclasses.replace(round_, deadline_s=needs.deadline_s(rows, cushion=0))


def _part_charges(round_: Round) -> Iterator[Round]:
    needs, rows = round_.needs, round_.rows
    deadline_s = needs.deadline_s(rows, cushion=0)
    for share in PART_CHARGES:
        target_j = needs.target_j(rows, share * needs.groups.slot_s)
        yield Round(needs, rows, needs.ready_s, target_j, deadline_s, round_.vehicles)


def _excess(needs: Needs) -> Rows:
    """The fewest and least important nodes without which the fleet can keep up in the long run."""
    rows = needs.waiting()
    load = loads(needs, rows)
    order = np.lexsort((load, -needs.scenario.field.priority[rows]))
    is_excess = np.cumsum(load[order]) > MOST_LOAD * len(needs.situation.vehicles)
    # An idle fleet saves nobody, so the cheapest node stays whatever it costs.
    return rows[order[1:][is_excess[1:]]]


def wait(needs: Needs, until_s: float) -> Plan:
    """Look again half way there, since reports may bring the moment forward."""
    now_s = needs.situation.now_s
    if needs.is_daily:
        return Plan((), until_s, needs.names(needs.beyond_help()))
    step_s = max((until_s - now_s) / 2, SHORTEST_WAIT_SHARE * needs.groups.slot_s, SETTLE_S)
    replan_s = now_s + step_s if now_s + 1.5 * step_s < until_s else until_s
    return Plan((), replan_s, needs.names(needs.beyond_help()))


def split_held(needs: Needs, slot: Slot) -> tuple[Rows, Rows]:
    """The slot's nodes to serve, and those to leave until another vehicle's lease has ended."""
    free_s = needs.free_s[slot.rows]
    is_held = free_s > slot.start_s + needs.reach.drive_s[slot.rows]
    is_urgent = needs.due_s[slot.rows] < free_s + SHORT_WAIT_S
    is_held &= ~is_urgent | (free_s > needs.ready_s + needs.reach.drive_s[slot.rows] + SHORT_WAIT_S)
    return slot.rows[~is_held], slot.rows[is_held]


def _giving_up(plan: Plan, needs: Needs, rows: Rows, reason: str) -> Plan:
    unsaved = tuple(dict.fromkeys((*plan.unsaved, *needs.names(rows))))
    return dataclasses.replace(plan, unsaved=unsaved, shortfall=reason) if len(rows) else plan


def conclude(routed: Routed, wanted: Rows, held: Rows) -> Plan:
    """Ask again once the trips have left, or sooner if a node may need a vehicle before that."""
    round_, solution, trips = routed
    needs, rows, slot_s = round_.needs, round_.rows, round_.needs.groups.slot_s
    now_s, served = needs.situation.now_s, [stop for r in solution.routes for stop in r.stops]
    left = np.setdiff1d(wanted, np.r_[rows[served], held])
    replan_s = now_s + (
        SHORT_WAIT_S if len(left) else max(SHORTEST_WAIT_SHARE * slot_s, SHORT_WAIT_S)
    )
    if needs.is_daily:
        # What does not fit into the rest of a day will fit no better a minute later.
        replan_s = min(needs.openings.opens_s[1], needs.next_look_s)
        left = left[needs.dies_s[left] < needs.openings.next_s[left, 0] + needs.reach.drive_s[left]]
    if trips:
        life_s = round_.target_j / needs.situation.worst_power_w[rows] - needs.cushion_s[rows]
        # A part charge may not even restore a node's margin, but its trip must still get to leave.
        gained_s = float(np.clip(life_s.min(), 0.0, slot_s))
        replan_s = min(trips[-1].depart_s, trips[0].depart_s + gained_s / 2) + SETTLE_S
    if len(held):
        wanted_s = np.maximum(needs.free_s[held], needs.due_s[held] - slot_s / 2)
        replan_s = min(replan_s, float((wanted_s - needs.reach.drive_s[held]).min()))
    unsaved = np.r_[needs.beyond_help(), left]
    return Plan(trips, float(max(replan_s, now_s + SETTLE_S)), needs.names(unsaved))


def _unserved(routed: Routed) -> int:
    return len(routed.solution.unserved)


def make(scenario: Scenario, seed: int) -> Policy:
    warm_up(scenario.search)
    return SlotPolicy(scenario, seed)
