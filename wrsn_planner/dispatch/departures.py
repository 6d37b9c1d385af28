"""Sending vehicles off: on the plan's trips, and in the place of one that has gone silent."""

import math
from collections.abc import Sequence

from wrsn_planner.dispatch import errands
from wrsn_planner.dispatch.agenda import MIN_REPLAN_GAP_S, Agenda
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.orders import build_assignment
from wrsn_planner.dispatch.roster import SILENCE_GRACE_S, Roster
from wrsn_planner.dispatch.situations import Situations
from wrsn_planner.dispatch.supervision import substitute_deliveries
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.timing import Delivery, time_trip, within_hours
from wrsn_planner.model.workdays import window_at
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.needs import Needs

SAME_TIME_S = 1e-6


class Departures:
    def __init__(
        self, ledger: Ledger, roster: Roster, agenda: Agenda, situations: Situations
    ) -> None:
        self._ledger, self._roster, self._agenda, self._situations = (
            ledger,
            roster,
            agenda,
            situations,
        )
        self.errand_s = math.inf
        """When to look again for a vehicle that can go to the wanted nodes."""

    def send_substitutes(self, now_s: float) -> None:
        ledger = self._ledger
        for name, silent in list(ledger.assignments.items()):
            if silent.handed_over or not self._roster.is_stalled(silent, now_s):
                continue
            if not (other := self._send_substitute(silent, now_s)):
                continue
            silent.withdraw()
            silent.handed_over = True
            ledger.touch(silent)
            ledger.note(now_s, "warning", f"{other} takes over from {name}")
            self._agenda.queue = []
            self._agenda.replan_soon(now_s)

    def send_queued(self, now_s: float) -> None:
        due = [trip for trip in self._agenda.queue if trip.depart_s <= now_s + SAME_TIME_S]
        idle = self._roster.at_berth(now_s) if due else {}
        for departure in due:
            if vehicle := idle.pop(departure.vehicle, None):
                self._agenda.queue.remove(departure)
                longer = self._with_errands(vehicle, departure.deliveries, now_s)
                if longer[len(departure.deliveries) :] and not self._try_to_send(
                    vehicle, longer, now_s
                ):
                    continue
                if objection := self._try_to_send(vehicle, departure.deliveries, now_s):
                    text = f"a trip of {vehicle.vehicle} is planned again: {objection}"
                    self._ledger.note(now_s, "info", text)
                    self._agenda.replan_soon(now_s)

    def send_errand(self, now_s: float) -> None:
        """A trip for the wanted nodes alone, if a vehicle can be spared for it."""
        agenda, nodes = self._agenda, errands.waiting(self._ledger, now_s)
        if not nodes:
            self.errand_s = math.inf
        idle = self._roster.at_berth(now_s) if nodes else {}
        if not idle or now_s < self.errand_s < math.inf or agenda.replan_s <= now_s:
            return
        self.errand_s = now_s + errands.RETRY_S
        needed_s = dict.fromkeys(idle, math.inf)
        needed_s |= {t.vehicle: t.depart_s for t in reversed(agenda.queue) if t.vehicle in idle}
        scenario = self._roster.scenario
        needs = Needs(scenario, self._situations.situation(scenario, now_s))
        row = scenario.field.index[nodes[0]]
        for name in sorted(idle, key=lambda n: (needs.reach.of[n].travel_j[row], -needed_s[n])):
            if not (deliveries := errands.extended(needs, idle[name], (), nodes)):
                continue
            trip = time_trip(scenario, name, now_s, deliveries, needs.situation)
            ready_s = trip.return_s + scenario.vehicle(name).turnaround_s
            spare = [other for other in idle if other != name and needed_s[other] >= ready_s]
            can_be_spared = needed_s[name] >= ready_s and (
                agenda.replan_s >= ready_s or errands.others_can_wait(needs, nodes, spare, ready_s)
            )
            if can_be_spared and not self._try_to_send(idle[name], deliveries, now_s):
                agenda.drop(now_s + MIN_REPLAN_GAP_S)
                return

    def _send_substitute(self, silent: Assignment, now_s: float) -> str | None:
        """Of the idle vehicles, the one that can take most stops, and then is nearest."""
        scenario, offers = self._roster.scenario, []
        needed_s = {trip.vehicle: trip.depart_s for trip in reversed(self._agenda.queue)}
        for name, vehicle in self._roster.at_berth(now_s).items():
            if deliveries := substitute_deliveries(scenario, self._ledger, silent, vehicle, now_s):
                arrive_s = time_trip(scenario, name, now_s, deliveries[:1]).stops[0].arrive_s
                # Among the vehicles of one shed, the plan's need of them decides.
                minutes = (arrive_s - now_s) // 60
                rank = -len(deliveries), minutes, -needed_s.get(name, math.inf)
                offers.append((rank, vehicle, deliveries))
        for _, vehicle, deliveries in sorted(offers, key=lambda offer: offer[0]):
            if not self._try_to_send(vehicle, deliveries, now_s, replaces=silent.order.vehicle):
                return vehicle.vehicle
        return None

    def _with_errands(
        self, vehicle: Availability, deliveries: Sequence[Delivery], now_s: float
    ) -> Sequence[Delivery]:
        planned = {delivery.node for trip in self._agenda.queue for delivery in trip.deliveries}
        nodes = [node for node in errands.waiting(self._ledger, now_s) if node not in planned]
        if not nodes:
            return deliveries
        scenario = self._roster.scenario
        needs = Needs(scenario, self._situations.situation(scenario, now_s))
        return errands.extended(needs, vehicle, deliveries, nodes)

    def _try_to_send(
        self,
        vehicle: Availability,
        deliveries: Sequence[Delivery],
        now_s: float,
        replaces: str | None = None,
    ) -> str | None:
        """Time the trip from now, vet it, and order exactly that. Returns any objection."""
        ledger, scenario, name = self._ledger, self._roster.scenario, vehicle.vehicle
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
            ledger.note(now_s, "warning", f"{name} has no time today for {name_some(left)}")
            self._agenda.replan_soon(now_s)
        contact, order_id = self._roster.contacts[name], ledger.last_order_id[name] + 1
        power_w = (contact.figures or ledger.scenario.vehicle(name)).charge_power_w
        assignment = build_assignment(scenario, situation, trip, kept, order_id, power_w)
        assignment.order_version, assignment.replaces = contact.order_version, replaces
        ledger.open(assignment)
        nodes = f"{len(trip.stops)} nodes" if trip.stops[1:] else trip.stops[0].node
        ledger.note(now_s, "info", f"{name} leaves to charge {nodes}")
        contact.silent_at_s = min(contact.silent_at_s, now_s + SILENCE_GRACE_S)
        return None
