"""The real dispatcher and policy, with the Petri net standing in for the field and the vehicles."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from wrsn_common.messages import Order, StopResult, VehicleState
from wrsn_common.records import Floats
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.model.plan import Policy, Stop, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.petri.field_net import FieldNet
from wrsn_planner.petri.structure import NetEvent
from wrsn_planner.simulation.drain import TrueDrain

NEVER_SILENT_S = 1e15
_log = logging.getLogger(__name__)


@dataclass
class _Errand:
    order: Order
    trip: Trip
    charges: list[NetEvent]
    results: list[StopResult] = field(default_factory=list)


class Simulation:
    """Vehicles do exactly as they are told; a scenario's injected faults need the live fleet."""

    def __init__(self, scenario: Scenario, policy: Policy, duration_s: float) -> None:
        self.scenario, self.duration_s, self.now_s = scenario, duration_s, 0.0
        self._policy = policy
        self._world = FieldNet(scenario, TrueDrain(scenario))
        self._dispatcher = Dispatcher(Ledger(scenario), 0.0, duration_s)
        self._errands: dict[str, _Errand] = {}
        self._trips: list[Trip] = []
        self._sequence = 0
        self._report_s = 0.0 if scenario.conditions.report_period_s else math.inf
        for name in scenario.fleet.names:
            self._tell(name, None)

    @property
    def is_over(self) -> bool:
        return self.now_s >= self.duration_s

    def energy_j(self) -> Floats:
        """What each node truly holds now."""
        return self._world.energy_j()

    def trip_log(self) -> TripLog:
        return TripLog(duration_s=self.duration_s, trips=tuple(self._trips))

    def step(self) -> None:
        """Let the dispatcher act, then go to the next moment at which anyone has news."""
        dispatcher, now_s = self._dispatcher, self.now_s
        self._report_progress()
        if now_s >= self._report_s:
            self._report_nodes()
        if situation := dispatcher.situation_if_due(now_s):
            dispatcher.accept(self._policy.plan(situation), now_s)
        for order in dispatcher.orders_due(now_s):
            self._obey(order)
        changes = dispatcher.ledger.changes
        for event in changes.events:
            _log.debug("%.0f s: %s", event.time_s, event.text)
        changes.events.clear()
        changes.assignments.clear()

        returns_s = [errand.trip.return_s for errand in self._errands.values()]
        self.now_s = min(dispatcher.next_wake_s(now_s), self._report_s, self.duration_s, *returns_s)
        self._world.advance(self.now_s)

    def _obey(self, order: Order) -> None:
        assignment = self._dispatcher.ledger.assignments[order.vehicle]
        stops = tuple(Stop(stop.node, stop.arrive_s, stop.charge_s) for stop in order.stops)
        trip = Trip(order.vehicle, self.now_s, assignment.return_s, stops)
        self._trips.append(trip)
        self._errands[order.vehicle] = _Errand(order, trip, self._world.add_trip(trip).charges)
        self._tell(order.vehicle, self._errands[order.vehicle])

    def _report_progress(self) -> None:
        for name, errand in list(self._errands.items()):
            known = len(errand.results)
            for index, charge in enumerate(errand.charges[known:], known):
                if charge.end_s > self.now_s:
                    break
                errand.results.append(self._result(index, errand.trip.stops[index]))
            is_home = self.now_s >= errand.trip.return_s
            if is_home or len(errand.results) > known:
                self._tell(name, errand, is_home)
            if is_home:
                del self._errands[name]

    def _result(self, index: int, stop: Stop) -> StopResult:
        died_s = self._world.died_s(stop.node)
        is_dead = died_s is not None and died_s <= stop.arrive_s
        return StopResult(
            index=index,
            outcome="failed" if is_dead else "charged",
            reason="the node is dead" if is_dead else "",
            start_s=stop.arrive_s,
            end_s=stop.leave_s,
            sent_j=0.0 if is_dead else stop.charge_s * self.scenario.fleet.charge_power_w,
        )

    def _tell(self, name: str, errand: _Errand | None, is_home: bool = False) -> None:
        self._sequence += 1
        is_ready = errand is None or is_home
        state = VehicleState(
            vehicle=name,
            stamp_s=self.now_s,
            sequence=self._sequence,
            heartbeat_s=NEVER_SILENT_S,
            mode="idle" if is_ready else "travel",
            ready=is_ready,
            order_id=errand.order.order_id if errand else 0,
            results=tuple(errand.results) if errand else (),
            departed_s=errand.trip.depart_s if errand else None,
            returned_s=errand.trip.return_s if errand and is_home else None,
            budget_j=self.scenario.fleet.budget_j,
        )
        self._dispatcher.on_state(state, self.now_s)

    def _report_nodes(self) -> None:
        self._dispatcher.on_field_report(self.energy_j(), self.now_s)
        self._report_s += self.scenario.conditions.report_period_s or math.inf


def simulate(
    scenario: Scenario,
    policy: Policy,
    duration_s: float,
    on_progress: Callable[[float], None] | None = None,
) -> TripLog:
    """`on_progress` is told the simulated time, often."""
    simulation = Simulation(scenario, policy, duration_s)
    while not simulation.is_over:
        simulation.step()
        if on_progress:
            on_progress(simulation.now_s)
    return simulation.trip_log()
