"""What the mission drives with: travel and docking, through traffic control, on any motion."""

import math
from collections.abc import Callable
from dataclasses import replace

from wrsn_common.messages import Claim, Dock
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive import docks
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.geometry import point_gaps_m, segments_of, up_to_corner
from wrsn_controller.drive.goals import STOP, Goal, GoalStatus, Velocity
from wrsn_controller.drive.motion.nav2 import Nav2Motion
from wrsn_controller.drive.motion.navigator import Navigator
from wrsn_controller.drive.motion.pilot import LANE_SWING_RAD, ROLLING_MPS, Pilot
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.drive.traffic.control import CLAIM_PERIOD_S, TrafficControl
from wrsn_controller.drive.traffic.ground import Ground

BACK_OFF_M = 0.7
DRIFT_TOLERANCES = 3.0
"""How far a docked vehicle may seem to be from its spot before it must approach again."""
RETRY_S = 15.0
"""How long an aborted goal rests if the mission keeps to it, as on the way home."""
ON_STRETCH_M = 1.0
CLOSING_SOON_S = 600.0
"""No detour enters ground that closes within this time: it might be held up there."""


def is_docked(odometry: Odometry, spot_m: Point, tolerance_m: float) -> bool:
    is_near = math.dist(odometry.at_m, spot_m) <= DRIFT_TOLERANCES * tolerance_m
    return is_near and odometry.is_standing


