"""When to plan, and the vetted trips that have yet to leave."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from wrsn_planner.availability.outings import Outing
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.dispatch.situations import Question, Situations
from wrsn_planner.model.plan import Availability, Plan, Trip
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.timing import Delivery
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.needs import LATE_CAUTION, Needs

JOIN_GRACE_S = 10.0
"""How long the first plan waits for the whole fleet."""
MIN_REPLAN_GAP_S = 5.0
"""From one plan's arrival to asking for the next. However fast bad news comes, and however slow
the search, each plan's first trips get to leave."""
RETRY_PLAN_S = 60.0
MAX_LATE_DEPARTURE_S = 60.0
STILL_GIVEN_UP_S = 3 * 86_400.0
CHECK_EVERY_S = 1800.0
"""Silence tightens deadlines too, so the plan is checked also when no report comes."""
EARLY_S = 900.0
"""A vehicle that is ready so much sooner than was planned for may save a node that was given up."""
BUDGET_GROWTH, BUDGET_GROWTH_IN_NEED = 1.2, 1.02
"""A vehicle whose budget has grown so many times calls for a new plan. The second figure holds
while the plan gives a node up, since a little more may then reach it."""


class Departure(NamedTuple):
    """A trip that waits to leave. Its times are worked out, and vetted again, when it does."""

    vehicle: str
    depart_s: float
    deliveries: tuple[Delivery, ...]
    as_planned: Trip


