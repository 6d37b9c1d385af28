"""Turns plans into orders, and vehicles' states into the next plan's situation."""

import math

from wrsn_common.messages import Factsheet, Order, OrderV1, StopResult, VehicleState
from wrsn_common.order_versions import in_version
from wrsn_common.wire import Refused
from wrsn_planner.dispatch.agenda import Agenda, Question
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.departures import Departures
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.dispatch.situations import Situations
from wrsn_planner.dispatch.supervision import cannot_wait, renew_if_late
from wrsn_planner.dispatch.watch import Watch
from wrsn_planner.estimation import history
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import drive_s

JOIN_GRACE_S = 10.0
"""How long the first plan waits for the whole fleet."""
RESEND_S = 2.0
EXCLUSION_S = 600.0
SET_OFF_S = 1.0
"""From an order to the first motion, which must not come after the run's end."""
CHECK_EVERY_S = 1800.0
"""Silence tightens deadlines too, so the plan is checked also when no report comes."""
UNUSED_REPORTS = {
    history.WILD: ("wild", "a reading fits neither those before it nor the next"),
    history.TOO_OLD: ("stale", f"its report is older than the {history.KEPT} that are kept"),
}


class Dispatcher:
    """`policy_follows` and `zero_s` are as for `Situations`."""

    def __init__(
        self,
        ledger: Ledger,
        now_s: float = 0.0,
        duration_s: float = math.inf,
        policy_follows: bool = True,
        zero_s: float = 0.0,
    ) -> None:
        self.ledger = ledger
        self.roster = Roster(ledger, now_s)
        self.contacts = self.roster.contacts
        self.situations = Situations(ledger, self.roster, policy_follows, zero_s)
        self.agenda = Agenda(ledger, self.situations.question)
        self._departures = Departures(ledger, self.roster, self.agenda, self.situations)
        self.watch = Watch(ledger, self.contacts, now_s)
        self.duration_s, self.zero_s = duration_s, zero_s
        self.end_s = ledger.began_s + duration_s
        self._join_by_s = now_s + JOIN_GRACE_S
        self._check_s = math.inf

    @property
    def scenario(self) -> Scenario:
        """With the figures that trips are timed by."""
        return self.roster.scenario

    def on_reports(self, reports: Reports, now_s: float) -> list[Refused]:
        """Returns what could not be used."""
        field = self.scenario.field
        leased = [field.index[node] for node in self.ledger.free_s(now_s)]
        fates = self.ledger.estimator.report(reports, leased)
        self._check_s = now_s
        return [
            Refused(code, f"{field.ids[row]}: {cause}")
            for fate, (code, cause) in UNUSED_REPORTS.items()
            for row in reports.rows[fates == fate]
        ]

    def on_factsheet(self, factsheet: Factsheet, now_s: float) -> None:
        """Raises Refused, and then changes nothing."""
        self.roster.hear_factsheet(factsheet, now_s)

    def on_state(self, state: VehicleState, now_s: float) -> None:
        """Raises Refused, and then changes nothing."""
        name, ledger = state.vehicle, self.ledger
        self.roster.hear_state(state, now_s)
        ledger.last_order_id[name] = max(ledger.last_order_id[name], state.order_id)
        assignment = ledger.assignments.get(name)
        if assignment and assignment.order.order_id == state.order_id:
            self._follow(assignment, state, now_s)
        else:
            self.roster.follow_strange_trip(state, now_s)

    def question_if_due(self, now_s: float) -> Question | None:
        """What to plan from, if it is time. Queued trips are dropped, and a plan must follow."""
        self._notice_time(now_s)
        if self.agenda.asked or now_s < self.agenda.replan_s or not self._may_plan(now_s):
            return None
        self.agenda.ask(self.situations.question(now_s), self.roster.available(now_s))
        return self.agenda.asked

    def orders_due(self, now_s: float) -> list[Order | OrderV1]:
        """New orders, updates and resends. Store the ledger's changes before sending them."""
        is_held = self.agenda.asked or self.roster.has_stranger_at_work()
        if now_s <= self.end_s - SET_OFF_S and not is_held:
            self._departures.send_substitutes(now_s)
            self._departures.send_queued(now_s)
            self._departures.send_errand(now_s)
        due = []
        for name, assignment in self.ledger.assignments.items():
            contact, order = self.contacts[name], assignment.order
            is_new = contact.sent_update != (order.order_id, order.update)
            if is_new or now_s >= self._resend_s(assignment):
                contact.sent_update, contact.sent_s = (order.order_id, order.update), now_s
                due.append(in_version(order, assignment.order_version))
        return due

    def next_wake_s(self, now_s: float) -> float:
        """When there is next something to do, if no news comes first."""
        times_s = [
            self.agenda.replan_s,
            self._join_by_s,
            self._departures.errand_s,
            self.end_s,
            *self.ledger.visits.retry_s.values(),
        ]
        times_s += [trip.depart_s for trip in self.agenda.queue]
        times_s.append(self.agenda.overdue_s)
        for name, contact in self.contacts.items():
            full_s = contact.returned_s + self.scenario.vehicle(name).turnaround_s
            times_s += [contact.silent_at_s, contact.excluded_until_s, full_s]
        for assignment in self.ledger.assignments.values():
            times_s.append(self._resend_s(assignment))
            if self.roster.is_stalled(assignment, now_s):
                times_s += [until_s for _, until_s in assignment.leases(now_s)]
        return min((time_s for time_s in times_s if time_s > now_s), default=math.inf)

    def is_finished(self, now_s: float) -> bool:
        """The run is over, and every vehicle that can come home has."""
        return now_s >= self.end_s and all(
            self.contacts[name].is_held_up for name in self.ledger.assignments
        )

    def _follow(self, assignment: Assignment, state: VehicleState, now_s: float) -> None:
        ledger = self.ledger
        for result in ledger.record(assignment, state, now_s):
            self._react(assignment, result, now_s)
        if len(assignment.results) == len(assignment.order.stops):
            if state.returned_s is not None or state.departed_s is None:
                ledger.close(assignment)
            elif assignment.results[-1].outcome == "skipped" and state.position_m:
                home_s = drive_s(
                    self.scenario, state.vehicle, state.position_m, assignment.order.berth_m
                )
                if math.isfinite(home_s):
                    assignment.return_s = now_s + home_s
            return
        renew_if_late(self.scenario, ledger, assignment, state)
        halted = state.mode in ("paused", "fault")
        if halted and cannot_wait(self.scenario, ledger, assignment, now_s):
            assignment.withdraw()
            ledger.touch(assignment)
            ledger.note(now_s, "warning", f"{state.vehicle} is halted; others take its stops")

    def _react(self, assignment: Assignment, result: StopResult, now_s: float) -> None:
        stop = assignment.order.stops[result.index]
        is_short = self.roster.check_charger(assignment, result, now_s)
        if result.outcome != "charged" or is_short:
            self.agenda.replan_soon(now_s)
        elif assignment.handed_over:
            for other in self.ledger.assignments.values():
                if other.replaces == assignment.order.vehicle and other.withdraw({stop.node}):
                    self.ledger.touch(other)

    def _notice_time(self, now_s: float) -> None:
        """Notice what changes by time passing, and whatever outdates the plan."""
        ledger, agenda = self.ledger, self.agenda
        for contact in self.contacts.values():
            contact.silent |= now_s >= contact.silent_at_s
        for name, assignment in list(ledger.assignments.items()):
            if not self.roster.is_stalled(assignment, now_s):
                continue
            leased = sum(1 for _ in assignment.leases(now_s))
            lapsed = len(assignment.order.stops) - len(assignment.results) - leased
            if lapsed > assignment.lapsed:
                assignment.lapsed = lapsed
                if not assignment.handed_over:
                    agenda.replan_soon(now_s)
            if not (contact := self.contacts[name]).silent:
                contact.ignores_orders, contact.excluded_until_s = True, now_s + EXCLUSION_S
                if not leased:
                    ledger.close(assignment)
        for node in [node for node, retry_s in ledger.visits.retry_s.items() if now_s >= retry_s]:
            del ledger.visits.retry_s[node]
            agenda.replan_soon(now_s)
        if self.roster.refigure():
            agenda.replan_soon(now_s)
        budgets_j = {v.vehicle: v.budget_j for v in self.roster.available(now_s)}
        if agenda.budgets_j.keys() != budgets_j.keys() or any(
            budget_j > 1.25 * agenda.budgets_j[name] for name, budget_j in budgets_j.items()
        ):
            agenda.replan_soon(now_s)
        if now_s >= agenda.overdue_s:
            agenda.replan_soon(now_s)
        if now_s >= self._check_s and not agenda.asked:
            self._check_s = now_s + CHECK_EVERY_S
            agenda.check_against_reports(now_s)

    def _may_plan(self, now_s: float) -> bool:
        usable = len(self.roster.available(now_s))
        if usable == len(self.contacts):
            self._join_by_s = min(self._join_by_s, now_s)
        is_free = usable > 0 and not self.roster.has_stranger_at_work()
        return is_free and self._join_by_s <= now_s <= self.end_s

    def _resend_s(self, assignment: Assignment) -> float:
        contact = self.contacts[assignment.order.vehicle]
        if contact.silent or assignment.acknowledged_update >= assignment.order.update:
            return math.inf
        return contact.sent_s + RESEND_S
