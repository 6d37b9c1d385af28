"""What a vehicle does on entering each state, at every step in it, and on leaving it."""

import math

from wrsn_common.messages import Mode
from wrsn_common.paths import path_length_m
from wrsn_common.records import Point
from wrsn_common.vehicle import BERTH_RADIUS_M
from wrsn_controller.drive import docks
from wrsn_controller.drive.goals import Goal, GoalStatus
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.mission.context import StateContext
from wrsn_controller.mission.way_home import WayHome

AT_BERTH_M, AT_NODE_M = 0.5, 1.5
IN_DOCK_M = 0.2
"""This near the berth, a dock's contacts may have met."""
RESEAT_RADIUS_M = 1.0
"""A parked vehicle that is further from its berth was moved by someone, and must not drive off."""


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
        if state.is_lost and state.order:
            self._find_itself(odometry.at_m)
            return None
        if state.has_work(context.now_s) and not self._is_adrift(odometry):
            may_go = state.is_away or self._check_departure(odometry)
            may_go = may_go and context.check_time(odometry) and context.check_energy(odometry)
            return "travel" if may_go else None
        if state.is_away:
            return None if state.stop else "turn_back"
        if self.mode != "idle":
            return "park"
        if not state.must_reseat or state.order is None:
            return None
        if state.is_reseating or self._may_reseat(math.dist(odometry.at_m, state.order.berth_m)):
            return "enter_dock" if context.ground.dock else "reseat"
        self._logbook.note_reseated(context.now_s)
        return None

    def _find_itself(self, at_m: Point) -> None:
        """By the first order that it hears after losing its journal, which it may have done."""
        context, logbook = self._context, self._logbook
        logbook.give_up("journal_lost")
        near_m = IN_DOCK_M if context.ground.dock else AT_BERTH_M
        if math.dist(at_m, context.ground.order.berth_m) <= near_m:
            logbook.note(is_lost=False)
            context.health.gauge.park_without_history(context.now_s)
        elif way_m := context.ground.way_home_from_trip(at_m):
            logbook.depart(context.now_s)
            logbook.note(is_lost=False, homeward_m=tuple(way_m))
        else:
            logbook.latch("journal_lost")

    def _may_reseat(self, off_berth_m: float) -> bool:
        """If its controller dies meanwhile, the vehicle rolls on, and needs energy to get back."""
        worst_j = 2 * BERTH_RADIUS_M * self._context.vehicle.travel_j_per_m
        gauge = self._context.health.gauge
        can_spare = gauge.budget.covers_from_reserve(worst_j, gauge.content)
        return off_berth_m <= RESEAT_RADIUS_M and can_spare

    def _is_adrift(self, odometry: Odometry) -> bool:
        """It rolled on when its controller died while docking again, and must first get back."""
        state = self._logbook.state
        if state.is_away or not state.is_reseating or state.order is None:
            return False
        return math.dist(odometry.at_m, state.order.berth_m) > BERTH_RADIUS_M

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
        self._context.pace.end_leg()
        self.faults = ()

    def _has_reached(self, goal: Goal, odometry: Odometry) -> bool:
        context = self._context
        if rejoin_m := self._logbook.state.rejoin_m:
            status = context.drive.navigate(Goal(rejoin_m, "corner"), odometry, context.now_s)
            if status == "under_way":
                return False
            self._logbook.note(rejoin_m=None)
        context.pace.note(goal.at_m, odometry, context.health.odometer.driven_m, context.now_s)
        status = context.drive.navigate(goal, odometry, context.now_s)
        if status == "stuck":
            # An obstacle at a node must fail only that stop, so docking deals with it.
            if goal.kind == "node" and math.dist(odometry.at_m, goal.at_m) <= AT_NODE_M:
                return True
            self._logbook.latch("stuck")
        elif status not in ("arrived", "under_way"):
            self._on_no_path(status)
        return status == "arrived"

    def _on_no_path(self, status: GoalStatus) -> None:
        """On the way home there is no other goal to try, so it says so and keeps trying."""
        self.faults = (status,)

    def _end_trip(self) -> None:
        context, logbook = self._context, self._logbook
        logbook.note(homeward_m=(), returned_s=context.now_s, berthed_s=context.now_s)
        context.health.gauge.budget.end_trip(logbook.state.giving_up == "low_voltage")
        context.health.wants_battery_s = context.now_s + context.vehicle.turnaround_s


