"""Turns plans into orders, and vehicles' states into the next plan's situation.

It has no clock, thread or transport of its own, so it serves `wrsn simulate` and the live fleet
alike. Whenever news has come in, and at `next_wake_s`, the caller does:

    if situation := dispatcher.situation_if_due(now_s):
        dispatcher.accept(policy.plan(situation), now_s)   # or later, from another thread's result
    for order in dispatcher.orders_due(now_s):
        send(order)
"""

import math

import numpy as np

from wrsn_common.messages import Order, StopResult, VehicleState
from wrsn_common.records import Floats
from wrsn_common.wire import Refused
from wrsn_planner.dispatch.agenda import Agenda, shifted
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.orders import build_order, spend_j, time_trip
from wrsn_planner.dispatch.roster import SILENCE_GRACE_S, Contact
from wrsn_planner.dispatch.supervision import cannot_wait, renew_if_late, substitute_trip
from wrsn_planner.model.plan import Availability, Booking, Plan, Situation, Stop, Trip
from wrsn_planner.model.timing import drive_s
from wrsn_planner.petri.vetting import vet_plan

JOIN_GRACE_S = 10.0
"""How long the first plan waits for the whole fleet."""
RESEND_S = 2.0
BENCH_S = 600.0
SET_OFF_S = 1.0
"""From an order to the first motion, which must not come after the run's end."""
SAME_TIME_S = 1e-6


