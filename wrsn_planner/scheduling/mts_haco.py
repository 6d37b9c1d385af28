"""The paper's policy: one slot at a time, each routed by MTS-HACO."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from wrsn_planner.model.plan import Plan, Policy, Situation, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution
from wrsn_planner.routing.solve import solve, warm_up
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.rounds import Round
from wrsn_planner.scheduling.slots import Slot, next_slot

PROBE_EFFORT = 0.05
"""Enough to tell whether a round can be served."""
SHORT_WAIT_S = 60.0
"""A vehicle may wait this long at a node for another's lease to end."""
PART_CHARGES = (0.5, 0.2)
"""When full charges would cost lives, nodes get this share of a slot's energy."""
IDLE_REPLAN_S = 3600.0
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
        now_s, lost = needs.situation.now_s, needs.names(needs.beyond_help())
        vehicles = len(needs.situation.vehicles)
        slot = self.next_slot(needs, vehicles) if vehicles else None
        if slot is None:
            return Plan((), now_s + IDLE_REPLAN_S, lost)
        if slot.decide_s > now_s + SETTLE_S:
            return Plan((), slot.decide_s, lost)

        is_held = needs.free_s[slot.rows] > slot.start_s + needs.reach.drive_s[slot.rows]
        is_urgent = needs.due_s[slot.rows] < needs.free_s[slot.rows] + 2 * SHORT_WAIT_S
        is_held &= ~is_urgent | (needs.free_s[slot.rows] > needs.ready_s + 2 * SHORT_WAIT_S)
        held, rows = slot.rows[is_held], slot.rows[~is_held]
        round_, solution, trips = self.route(self._rounds(needs, slot, rows))

        # Ask again once the trips have left, or as soon as a node that they serve, or that they
        # had to leave to others, may need a vehicle.
        replan_s = max((trip.depart_s for trip in trips), default=now_s + SHORT_WAIT_S)
        if trips:
            gained_s = self._least_life_s(round_)
            replan_s = min(replan_s, trips[0].depart_s + gained_s / 2) + SETTLE_S
        if len(held):
            wanted_s = np.maximum(needs.free_s[held], needs.due_s[held] - needs.groups.slot_s / 2)
            replan_s = min(replan_s, float((wanted_s - needs.reach.drive_s[held]).min()))
        unserved = needs.names(rows[np.array(solution.unserved, dtype=np.intp)])
        return Plan(trips, max(replan_s, now_s + SETTLE_S), lost + unserved)

    def route(self, rounds: Iterator[Round]) -> tuple[Round, RoutingSolution, tuple[Trip, ...]]:
        """The first of the rounds that can be served whole, or else the one that serves most."""
        tried: list[tuple[Round, RoutingSolution]] = []
        for round_ in rounds:
            tried.append((round_, self.solve(round_.problem(), PROBE_EFFORT)))
            if not tried[-1][1].unserved:
                break
        round_, solution = min(tried, key=lambda pair: len(pair[1].unserved))
        has_bends = bool(self.scenario.terrain.zones) and self.scenario.fleet.manoeuvre_s > 0
        while True:
            solution = self.solve(round_.problem(), 1.0, solution.routes)
            trips = round_.trips(solution.routes)
            if not has_bends or round_.lateness_s(trips) <= 0 or round_.corners >= MOST_CORNERS:
                return round_, solution, trips
            round_ = dataclasses.replace(round_, corners=max(2 * round_.corners, 0.5))

    def _rounds(self, needs: Needs, slot: Slot, rows: Rows) -> Iterator[Round]:
        """From the safest and cheapest way of serving a slot to the most desperate."""
        vehicles = sorted(needs.situation.vehicles, key=lambda spare: spare.ready_s)
        target_j, deadline_s = needs.target_j(rows), needs.deadline_s(rows)
        round_ = Round(needs, rows, slot.start_s, target_j, deadline_s, vehicles, slot.end_s)
        starts_s = sorted({slot.start_s, needs.ready_s}, reverse=True)
        if self.scenario.node_reserve > 0 and len(vehicles) > 1:
            # One vehicle stays at home, to take over from another that breaks down.
            for start_s in starts_s:
                yield dataclasses.replace(round_, start_s=start_s, vehicles=vehicles[:-1])
        for start_s in starts_s:
            yield (round_ := dataclasses.replace(round_, start_s=start_s))
        deadline_s = needs.deadline_s(rows, cushion=0.5)
        yield (round_ := dataclasses.replace(round_, deadline_s=deadline_s, end_s=math.inf))
        yield (round_ := dataclasses.replace(round_, deadline_s=needs.deadline_s(rows, cushion=0)))
        for share in PART_CHARGES:
            target_j = needs.target_j(rows, share * needs.groups.slot_s)
            yield dataclasses.replace(round_, target_j=target_j)

    def _least_life_s(self, round_: Round) -> float:
        needs, rows = round_.needs, round_.rows
        life_s = round_.target_j / needs.situation.worst_power_w[rows] - needs.cushion_s[rows]
        return min(float(life_s.min()), needs.groups.slot_s)


def make(scenario: Scenario, seed: int) -> Policy:
    warm_up(scenario.search)
    return SlotPolicy(scenario, seed)