class Travelling(Driving):
    mode = "travel"

    def enter(self) -> None:
        self._logbook.depart(self._context.now_s)

    def step(self, odometry: Odometry) -> str | None:
        context, state = self._context, self._logbook.state
        if state.stop is None:
            return "turn_back"
        if not (context.check_time(odometry) and context.check_energy(odometry)):
            return None
        ahead = context.itinerary.ahead(state.waypoints_passed, len(state.results))
        for number in ahead:
            at_m = context.itinerary.point_m(number)
            rest_m = map(context.itinerary.point_m, range(number + 1, ahead.stop))
            onward_m = context.itinerary.onward_m(rest_m)
            goal = Goal(at_m, "node" if number == ahead[-1] else "corner", onward_m)
            if not self._has_reached(goal, odometry):
                return None
            self._logbook.note(waypoints_passed=number)
        return "dock"

    def _on_no_path(self, status: GoalStatus) -> None:
        """The path to the next stop may well be free."""
        self._context.drive.stop()
        self._logbook.end_stop("failed", status, self._context.now_s)


class Returning(Driving):
    mode = "return"

    def enter(self) -> None:
        self._way = WayHome(self._context)

    def step(self, odometry: Odometry) -> str | None:
        context, logbook, self.faults = self._context, self._logbook, ()
        assert logbook.state.order is not None
        berth_m, dock = logbook.state.order.berth_m, context.ground.dock
        is_in_lane = dock is not None and docks.is_on_axis(dock, odometry.at_m)
        if is_in_lane or math.dist(odometry.at_m, berth_m) <= AT_BERTH_M:
            # It is home, even if a journal that could not be written says otherwise.
            logbook.note(homeward_m=(berth_m,), rejoin_m=None)
        elif not logbook.state.homeward_m:
            ways_m = [
                (odometry.at_m, *path_m)
                for path_m in context.itinerary.paths_home(logbook.state.waypoints_passed)
            ]
            best_m = min(ways_m, key=lambda way_m: (context.drive_j(way_m), path_length_m(way_m)))
            logbook.note(homeward_m=best_m[1:])
        while logbook.state.homeward_m:
            if (verdict := self._way.check(odometry)) != "drive":
                context.drive.stop()
                context.pace.end_leg()
                self.faults = (verdict,) if verdict == "closed_in" else ()
                return None
            path_m = logbook.state.homeward_m
            onward_m = context.itinerary.onward_m(self._way.stretch_m[1:])
            goal = Goal(path_m[0], "corner" if path_m[1:] else "berth", onward_m)
            if dock and not path_m[1:]:
                # The berth stays in the path, or a restart in the lane would lead out again.
                is_staged = is_in_lane and (
                    odometry.is_standing or docks.is_inside(dock, odometry.at_m)
                )
                is_staged = is_staged or self._has_reached(Goal(dock.staging_at_m, "via"), odometry)
                return "enter_dock" if is_staged else None
            if not self._has_reached(goal, odometry):
                return None
            logbook.note(homeward_m=path_m[1:])
        self._end_trip()
        return "park"


class Reseating(Driving):
    """Backs off a berth that did not refill it, the way that it came, and docks there again."""

    mode = "return"

    def enter(self) -> None:
        self._has_backed_off = False
        self._logbook.note(is_reseating=True)

    def step(self, odometry: Odometry) -> str | None:
        context, order = self._context, self._logbook.state.order
        assert order is not None
        # Under load, a monitor that had frozen can show that it lives again.
        context.health.wants_battery_s = context.now_s
        if not self._has_backed_off:
            self._has_backed_off = context.drive.undock(odometry, context.now_s) != "under_way"
        if not self._has_backed_off:
            return None
        if (status := context.drive.dock(order.berth_m, odometry, context.now_s)) == "under_way":
            return None
        if status == "stuck" and math.dist(odometry.at_m, order.berth_m) > AT_BERTH_M:
            self._logbook.latch("stuck")
            return None
        self._logbook.note_reseated(context.now_s)
        return "park"
