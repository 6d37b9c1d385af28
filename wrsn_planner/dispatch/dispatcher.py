"""Sending vehicles off: in the place of a silent one, on the plan's trips, and for an operator.

The dispatcher also holds the other parts. Each keeps one kind of state, which only it writes.

ledger  the orders, and through `nodes`, `events` and `troubles` all else that is stored
roster  what each vehicle last said, and what it was last sent
agenda  the plan, and when to make the next
watch   when to look for trouble again
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from wrsn_planner.availability.openings import Openings
from wrsn_planner.availability.outings import Outing
from wrsn_planner.dispatch import wanted_charges
from wrsn_planner.dispatch.agenda import MIN_REPLAN_GAP_S, Agenda
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.orders import build_assignment
from wrsn_planner.dispatch.recall import recall_for
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.dispatch.situations import Situations
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.dispatch.watch import Watch
from wrsn_planner.estimation.recorder import EstimateRecorder
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.timing import Delivery, spend_j, time_trip
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.needs import Needs

SAME_TIME_S = 1e-6
RETRY_WANTED_S, RETRY_CLOSED_S = 30.0, 600.0
NOTHING_ALLOWED = "it would be out after hours, or its nodes are closed or too cold"
SET_OFF_S = 1.0
"""From an order to the first motion, which must not come after the run's end."""


