"""What a vehicle does on entering each state, at every step in it, and on leaving it."""

import math
from dataclasses import dataclass

from wrsn_common.messages import Mode
from wrsn_common.vehicle import Vehicle
from wrsn_controller.drive.interface import Drive, Goal, GoalStatus
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.mission.health import Health
from wrsn_controller.mission.itinerary import Itinerary
from wrsn_controller.mission.logbook import Logbook
from wrsn_controller.mission.meter import RAMP_UP_S
from wrsn_controller.mission.mission_state import MAX_APPROACHES

BERTH_RADIUS_M = 10.0
"""A vehicle that seems further from its berth at the start has odometry in another frame."""
DRIFT_TOLERANCES = 3.0
"""How far a charging vehicle may seem to shift before it must approach again."""
COUPLED_SHARE = 0.5
"""Of the rated power; less suggests that the coils are not aligned."""
USEFUL_SHARE = 0.25
"""Of the rated power. Where docking again has not helped, a slow charge beats none."""
ENOUGH_J = 1e-3


@dataclass
class StateContext:
    """What all states work with."""

    vehicle: Vehicle
    tolerance_m: float
    drive: Drive
    health: Health
    logbook: Logbook
    itinerary: Itinerary | None = None
    now_s: float = -math.inf

    def is_at_node(self) -> bool:
        """Standing at the present stop, by fresh odometry."""
        stop, odometry = self.logbook.state.stop, self.health.odometer.fresh(self.now_s)
        if stop is None or odometry is None or not odometry.is_standing:
            return False
        return math.dist(odometry.at_m, stop.at_m) <= DRIFT_TOLERANCES * self.tolerance_m

    def is_lease_open(self) -> bool:
        state = self.logbook.state
        stop = state.stop
        return stop is not None and stop.not_before_s <= self.now_s and state.has_work(self.now_s)

    def check_energy(self, odometry: Odometry) -> bool:
        """Gives up the order unless the battery covers the present stop and the path home."""
        assert self.itinerary is not None
        state = self.logbook.state
        left_m = self.itinerary.round_trip_m(
            odometry.at_m, state.waypoints_passed, len(state.results)
        )
        needed_j = left_m * self.vehicle.travel_j_per_m + state.remaining_j(self.now_s)
        if not (is_enough := self.health.gauge.can_afford(needed_j)):
            self.logbook.give_up("low_energy")
        return is_enough


class MachineState:
    mode: Mode
    """What the base is told."""
    drives = False
    powers_coil = False
    faults: tuple[str, ...] = ()
    """Those that last only as long as the state."""

    def __init__(self, context: StateContext) -> None:
        self._context = context
        self._logbook = context.logbook

    def enter(self) -> None:
        pass

    def step(self, odometry: Odometry) -> str | None:
        """Returns the transition to take, if any. Its guard may still refuse."""
        raise NotImplementedError

    def exit(self) -> None:
        pass

    @property
    def wake_s(self) -> float:
        """When the state's own timer runs out."""
        return math.inf


class Standing(MachineState):
    """Stands with the charger off. Stepped only while nothing halts it, so it looks for work."""

    def step(self, odometry: Odometry) -> str | None:
        context, state = self._context, self._logbook.state
        if state.has_work(context.now_s):
            may_go = state.is_away or self._check_departure(odometry)
            return "travel" if may_go and context.check_energy(odometry) else None
        if state.is_away:
            return None if state.stop else "turn_back"
        return None if self.mode == "idle" else "park"

    def _check_departure(self, odometry: Odometry) -> bool:
        health, order = self._context.health, self._logbook.state.order
        assert order is not None
        if health.battery.read_s < health.wants_battery_s:
            return False
        if not (is_at_berth := math.dist(odometry.at_m, order.berth_m) <= BERTH_RADIUS_M):
            self._logbook.latch("not_at_berth")
        return is_at_berth


class Idle(Standing):
    mode = "idle"


class Paused(Standing):
    mode = "paused"


class Faulted(Standing):
    mode = "fault"


class Driving(MachineState):
    drives = True

    def exit(self) -> None:
        self._context.drive.stop()

    def _has_arrived(self, status: GoalStatus) -> bool:
        if status == "stuck":
            self._logbook.latch("stuck")
        elif status == "blocked":
            self._on_blocked()
        return status == "arrived"

    def _on_blocked(self) -> None:
        """The path to the next stop may well be free."""
        self._context.drive.stop()
        self._logbook.fail_to_reach("blocked", self._context.now_s)


