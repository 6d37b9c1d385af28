"""What the base station knows: the orders given, their results, and the nodes' energy."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from wrsn_common.messages import OrderStop, StopResult, VehicleState
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.troubles import Troubles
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
SAME_PLACE_M = 0.01
MOST_SKEW_S = 60.0
"""Between two clocks that are both right."""


@dataclass
class Tally:
    charges: int = 0
    sent_j: float = 0.0
    travel_m: float = 0.0


@dataclass
class Changes:
    """What the store has yet to write."""

    assignments: dict[tuple[str, int], Assignment] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    charged_rows: set[int] = field(default_factory=set)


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
        self.events: deque[Event] = deque(maxlen=EVENTS_SHOWN)
        self.changes = Changes()
        self.visits = Visits()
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
        self.began_s, self.latest_s = min(self.began_s, now_s), now_s
        for assignment in list(self.assignments.values()):
            if assignment.order.issued_s > now_s + MOST_SKEW_S:
                self.close(assignment)

    def count_charge(self, row: int, result: StopResult, now_s: float) -> None:
        is_full = (result.outcome, result.reason) == ("charged", "full")
        # The vehicle's clock may have been ahead.
        ahead_s = result.end_s - now_s if result.end_s > now_s + MOST_SKEW_S else 0.0
        if result.sent_j > 0 or is_full:
            start_s, end_s = result.start_s - ahead_s, result.end_s - ahead_s
            self.estimator.charged(row, start_s, end_s, result.sent_j, is_full)
            self.changes.charged_rows.add(row)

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
        for stop, until_s in self.leases(now_s, but):
            free_s[stop.node] = max(until_s, free_s.get(stop.node, until_s))
        return free_s

    def leases(self, now_s: float, but: str | None = None) -> Iterator[tuple[OrderStop, float]]:
        """Those of all vehicles, or of all but one, on nodes that are still in the table."""
        index = self.scenario.field.index
        for vehicle, assignment in self.assignments.items():
            if vehicle != but:
                yield from (lease for lease in assignment.leases(now_s) if lease[0].node in index)

    def open(self, assignment: Assignment) -> None:
        self.assignments[assignment.order.vehicle] = assignment
        self.last_order_id[assignment.order.vehicle] = assignment.order.order_id
        self.touch(assignment)

    def resume(self, assignment: Assignment, now_s: float) -> None:
        """Take up a stored order, but for its stops at nodes that have since moved or gone."""
        vehicle, field = assignment.order.vehicle, self.scenario.field
        self.assignments[vehicle] = assignment
        gone = {
            stop.node
            for _, stop in assignment.open_stops()
            if stop.node not in field.index
            or math.dist(stop.at_m, field.position(stop.node)) > SAME_PLACE_M
        }
        if assignment.withdraw(gone):
            self.touch(assignment)
            nodes = ", ".join(sorted(gone))
            self.note(now_s, "warning", f"{vehicle} leaves out {nodes}: moved or removed")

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
        if (row := self.scenario.field.index.get(stop.node)) is None:
            return
        if result.outcome == "charged" and not result.reason:
            self._learn_taper(row, stop, result)
        self.count_charge(row, result, now_s)
        if result.outcome == "charged":
            self.visits.charged(stop.node)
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

    def _learn_taper(self, row: int, stop: OrderStop, result: StopResult) -> None:
        if (start := taper_from(self.scenario)) == 1 or not stop.charge_s * result.sent_j:
            return
        gained_j = self.estimator.efficiency[row] * result.sent_j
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
        self.tally.travel_m += path_length_m(self.scenario.path_m(origin_m, target_m))
