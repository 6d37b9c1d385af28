"""Turns plans into orders, and vehicles' states into the next plan's situation."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from wrsn_common.messages import Factsheet, Order, OrderV1, StopResult, VehicleState
from wrsn_common.order_versions import in_version
from wrsn_common.wire import Refused
from wrsn_planner.dispatch.agenda import Agenda, Question, name_some
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import SIGN_OF_LIFE, Ledger
from wrsn_planner.dispatch.orders import build_assignment, within_hours
from wrsn_planner.dispatch.roster import SILENCE_GRACE_S, Roster
from wrsn_planner.dispatch.supervision import cannot_wait, renew_if_late, substitute_deliveries
from wrsn_planner.estimation import history
from wrsn_planner.model.plan import Availability, Booking, Situation, Stop
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import Delivery, drive_s, time_trip
from wrsn_planner.model.workdays import Workdays, window_at
from wrsn_planner.petri.vetting import vet_plan

JOIN_GRACE_S = 10.0
"""How long the first plan waits for the whole fleet."""
RESEND_S = 2.0
EXCLUSION_S = 600.0
SET_OFF_S = 1.0
"""From an order to the first motion, which must not come after the run's end."""
SAME_TIME_S = 1e-6
CHECK_EVERY_S = 1800.0
"""Silence tightens deadlines too, so the plan is checked also when no report comes."""
UNUSED_REPORTS = {
    history.WILD: ("wild", "a reading fits neither those before it nor the next"),
    history.TOO_OLD: ("stale", f"its report is older than the {history.KEPT} that are kept"),
}


