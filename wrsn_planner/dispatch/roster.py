"""Which vehicles are in contact, what they can do, and when each can next leave."""

import math
from dataclasses import dataclass, field

from wrsn_common.messages import TIMED_CHALLENGE, Factsheet, Figures, StopResult, VehicleState
from wrsn_common.order_versions import ORDER_VERSIONS, in_version
from wrsn_common.records import Record
from wrsn_common.vehicle import BERTH_RADIUS_M
from wrsn_common.wire import Refused
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.figures import figures_of, reconcile
from wrsn_planner.dispatch.ledger import MOST_SKEW_S, Ledger
from wrsn_planner.model.plan import Availability

SILENCE_GRACE_S = 20.0
"""On top of two heartbeats; rides out a lossy link."""
RESEND_S = 2.0
EXCLUSION_S = 600.0
SINCE_TIMED_CHALLENGE = 3
"""The order version that every vehicle with such a challenge reads."""
MISMATCH_SHARE, METERING_S = 0.1, 2.0
"""A charge that is off by more than both of these was not made at the power that was assumed."""
PARKED_M = 0.1
"""Any farther from its berth, a vehicle may be off its charger."""


@dataclass
class Contact:
    """The base station's view of one vehicle."""

    silent_at_s: float
    state: VehicleState | None = None
    silent: bool = False
    returned_s: float = -math.inf
    ignores_orders: bool = False
    """It talks but does not take orders, as with a wrong key."""
    excluded_until_s: float = -math.inf
    """When it is next tried."""
    strange_stops: dict[int, str] = field(default_factory=dict)
    """By index, the nodes of an order that this base did not give, as far as they were heard."""
    order_version: int = 1
    """The newest that it is known to read."""
    figures: Figures | None = None
    """Its own, once it has stated or shown them."""
    is_told_as_strange: bool = False
    sent_update: tuple[int, int] | None = None
    sent_s: float = -math.inf

    def hear(self, state: VehicleState, now_s: float) -> None:
        if abs(now_s - state.stamp_s) > MOST_SKEW_S:
            age_s = now_s - state.stamp_s
            raise Refused("stale", f"it is stamped {age_s:.0f} s ago; are the clocks in step?")
        if self.state is not None:
            newest = (self.state.stamp_s, self.state.sequence)
            if (state.stamp_s, state.sequence) == newest:
                raise Refused("duplicate", f"state {state.sequence} was already taken in")
            if (state.stamp_s, state.sequence) < newest:
                raise Refused("stale", f"state {state.sequence} is older than the last one")
        if any(result.index != index for index, result in enumerate(state.results)):
            raise Refused("malformed", "results must be in the order of the stops, from 0")
        if state.returned_s is not None and state.returned_s != (
            self.state and self.state.returned_s
        ):
            # Its clock may have been ahead when it came home.
            self.returned_s = max(self.returned_s, min(state.returned_s, now_s + MOST_SKEW_S))
        self.state, self.silent = state, False
        self.silent_at_s = now_s + 2 * state.heartbeat_s + SILENCE_GRACE_S

    @property
    def is_held_up(self) -> bool:
        """It may never come home, so the end of a run does not wait for it."""
        state = self.state
        if state is None or self.silent:
            return True
        return state.mode in ("paused", "fault") or bool({"blocked", "closed_in"} & {*state.faults})

    @property
    def is_out_of_action(self) -> bool:
        """It will take no order until someone sees to it."""
        if self.silent or self.ignores_orders:
            return True
        return self.state is not None and bool(self.state.faults or self.state.on_hold)

    def is_usable(self, assignment: Assignment | None, now_s: float) -> bool:
        """Whether a plan may count on it."""
        state = self.state
        if state is None or self.silent or now_s < self.excluded_until_s:
            return False
        if state.faults or state.on_hold or state.mode in ("paused", "fault"):
            return False
        return state.ready or assignment is not None


