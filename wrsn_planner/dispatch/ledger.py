"""What the base station knows: the orders given, their results, and the nodes' energy."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from wrsn_common.messages import OrderStop, StopResult, VehicleState
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.estimates import NodeEstimator
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Event

EVENTS_SHOWN = 50
FIRST_BACKOFF_S = 60.0
MAX_BACKOFF_S = 3600.0
SAME_PLACE_M = 0.01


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
        self.retry_s: dict[str, float] = {}
        """When to try again at nodes that keep failing."""
        self._failures: dict[str, int] = {}

    def note(self, now_s: float, level: str, text: str) -> None:
        event = Event.model_validate({"time_s": now_s, "level": level, "text": text})
        self.events.append(event)
        self.changes.events.append(event)

    def touch(self, assignment: Assignment) -> None:
        order = assignment.order
        self.changes.assignments[order.vehicle, order.order_id] = assignment

    def energy_j(self, now_s: float) -> Floats:
        return self.estimator.energy_j(now_s)

    def runs_down_s(self, now_s: float, share: float = 0.0) -> Floats:
        """The earliest that each node can be down to this share of its capacity."""
        spare_j = self.energy_j(now_s) - share * self.scenario.field.capacity_j
        return now_s + lasts_s(spare_j, self.estimator.worst_power_w)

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
        stop = assignment.order.stops[result.index]
        if result.sent_j > 0:
            self.tally.sent_j += result.sent_j
            if (row := self.scenario.field.index.get(stop.node)) is not None:
                self.estimator.charged(row, result.start_s, result.end_s, result.sent_j)
        if result.outcome != "skipped":
            self._drive(assignment, stop.at_m)
        if result.outcome == "charged":
            self.tally.charges += 1
            self._failures.pop(stop.node, None)
        elif result.outcome == "failed":
            vehicle = assignment.order.vehicle
            self.note(now_s, "warning", f"{vehicle} could not charge {stop.node}: {result.reason}")
            failures = self._failures[stop.node] = self._failures.get(stop.node, 0) + 1
            # The first failures may be the vehicle's. After that the node itself is suspect,
            # and must not tie up the fleet.
            if failures > 2 and stop.node in self.scenario.field.index:
                backoff_s = FIRST_BACKOFF_S * 2 ** min(failures - 3, 10)
                self.retry_s[stop.node] = now_s + min(backoff_s, MAX_BACKOFF_S)

    def _drive(self, assignment: Assignment, target_m: Point) -> None:
        order = assignment.order
        visited = (r.index for r in reversed(assignment.results) if r.outcome != "skipped")
        last = next(visited, None)
        origin_m = order.berth_m if last is None else order.stops[last].at_m
        self.tally.travel_m += path_length_m(self.scenario.path_m(origin_m, target_m))