class Drive:
    """`navigate`, `dock` and `undock` return at once, and are repeated at every step.

    Each starts on its goal in place of any other, or carries on if it has that goal already.
    Positions and odometry are in the field's frame.
    """

    def __init__(
        self,
        name: str,
        vehicle: VehicleFigures,
        settings: DriveSettings,
        send_velocity: Callable[[Velocity], None],
        send_claim: Callable[[Claim], None],
        navigator: Navigator | None = None,
    ) -> None:
        self._send_velocity = send_velocity
        self._send_claim = send_claim
        self._motion = Pilot(vehicle, settings)
        if navigator:
            self._motion = Nav2Motion(vehicle, settings, navigator)
        self._traffic = TrafficControl(name, vehicle, settings, self._motion)
        self._dock_s, self._tolerance_m = vehicle.dock_s, settings.tolerance_m
        self._stretch_m: list[Point] = []
        """The curve that it follows, on which `_next` is the number of the point ahead."""
        self._next = 0
        self._docked_m: Point | None = None
        self._settled_s = math.inf
        self._back_off_m: Point | None = None
        self._leaving: Goal | None = None
        """Where it is backing to, out of its dock."""
        self._past_docks: tuple[Point, list[Point]] | None = None
        """A goal, and the corners before it that are still to be reached."""
        self._was_rolling = False
        self._ground: Ground | None = None
        self._closed: list[ClosedArea] = []
        """What detours now keep out of."""
        self._aborted: Goal | None = None
        self._retry_s = -math.inf
        self._velocity: Velocity | None = None
        """For the next `step` to send; None unless a goal has been pursued since the last."""

    def follow(self, ground: Ground) -> None:
        """Keep to this order's separation, zones, tracks and closures from now on."""
        self._ground, self._closed = ground, []
        self._traffic.follow(ground, self._closed)

    def navigate(self, goal: Goal, odometry: Odometry, now_s: float) -> GoalStatus:
        """Travel to a waypoint of the order: out of its own dock first, and round any other."""
        self._docked_m = self._back_off_m = None
        if not (self._ground and self._ground.order.docks):
            return self._navigate(goal, odometry, now_s)
        if (status := self._leave_dock(self._ground.dock, odometry, now_s)) != "arrived":
            return status
        if goal.kind == "corner" and self._ground.is_in_a_dock(goal.at_m):
            return "arrived"
        is_rolling = abs(odometry.speed_mps) > ROLLING_MPS
        if self._was_rolling and not is_rolling:
            # It has stopped to turn, and not where the way was sought from.
            self._past_docks = None
        if self._past_docks is None or self._past_docks[0] != goal.at_m:
            self._was_rolling = is_rolling
            self._fence_off(goal, odometry, now_s)
            corners_m = self._ground.way_past_docks(odometry.at_m, goal.at_m, self._closed)
            if corners_m is None:
                return "blocked"
            self._past_docks = goal.at_m, corners_m
        corners_m = self._past_docks[1]
        while corners_m:
            if (status := self._navigate(Goal(corners_m[0], "via"), odometry, now_s)) != "arrived":
                return status
            del corners_m[0]
        return self._navigate(goal, odometry, now_s)

    @property
    def has_docking_server(self) -> bool:
        return self._motion.has_docking_server

    def enter(
        self, dock: Dock, may_use_server: bool, odometry: Odometry, now_s: float
    ) -> GoalStatus:
        """From the staging point, straight into its dock."""
        self._leaving = self._past_docks = None
        is_served = may_use_server and self.has_docking_server
        goal = Goal(dock.at_m, "berth" if is_served else "dock", yaw_rad=dock.yaw_rad)
        return self._pursue(self._traffic.steer(goal, odometry, now_s), now_s)

    def _leave_dock(self, dock: Dock | None, odometry: Odometry, now_s: float) -> GoalStatus:
        if dock and not self._leaving and docks.is_inside(dock, odometry.at_m):
            # Straight back as it stands, or ahead if it was put in backwards. Only one that stands
            # across the dock has to turn there.
            askew_rad = math.remainder(odometry.yaw_rad - dock.yaw_rad, math.pi)
            out_m = dock.staging_m + docks.offsets_m(dock, odometry.at_m)[0]
            self._leaving = Goal(dock.staging_at_m, "dock", yaw_rad=odometry.yaw_rad - askew_rad)
            if abs(askew_rad) <= LANE_SWING_RAD:
                at_m = replace(odometry, yaw_rad=dock.yaw_rad + askew_rad).ahead_m(-out_m)
                self._leaving = Goal(at_m, "dock", yaw_rad=odometry.yaw_rad)
        if not self._leaving:
            return "arrived"
        if velocity := self._traffic.steer(self._leaving, odometry, now_s):
            return self._pursue(velocity, now_s)
        self._leaving = self._past_docks = None
        return "arrived"

    def _navigate(self, goal: Goal, odometry: Odometry, now_s: float) -> GoalStatus:
        if goal == self._aborted and now_s < self._retry_s:
            return "aborted"
        self._fence_off(goal, odometry, now_s)
        status = self._pursue(self._travel(goal, odometry, now_s), now_s)
        if status == "aborted":
            self.stop()
            self._motion.rest()
            # Something may stand on a corner. Another way is safe only if the zones are known.
            if goal.kind == "corner" and self._ground and self._ground.zones.outlines_m:
                return "arrived"
            self._aborted, self._retry_s = goal, now_s + RETRY_S
        return status

    def dock(self, node_m: Point, odometry: Odometry, now_s: float) -> GoalStatus:
        """From the end of travel, bring the coil to the node. Arrived while it has settled."""
        self._back_off_m = None
        # Once there it stays, or it would chase its own wandering fix.
        if self._docked_m != node_m or not is_docked(odometry, node_m, self._tolerance_m):
            self._docked_m = None
            if velocity := self._traffic.steer(Goal(node_m, "dock"), odometry, now_s):
                return self._pursue(velocity, now_s)
            self._docked_m, self._settled_s = node_m, now_s + self._dock_s
        settling = Velocity(hold_s=self._settled_s - now_s) if now_s < self._settled_s else None
        return self._pursue(settling, now_s)

    def undock(self, odometry: Odometry, now_s: float) -> GoalStatus:
        """Back off far enough to dock afresh, the way that it came."""
        self._docked_m = None
        self._back_off_m = self._back_off_m or odometry.ahead_m(-BACK_OFF_M)
        velocity = self._traffic.steer(Goal(self._back_off_m, "dock"), odometry, now_s)
        return self._pursue(velocity, now_s)

    def stop(self) -> None:
        """Give up the goal, and stand."""
        self._velocity = self._aborted = None
        self._docked_m = self._back_off_m = None
        self._leaving = self._past_docks = None
        self._stretch_m = []
        self._traffic.cancel()

    def step(self, odometry: Odometry | None, now_s: float) -> float:
        """Command the wheels, and return when to be stepped again. Stale odometry is None."""
        if self._velocity is None:
            self._motion.rest()
        # Used once, so that a goal that is no longer repeated cannot keep the wheels turning.
        velocity, self._velocity = self._velocity or STOP, None
        self._send_velocity(velocity)
        if claim := self._traffic.announce(odometry, now_s):
            self._send_claim(claim)
        if self._traffic.holds_ground:
            return now_s + min(velocity.hold_s, CLAIM_PERIOD_S)
        return now_s + velocity.hold_s

    def hear_claim(self, claim: Claim) -> bool:
        """Another vehicle's. Returns whether it needs a step, to be answered."""
        return self._traffic.peers.hear(claim)

    def _fence_off(self, goal: Goal, odometry: Odometry, now_s: float) -> None:
        """The mission sends it over a closure only in time, or to leave. All others are shut."""
        if not (self._ground and self._ground.closures):
            return
        path_m = up_to_corner([odometry.at_m, goal.at_m, *goal.onward_m])
        closed = [
            area
            for area in self._ground.closures
            if area.from_s - CLOSING_SOON_S <= now_s < area.until_s
            and area.clear_after_m(path_m) is None
        ]
        if closed != self._closed:
            self._closed = closed
            self._traffic.follow(self._ground, closed)

    def _travel(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """None once the vehicle has passed the goal, or stands at the end of its stretch."""
        if not self._traffic.has_rules:
            return self._traffic.steer(goal, odometry, now_s)
        # Among other vehicles a change of goal is a stop, so a whole curve is claimed as one goal.
        if self._stretch_m[self._next : self._next + 1] != [goal.at_m]:
            self._stretch_m = up_to_corner([odometry.at_m, goal.at_m, *goal.onward_m])
            self._next = 1
        end_m = self._stretch_m[-1]
        if goal.at_m == end_m:
            return self._traffic.steer(goal, odometry, now_s)
        (gaps_m,) = point_gaps_m([odometry.at_m], segments_of([self._stretch_m]))
        has_passed = gaps_m.argmin() >= self._next and gaps_m.min() <= ON_STRETCH_M
        end = Goal(end_m, "node" if end_m == goal.onward_m[-1] else "corner")
        velocity = None if has_passed else self._traffic.steer(end, odometry, now_s)
        self._next += velocity is None
        return velocity

    def _pursue(self, velocity: Velocity | None, now_s: float) -> GoalStatus:
        self._velocity = velocity
        if velocity is None:
            return "arrived"
        if failure := self._motion.failure:
            return failure
        return "blocked" if self._traffic.is_blocked(now_s) else "under_way"
