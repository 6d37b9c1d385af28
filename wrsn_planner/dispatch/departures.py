"""Sending vehicles off: in the place of a silent one, on the plan's trips, and for an operator."""

import math
from collections.abc import Sequence

import numpy as np

from wrsn_planner.dispatch import wanted_charges
from wrsn_planner.dispatch.agenda import MIN_REPLAN_GAP_S, Agenda
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.orders import build_assignment
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.dispatch.situations import Situations
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.timing import Delivery, spend_j, time_trip, within_hours
from wrsn_planner.model.workdays import window_at
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.needs import Needs

SAME_TIME_S = 1e-6
RETRY_WANTED_S = 30.0


class Departures:
    def __init__(
        self, ledger: Ledger, roster: Roster, agenda: Agenda, situations: Situations
    ) -> None:
        self._ledger, self._roster = ledger, roster
        self._agenda, self._situations = agenda, situations
        self.retry_s = math.inf
        """When to look again for a vehicle that can go to the wanted nodes."""

    def send(self, now_s: float) -> None:
        """Open an order for each trip that is to leave now."""
        if self._agenda.asked or self._roster.has_stranger_at_work():
            return
        for assignment in list(self._ledger.assignments.values()):
            if not assignment.handed_over and self._roster.is_stalled(assignment, now_s):
                self._send_substitute(assignment, now_s)
        self._send_queued(now_s)
        self._send_to_wanted(now_s)

    def _send_substitute(self, silent: Assignment, now_s: float) -> None:
        """Of the idle vehicles, the one that can take most stops, and then is nearest."""
        ledger, agenda, offers = self._ledger, self._agenda, []
        for name, vehicle in self._roster.at_berth(now_s).items():
            if deliveries := self._following(silent, vehicle, now_s):
                first = time_trip(self._roster.scenario, name, now_s, deliveries[:1]).stops[0]
                # In whole minutes, so that within one shed the plan's need of them decides.
                minutes = (first.arrive_s - now_s) // 60
                rank = -len(deliveries), minutes, -agenda.needed_s(name)
                offers.append((rank, name, deliveries))
        for _, name, deliveries in sorted(offers, key=lambda offer: offer[0]):
            if not self._try_to_send(name, deliveries, now_s):
                ledger.amend(ledger.assignments[name], replaces=silent.order.vehicle)
                ledger.withdraw(silent)
                ledger.amend(silent, handed_over=True)
                text = f"{name} takes over from {silent.order.vehicle}"
                ledger.events.note(now_s, "warning", text)
                agenda.remove(*agenda.queue)
                agenda.replan_soon(now_s)
                return

    def _following(self, silent: Assignment, vehicle: Availability, now_s: float) -> list[Delivery]:
        """A silent vehicle's route, so as to reach each node just after its lease has run out.

        The silent vehicle may well be working, so its nodes cannot be planned afresh: a new route
        could begin where the old one ends, and wait there while the others die.
        """
        scenario = self._roster.scenario
        own = scenario.vehicle(vehicle.vehicle)
        has_path = np.isfinite(scenario.distances_m(own.berth_m))
        is_wanted = self._ledger.nodes.takes_charge(now_s) & has_path
        # The node is to gain the same, also from a charger that is less efficient.
        ratio = scenario.vehicle(silent.order.vehicle).efficiency / own.efficiency
        deliveries = [
            Delivery(stop.node, stop.send_j * ratio)
            for stop, _ in silent.leases(now_s)
            if not stop.withdrawn and is_wanted[scenario.field.index[stop.node]]
        ]
        while deliveries and spend_j(scenario, own.name, deliveries) > vehicle.budget_j:
            deliveries.pop()
        return deliveries

    def _send_queued(self, now_s: float) -> None:
        agenda = self._agenda
        due = [trip for trip in agenda.queue if trip.depart_s <= now_s + SAME_TIME_S]
        idle = self._roster.at_berth(now_s) if due else {}
        for departure in due:
            name, deliveries = departure.vehicle, departure.deliveries
            if not (vehicle := idle.pop(name, None)):
                continue
            agenda.remove(departure)
            planned = {delivery.node for trip in agenda.queue for delivery in trip.deliveries}
            if nodes := [
                n for n in wanted_charges.waiting(self._ledger, now_s) if n not in planned
            ]:
                longer = wanted_charges.extended(self._needs(now_s), vehicle, deliveries, nodes)
                if len(longer) > len(deliveries) and not self._try_to_send(name, longer, now_s):
                    continue
            if objection := self._try_to_send(name, deliveries, now_s):
                text = f"a trip of {name} is planned again: {objection}"
                self._ledger.events.note(now_s, "info", text)
                agenda.replan_soon(now_s)

    def _send_to_wanted(self, now_s: float) -> None:
        """A trip for the wanted nodes alone, by the cheapest vehicle that can be spared."""
        agenda, nodes = self._agenda, wanted_charges.waiting(self._ledger, now_s)
        if not nodes:
            self.retry_s = math.inf
        idle = self._roster.at_berth(now_s) if nodes else {}
        if not idle or now_s < self.retry_s < math.inf or agenda.replan_s <= now_s:
            return
        self.retry_s = now_s + RETRY_WANTED_S
        scenario, needs, needed_s = self._roster.scenario, self._needs(now_s), agenda.needed_s
        row = scenario.field.index[nodes[0]]
        for name in sorted(idle, key=lambda n: (needs.reach.of[n].travel_j[row], -needed_s(n))):
            if not (deliveries := wanted_charges.extended(needs, idle[name], (), nodes)):
                continue
            trip = time_trip(scenario, name, now_s, deliveries, needs.situation)
            ready_s = trip.return_s + scenario.vehicle(name).turnaround_s
            spare = [other for other in idle if other != name and needed_s(other) >= ready_s]
            can_be_spared = needed_s(name) >= ready_s and (
                agenda.replan_s >= ready_s
                or wanted_charges.others_can_wait(needs, nodes, spare, ready_s)
            )
            if can_be_spared and not self._try_to_send(name, deliveries, now_s):
                agenda.drop(now_s + MIN_REPLAN_GAP_S)
                return

    def _needs(self, now_s: float) -> Needs:
        scenario = self._roster.scenario
        return Needs(scenario, self._situations.situation(scenario, now_s))

    def _try_to_send(self, name: str, deliveries: Sequence[Delivery], now_s: float) -> str | None:
        """Time the trip from now, vet it, and order exactly that. Returns any objection."""
        ledger, scenario = self._ledger, self._roster.scenario
        free_s = ledger.free_s(now_s)
        deliveries = [
            Delivery(d.node, d.send_j, max(d.not_before_s, free_s.get(d.node, -math.inf)))
            for d in deliveries
        ]
        situation = self._situations.situation(scenario, now_s)
        is_open = now_s >= window_at(situation.windows, now_s)[0] - SAME_TIME_S
        kept = within_hours(scenario, name, now_s, deliveries, situation) if is_open else []
        if not kept:
            return "it would be out after hours"
        trip = time_trip(scenario, name, now_s, kept, situation)
        if objections := vet_plan(scenario, situation, [trip]).objections:
            return objections[0]
        if left := [delivery.node for delivery in deliveries[len(kept) :]]:
            ledger.events.note(now_s, "warning", f"{name} has no time today for {name_some(left)}")
            self._agenda.replan_soon(now_s)
        order_id, power_w = (
            ledger.last_order_id[name] + 1,
            self._roster.figures(name).charge_power_w,
        )
        assignment = build_assignment(scenario, situation, trip, kept, order_id, power_w)
        ledger.open(assignment)
        ledger.amend(assignment, order_version=self._roster.contacts[name].order_version)
        nodes = f"{len(trip.stops)} nodes" if trip.stops[1:] else trip.stops[0].node
        ledger.events.note(now_s, "info", f"{name} leaves to charge {nodes}")
        self._roster.expect_answer(name, now_s)
        return None
