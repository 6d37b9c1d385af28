"""What the base station knows: the orders given, their results, and the nodes' energy."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wrsn_common.messages import OrderStop, StopResult, VehicleState
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point
from wrsn_planner.dispatch.archive import ChargeRow
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.marks import Marks
from wrsn_planner.dispatch.table_edits import behind_new_zones, describe_edit, moved_or_removed
from wrsn_planner.dispatch.troubles import Troubles, name_some
from wrsn_planner.dispatch.visits import Visits
from wrsn_planner.estimation.estimator import NodeEstimator
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Alert, Event
from wrsn_planner.model.taper import lost_share, taper_from

EVENTS_SHOWN = 50
NOT_THE_NODES_FAULT = ("withdrawn", "expired", "closing_time", "low_energy", "low_power")
SIGN_OF_LIFE = 1e-4
"""The share that a node is taken to hold while it may be alive, though its estimate is zero."""
MOST_SKEW_S = 60.0
"""Between two clocks that are both right."""


@dataclass
class Tally:
    charges: int = 0
    sent_j: float = 0.0
    travel_m: float = 0.0
    trips: int = 0
    deaths: dict[str, float] = field(default_factory=dict)
    """When each node first ran out, by its estimate."""


@dataclass
class Changes:
    """What the store has yet to write."""

    assignments: dict[tuple[str, int], Assignment] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    charges: list[ChargeRow] = field(default_factory=list)
    nodes: set[str] = field(default_factory=set)
    """Those whose estimates must not wait."""


class Ledger:
    """Everything here outlives a restart, if there is a store."""

    def __init__(self, scenario: Scenario, now_s: float = 0.0) -> None:
        self.scenario = scenario
        self.began_s = now_s
        """When the run began. Displays and the trip log count from then."""
        self.estimator = NodeEstimator(scenario, now_s)
        self.assignments: dict[str, Assignment] = {}
        self.last_order_id = dict.fromkeys(scenario.fleet.names, 0)
        self.tally = Tally()
        self.travel_j = 0.0
        """What the tally's metres have cost, each at its own vehicle's rate."""
        self.events: deque[Event] = deque(maxlen=EVENTS_SHOWN)
        self.changes = Changes()
        self.visits = Visits()
        self.marks = Marks()
        self.policy = ""
        self.is_open = False
        """A planner has taken it up, and has not stopped in good order."""
        self.troubles = Troubles(self._alert)
        self.latest_s = now_s
        """The last time that the clock was seen to read."""
        self.revives = True
        """Whether an empty node starts again when charged. Only a simulated one may not."""

    def note(self, now_s: float, level: str, text: str) -> None:
        event = Event.model_validate({"time_s": now_s, "level": level, "text": text})
        self.events.append(event)
        self.changes.events.append(event)

    def _alert(self, alert: Alert) -> None:
        self.changes.alerts.append(alert)
        self.note(alert.time_s, alert.level, alert.text)

    def set_back(self, now_s: float) -> None:
        """The clock ran ahead, and has been put right."""
        self.note(now_s, "warning", f"the clock was set back by {self.latest_s - now_s:.0f} s")
        self.estimator.set_back(now_s)
        self.visits.retry_s.clear()
        self.tally.deaths = {n: at_s for n, at_s in self.tally.deaths.items() if at_s <= now_s}
        self.began_s, self.latest_s = min(self.began_s, now_s), now_s
        for assignment in list(self.assignments.values()):
            if assignment.order.issued_s > now_s + MOST_SKEW_S:
                self.close(assignment)

    def edit(self, scenario: Scenario, stored: dict[str, bytes], now_s: float) -> None:
        """`stored` has the estimates of nodes that were in an earlier table."""
        before, old = self.estimator, self.scenario.field
        self.note(now_s, "info", f"the scenario was edited: {describe_edit(old, scenario.field)}")
        self.scenario, self.estimator = scenario, NodeEstimator(scenario, now_s)
        self.follow_table(stored | before.dump(range(len(old))), now_s)
        self.estimator.is_unsaved[:] = True

    def follow_table(self, estimates: dict[str, bytes], now_s: float) -> None:
        """Take up what was known before a restart or an edit, for the nodes that are there now."""
        field, estimator = self.scenario.field, self.estimator
        edited = estimator.restore(estimates)
        is_heard = np.isfinite(estimator.heard_s) & (estimator.silence_s(self.latest_s) == 0)
        is_heard &= self.energy_j(self.latest_s) > 0
        if taken := [field.ids[row] for row in edited if not is_heard[row]]:
            for row in (field.index[node] for node in taken):
                estimator.renew(row, now_s, field.energy_j[row] / field.capacity_j[row])
            self.note(now_s, "info", f"the table gives a new charge for {name_some(taken)}")
        if ignored := [field.ids[row] for row in edited if is_heard[row]]:
            text = f"reports outweigh the table's new charge for {name_some(ignored)}"
            self.note(now_s, "warning", f"{text}; if a battery was changed, mark it as new")
        self.marks.wanted = [node for node in self.marks.wanted if node in field.index]
        self.troubles.dismiss(lambda node: node not in field.index, "no longer listed", now_s)
        for vehicle, assignment in self.assignments.items():
            gone = moved_or_removed(assignment, field)
            self._leave_out(assignment, gone, "moved or removed", now_s)
            cut_off, may_cross = behind_new_zones(assignment, self.scenario.terrain)
            self._leave_out(assignment, cut_off, "a zone now lies on its path", now_s)
            if may_cross:
                text = f"{vehicle} was ordered before the zones changed, and may drive into one"
                self.note(now_s, "error", f"{text}: pause it if that would do harm")

    def _leave_out(self, assignment: Assignment, nodes: set[str], why: str, now_s: float) -> None:
        if assignment.withdraw(nodes):
            self.touch(assignment)
            named = name_some(sorted(nodes))
            self.note(now_s, "warning", f"{assignment.order.vehicle} leaves out {named}: {why}")

    def in_service(self) -> NDArray[np.bool_]:
        index = self.scenario.field.index
        is_in = np.ones(len(index), dtype=bool)
        is_in[[index[node] for node in self.marks.out_of_service if node in index]] = False
        return is_in

    def withdraw(self, nodes: set[str]) -> None:
        for assignment in self.assignments.values():
            if assignment.withdraw(nodes):
                self.touch(assignment)

    def count_charge(
        self, vehicle: str, order_id: int | None, node: str, result: StopResult, now_s: float
    ) -> None:
        row = self.scenario.field.index.get(node)
        if result.outcome == "skipped" and not result.sent_j:
            return
        # The vehicle's clock may have been ahead.
        ahead_s = result.end_s - now_s if result.end_s > now_s + MOST_SKEW_S else 0.0
        start_s, end_s = result.start_s - ahead_s, result.end_s - ahead_s
        charge = ChargeRow.of(vehicle, order_id, node, result)._replace(
            start_s=start_s, end_s=end_s
        )
        if row is not None:
            before = self.estimator.share_of(row, start_s)
            is_full = (result.outcome, result.reason) == ("charged", "full")
            if result.sent_j > 0 or is_full:
                self.estimator.charged(row, start_s, end_s, result.sent_j, is_full, vehicle)
                self.changes.nodes.add(node)
            charge = charge._replace(before=before, after=self.estimator.share_of(row, end_s))
        self.changes.charges.append(charge)

    def touch(self, assignment: Assignment) -> None:
        order = assignment.order
        self.changes.assignments[order.vehicle, order.order_id] = assignment

    def energy_j(self, now_s: float) -> Floats:
        """Zero only for a node that has surely run out."""
        estimator, capacity_j = self.estimator, self.scenario.field.capacity_j
        energy_j = estimator.share(now_s) * capacity_j
        if energy_j.min() > 0:
            return energy_j
        may_live = (energy_j + estimator.doubt_j(now_s) > 0) & (estimator.silence_s(now_s) == 0)
        may_live |= estimator.reports_empty(now_s)
        return np.where(energy_j > 0, energy_j, SIGN_OF_LIFE * capacity_j * may_live)

    def runs_down_s(self, now_s: float, share: float = 0.0) -> Floats:
        """The earliest that each node can be down to this share of its capacity."""
        spare_j = self.energy_j(now_s) - share * self.scenario.field.capacity_j
        spare_j -= self.estimator.doubt_j(now_s)
        return now_s + lasts_s(spare_j, self.estimator.worst_power_w(now_s))

    def free_s(self, now_s: float, but: str | None = None) -> dict[str, float]:
        """For each leased node, when the last lease ends."""
        free_s: dict[str, float] = {}
        for _, stop, until_s in self.leases(now_s, but):
            free_s[stop.node] = max(until_s, free_s.get(stop.node, until_s))
        return free_s

    def leases(
        self, now_s: float, but: str | None = None
    ) -> Iterator[tuple[str, OrderStop, float]]:
        """Those of all vehicles, or of all but one, on nodes that are still in the table."""
        index = self.scenario.field.index
        for vehicle, assignment in self.assignments.items():
            for stop, until_s in assignment.leases(now_s):
                if vehicle != but and stop.node in index:
                    yield vehicle, stop, until_s

    def open(self, assignment: Assignment) -> None:
        self.assignments[assignment.order.vehicle] = assignment
        self.last_order_id[assignment.order.vehicle] = assignment.order.order_id
        self.touch(assignment)

    def close(self, assignment: Assignment) -> None:
        self._drive(assignment, assignment.order.berth_m)
        assignment.closed = True
        del self.assignments[assignment.order.vehicle]
        self.touch(assignment)

    def record(self, assignment: Assignment, state: VehicleState, now_s: float) -> list[StopResult]:
        """Take in a state that echoes this order; returns the results that are news."""
        news = list(state.results[len(assignment.results) : len(assignment.order.stops)])
        progress = (state.update, state.departed_s, state.returned_s)
        before = (assignment.acknowledged_update, assignment.departed_s, assignment.returned_s)
        if news or progress != before:
            self.tally.trips += assignment.departed_s is None and state.departed_s is not None
            assignment.acknowledged_update, assignment.departed_s, assignment.returned_s = progress
            self.touch(assignment)
        for result in news:
            self._count(assignment, result, now_s)
            assignment.results.append(result)
        return news

    def _count(self, assignment: Assignment, result: StopResult, now_s: float) -> None:
        vehicle, stop = assignment.order.vehicle, assignment.order.stops[result.index]
        self.tally.sent_j += result.sent_j
        self.tally.charges += result.outcome == "charged"
        if result.outcome != "skipped":
            self._drive(assignment, stop.at_m)
        row = self.scenario.field.index.get(stop.node)
        if row is not None and result.outcome == "charged" and not result.reason:
            self._learn_taper(vehicle, row, stop, result)
        self.count_charge(vehicle, assignment.order.order_id, stop.node, result, now_s)
        if row is None:
            return
        if result.outcome == "charged":
            self.visits.charged(stop.node)
            self.marks.wanted = [node for node in self.marks.wanted if node != stop.node]
            if result.reason == "low_power":
                self.note(now_s, "warning", f"{vehicle} charged {stop.node} at low power")
        elif result.outcome == "failed":
            self._count_failure(assignment, row, result, now_s)

    def _count_failure(
        self, assignment: Assignment, row: int, result: StopResult, now_s: float
    ) -> None:
        vehicle, node = assignment.order.vehicle, self.scenario.field.ids[row]
        if assignment.latest_s and result.reason in ("expired", "closing_time"):
            self.note(now_s, "info", f"{vehicle} leaves {node} early, to be home by closing")
            return
        self.note(now_s, "warning", f"{vehicle} could not charge {node}: {result.reason}")
        if result.reason not in NOT_THE_NODES_FAULT:
            life_s = float(self.runs_down_s(now_s)[row]) - now_s
            self.visits.failed(node, now_s, life_s)

    def _learn_taper(self, vehicle: str, row: int, stop: OrderStop, result: StopResult) -> None:
        if (start := taper_from(self.scenario)) == 1 or not stop.charge_s * result.sent_j:
            return
        efficiency = self.estimator.coupling[row] * self.scenario.vehicle(vehicle).efficiency
        gained_j = efficiency * result.sent_j
        used_j = max(self.estimator.power_w[row], 0.0) * stop.charge_s
        rise = (gained_j - used_j) / self.scenario.field.capacity_j[row]
        share = max(float(self.estimator.share(result.start_s)[row]), 0.0)
        if lost := float(lost_share(start, share, share + rise)):
            taken_s = result.end_s - result.start_s - stop.charge_s
            self.visits.tapered(taken_s, lost / rise * stop.charge_s)

    def _drive(self, assignment: Assignment, target_m: Point) -> None:
        order = assignment.order
        visited = (r.index for r in reversed(assignment.results) if r.outcome != "skipped")
        last = next(visited, None)
        origin_m = order.berth_m if last is None else order.stops[last].at_m
        length_m = path_length_m(self.scenario.path_m(origin_m, target_m))
        self.tally.travel_m += length_m
        self.travel_j += length_m * self.scenario.vehicle(order.vehicle).travel_j_per_m
        assignment.travel_m += length_m
