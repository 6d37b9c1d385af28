"""The drive whose travel goes through Nav2, and the gate between Nav2 and the wheels.

Nav2 drives on when its client dies. So it never commands the wheels itself: each of its
commands passes through here, and only while the mission repeats the goal that it serves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

from wrsn_common.messages import Claim, Zones
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.cmd_vel import CmdVelDrive
from wrsn_controller.drive.detours import EDGE_M
from wrsn_controller.drive.geometry import segments_of
from wrsn_controller.drive.interface import Goal, GoalStatus
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.pilot import STOP, Pilot, Velocity
from wrsn_controller.drive.settings import DriveSettings

NEAR_M = 0.5
"""As good as at a goal. Nav2's own tolerance should be about half of it."""
COMMAND_AGE_S = 0.5
"""An older command of Nav2's stops the wheels."""
SILENT_S = 30.0
"""A goal that has brought no command for this long is given up: Nav2 may have died."""
PATIENCE_S = 120.0
PATIENCE_FACTOR = 5.0
"""A goal is given up after `PATIENCE_S` and this many times what the straight line takes."""
RESEND_S = 1.0
"""Nav2 rejects goals until it has been activated."""
RETRY_S = 15.0
"""How long an aborted goal rests if the mission keeps to it, as on the way home."""

NavigationStatus = Literal["pending", "active", "succeeded", "rejected", "aborted"]


class Navigator(Protocol):
    """Something that takes one goal at a time, and says how it would move to reach it."""

    @property
    def status(self) -> NavigationStatus:
        """Of the goal that was sent last."""

    def send(self, at_m: Point, yaw_rad: float) -> None:
        """In the field's frame. It replaces any goal before."""

    def cancel(self) -> None: ...

    def take_command(self) -> Velocity | None:
        """The newest since the last call, if any has come."""


@dataclass
class Journey:
    """The goal that Nav2 has."""

    target_m: Point
    pose_m: Point
    yaw_rad: float
    is_last: bool
    """Otherwise the pose is only a point on the way, at the horizon."""
    sent_s: float
    give_up_s: float
    heard_s: float
    command: Velocity


class Nav2Steering(Pilot):
    """Leaves all but the last stretch to Nav2, which may take a node or a berth for an obstacle."""

    def __init__(
        self, vehicle: VehicleFigures, settings: DriveSettings, navigator: Navigator
    ) -> None:
        super().__init__(vehicle, settings)
        self._navigator = navigator
        self._journey: Journey | None = None
        self._staged_m: Point | None = None
        self.goal: Goal | None = None
        """What the mission travels to; None while it docks. Traffic may set other targets."""
        self.has_aborted = False

    @property
    def is_navigating(self) -> bool:
        return self._journey is not None

    def steer(self, odometry: Odometry, target_m: Point, now_s: float) -> Velocity | None:
        if self.goal is None:
            return super().steer(odometry, target_m, now_s)
        kind = self.goal.kind if target_m == self.goal.at_m else "corner"
        short_m = 0.0 if kind == "corner" else self._settings.staging_m
        if self._is_staged(odometry, target_m, short_m):
            if target_m == self.goal.at_m and kind != "berth":
                return None if odometry.is_standing else STOP
            return super().steer(odometry, target_m, now_s)
        if self.has_aborted:
            return STOP
        journey = self._journey
        if journey is None or self._is_outdated(journey, odometry, target_m):
            self._journey = journey = self._set_off(odometry, target_m, short_m, now_s)
        return self._follow(journey, now_s)

    def rest(self) -> None:
        super().rest()
        if self._journey:
            self._navigator.cancel()
        self._journey = self._staged_m = None

    def _is_staged(self, odometry: Odometry, target_m: Point, short_m: float) -> bool:
        """Whether Nav2's part is over, or was too short to begin."""
        if journey := self._journey:
            if self._navigator.status != "succeeded":
                return False
            # Far from its goal, Nav2 and this controller disagree about where the vehicle is.
            self.has_aborted = math.dist(odometry.at_m, journey.pose_m) > 2 * NEAR_M
            is_done = journey.is_last and not self.has_aborted
            self._journey, self._staged_m = None, journey.target_m if is_done else None
        elif math.dist(odometry.at_m, target_m) <= short_m + NEAR_M:
            self._staged_m = target_m
        return self._staged_m is not None and math.dist(self._staged_m, target_m) <= NEAR_M

    def _is_outdated(self, journey: Journey, odometry: Odometry, target_m: Point) -> bool:
        is_half_way = math.dist(odometry.at_m, journey.pose_m) < self._settings.horizon_m / 2
        has_moved = math.dist(journey.target_m, target_m) > NEAR_M
        return has_moved or (is_half_way and not journey.is_last)

    def _set_off(
        self, odometry: Odometry, target_m: Point, short_m: float, now_s: float
    ) -> Journey:
        yaw_rad = math.atan2(target_m[1] - odometry.y_m, target_m[0] - odometry.x_m)
        left_m = math.dist(odometry.at_m, target_m) - short_m
        ahead_m = min(left_m, self._settings.horizon_m)
        pose_m = replace(odometry, yaw_rad=yaw_rad).ahead_m(ahead_m)
        self._navigator.send(pose_m, yaw_rad)
        give_up_s = now_s + PATIENCE_S + PATIENCE_FACTOR * ahead_m / self._vehicle.speed_mps
        command = self._journey.command if self._journey else STOP
        heard_s = self._journey.heard_s if self._journey else now_s
        is_last = ahead_m == left_m
        return Journey(target_m, pose_m, yaw_rad, is_last, now_s, give_up_s, heard_s, command)

    def _follow(self, journey: Journey, now_s: float) -> Velocity:
        status, command = self._navigator.status, self._navigator.take_command()
        if status == "rejected" and now_s >= journey.sent_s + RESEND_S:
            journey.sent_s = now_s
            self._navigator.send(journey.pose_m, journey.yaw_rad)
        # Until this goal is accepted, commands may serve one from before a restart.
        if status == "active" and command:
            journey.command, journey.heard_s = self._limited(command), now_s
        is_overdue = now_s >= min(journey.give_up_s, journey.heard_s + SILENT_S)
        self.has_aborted = status == "aborted" or is_overdue
        is_fresh = status in ("pending", "active") and now_s <= journey.heard_s + COMMAND_AGE_S
        return journey.command if is_fresh and not self.has_aborted else STOP

    def _limited(self, command: Velocity) -> Velocity:
        """To the vehicle's figures, on the same curve."""
        if not math.isfinite(command.speed_mps + command.turn_radps):
            return STOP
        excess = max(
            abs(command.speed_mps) / self._vehicle.speed_mps,
            abs(command.turn_radps) / (self._vehicle.turn_rate_radps or math.inf),
            1.0,
        )
        return Velocity(command.speed_mps / excess, command.turn_radps / excess)