class Roster:
    def __init__(self, ledger: Ledger, now_s: float) -> None:
        self._ledger, self._note = ledger, ledger.events.note
        self.contacts = {n: Contact(now_s + SILENCE_GRACE_S) for n in ledger.scenario.fleet.names}
        self.scenario = ledger.scenario
        """With the figures that each vehicle is planned with."""

    def figures(self, name: str) -> Figures:
        """A vehicle's own, as far as they are known."""
        return self.contacts[name].figures or figures_of(self._ledger.scenario.vehicle(name))

    def set_back(self, now_s: float) -> None:
        """Keep only what factsheets said, since they are sent only once."""
        self.contacts = {
            name: Contact(now_s + SILENCE_GRACE_S, order_version=c.order_version, figures=c.figures)
            for name, c in self.contacts.items()
        }

    def follow_edit(self, now_s: float) -> None:
        self.scenario = self._ledger.scenario
        for name in self.contacts:
            for text in self._plan_with_own_figures(name):
                self._note(now_s, "warning", text)

    def hear_state(self, state: VehicleState, now_s: float) -> bool:
        """Returns whether the vehicle has gone back to a release that reads only version 1."""
        name, contact = state.vehicle, self._contact(state.vehicle)
        before = contact.state
        contact.hear(state, now_s)
        if contact.figures is None and state.challenge.startswith(TIMED_CHALLENGE):
            # A state may overtake the factsheet, and version 1 has no docks, closures or limits.
            contact.order_version = SINCE_TIMED_CHALLENGE
        if state.order_id >= self._ledger.last_order_id[name]:
            contact.ignores_orders, contact.excluded_until_s = False, -math.inf
        if state.refusal and (before is None or before.refusal != state.refusal):
            self._note(now_s, "warning", f"{name} refused a message: {state.refusal.code}")
            if state.refusal.code == "unknown_version":
                contact.order_version = 1
                return True
        return False

    def follow_strange_trip(
        self, state: VehicleState, now_s: float
    ) -> list[tuple[str, StopResult]]:
        """A base that starts in a new folder knows a trip only by the stop that it is at.

        Returns the results that are news, each with its node.
        """
        contact = self.contacts[state.vehicle]
        stops = contact.strange_stops
        news = [(stops.pop(r.index), r) for r in state.results if r.index in stops]
        if state.node is None:
            stops.clear()
        elif not state.ready:
            if not contact.is_told_as_strange:
                text = f"{state.vehicle} is on a trip that this base did not order"
                self._note(now_s, "warning", f"{text}; no other is sent until its stops are done")
            contact.is_told_as_strange = True
            stops[len(state.results)] = state.node
        return news

    def has_stranger_at_work(self) -> bool:
        """Its next stops are unknown, so any other trip might meet it at one."""
        return any(c.strange_stops and not c.is_held_up for c in self.contacts.values())

    def hear_factsheet(self, factsheet: Factsheet, now_s: float) -> None:
        """Raises Refused, and then changes nothing."""
        name, contact = factsheet.vehicle, self._contact(factsheet.vehicle)
        common = set(factsheet.order_versions) & set(ORDER_VERSIONS)
        if not common:
            cause = f"{name} cannot read any order version that this base sends"
            raise Refused("unknown_version", f"{cause}; upgrade the older of the two")
        contact.order_version = max(common)
        if factsheet.figures == contact.figures:
            return
        contact.figures = factsheet.figures
        if self.scenario.vehicle(name).dock and contact.order_version < 3:
            text = f"{name} cannot be told its berth's heading, so it will turn in its dock"
            self._note(now_s, "warning", f"{text}; upgrade its controller")
        if factsheet.assumed:
            text = f"{name}'s hardware file does not give {', '.join(factsheet.assumed)}"
            self._note(now_s, "warning", f"{text}, so it uses cautious defaults")
        for text in self._plan_with_own_figures(name):
            self._note(now_s, "warning", text)

    def check_charger(self, assignment: Assignment, result: StopResult, now_s: float) -> bool:
        """Learn the power of a vehicle that states none. Returns whether the node got too little.

        Such a vehicle sends `charge_s` times its own rated power, and calls that charged.
        """
        name, stop = assignment.order.vehicle, assignment.order.stops[result.index]
        if assignment.order_version > 1 or result.outcome != "charged" or result.reason:
            return False
        own = self.figures(name)
        allowed_j = max(MISMATCH_SHARE * stop.send_j, METERING_S * own.charge_power_w)
        if abs(result.sent_j - stop.send_j) <= allowed_j or not result.sent_j * stop.charge_s:
            return False
        power_w = result.sent_j / stop.charge_s
        if not math.isclose(power_w, own.charge_power_w, rel_tol=MISMATCH_SHARE):
            self.contacts[name].figures = own.model_copy(update={"charge_power_w": power_w})
            self._plan_with_own_figures(name)
            cause = f"{name} charges at {power_w:.3g} W, not {own.charge_power_w:.3g}"
            self._note(now_s, "warning", f"{cause}; its next orders allow for that")
        return result.sent_j < stop.send_j

    def notice_silence(self, now_s: float) -> None:
        for contact in self.contacts.values():
            contact.silent |= now_s >= contact.silent_at_s

    def expect_answer(self, name: str, now_s: float) -> None:
        """A vehicle that is given an order must speak soon, however slow its heartbeat."""
        contact = self.contacts[name]
        contact.silent_at_s = min(contact.silent_at_s, now_s + SILENCE_GRACE_S)

    def exclude(self, name: str, now_s: float) -> None:
        contact = self.contacts[name]
        contact.ignores_orders, contact.excluded_until_s = True, now_s + EXCLUSION_S

    def orders_due(self, now_s: float) -> list[Record]:
        """New orders, updates and repeats. Store the ledger before sending them."""
        due = []
        for name, assignment in self._ledger.assignments.items():
            contact, order = self.contacts[name], assignment.order
            is_new = contact.sent_update != (order.order_id, order.update)
            if is_new or now_s >= self._resend_s(assignment):
                contact.sent_update, contact.sent_s = (order.order_id, order.update), now_s
                due.append(in_version(order, assignment.order_version))
        return due

    def wake_times_s(self, now_s: float) -> list[float]:
        times_s = []
        for name, contact in self.contacts.items():
            full_s = contact.returned_s + self.scenario.vehicle(name).turnaround_s
            times_s += [contact.silent_at_s, contact.excluded_until_s, full_s]
        if self._ledger.assignments:
            for closure in self._ledger.closures.coming(now_s):
                times_s += [closure.from_s, closure.until_s]
        for assignment in self._ledger.assignments.values():
            times_s.append(self._resend_s(assignment))
            if self.is_stalled(assignment, now_s):
                times_s += [until_s for _, until_s in assignment.leases(now_s)]
        return times_s

    def available(self, now_s: float) -> list[Availability]:
        vehicles = []
        for name, contact in self.contacts.items():
            assignment = self._ledger.assignments.get(name)
            if contact.state and contact.is_usable(assignment, now_s):
                back_s = max(assignment.return_s, now_s) if assignment else contact.returned_s
                ready_s = max(back_s + self.scenario.vehicle(name).turnaround_s, now_s)
                vehicles.append(Availability(name, ready_s, contact.state.budget_j))
        return vehicles

    def is_stalled(self, assignment: Assignment, now_s: float) -> bool:
        """No news can be expected of this order."""
        contact = self.contacts[assignment.order.vehicle]
        ignored = contact.state is not None and contact.state.order_id != assignment.order.order_id
        return contact.silent or (ignored and now_s >= assignment.order.issued_s + SILENCE_GRACE_S)

    def is_lost_on(self, assignment: Assignment) -> bool:
        """The vehicle has forgotten this trip, and needs its order to find the way home."""
        if (state := self.contacts[assignment.order.vehicle].state) is None:
            return False
        berth_m = assignment.order.berth_m
        # One that is lost takes even an expired order. One that refuses it has started afresh.
        is_afresh = state.refusal is not None and state.refusal.code == "expired"
        off_m = math.dist(state.position_m or berth_m, berth_m)
        is_out = off_m > (BERTH_RADIUS_M if is_afresh else PARKED_M)
        return "journal_lost" in state.faults or (is_out and not state.order_id)

    def at_berth(self, now_s: float) -> dict[str, Availability]:
        """Those that can leave now."""
        return {
            vehicle.vehicle: vehicle
            for vehicle in self.available(now_s)
            if vehicle.vehicle not in self._ledger.assignments and vehicle.ready_s <= now_s
        }

    def _contact(self, name: str) -> Contact:
        if name not in self.contacts:
            raise Refused("unknown_vehicle", f"{name!r} is not in the fleet")
        return self.contacts[name]

    def _resend_s(self, assignment: Assignment) -> float:
        contact = self.contacts[assignment.order.vehicle]
        has_it = assignment.acknowledged_update >= assignment.order.update
        has_forgotten = contact.state and not contact.state.order_id and self.is_lost_on(assignment)
        if contact.silent or (has_it and not has_forgotten):
            return math.inf
        return contact.sent_s + RESEND_S

    def _plan_with_own_figures(self, name: str) -> list[str]:
        """Returns where they differ from the scenario's, in words."""
        listed, has_hills = self._ledger.scenario.vehicle(name), bool(self.scenario.relief)
        vehicle, texts = reconcile(listed, self.figures(name), has_hills)
        if vehicle != self.scenario.vehicle(name):
            vehicles = self.scenario.vehicles | {name: vehicle}
            self.scenario = self.scenario.with_fleet(vehicles.values())
        return texts