class Dispatcher:
    """`policy_follows` says whether the policy can be asked about a fleet of other figures, and
    `zero_s` is the Unix time at which the clock reads zero."""

    def __init__(
        self,
        ledger: Ledger,
        now_s: float = 0.0,
        duration_s: float = math.inf,
        policy_follows: bool = True,
        zero_s: float = 0.0,
    ) -> None:
        self.ledger = ledger
        self.agenda = Agenda(ledger, self._question)
        self._workdays = Workdays(ledger.scenario.hours, zero_s)
        self.roster = Roster(ledger, now_s)
        self.contacts = self.roster.contacts
        self.duration_s = duration_s
        self.end_s = ledger.began_s + duration_s
        self._policy_follows = policy_follows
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

    def question_if_due(self, now_s: float) -> Question | None:
        """What to plan from, if it is time. Queued trips are dropped, and a plan must follow."""
        self._watch(now_s)
        if self.agenda.asked or now_s < self.agenda.replan_s or not self._may_plan(now_s):
            return None
        self.agenda.ask(self._question(now_s), self.roster.available(now_s))
        return self.agenda.asked

    def orders_due(self, now_s: float) -> list[Order | OrderV1]:
        """New orders, updates and resends. Store the ledger's changes before sending them."""
        if now_s <= self.end_s - SET_OFF_S and not self.agenda.asked:
            self._send_substitutes(now_s)
            self._send_queued(now_s)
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
            self.end_s,
            *self.ledger.visits.retry_s.values(),
        ]
        times_s += [trip.depart_s for trip in self.agenda.queue]
        times_s.append(self.agenda.overdue_s)
        for contact in self.contacts.values():
            full_s = contact.returned_s + self.scenario.fleet.turnaround_s
            times_s += [contact.silent_at_s, contact.excluded_until_s, full_s]
        for assignment in self.ledger.assignments.values():
            times_s.append(self._resend_s(assignment))
            if self._is_stalled(assignment, now_s):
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
                home_s = drive_s(self.scenario, state.position_m, assignment.order.berth_m)
                if math.isfinite(home_s):
                    assignment.return_s = now_s + home_s
            return
        renew_if_late(ledger, assignment, state)
        halted = state.mode in ("paused", "fault")
        if halted and cannot_wait(ledger, assignment, now_s) and assignment.withdraw():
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

    def _is_stalled(self, assignment: Assignment, now_s: float) -> bool:
        """No news can be expected of this order."""
        contact = self.contacts[assignment.order.vehicle]
        ignored = contact.state is not None and contact.state.order_id != assignment.order.order_id
        return contact.silent or (ignored and now_s >= assignment.order.issued_s + SILENCE_GRACE_S)

    def _watch(self, now_s: float) -> None:
        """Notice what changes by time passing, and whatever outdates the plan."""
        ledger, agenda = self.ledger, self.agenda
        for name, contact in self.contacts.items():
            if not contact.silent and now_s >= contact.silent_at_s:
                contact.silent = True
                ledger.note(now_s, "error", f"{name} is silent")
        for name, assignment in list(ledger.assignments.items()):
            if not self._is_stalled(assignment, now_s):
                continue
            leased = sum(1 for _ in assignment.leases(now_s))
            lapsed = len(assignment.order.stops) - len(assignment.results) - leased
            if lapsed > assignment.lapsed:
                assignment.lapsed = lapsed
                if not assignment.handed_over:
                    agenda.replan_soon(now_s)
            if not self.contacts[name].silent:
                self.contacts[name].excluded_until_s = now_s + EXCLUSION_S
                if not leased:
                    ledger.note(now_s, "error", f"{name} did not take its order")
                    ledger.close(assignment)
        for node in [node for node, retry_s in ledger.visits.retry_s.items() if now_s >= retry_s]:
            del ledger.visits.retry_s[node]
            agenda.replan_soon(now_s)
        if self.roster.refigure(now_s):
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
        return usable > 0 and self._join_by_s <= now_s <= self.end_s

    def _question(self, now_s: float) -> Question:
        scenario = self.scenario if self._policy_follows else self.ledger.scenario
        return Question(scenario, self._situation(scenario, now_s))

    def _situation(self, scenario: Scenario, now_s: float) -> Situation:
        ledger, fleet = self.ledger, scenario.fleet
        bookings = [
            Booking(Stop(node, now_s, 0.0), at_s)
            for node, at_s in ledger.visits.retry_s.items()
            if node in scenario.field.index
        ]
        for stop, until_s in ledger.leases(now_s):
            charge_s = 0.0 if stop.withdrawn else stop.send_j / fleet.charge_power_w
            bookings.append(Booking(Stop(stop.node, max(stop.arrive_s, now_s), charge_s), until_s))
        vehicles = self.roster.available(now_s)
        if fleet.travel_j_per_m < self.scenario.fleet.travel_j_per_m:
            # The policy takes driving for cheaper than it is, so it gets less to spend.
            share = fleet.travel_j_per_m / self.scenario.fleet.travel_j_per_m
            vehicles = [dataclasses.replace(v, budget_j=v.budget_j * share) for v in vehicles]
        estimator, least_j = (
            ledger.estimator,
            ledger.revives * SIGN_OF_LIFE * scenario.field.capacity_j,
        )
        return Situation(
            now_s=now_s,
            energy_j=np.maximum(ledger.energy_j(now_s), least_j),
            power_w=np.maximum(estimator.power_w, 0.0),
            worst_power_w=estimator.worst_power_w(now_s),
            vehicles=tuple(vehicles),
            bookings=tuple(bookings),
            doubt_j=estimator.doubt_j(now_s),
            efficiency=estimator.efficiency,
            windows=self._workdays.windows(now_s),
            revives=ledger.revives,
            taper_scale=ledger.visits.taper_scale,
            failure_rate=ledger.visits.failure_rate,
        )

    def _send_substitutes(self, now_s: float) -> None:
        ledger = self.ledger
        for name, silent in list(ledger.assignments.items()):
            if silent.handed_over or not self._is_stalled(silent, now_s):
                continue
            needed_s = {trip.vehicle: trip.depart_s for trip in reversed(self.agenda.queue)}
            idle = self.roster.at_berth(now_s).values()
            other = max(idle, key=lambda v: needed_s.get(v.vehicle, math.inf), default=None)
            if other is None:
                continue
            deliveries = substitute_deliveries(self.scenario, ledger, silent, other, now_s)
            if not deliveries or self._try_to_send(other, deliveries, now_s, replaces=name):
                continue
            silent.withdraw()
            silent.handed_over = True
            ledger.touch(silent)
            ledger.note(now_s, "warning", f"{other.vehicle} takes over from {name}")
            self.agenda.queue = []
            self.agenda.replan_soon(now_s)

    def _send_queued(self, now_s: float) -> None:
        due = [trip for trip in self.agenda.queue if trip.depart_s <= now_s + SAME_TIME_S]
        idle = self.roster.at_berth(now_s) if due else {}
        for departure in due:
            if vehicle := idle.pop(departure.vehicle, None):
                self.agenda.queue.remove(departure)
                if objection := self._try_to_send(vehicle, departure.deliveries, now_s):
                    text = f"a trip of {vehicle.vehicle} is planned again: {objection}"
                    self.ledger.note(now_s, "info", text)
                    self.agenda.replan_soon(now_s)

    def _try_to_send(
        self,
        vehicle: Availability,
        deliveries: Sequence[Delivery],
        now_s: float,
        replaces: str | None = None,
    ) -> str | None:
        """Time the trip from now, vet it, and order exactly that. Returns any objection."""
        ledger, scenario, name = self.ledger, self.scenario, vehicle.vehicle
        free_s = ledger.free_s(now_s)
        deliveries = [
            Delivery(d.node, d.send_j, max(d.not_before_s, free_s.get(d.node, -math.inf)))
            for d in deliveries
        ]
        situation = self._situation(scenario, now_s)
        is_open = now_s >= window_at(situation.windows, now_s)[0] - SAME_TIME_S
        kept = within_hours(scenario, name, deliveries, situation) if is_open else []
        if not kept:
            return "it would be out after hours"
        trip = time_trip(scenario, name, now_s, kept, situation)
        if objections := vet_plan(scenario, situation, [trip]).objections:
            return objections[0]
        if left := [delivery.node for delivery in deliveries[len(kept) :]]:
            ledger.note(now_s, "warning", f"{name} has no time today for {name_some(left)}")
            self.agenda.replan_soon(now_s)
        contact, order_id = self.contacts[name], ledger.last_order_id[name] + 1
        power_w = (contact.figures or ledger.scenario.fleet).charge_power_w
        assignment = build_assignment(scenario, situation, trip, kept, order_id, power_w)
        assignment.order_version, assignment.replaces = contact.order_version, replaces
        ledger.open(assignment)
        nodes = f"{len(trip.stops)} nodes" if trip.stops[1:] else trip.stops[0].node
        ledger.note(now_s, "info", f"{name} leaves to charge {nodes}")
        contact.silent_at_s = min(contact.silent_at_s, now_s + SILENCE_GRACE_S)
        return None

    def _resend_s(self, assignment: Assignment) -> float:
        contact = self.contacts[assignment.order.vehicle]
        if contact.silent or assignment.acknowledged_update >= assignment.order.update:
            return math.inf
        return contact.sent_s + RESEND_S