class Travelling(Driving):
    mode = "travel"

    def enter(self) -> None:
        self._logbook.depart(self._context.now_s)

    def step(self, odometry: Odometry) -> str | None:
        context, state = self._context, self._logbook.state
        if state.stop is None:
            return "turn_back"
        if not context.check_energy(odometry):
            return None
        assert context.itinerary is not None
        ahead = context.itinerary.ahead(state.waypoints_passed, len(state.results))
        for number in ahead:
            at_m = context.itinerary.point_m(number)
            goal = Goal(at_m, "node" if number == ahead[-1] else "corner")
            if not self._has_arrived(context.drive.navigate(goal, odometry, context.now_s)):
                return None
            self._logbook.pass_waypoint(number)
        return "dock"


class Approaching(Driving):
    """Docks, and waits there for the stop's lease to begin."""

    mode = "travel"

    def enter(self) -> None:
        self._stop_index = len(self._logbook.state.results)

    def step(self, odometry: Odometry) -> str | None:
        context, state = self._context, self._logbook.state
        if state.stop is None:
            return "turn_back"
        if len(state.results) != self._stop_index:
            return "skip"
        if not context.check_energy(odometry):
            return None
        if state.visit and state.visit.must_back_off:
            if self._has_arrived(context.drive.undock(odometry, context.now_s)):
                self._logbook.note_backed_off()
            return None
        status = context.drive.dock(state.stop.at_m, odometry, context.now_s)
        return "charge" if self._has_arrived(status) else None

    @property
    def wake_s(self) -> float:
        stop = self._logbook.state.stop
        return stop.not_before_s if stop and stop.not_before_s > self._context.now_s else math.inf


class Charging(MachineState):
    mode = "charge"
    powers_coil = True

    def enter(self) -> None:
        reading, now_s = self._context.health.charger.link.reading, self._context.now_s
        self._logbook.begin_visit(reading.energy_j if reading else None, now_s)
        self._flowing_s = now_s

    def step(self, odometry: Odometry) -> str | None:
        context, state = self._context, self._logbook.state
        visit, now_s = state.visit, context.now_s
        if visit is None or not state.has_work(now_s) or not context.check_energy(odometry):
            return "switch_off"
        takes_less = visit.approaches == MAX_APPROACHES or self._logbook.has_weak_charger
        least_w = (USEFUL_SHARE if takes_less else COUPLED_SHARE) * context.vehicle.charge_power_w
        if visit.meter.power_w >= least_w:
            self._flowing_s = max(self._flowing_s, visit.meter.read_s)
        if not (context.is_at_node() and context.is_lease_open()):
            self._logbook.interrupt_visit(must_back_off=False)
        elif state.remaining_j(now_s) <= ENOUGH_J:
            self._logbook.complete_visit()
        elif now_s - self._flowing_s >= RAMP_UP_S:
            self._logbook.interrupt_visit(must_back_off=True)
        else:
            return None
        return "switch_off"

    @property
    def wake_s(self) -> float:
        """When the energy will have been sent at the measured power, or the lease ends."""
        state, now_s = self._logbook.state, self._context.now_s
        assert state.stop is not None and state.visit is not None
        power_w = state.visit.meter.power_w
        done_s = now_s + state.remaining_j(now_s) / power_w if power_w > 0 else math.inf
        return min(done_s, state.stop.expires_s)


class SwitchingOff(MachineState):
    """Stays at the node until the charger is read back as off."""

    mode = "charge"

    def step(self, odometry: Odometry) -> str | None:
        state = self._logbook.state
        if state.stop is None:
            return "return"
        if not state.has_work(self._context.now_s):
            return None
        return "dock_again" if state.visit else "travel"


class Returning(Driving):
    mode = "return"

    def step(self, odometry: Odometry) -> str | None:
        context, logbook, self.faults = self._context, self._logbook, ()
        if not logbook.state.homeward_m:
            assert context.itinerary is not None
            passed = logbook.state.waypoints_passed
            logbook.set_path_home(tuple(context.itinerary.path_home(odometry.at_m, passed)))
        while path_m := logbook.state.homeward_m:
            goal = Goal(path_m[0], "corner" if path_m[1:] else "berth")
            if not self._has_arrived(context.drive.navigate(goal, odometry, context.now_s)):
                return None
            logbook.set_path_home(path_m[1:])
        logbook.arrive_home(context.now_s)
        context.health.wants_battery_s = context.now_s + context.vehicle.turnaround_s
        return "park"

    def exit(self) -> None:
        super().exit()
        self.faults = ()

    def _on_blocked(self) -> None:
        """There is no other goal to try, so it says so and waits."""
        self.faults = ("blocked",)