class Dispatcher:
    """`policy_follows` says whether the policy can be asked about a fleet of other figures."""

    def __init__(
        self, ledger: Ledger, now_s: float, duration_s: float, policy_follows: bool
    ) -> None:
        self.ledger, self.roster = ledger, Roster(ledger, now_s)
        self.duration_s, self._policy_follows = duration_s, policy_follows
        self.begin_again(now_s)

    def begin_again(self, now_s: float) -> None:
        """Forget the plan and its time-outs, which an edit or a change of the clock has spoilt."""
        ledger, roster = self.ledger, self.roster
        self.situations = Situations(ledger, roster, self._policy_follows)
        self.agenda = Agenda(ledger, roster, self.situations, now_s)
        self.watch = Watch(ledger, roster, now_s)
        self.recorder = EstimateRecorder(ledger.scenario.field)
        self.end_s = ledger.began_s + self.duration_s
        self._retry_s = math.inf
        """When to look again for a vehicle that can go to the wanted nodes."""

    def keep_time(self, now_s: float) -> None:
        """A clock that was set back leaves every time-out far ahead, so all of them begin again."""
        if self.ledger.keep_time(now_s):
            self.roster.set_back(now_s)
            self.begin_again(now_s)

    def next_wake_s(self, now_s: float) -> float:
        """When there is next something to do, if no news comes first."""
        times_s = [
            self.end_s,
            self._retry_s,
            *self.ledger.nodes.visits.retry_s.values(),
            *self.agenda.wake_times_s(),
            *self.roster.wake_times_s(now_s),
        ]
        return min((time_s for time_s in times_s if time_s > now_s), default=math.inf)

    def is_finished(self, now_s: float) -> bool:
        """The run is over, and every vehicle that can come home has."""
        return now_s >= self.end_s and all(
            self.roster.contacts[name].is_held_up for name in self.ledger.assignments
        )

    def send(self, now_s: float) -> None:
        """Open an order for each trip that is to leave now."""
        is_too_late = now_s > self.end_s - SET_OFF_S
        if is_too_late or self.agenda.asked or self.roster.has_stranger_at_work():
            return
        for assignment in list(self.ledger.assignments.values()):
            if not assignment.handed_over and self.roster.is_stalled(assignment, now_s):
                self._send_substitute(assignment, now_s)
        self._recall(now_s)
        self._send_queued(now_s)
        self._send_to_wanted(now_s)

    def _recall(self, now_s: float) -> None:
        if (unsaved := self.agenda.take_unsaved()) and self.ledger.assignments:
            scenario, is_short = self.roster.scenario, bool(self.agenda.shortfall)
            situation = self.situations.situation(scenario, now_s)
            if Openings.matter(situation):
                recall_for(unsaved, self.ledger, scenario, situation, is_short)

    def _send_substitute(self, silent: Assignment, now_s: float) -> None:
        """Of the idle vehicles, the one that can take most stops, and then is nearest."""
        ledger, agenda, offers = self.ledger, self.agenda, []
        for name, vehicle in self.roster.at_berth(now_s).items():
            if deliveries := self._following(silent, vehicle, now_s):
                first = time_trip(self.roster.scenario, name, now_s, deliveries[:1]).stops[0]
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
        scenario = self.roster.scenario
        own = scenario.vehicle(vehicle.vehicle)
        has_path = np.isfinite(scenario.home_m(own.name))
        is_wanted = self.ledger.nodes.takes_charge(now_s) & has_path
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
        agenda = self.agenda
        due = [trip for trip in agenda.queue if trip.depart_s <= now_s + SAME_TIME_S]
        idle = self.roster.at_berth(now_s) if due else {}
        for departure in due:
            name, deliveries = departure.vehicle, departure.deliveries
            if not (vehicle := idle.pop(name, None)):
                continue
            agenda.remove(departure)
            planned = {delivery.node for trip in agenda.queue for delivery in trip.deliveries}
            if nodes := [n for n in wanted_charges.waiting(self.ledger, now_s) if n not in planned]:
                longer = wanted_charges.extended(self._needs(now_s), vehicle, deliveries, nodes)
                if len(longer) > len(deliveries) and not self._try_to_send(name, longer, now_s):
                    continue
            if objection := self._try_to_send(name, deliveries, now_s):
                text = f"a trip of {name} is planned again: {objection}"
                self.ledger.events.note(now_s, "info", text)
                # A policy that knows nothing of closures would plan the same trip again at once.
                agenda.replan_soon(now_s + RETRY_CLOSED_S * (objection == NOTHING_ALLOWED))

    def _send_to_wanted(self, now_s: float) -> None:
        """A trip for the wanted nodes alone, by the cheapest vehicle that can be spared."""
        agenda, nodes = self.agenda, wanted_charges.waiting(self.ledger, now_s)
        if not nodes:
            self._retry_s = math.inf
        idle = self.roster.at_berth(now_s) if nodes else {}
        if not idle or now_s < self._retry_s < math.inf or agenda.replan_s <= now_s:
            return
        self._retry_s = now_s + RETRY_WANTED_S
        scenario, needs, needed_s = self.roster.scenario, self._needs(now_s), agenda.needed_s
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
        scenario = self.roster.scenario
        return Needs(scenario, self.situations.situation(scenario, now_s))

    def _try_to_send(self, name: str, deliveries: Sequence[Delivery], now_s: float) -> str | None:
        """Time the trip from now, vet it, and order exactly that. Returns any objection."""
        ledger, scenario = self.ledger, self.roster.scenario
        free_s = ledger.free_s(now_s)
        deliveries = [
            Delivery(d.node, d.send_j, max(d.not_before_s, free_s.get(d.node, -math.inf)))
            for d in deliveries
        ]
        situation = self.situations.situation(scenario, now_s)
        outing = Outing(scenario, situation, name, now_s)
        kept = outing.allowed(deliveries) if outing.depart_s <= now_s + SAME_TIME_S else []
        if not kept:
            return NOTHING_ALLOWED
        trip = outing.trip(kept)
        if objections := vet_plan(scenario, situation, [trip]).objections:
            return objections[0]
        served = {delivery.node for delivery in kept}
        if left := [delivery.node for delivery in deliveries if delivery.node not in served]:
            may_be_shut = situation.closures or situation.cold_chance is not None
            text = f"{name} has no time today for {name_some(left)}"
            ledger.events.note(
                now_s, "warning", text + ", or finds them closed or too cold" * bool(may_be_shut)
            )
            self.agenda.replan_soon(now_s)
        order_id, power_w = (
            ledger.last_order_id[name] + 1,
            self.roster.figures(name).charge_power_w,
        )
        situation = dataclasses.replace(situation, windows=((now_s, outing.closes_s),))
        assignment = build_assignment(outing.ground, situation, trip, kept, order_id, power_w)
        ledger.open(assignment)
        ledger.amend(assignment, order_version=self.roster.contacts[name].order_version)
        nodes = f"{len(trip.stops)} nodes" if trip.stops[1:] else trip.stops[0].node
        ledger.events.note(now_s, "info", f"{name} leaves to charge {nodes}")
        self.roster.expect_answer(name, now_s)
        return None
