"""All that outlives a restart. The ledger itself keeps the orders and what came of them."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from wrsn_common.messages import OrderStop, StopResult, VehicleState
from wrsn_common.records import Point
from wrsn_planner.control.questions import NodeAction
from wrsn_planner.dispatch.assignment import Assignment, ChargeRow
from wrsn_planner.dispatch.closure_book import ClosureBook
from wrsn_planner.dispatch.driven import STEP_M, STRAIGHT_M, HeardWay
from wrsn_planner.dispatch.events import EventLog
from wrsn_planner.dispatch.node_book import NodeBook
from wrsn_planner.dispatch.site_clock import SiteClock
from wrsn_planner.dispatch.table_edits import (
    describe_edit,
    likely_path_m,
    moved_or_removed,
)
from wrsn_planner.dispatch.troubles import Troubles, name_some
from wrsn_planner.dispatch.wording import reason_words
from wrsn_planner.estimation.weather import Weather
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Alert, Event, Level

MOST_SKEW_S = 60.0
"""Between two clocks that are both right."""
CHARGES_KEPT = 200_000
AT_THE_NODE = ("bad_coupling", "slipping", "too_cold")


@dataclass
class Tally:
    charges: int = 0
    sent_j: float = 0.0
    travel_m: float = 0.0
    trips: int = 0


class Hold(NamedTuple):
    """An operator keeps a vehicle from work."""

    how: str
    at_s: float


class Saved(NamedTuple):
    """What a store has of an earlier planner."""

    run: dict[str, Any]
    """As `Ledger.dump` gave it; empty for a new run."""
    events: list[Event]
    assignments: dict[str, Assignment]
    last_order_id: dict[str, int]
    estimates: dict[str, bytes]


class Ledger:
    def __init__(
        self,
        scenario: Scenario,
        now_s: float = 0.0,
        is_simulated: bool = False,
        saved: Saved | None = None,
    ) -> None:
        run, events, assignments, last_order_id, estimates = saved or Saved({}, [], {}, {}, {})
        self.scenario, self.is_simulated = scenario, is_simulated
        self.began_s: float = run.get("began_s", now_s)
        """When the run began. Displays and the trip log count from then."""
        self.latest_s: float = run.get("latest_s", now_s)
        """The last time that the clock was seen to read."""
        self.policy: str = run.get("policy", "")
        self._is_open = bool(run.get("is_open"))
        """A planner has taken it up, and has not stopped in good order."""
        self._losses = {key: bool(run.get(key)) for key in ("is_backup", "was_emptied")}
        """How the store came to lack what the last planner knew, until that has been told."""
        self.events = EventLog(events)
        self.troubles = Troubles(self.events, run.get("troubles", {}))
        self.nodes = NodeBook(self.events, is_simulated, run)
        self.closures = ClosureBook(self.events, run.get("closures", {}), lambda: self.clock)
        self._told: list[str] = run.get("told", [])
        """The events that are not to be repeated."""
        self.assignments = assignments
        """Each vehicle's open order."""
        self.ways = {name: HeardWay(**way) for name, way in run.get("ways", {}).items()}
        """Those of the open orders."""
        self.holds = {name: Hold(*hold) for name, hold in run.get("holds", {}).items()}
        self.last_order_id = dict.fromkeys(scenario.fleet.names, 0) | last_order_id
        self.tally = Tally(**{k: v for k, v in run.get("tally", {}).items() if k != "deaths"})
        # Earlier releases kept only the metres, and knew one kind of vehicle.
        [first, *_] = scenario.vehicles.values()
        self.travel_j: float = run.get("travel_j", self.tally.travel_m * first.travel_j_per_m)
        self.unsaved_orders: dict[tuple[str, int], Assignment] = {}
        self.unsaved_ways: dict[tuple[str, int], HeardWay] = {}
        self.unsaved_charges: deque[ChargeRow] = deque(maxlen=CHARGES_KEPT)
        self.unsaved_nodes: set[str] = set()
        """Those whose estimates must not wait for the next regular write."""
        self._follow_table(estimates, run.get("weather"), now_s)

    @property
    def clock(self) -> SiteClock:
        hours, zero_s = self.scenario.hours, 0.0
        if self.is_simulated:
            zero_s = self.scenario.conditions.began_at(hours).timestamp() - self.began_s
        return SiteClock(zero_s, hours)

    def dump(self) -> dict[str, Any]:
        """The small things, which are saved whole."""
        return {
            "began_s": self.began_s,
            "latest_s": self.latest_s,
            "policy": self.policy,
            "is_open": self._is_open,
            "travel_j": self.travel_j,
            "troubles": self.troubles.present,
            "tally": dataclasses.asdict(self.tally) | {"deaths": self.nodes.deaths},
            "visits": dataclasses.asdict(self.nodes.visits),
            "marks": dataclasses.asdict(self.nodes.marks),
            "closures": self.closures.dump(),
            "told": self._told,
            "ways": {name: vars(way) for name, way in self.ways.items()},
            "holds": self.holds,
            **self._losses,
        }

    def deaths_s(self) -> dict[str, float]:
        """Of the nodes in the table, earliest first, in seconds since the run began."""
        deaths = sorted(self.nodes.deaths.items(), key=lambda death: death[1])
        return {n: at_s - self.began_s for n, at_s in deaths if n in self.scenario.field.index}

    def mark_saved(self) -> None:
        for unsaved in (self.unsaved_orders, self.unsaved_charges, self.unsaved_nodes):
            unsaved.clear()
        self.unsaved_ways.clear()
        self.events.mark_saved()

    def take_up(self, policy: str, now_s: float) -> None:
        if any(self._losses.values()):
            self._tell_of_loss(now_s)
        elif self._is_open:
            self.events.note(now_s, "warning", "the planner starts again after a crash or a hang")
        self.policy, self._is_open = policy, True

    def _tell_of_loss(self, now_s: float) -> None:
        text = "the database was empty, so the planner starts again from the node table"
        if self._losses["is_backup"]:
            age_h = max(now_s - self.latest_s, 0.0) / 3600
            text = f"the planner starts from a backup that is {age_h:.1f} h old"
        text += "; check the disk, the closures and the nodes that are out of service"
        alert = Alert(time_s=now_s, level="error", text=text, kind="database_lost", subjects=())
        self.events.alert(alert)
        self._losses = dict.fromkeys(self._losses, False)
        # These may be long done. A vehicle that is out is followed as on another base's trip.
        for assignment in list(self.assignments.values()):
            self.close(assignment)

    def put_down(self) -> None:
        self._is_open = False

    def keep_time(self, now_s: float) -> bool:
        """Returns whether the clock had run ahead, and has been put right."""
        if now_s >= self.latest_s - MOST_SKEW_S:
            self.latest_s = max(self.latest_s, now_s)
            return False
        text = f"the clock was set back by {self.latest_s - now_s:.0f} s"
        self.events.note(now_s, "warning", text)
        self.nodes.set_back(now_s)
        self.weather.set_back(now_s)
        self.began_s, self.latest_s = min(self.began_s, now_s), now_s
        self.closures.set_back(now_s)
        for assignment in list(self.assignments.values()):
            if assignment.order.issued_s > now_s + MOST_SKEW_S:
                self.close(assignment)
        return True

    def edit(self, scenario: Scenario, stored: dict[str, bytes], now_s: float) -> None:
        """`stored` has the estimates of nodes that were in an earlier table."""
        old, self.scenario = self.scenario.field, scenario
        text = f"the scenario was edited: {describe_edit(old, scenario.field)}"
        self.events.note(now_s, "info", text)
        estimates = stored | self.nodes.estimator.dump(range(len(old)))
        self._follow_table(estimates, self.weather.dump(), now_s)
        self.unsaved_nodes.update(scenario.field.ids)

    def act(self, action: NodeAction, node: str, now_s: float) -> str:
        text = self.nodes.act(action, node, now_s)
        self.events.note(now_s, "info", f"operator: {text}")
        if action == "out_of_service":
            self.troubles.dismiss(node.__eq__, "taken out of service", now_s)
        if action == "new_battery":
            for kind in ("node_empty", "node_at_risk"):
                self.troubles.dismiss(node.__eq__, "given a new battery", now_s, kind)
        if action in ("new_battery", "out_of_service"):
            for assignment in self.assignments.values():
                self.withdraw(assignment, {node})
        self.unsaved_nodes.add(node)
        return text

    def follow_hold(self, state: VehicleState, now_s: float) -> None:
        """From any source of commands. Only on the way does a recall differ from a pause."""
        name, before = state.vehicle, self.holds.get(state.vehicle)
        how = "called home" if state.mode == "return" else "paused"
        is_out = state.departed_s is not None and state.returned_s is None
        if not state.on_hold and state.mode != "paused":
            if self.holds.pop(name, None):
                self.events.note(now_s, "info", f"{name} is resumed")
        elif not before or (how != before.how and is_out and state.mode in ("return", "paused")):
            self.holds[name] = Hold(how, now_s)
            self.events.note(now_s, "info", f"{name} is {how}")

    def leases(
        self, now_s: float, but: str | None = None
    ) -> Iterator[tuple[str, OrderStop, float]]:
        """Those of all vehicles, or of all but one, on nodes that are still in the table."""
        index = self.scenario.field.index
        for vehicle, assignment in self.assignments.items():
            for stop, until_s in assignment.leases(now_s):
                if vehicle != but and stop.node in index:
                    yield vehicle, stop, until_s

    def free_s(self, now_s: float, but: str | None = None) -> dict[str, float]:
        """For each leased node, when the last lease ends."""
        free_s: dict[str, float] = {}
        for _, stop, until_s in self.leases(now_s, but):
            free_s[stop.node] = max(until_s, free_s.get(stop.node, until_s))
        return free_s

    def open(self, assignment: Assignment) -> None:
        self.assignments[assignment.order.vehicle] = assignment
        self.amend(assignment)
        self.use_up_order_id(assignment.order.vehicle, assignment.order.order_id)

    def use_up_order_id(self, vehicle: str, order_id: int) -> None:
        self.last_order_id[vehicle] = max(self.last_order_id[vehicle], order_id)

    def amend(self, assignment: Assignment, **changes: Any) -> None:
        """Change an assignment, and have it saved."""
        vars(assignment).update(changes)
        self.unsaved_orders[assignment.order.vehicle, assignment.order.order_id] = assignment

    def expect_back(self, assignment: Assignment, return_s: float) -> None:
        """It moves with each state, so it is not worth a write to the disk."""
        assignment.return_s = return_s

    def withdraw(self, assignment: Assignment, nodes: set[str] | None = None) -> bool:
        """Take back the open stops, or those at these nodes. False if there were none."""
        wanted = (
            at for at, stop in assignment.wanted_stops() if nodes is None or stop.node in nodes
        )
        if changes := {at: {"withdrawn": True} for at in wanted}:
            self.amend(assignment, order=assignment.revised(changes))
        return bool(changes)

    def leave_out(self, assignment: Assignment, nodes: set[str], why: str, now_s: float) -> bool:
        """As `withdraw`, with an event."""
        wanted = sorted(nodes & {stop.node for _, stop in assignment.wanted_stops()})
        if wanted:
            text = f"{assignment.order.vehicle} leaves out {name_some(wanted)}: {why}"
            self.events.note(now_s, "warning", text)
        return self.withdraw(assignment, nodes)

    def note_once(self, trip: Assignment | None, now_s: float, level: Level, text: str) -> None:
        """Once on this trip, or without one, once in the run."""
        if text in (trip.told if trip else self._told):
            return
        self.events.note(now_s, level, text)
        if trip:
            self.amend(trip, told=[*trip.told, text])
        else:
            self._told.append(text)

    def postpone(self, assignment: Assignment, late_s: float, now_s: float) -> None:
        """Move the open stops and their leases. A lease cannot grow into another vehicle's."""
        order, changes = assignment.order, {}
        taken = self.free_s(now_s, but=order.vehicle)
        for at, stop in assignment.wanted_stops():
            changes[at] = {"arrive_s": stop.arrive_s + late_s}
            if stop.node not in taken:
                latest_s = assignment.latest_s[at] if assignment.latest_s else math.inf
                changes[at]["expires_s"] = min(stop.expires_s + late_s, latest_s)
        return_s = min(assignment.return_s + late_s, order.home_by_s or math.inf)
        self.amend(assignment, order=assignment.revised(changes), return_s=return_s)

    def close(self, assignment: Assignment) -> None:
        self._drive(assignment, assignment.order.berth_m)
        name, way = assignment.order.vehicle, self.ways.pop(assignment.order.vehicle)
        self.unsaved_ways[name, assignment.order.order_id] = way
        self.amend(assignment, closed=True, travel_m=way.length_m)
        del self.assignments[assignment.order.vehicle]

    def record(self, assignment: Assignment, state: VehicleState, now_s: float) -> list[StopResult]:
        """Take in a state that echoes this order; returns the results that are news."""
        progress = {
            "acknowledged_update": state.update,
            "departed_s": state.departed_s,
            "returned_s": state.returned_s,
        }
        if any(getattr(assignment, key) != value for key, value in progress.items()):
            self.tally.trips += assignment.departed_s is None and state.departed_s is not None
            self.amend(assignment, **progress)
        news = list(state.results[len(assignment.results) : len(assignment.order.stops)])
        for result in news:
            self._count(assignment, result, state.position_m is not None, now_s)
            self.amend(assignment, results=[*assignment.results, result])
        if state.position_m and state.departed_s is not None and state.returned_s is None:
            gone_m = math.dist(self._way(assignment).points_m[-1], state.position_m)
            # Where it gives its stops up, it turns round.
            if gone_m >= STEP_M or (news and news[-1].outcome == "skipped"):
                self._drive(assignment, state.position_m)
        return news

    def count_charge(
        self, vehicle: str, order_id: int | None, node: str, result: StopResult, now_s: float
    ) -> None:
        if result.outcome == "skipped" and not result.sent_j:
            return
        # The vehicle's clock may have been ahead.
        ahead_s = result.end_s - now_s if result.end_s > now_s + MOST_SKEW_S else 0.0
        charge = ChargeRow.of(vehicle, order_id, node, result, ahead_s)
        self.unsaved_charges.append(self.nodes.count_charge(charge))
        self.unsaved_nodes.add(node)

    def _count(
        self, assignment: Assignment, result: StopResult, is_placed: bool, now_s: float
    ) -> None:
        """`is_placed` says that the vehicle tells its position."""
        vehicle, stop = assignment.order.vehicle, assignment.order.stops[result.index]
        node, is_listed = stop.node, stop.node in self.scenario.field.index
        if is_listed and self._met_cold_cell(node, result, now_s):
            result = result.model_copy(update={"reason": "too_cold"})
        self.tally.sent_j += result.sent_j
        is_charge = result.outcome == "charged" or result.sent_j > 0
        self.tally.charges += is_charge
        # A stop can also fail on the way to it.
        has_failed_there = result.reason in AT_THE_NODE or not is_placed
        if is_charge or (result.outcome == "failed" and has_failed_there):
            self._drive(assignment, stop.at_m)
        if is_listed and result.outcome == "charged" and not result.reason:
            self.nodes.learn_taper(vehicle, stop, result)
        self.count_charge(vehicle, assignment.order.order_id, node, result, now_s)
        if not is_listed or result.outcome == "skipped":
            return
        note = self.events.note
        if result.reason == "too_cold":
            self.weather.refused(self.nodes.row_of(node), min(result.end_s, now_s))
        else:
            self.nodes.count_visit(node, result, now_s)
        if result.outcome == "charged":
            if result.reason == "low_power":
                note(now_s, "warning", f"{vehicle} charged {node} at low power")
        elif assignment.latest_s and result.reason in ("expired", "closing_time"):
            note(now_s, "info", f"{vehicle} leaves {node} early, to be home by closing")
        else:
            why = reason_words(result.reason) or "it gave no reason"
            note(now_s, "warning", f"{vehicle} could not charge {node}: {why}")

    def _met_cold_cell(self, node: str, result: StopResult, now_s: float) -> bool:
        """To a vehicle, a cell that refuses its charge looks like a coil that does not couple."""
        is_refused = (result.outcome, result.reason) == ("failed", "bad_coupling")
        return is_refused and self.weather.was_cold(
            self.nodes.row_of(node), min(result.end_s, now_s)
        )

    def _way(self, assignment: Assignment) -> HeardWay:
        if (name := assignment.order.vehicle) not in self.ways:
            self.ways[name] = HeardWay(assignment.visited_m(), assignment.travel_m)
        return self.ways[name]

    def _drive(self, assignment: Assignment, target_m: Point) -> None:
        way, name = self._way(assignment), assignment.order.vehicle
        from_m = way.points_m[-1]
        path_m: tuple[Point, ...] = from_m, target_m
        if math.dist(from_m, target_m) > STRAIGHT_M:
            path_m = likely_path_m(self.scenario, from_m, target_m, name)
        self.tally.travel_m += way.extend(path_m)
        self.travel_j += self.scenario.travel_j(name, path_m)

    def _follow_table(self, estimates: dict[str, bytes], weather: Any, now_s: float) -> None:
        """Fit what was known before a restart or an edit to the present scenario."""
        self.scenario = self.closures.follow_table(self.scenario, now_s)
        field = self.scenario.field
        self.weather = Weather(field)
        if weather:
            self.weather.restore(weather)
        self.nodes.follow_table(self.scenario, estimates, self.latest_s, now_s)
        self.troubles.dismiss(lambda node: node not in field.index, "no longer listed", now_s)
        for assignment in self.assignments.values():
            gone = moved_or_removed(assignment, field)
            self.leave_out(assignment, gone, "moved or removed", now_s)