class Nav2Drive(CmdVelDrive):
    """A `Drive`. Docking, traffic control and the commands to the wheels stay ours."""

    def __init__(
        self,
        name: str,
        vehicle: VehicleFigures,
        settings: DriveSettings,
        send_velocity: Callable[[Velocity], None],
        send_claim: Callable[[Claim], None],
        navigator: Navigator,
    ) -> None:
        self._steering = Nav2Steering(vehicle, settings, navigator)
        super().__init__(name, vehicle, settings, send_velocity, send_claim, self._steering)
        self.set_zones(Zones())
        self._retry_s = -math.inf

    def navigate(self, goal: Goal, odometry: Odometry, now_s: float) -> GoalStatus:
        steering = self._steering
        if goal != steering.goal:
            self.stop()
        steering.goal = goal
        if now_s < self._retry_s:
            return "aborted"
        status = super().navigate(goal, odometry, now_s)
        if steering.has_aborted:
            self.stop()
            # Something may stand on a corner. Another way is safe only if the gate knows the zones.
            if goal.kind == "corner" and len(self._fences):
                return "arrived"
            steering.goal, self._retry_s = goal, now_s + RETRY_S
            return "aborted"
        if self._velocity and steering.is_navigating:
            self._velocity = self._traffic.kept_clear(
                self._velocity, odometry, self._fences, self._keep_m
            )
        return status

    def dock(self, node_m: Point, odometry: Odometry, now_s: float) -> GoalStatus:
        self._end_travel()
        return super().dock(node_m, odometry, now_s)

    def undock(self, odometry: Odometry, now_s: float) -> GoalStatus:
        self._end_travel()
        return super().undock(odometry, now_s)

    def stop(self) -> None:
        super().stop()
        self._end_travel()

    def set_zones(self, zones: Zones) -> None:
        self._fences = segments_of([*ring, ring[0]] for ring in zones.outlines_m)
        self._keep_m = max(zones.clearance_m / 2, EDGE_M)

    def _end_travel(self) -> None:
        steering = self._steering
        if steering.goal:
            steering.rest()
        steering.goal, steering.has_aborted, self._retry_s = None, False, -math.inf