class Agenda:
    def __init__(
        self, ledger: Ledger, roster: Roster, situations: Situations, now_s: float
    ) -> None:
        self._ledger, self._roster, self._situations = ledger, roster, situations
        self.queue: tuple[Departure, ...] = ()
        """Earliest first."""
        self._unsaved: tuple[str, ...] = ()
        self._untaken: tuple[str, ...] = ()
        self._named_s: dict[str, float] = {}
        """When a plan last gave up each node."""
        self.shortfall = ""
        """Why the plan gives nodes up, if it says."""
        self.replan_s = -math.inf
        self.asked: Question | None = None
        """What the policy is working on."""
        self._counted: dict[str, Availability] = {}
        """The vehicles that the plan counts on."""
        self._planned_for = roster.scenario
        self._join_by_s = now_s + JOIN_GRACE_S
        self._accepted_s = self._horizon_s = -math.inf
        self._check_s = math.inf
        self._reach_s = Reach(ledger.scenario).drive_s
        self._known_short = np.zeros(len(ledger.scenario.field), dtype=bool)

    def wake_times_s(self) -> list[float]:
        departures_s = (trip.depart_s for trip in self.queue)
        return [self.replan_s, self._join_by_s, self._overdue_s(), *departures_s]

    def given_up(self) -> list[str]:
        """The nodes that plans cannot save, but for those that have been filled since."""
        refilled_s = self._ledger.nodes.estimator.refilled_s
        index = self._ledger.scenario.field.index
        return [node for node, at_s in self._named_s.items() if refilled_s[index[node]] <= at_s]

    def take_unsaved(self) -> tuple[str, ...]:
        """Those of the latest plan, once."""
        unsaved, self._untaken = self._untaken, ()
        return unsaved

    def needed_s(self, vehicle: str) -> float:
        """When the plan next sends this vehicle off."""
        return next((trip.depart_s for trip in self.queue if trip.vehicle == vehicle), math.inf)

    def replan_soon(self, now_s: float) -> None:
        self.replan_s = min(self.replan_s, max(now_s, self._accepted_s + MIN_REPLAN_GAP_S))

    def drop(self, replan_s: float) -> None:
        """What the plan, or the one in the making, rests on no longer holds."""
        self.asked, self.queue, self.replan_s = None, (), replan_s

    def remove(self, *departures: Departure) -> None:
        self.queue = tuple(trip for trip in self.queue if trip not in departures)

    def note_reports(self, now_s: float) -> None:
        self._check_s = now_s

    def question_if_due(self, now_s: float) -> Question | None:
        """What to plan from, if it is time. Queued trips are dropped, and `accept` must follow."""
        roster = self._roster
        vehicles = {each.vehicle: each for each in roster.available(now_s)}
        if self._is_outdated(vehicles, now_s):
            self.replan_soon(now_s)
        if self.asked or now_s < self.replan_s:
            return None
        if len(vehicles) == len(roster.contacts):
            self._join_by_s = min(self._join_by_s, now_s)
        if not vehicles or roster.has_stranger_at_work() or now_s < self._join_by_s:
            return None
        self.asked, self.queue, self.replan_s = self._situations.question(now_s), (), math.inf
        self._counted, self._planned_for = vehicles, roster.scenario
        return self.asked

    def accept(self, plan: Plan | None, now_s: float) -> None:
        """Queue what the Petri net lets through. None stands for a policy that failed."""
        assert self.asked is not None, "a plan answers a question"
        scenario, situation = self.asked
        self.asked, self._accepted_s = None, now_s
        if plan is None:
            plan = Plan((), situation.now_s + RETRY_PLAN_S, self._unsaved, self.shortfall)
        vetting = vet_plan(scenario, situation, plan.trips)
        for index, reason in vetting.objections.items():
            text = f"a trip of {plan.trips[index].vehicle} is held: {reason}"
            self._ledger.events.note(now_s, "error", text)
        if vetting.objections:
            retry_s = min(plan.replan_s, situation.now_s + RETRY_PLAN_S)
            plan = dataclasses.replace(plan, replan_s=retry_s)
        passed = [trip for i, trip in enumerate(plan.trips) if i not in vetting.objections]
        passed = sorted((trip for trip in passed if trip.stops), key=lambda trip: trip.depart_s)
        outings = (Outing(scenario, situation, trip.vehicle, trip.depart_s) for trip in passed)
        self.queue = tuple(
            Departure(trip.vehicle, outing.depart_s, outing.deliveries_of(trip), trip)
            for trip, outing in zip(passed, outings, strict=True)
        )
        self._horizon_s = max(plan.replan_s, now_s + 1.0)
        has_had_news, self.replan_s = self.replan_s < math.inf, self._horizon_s
        if has_had_news:
            self.replan_soon(now_s)
        self._unsaved = tuple(dict.fromkeys((*plan.unsaved, *vetting.starving)))
        self._untaken, self.shortfall = self._unsaved, plan.shortfall
        # Which nodes a short fleet gives up shifts with each estimate, and must not be told anew.
        since_s = now_s - STILL_GIVEN_UP_S if plan.shortfall else math.inf
        self._named_s = {node: at_s for node, at_s in self._named_s.items() if at_s > since_s}
        self._named_s |= dict.fromkeys(self._unsaved, now_s)
        self._known_short = self._short_nodes(now_s)

    def _overdue_s(self) -> float:
        """When a trip that still has not left calls for a new plan.

        A slow search does not count against it, or no plan would ever be fresh enough.
        """
        first_s = self.queue[0].depart_s if self.queue else math.inf
        return max(first_s, self._accepted_s) + MAX_LATE_DEPARTURE_S

    def _is_outdated(self, vehicles: dict[str, Availability], now_s: float) -> bool:
        """The fleet has changed, a trip has not left, or a node will not last until its turn."""
        if now_s >= self._check_s and not self.asked:
            self._check_s = now_s + CHECK_EVERY_S
            if (self._short_nodes(now_s) & ~self._known_short).any():
                return True
        growth = BUDGET_GROWTH_IN_NEED if self._unsaved else BUDGET_GROWTH
        early_s = EARLY_S if self._unsaved else math.inf
        return (
            self._planned_for is not self._roster.scenario
            or vehicles.keys() != self._counted.keys()
            or any(
                vehicles[name].budget_j > growth * counted.budget_j
                or vehicles[name].ready_s < counted.ready_s - early_s
                for name, counted in self._counted.items()
            )
            or now_s >= self._overdue_s()
        )

    def _short_nodes(self, now_s: float) -> np.ndarray:
        nodes, scenario = self._ledger.nodes, self._ledger.scenario
        index, served_s = scenario.field.index, self._horizon_s + self._reach_s
        for departure in reversed(self.queue):
            for stop in departure.as_planned.stops:
                served_s[index[stop.node]] = stop.arrive_s
        # Nothing sooner can be arranged for a node that a vehicle is already bound for.
        served_s[[index[node] for node in self._ledger.free_s(now_s)]] = -math.inf
        low_s = nodes.runs_down_s(now_s, scenario.node_reserve / 2)
        # A plan that runs out before the day does is made anew in time anyway.
        if self._situations.period_ends_s(now_s) < served_s.max():
            needs = Needs(*self._situations.question(now_s))
            # A little less cautious than a policy, so that the new plan is sure to act.
            is_last_day = needs.last_period_at(0.9 * LATE_CAUTION) == 0
            low_s = np.where(is_last_day, np.minimum(low_s, needs.openings.until_s[:, 0]), low_s)
        return np.asarray((low_s < served_s) & nodes.in_service() & nodes.takes_charge(now_s))
