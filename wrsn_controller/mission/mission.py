"""Carrying out an order: what the drive and the charger should do at each step."""

import math
from typing import cast

from wrsn_common.messages import Mode, Order, StopResult
from wrsn_common.records import Point
from wrsn_common.vehicle import Vehicle
from wrsn_controller.drive.navigator import Navigator
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.pilot import STOP, Velocity
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.mission.itinerary import Itinerary
from wrsn_controller.mission.machine import build_machine
from wrsn_controller.mission.mission_state import MissionState
from wrsn_controller.mission.senses import HALTING, Senses
from wrsn_controller.mission.stops import Stops

BERTH_RADIUS_M = 10.0
"""Further from its berth than this at the start of a trip, the odometry is not the field's."""
DRIFT_TOLERANCES = 3.0
"""How far a charging vehicle may seem to shift before it must approach again."""
BACK_OFF_M = 0.7


class Mission:
    def __init__(
        self,
        vehicle: Vehicle,
        drive: DriveSettings,
        senses: Senses,
        memory: MissionState,
        navigator: Navigator,
    ) -> None:
        self._vehicle = vehicle
        self._drive = drive
        self._senses = senses
        self._memory = memory
        self._navigator = navigator
        navigator.obey(memory.order.traffic if memory.order else None)
        self._machine = build_machine(self)
        self._itinerary = Itinerary(memory.order) if memory.order else None
        self._back_off_m: Point | None = None
        self._arrived_s: float | None = None
        self._now_s = -math.inf
        self.stops = Stops(vehicle, senses, memory)
        self.faults: list[str] = []
        self.velocity = STOP

    @property
    def mode(self) -> Mode:
        return cast(Mode, self._machine.state)

    @property
    def is_away(self) -> bool:
        return self._memory.departed_s is not None and self._memory.returned_s is None

    @property
    def is_busy(self) -> bool:
        return self.is_away or self.stops.current is not None

    @property
    def wants_charger(self) -> bool:
        return self.mode == "charge" and self.stops.is_powering

    def may_move(self) -> bool:
        return self._senses.charger.is_off and self._senses.odometer.is_fresh(self._now_s)

    def may_charge(self) -> bool:
        stop, odometer = self.stops.current, self._senses.odometer
        if stop is None or odometer.motion is None or not odometer.is_fresh(self._now_s):
            return False
        off_m = math.dist(odometer.motion.at_m, stop.at_m)
        is_there = off_m <= DRIFT_TOLERANCES * self._drive.tolerance_m
        return is_there and odometer.motion.is_standing and self.stops.is_live(self._now_s)

    def take(self, order: Order, now_s: float) -> None:
        memory = self._memory
        if memory.order is None or order.order_id != memory.order.order_id:
            memory.results, memory.homeward_m, memory.waypoints_passed = [], [], 0
            memory.departed_s = memory.returned_s = memory.giving_up = None
            self._itinerary = Itinerary(order)
            self._navigator.obey(order.traffic)
            self._senses.wants_battery_s = now_s
        memory.order = order

    def step(self, now_s: float) -> None:
        self._now_s = now_s
        # One state hands over to the next within a step, so that no time is lost between them.
        before = None
        while before != (before := (self.mode, len(self._memory.results), self._memory.giving_up)):
            self.velocity = STOP
            self._check_health()
            if self.stops.settle(now_s):
                self._back_off_m = self._arrived_s = None
            self._act()
        if self.mode not in ("travel", "return"):
            self._navigator.pilot.rest()

    def _check_health(self) -> None:
        if self._navigator.pilot.is_stuck:
            self._senses.latch("stuck")
        self.faults = self._senses.faults(self._now_s) + self.stops.faults(self._now_s)
        if self._navigator.is_blocked(self._now_s):
            self._stop_waiting()
        # Odometry often comes back; the planner withdraws the stops if they cannot wait for it.
        reasons = [fault for fault in self.faults if fault != "odometry_stale"]
        if reasons or self._memory.recalled:
            self.stops.give_up(reasons[0] if reasons else "recalled")

    def _stop_waiting(self) -> None:
        """The next stop may well be free. The way home can only be waited for."""
        memory, now_s = self._memory, self._now_s
        if self.stops.current is None:
            self.faults.append("blocked")
            return
        self._navigator.be_patient()
        if memory.visit:
            self.stops.give_up("blocked")
            return
        index = len(memory.results)
        memory.results.append(
            StopResult(index=index, outcome="failed", reason="blocked", start_s=now_s, end_s=now_s)
        )

    def _act(self) -> None:
        memory, motion = self._memory, self._senses.odometer.motion
        if HALTING.intersection(self.faults) or (self.faults and not self.is_away):
            self._halt("fault")
        elif memory.paused or (memory.recalled and not self.is_away):
            self._halt("pause")
        elif motion is None or not self._senses.is_awake(self._now_s):
            return
        elif self.mode == "charge":
            self._charge(motion)
        elif self.stops.current is not None and self.stops.reason_to_drop(self._now_s) is None:
            self._travel(motion)
        elif self.is_away:
            self._return(motion)
        elif self.mode != "idle":
            self._machine.trigger("park")

    def _halt(self, trigger: str) -> None:
        self.stops.is_powering, self._arrived_s = False, None
        if self.mode != {"pause": "paused"}.get(trigger, trigger):
            self._machine.trigger(trigger)

    def _enter(self, mode: str) -> bool:
        """Whether the vehicle may drive in this mode now."""
        return self.may_move() if self.mode == mode else bool(self._machine.trigger(mode))

    def _can_afford_stop(self, motion: Odometry) -> bool:
        assert self._itinerary is not None
        passed, index = self._memory.waypoints_passed, len(self._memory.results)
        metres = self._itinerary.round_trip_m(motion.at_m, passed, index)
        needed_j = metres * self._vehicle.travel_j_per_m + self.stops.remaining_j(self._now_s)
        return self._senses.gauge.can_afford(needed_j)

    def _travel(self, motion: Odometry) -> None:
        memory, senses, now_s = self._memory, self._senses, self._now_s
        assert self._itinerary is not None and memory.order is not None
        if not self.is_away:
            if senses.battery.read_s < senses.wants_battery_s:
                return
            if math.dist(motion.at_m, memory.order.berth_m) > BERTH_RADIUS_M:
                senses.latch("not_at_berth")
                self.stops.give_up("not_at_berth")
                return
        if not self._can_afford_stop(motion):
            self.stops.give_up("low_energy")
            return
        if not self._enter("travel"):
            return
        if not self.is_away:
            memory.departed_s = now_s
        if self._back_off_m is not None and not self._reach(motion, self._back_off_m):
            return
        self._back_off_m = None
        ahead = self._itinerary.ahead(memory.waypoints_passed, len(memory.results))
        for number in ahead:
            if not self._reach(motion, self._itinerary.point_m(number), number != ahead[-1]):
                self._arrived_s = None
                return
            memory.waypoints_passed = number
        self._dock()

    def _dock(self) -> None:
        stop, now_s = self.stops.current, self._now_s
        assert stop is not None
        if self._arrived_s is None:
            self._arrived_s = now_s
        start_s = max(self._arrived_s + self._vehicle.dock_s, stop.not_before_s)
        if now_s < start_s:
            self.velocity = Velocity(hold_s=start_s - now_s)
        elif self._machine.trigger("charge"):
            self._arrived_s = None
            self.stops.begin_charging(now_s)

    def _charge(self, motion: Odometry) -> None:
        stops = self.stops
        if stops.is_powering:
            if not self._can_afford_stop(motion):
                stops.give_up("low_energy")
            elif not self.may_charge():
                stops.interrupt()
            elif not stops.keep_charging(self._now_s):
                back_m = (
                    BACK_OFF_M * math.cos(motion.yaw_rad),
                    BACK_OFF_M * math.sin(motion.yaw_rad),
                )
                self._back_off_m = motion.x_m - back_m[0], motion.y_m - back_m[1]
            if stops.is_powering:
                self.velocity = Velocity(hold_s=stops.done_in_s(self._now_s))
        elif stops.current is None:
            self._enter("return")
        elif stops.reason_to_drop(self._now_s) is None:
            self._enter("travel")

    def _return(self, motion: Odometry) -> None:
        memory = self._memory
        if self.stops.current is not None or not self._enter("return"):
            return
        if not memory.homeward_m:
            assert self._itinerary is not None
            memory.homeward_m = self._itinerary.way_home(motion.at_m, memory.waypoints_passed)
        while memory.homeward_m:
            if not self._reach(motion, memory.homeward_m[0], len(memory.homeward_m) > 1):
                return
            del memory.homeward_m[0]
        memory.returned_s = self._now_s
        self._senses.wants_battery_s = self._now_s + self._vehicle.turnaround_s
        self._machine.trigger("park")

    def _reach(self, motion: Odometry, target_m: Point, is_corner: bool = False) -> bool:
        velocity = self._navigator.steer(motion, target_m, self._now_s, is_corner)
        self.velocity = velocity or STOP
        return velocity is None