class Dispatcher:
    def __init__(self, ledger: Ledger, now_s: float = 0.0, duration_s: float = math.inf) -> None:
        self.ledger = ledger
        self.agenda = Agenda(ledger)
        self.scenario = ledger.scenario
        self.duration_s = duration_s
        self.end_s = ledger.epoch_s + duration_s
        names = self.scenario.fleet.names
        self.contacts = {name: Contact(now_s + SILENCE_GRACE_S) for name in names}
        self._join_by_s = now_s + JOIN_GRACE_S
        self._unchecked_reports = False

    def on_node_report(self, node: str, energy_j: float, time_s: float) -> None:
        row = self.scenario.field.index.get(node)
        if row is None:
            raise Refused("unknown_node", f"{node[:100]!r} is not in the node table")
        if not math.isfinite(energy_j) or energy_j < 0:
            raise Refused("malformed", f"{node} reports {energy_j} J")
        self.ledger.estimator.report(row, energy_j, time_s - self.ledger.epoch_s)
        self._unchecked_reports = True

    def on_field_report(self, energy_j: Floats, time_s: float) -> None:
        """Every node at once, in the field's order."""
        rows = np.arange(len(energy_j))
        self.ledger.estimator.report_many(rows, energy_j, time_s - self.ledger.epoch_s)
        self._unchecked_reports = True

    def on_state(self, state: VehicleState, now_s: float) -> None:
        """Raises Refused, and then changes nothing."""
        name, ledger = state.vehicle, self.ledger
        contact = self.contacts.get(name)
        if contact is None:
            raise Refused("unknown_vehicle", f"{name!r} is not in the fleet")
        before, was_silent = contact.state, contact.silent
        contact.hear(state, now_s)
        if was_silent:
            ledger.note(now_s, "info", f"{name} is in contact")
        for fault in state.faults:
            if before is None or fault not in before.faults:
                ledger.note(now_s, "error", f"{name}: {fault}")
        if state.refusal and (before is None or before.refusal != state.refusal):
            ledger.note(now_s, "warning", f"{name} refused a message: {state.refusal.code}")
        ledger.last_order_id[name] = max(ledger.last_order_id[name], state.order_id)
        assignment = ledger.assignments.get(name)
        if assignment and assignment.order.order_id == state.order_id:
            self._follow(assignment, state, now_s)

    def situation_if_due(self, now_s: float) -> Situation | None:
        """What to plan from, if it is time. Queued trips are dropped, and `accept` must follow."""
        self._watch(now_s)
        if self.agenda.asked or now_s < self.agenda.replan_s or not self._may_plan(now_s):
            return None
        self.agenda.ask(self._situation(now_s))
        return self.agenda.asked

    def accept(self, plan: Plan | None, now_s: float) -> None:
        self.agenda.accept(plan, now_s)

    def orders_due(self, now_s: float) -> list[Order]:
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
                due.append(order)
        return due

    def next_wake_s(self, now_s: float) -> float:
        """When there is next something to do, if no news comes first."""
        times_s = [self.agenda.replan_s, self._join_by_s, self.end_s, *self.ledger.retry_s.values()]
        times_s += [trip.depart_s for trip in self.agenda.queue]
        times_s.append(self.agenda.overdue_s)
        for contact in self.contacts.values():
            full_s = contact.returned_s + self.scenario.fleet.turnaround_s
            times_s += [contact.silent_at_s, contact.benched_until_s, full_s]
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
        if result.outcome != "charged":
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
                self.contacts[name].benched_until_s = now_s + BENCH_S
                if not leased:
                    ledger.note(now_s, "error", f"{name} did not take its order")
                    ledger.close(assignment)
        for node in [node for node, retry_s in ledger.retry_s.items() if now_s >= retry_s]:
            del ledger.retry_s[node]
            agenda.replan_soon(now_s)
        spares = self._available(now_s)
        if agenda.budgets_j.keys() != {spare.vehicle for spare in spares} or any(
            spare.budget_j > 1.25 * agenda.budgets_j[spare.vehicle] for spare in spares
        ):
            agenda.replan_soon(now_s)
        if now_s >= agenda.overdue_s:
            agenda.replan_soon(now_s)
        if self._unchecked_reports and not agenda.asked:
            self._unchecked_reports, ledger.changes.estimates = False, True
            agenda.check_against_reports(now_s)

    def _may_plan(self, now_s: float) -> bool:
        usable = len(self._available(now_s))
        if usable == len(self.contacts):
            self._join_by_s = min(self._join_by_s, now_s)
        return usable > 0 and self._join_by_s <= now_s <= self.end_s

    def _available(self, now_s: float) -> list[Availability]:
        spares = []
        for name, contact in self.contacts.items():
            assignment = self.ledger.assignments.get(name)
            if contact.state and contact.is_usable(assignment, now_s):
                back_s = max(assignment.return_s, now_s) if assignment else contact.returned_s
                ready_s = max(back_s + self.scenario.fleet.turnaround_s, now_s)
                spares.append(Availability(name, ready_s, contact.state.budget_j))
        return spares

    def _at_berth(self, now_s: float) -> dict[str, Availability]:
        return {
            spare.vehicle: spare
            for spare in self._available(now_s)
            if spare.vehicle not in self.ledger.assignments and spare.ready_s <= now_s
        }

    def _situation(self, now_s: float) -> Situation:
        ledger, epoch_s = self.ledger, self.ledger.epoch_s
        bookings = [
            Booking(Stop(node, now_s - epoch_s, 0.0), retry_s - epoch_s)
            for node, retry_s in ledger.retry_s.items()
        ]
        for assignment in ledger.assignments.values():
            for stop, until_s in assignment.leases(now_s):
                arrive_s = max(stop.arrive_s, now_s) - epoch_s
                charge_s = 0.0 if stop.withdrawn else stop.charge_s
                bookings.append(Booking(Stop(stop.node, arrive_s, charge_s), until_s - epoch_s))
        return Situation(
            now_s=now_s - epoch_s,
            energy_j=ledger.energy_j(now_s),
            power_w=ledger.estimator.power_w.copy(),
            worst_power_w=ledger.estimator.worst_power_w.copy(),
            vehicles=tuple(
                Availability(spare.vehicle, spare.ready_s - epoch_s, spare.budget_j)
                for spare in self._available(now_s)
            ),
            bookings=tuple(bookings),
        )

    def _send_substitutes(self, now_s: float) -> None:
        ledger = self.ledger
        for name, silent in list(ledger.assignments.items()):
            if silent.handed_over or not self._is_stalled(silent, now_s):
                continue
            needed_s = {trip.vehicle: trip.depart_s for trip in reversed(self.agenda.queue)}
            spares = self._at_berth(now_s).values()
            spare = max(spares, key=lambda s: needed_s.get(s.vehicle, math.inf), default=None)
            trip = spare and substitute_trip(ledger, silent, spare, now_s)
            if not trip:
                continue
            in_run_time = (shifted(trip, -ledger.epoch_s),)
            if vet_plan(self.scenario, self._situation(now_s), in_run_time).objections:
                continue
            self._send(trip, replaces=name)
            silent.withdraw()
            silent.handed_over = True
            ledger.touch(silent)
            ledger.note(now_s, "warning", f"{trip.vehicle} takes over from {name}")
            self.agenda.queue = []
            self.agenda.replan_soon(now_s)

    def _send_queued(self, now_s: float) -> None:
        due = [trip for trip in self.agenda.queue if trip.depart_s <= now_s + SAME_TIME_S]
        spares = self._at_berth(now_s) if due else {}
        for trip in due:
            spare = spares.pop(trip.vehicle, None)
            if spare is None:
                continue
            self.agenda.queue.remove(trip)
            if spend_j(self.scenario, trip.vehicle, trip.stops) > spare.budget_j + 1e-3:
                self.agenda.replan_soon(now_s)
                continue
            free_s = self.ledger.free_s(now_s)
            self._send(time_trip(self.scenario, trip.vehicle, now_s, trip.stops, free_s))

    def _send(self, trip: Trip, replaces: str | None = None) -> None:
        ledger, now_s = self.ledger, trip.depart_s
        order_id = ledger.last_order_id[trip.vehicle] + 1
        free_s, dies_s = ledger.free_s(now_s), ledger.runs_down_s(now_s)
        order = build_order(self.scenario, trip, order_id, free_s, dies_s)
        ledger.open(Assignment(order, trip.return_s, replaces=replaces))
        nodes = f"{len(trip.stops)} nodes" if trip.stops[1:] else trip.stops[0].node
        ledger.note(now_s, "info", f"{trip.vehicle} leaves to charge {nodes}")
        contact = self.contacts[trip.vehicle]
        contact.silent_at_s = min(contact.silent_at_s, now_s + SILENCE_GRACE_S)

    def _resend_s(self, assignment: Assignment) -> float:
        contact = self.contacts[assignment.order.vehicle]
        if contact.silent or assignment.acknowledged_update >= assignment.order.update:
            return math.inf
        return contact.sent_s + RESEND_S
