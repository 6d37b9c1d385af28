"""The planner against simulated nodes and vehicles, without ROS, as fast as it goes."""

import logging
import math
from collections.abc import Callable

from wrsn_common.records import Floats
from wrsn_planner.model.estimate_log import EstimateLog
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Alert, Event
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.planner import Planner
from wrsn_planner.runs.traces import witnessed_log
from wrsn_planner.scheduling.policies import DEFAULT_POLICY
from wrsn_planner.simulation.nodes import SimulatedNodes
from wrsn_planner.simulation.notices import Notices
from wrsn_planner.simulation.vehicles import SimulatedVehicle

DAY_S = 86_400.0
_log = logging.getLogger(__name__)


class Simulation:
    """Of a scenario's injected faults, all but `breakdown` need the live fleet."""

    def __init__(
        self,
        scenario: Scenario,
        policy: str | Policy,
        duration_s: float,
        seed: int = 0,
        on_event: Callable[[Event], None] | None = None,
    ) -> None:
        self.scenario, self.duration_s, self.now_s = scenario, duration_s, 0.0
        self.policy_failure: str | None = None
        """The first time that another policy had to stand in, in words."""
        self._planner = Planner(
            scenario,
            policy,
            seed,
            0.0,
            duration_s=duration_s,
            on_event=on_event or _log_event,
            on_alert=self._hear_alert,
            simulated=True,
        )
        self._nodes, self._notices = SimulatedNodes(scenario), Notices(scenario)
        self._vehicles = {
            n: SimulatedVehicle(n, scenario, self._nodes) for n in scenario.fleet.names
        }
        for vehicle in self._vehicles.values():
            self._planner.hear(vehicle.factsheet(0.0), 0.0)
        self._report_s = 0.0 if scenario.conditions.report_period_s else math.inf

    @property
    def is_over(self) -> bool:
        return self.now_s >= self.duration_s

    def energy_j(self) -> Floats:
        """What each node truly holds now."""
        return self._nodes.energy_j

    def estimate_log(self) -> EstimateLog:
        return self._planner.estimate_log(self.now_s)

    def run(self, on_progress: Callable[[float], None] | None = None) -> TripLog:
        while not self.is_over:
            self.step()
            if on_progress:
                on_progress(self.now_s)
        return self.finish()

    def step(self) -> None:
        """Let the planner act, then go to the next moment at which it has news or work."""
        planner, now_s = self._planner, self.now_s
        self._tell_states()
        if now_s >= self._report_s:
            planner.report_many(self._nodes.reports())
            self._report_s += self.scenario.conditions.report_period_s or math.inf
        notice_s = self._notices.tell(planner, now_s)
        for order in planner.step(now_s):
            self._vehicles[order["vehicle"]].obey(order, now_s)
        self._tell_states()
        self._advance(min(planner.next_wake_s(now_s), self._report_s, notice_s, self.duration_s))

    def finish(self) -> TripLog:
        """Let the trips under way end."""
        vehicles = self._vehicles.values()
        while math.isfinite(event_s := min(vehicle.next_event_s for vehicle in vehicles)):
            self._advance(event_s)
        lost = [name for name, vehicle in self._vehicles.items() if vehicle.abandon_trip()]
        seen = (each for v in vehicles for each in zip(v.trips, v.traces, strict=True))
        return witnessed_log(self.scenario, self.duration_s, seen, lost)

    def _hear_alert(self, alert: Alert) -> None:
        if alert.kind == "policy_failing":
            self.policy_failure = self.policy_failure or alert.text

    def _tell_states(self) -> None:
        for vehicle in self._vehicles.values():
            if state := vehicle.take_state(self.now_s):
                self._planner.hear(state, self.now_s)

    def _advance(self, to_s: float) -> None:
        """It stops early if a vehicle has urgent news."""
        vehicles = self._vehicles.values()
        while True:
            self.now_s = min(to_s, *(vehicle.next_event_s for vehicle in vehicles))
            self._nodes.advance(self.now_s, (v.transfer for v in vehicles if v.transfer))
            for vehicle in vehicles:
                while vehicle.next_event_s <= self.now_s:
                    vehicle.act(self.now_s)
            if self.now_s >= to_s or any(vehicle.has_urgent_news for vehicle in vehicles):
                return


def _log_event(event: Event) -> None:
    _log.debug("%.0f s: %s", event.time_s, event.text)


def simulate(
    scenario: Scenario,
    policy: str | Policy = DEFAULT_POLICY,
    duration_s: float = DAY_S,
    on_progress: Callable[[float], None] | None = None,
    *,
    seed: int = 0,
    on_event: Callable[[Event], None] | None = None,
) -> TripLog:
    """Run a `Planner` against simulated nodes and vehicles, from time 0.

    Args:
        scenario: Its `simulation` section says how the world differs from the node table.
        policy: A name or an object, as for `Planner`.
        duration_s: No trip starts after this; those under way are finished.
        on_progress: Told the simulated time, often.
        seed: Seeds a policy that is given by name.
        on_event: Called with each of the planner's events.

    Returns:
        What the vehicles did, as in trips.json. `replay` works out what came of it.

    Raises:
        InputError: The policy is unknown, or the fleet's size is still `auto`.
    """
    return Simulation(scenario, policy, duration_s, seed, on_event).run(on_progress)
