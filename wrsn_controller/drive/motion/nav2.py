"""The motion whose travel goes through Nav2, and the gate between Nav2 and the wheels.

Nav2 drives on when its client dies. So it never commands the wheels itself: each of its
commands passes through here, and only while the mission repeats the goal that it serves.
"""

import math
from dataclasses import dataclass, replace

from wrsn_common.bends import heading_rad
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.goals import STOP, Goal, GoalStatus, Velocity
from wrsn_controller.drive.motion.navigator import Navigator
from wrsn_controller.drive.motion.pilot import Pilot
from wrsn_controller.drive.odometry import Odometry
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


@dataclass
class Journey:
    """A goal, and the pose on the way to it that Nav2 has been given."""

    goal: Goal
    pose_m: Point
    yaw_rad: float
    is_last: bool
    """Otherwise the pose is only a point on the way, at the horizon."""
    sent_s: float
    give_up_s: float
    heard_s: float
    command: Velocity


class Nav2Motion(Pilot):
    """The last stretch is the pilot's: Nav2 may take a node for an obstacle."""

    def __init__(
        self, vehicle: VehicleFigures, settings: DriveSettings, navigator: Navigator
    ) -> None:
        super().__init__(vehicle, settings)
        self._navigator = navigator
        self._journey: Journey | None = None
        self._staged: Goal | None = None
        self._has_aborted = False

    @property
    def leaves_line(self) -> bool:
        return self._journey is not None

    @property
    def failure(self) -> GoalStatus | None:
        return "aborted" if self._has_aborted else super().failure

    def go_to(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        if goal.kind == "dock":
            self._cancel()
            return self.steer(odometry, goal.at_m, now_s)
        short_m = self._settings.staging_m if goal.kind in ("node", "berth") else 0.0
        if self._is_staged(odometry, goal, short_m):
            if goal.kind in ("corner", "node"):
                return None if odometry.is_standing else STOP
            return self.steer(odometry, goal.at_m, now_s)
        if self._has_aborted:
            return STOP
        journey = self._journey
        if journey is None or self._is_outdated(journey, odometry, goal):
            self._journey = journey = self._set_off(odometry, goal, short_m, now_s)
        return self._follow(journey, now_s)

    follow_track = go_to

    @property
    def has_docking_server(self) -> bool:
        return self._navigator.can_dock()

    def follow_lane(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """A docking server may see the dock, so its word counts for more than the survey."""
        if goal.kind != "berth":
            self._cancel()
            return super().follow_lane(goal, odometry, now_s)
        assert goal.yaw_rad is not None
        if self._journey is None or self._journey.goal != goal:
            self._cancel()
            self._navigator.send(goal.at_m, goal.yaw_rad, is_dock=True)
            times_s = now_s, now_s + PATIENCE_S, now_s
            self._journey = Journey(goal, goal.at_m, goal.yaw_rad, True, *times_s, STOP)
        if self._navigator.status == "succeeded":
            return None
        # A server that is not active rejects goals, and the pilot can do without it.
        self._has_aborted |= self._navigator.status == "rejected"
        return STOP if self._has_aborted else self._follow(self._journey, now_s)

    def rest(self) -> None:
        super().rest()
        self._cancel()

    def _cancel(self) -> None:
        if self._journey:
            self._navigator.cancel()
        self._journey, self._staged, self._has_aborted = None, None, False

    def _is_staged(self, odometry: Odometry, goal: Goal, short_m: float) -> bool:
        """Whether Nav2's part is over, or was too short to begin."""
        if journey := self._journey:
            if self._navigator.status != "succeeded":
                return False
            # Far from its goal, Nav2 and this controller disagree about where the vehicle is.
            self._has_aborted = math.dist(odometry.at_m, journey.pose_m) > 2 * NEAR_M
            is_done = journey.is_last and not self._has_aborted
            self._journey, self._staged = None, journey.goal if is_done else None
        elif math.dist(odometry.at_m, goal.at_m) <= short_m + NEAR_M:
            self._staged = goal
        return self._staged is not None and _is_alike(self._staged, goal)

    def _is_outdated(self, journey: Journey, odometry: Odometry, goal: Goal) -> bool:
        is_half_way = math.dist(odometry.at_m, journey.pose_m) < self._settings.horizon_m / 2
        return not _is_alike(journey.goal, goal) or (is_half_way and not journey.is_last)

    def _set_off(self, odometry: Odometry, goal: Goal, short_m: float, now_s: float) -> Journey:
        yaw_rad = heading_rad(odometry.at_m, goal.at_m)
        left_m = math.dist(odometry.at_m, goal.at_m) - short_m
        ahead_m = min(left_m, self._settings.horizon_m)
        pose_m = replace(odometry, yaw_rad=yaw_rad).ahead_m(ahead_m)
        self._navigator.send(pose_m, yaw_rad)
        give_up_s = now_s + PATIENCE_S + PATIENCE_FACTOR * ahead_m / self._vehicle.speed_mps
        command = self._journey.command if self._journey else STOP
        heard_s = self._journey.heard_s if self._journey else now_s
        is_last = ahead_m == left_m
        return Journey(goal, pose_m, yaw_rad, is_last, now_s, give_up_s, heard_s, command)

    def _follow(self, journey: Journey, now_s: float) -> Velocity:
        status, command = self._navigator.status, self._navigator.take_command()
        if status == "rejected" and now_s >= journey.sent_s + RESEND_S:
            journey.sent_s = now_s
            self._navigator.send(journey.pose_m, journey.yaw_rad)
        # Until this goal is accepted, commands may serve one from before a restart.
        if status == "active" and command:
            journey.command, journey.heard_s = self._limited(command), now_s
        is_overdue = now_s >= min(journey.give_up_s, journey.heard_s + SILENT_S)
        self._has_aborted = status == "aborted" or is_overdue
        is_fresh = status in ("pending", "active") and now_s <= journey.heard_s + COMMAND_AGE_S
        return journey.command if is_fresh and not self._has_aborted else STOP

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


def _is_alike(goal: Goal, other: Goal) -> bool:
    return goal.kind == other.kind and math.dist(goal.at_m, other.at_m) <= NEAR_M
