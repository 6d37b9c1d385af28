"""Steering by velocities: turn on the spot, drive straight, take gentle bends, and stop."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from wrsn_common import bends
from wrsn_common.bends import BRAKING_SHARE, GENTLE_RAD, SWING_M, heading_rad
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.geometry import split, up_to_corner
from wrsn_controller.drive.goals import Goal, GoalStatus, Velocity
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings

INSTANT_S = 0.02
"""The shortest time that a command is held."""
SET_OFF_RAD = 0.06
"""A standing vehicle turns until it is this near its heading."""
SET_OFF_RADPS = 0.3
"""A vehicle that still turns faster than this would set off in a curve."""
VEER_RAD = 0.5
"""Further off its heading than this, a moving vehicle stops to turn."""
REVERSE_M = 1.0
"""A point this close behind is reached backwards."""
STUCK_S = 10.0
PROGRESS = 0.05
"""The least gain that counts as progress, in metres, radians or metres a second."""
NEW_TARGET_M = 0.5
ROLLING_MPS = 0.2
# In a dock's lane.
LANE_MPS = 0.3
LANE_OVERRUN_M = 0.15
"""How far past its goal it may roll, should its commands stop."""
LANE_LOOK_M = 0.5
LANE_SWING_RAD = 0.2
"""The most that it turns off the lane's heading to get back onto its line."""


@dataclass(frozen=True)
class Approach:
    target_m: Point
    distance_m: float
    error_rad: float
    speed_mps: float


def wrapped_rad(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


class Pilot:
    """It knows nothing of zones or other vehicles, and needs no staging pose before a node.

    It proposes velocities and never commands the wheels, so every stop is certain to hold.
    """

    def __init__(self, vehicle: VehicleFigures, settings: DriveSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._last_speed_mps = 0.0
        self._last_s = -math.inf
        self._best: Approach | None = None
        self._without_progress_s = 0.0
        self._behind_m: list[Point] = []
        """Where the present leg began; before that, the one before, if it did not stop between."""
        self._target_m: Point | None = None

    @property
    def leaves_line(self) -> bool:
        """Whether it is now picking its own way, off the straight line to its goal."""
        return False

    @property
    def has_docking_server(self) -> bool:
        return False

    def go_to(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """Repeated at every step. None once the vehicle stands at the goal."""
        return self.steer(odometry, goal.at_m, now_s)

    def follow_lane(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """Slowly along the line through the goal. None once it stands level with the goal."""
        assert goal.yaw_rad is not None
        off_rad = heading_rad(odometry.at_m, goal.at_m) - goal.yaw_rad
        apart_m = math.dist(odometry.at_m, goal.at_m)
        ahead_m, left_m = apart_m * math.cos(off_rad), apart_m * math.sin(off_rad)
        swing_rad = max(-LANE_SWING_RAD, min(math.atan(left_m / LANE_LOOK_M), LANE_SWING_RAD))
        yaw_rad = goal.yaw_rad + (swing_rad if ahead_m > 0 else -swing_rad)
        safe_mps = (abs(ahead_m) + LANE_OVERRUN_M) / self._settings.command_timeout_s
        return self.steer(
            odometry,
            replace(odometry, yaw_rad=yaw_rad).ahead_m(ahead_m),
            now_s,
            ahead_m < 0,
            min(LANE_MPS, safe_mps),
        )

    def follow_track(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """Like `go_to`, but it may pass the goal and roll on towards the points beyond.

        It aims at a point a little way along the path (pure pursuit).
        """
        if goal.at_m != self._target_m:
            self._behind_m, self._target_m = [odometry.at_m], goal.at_m
        stretch_m = up_to_corner([self._behind_m[-1], goal.at_m, *goal.onward_m])
        if not (accel_mps2 := self._vehicle.accel_mps2):
            return self._without_inertia(odometry, stretch_m, now_s)
        if len(stretch_m) > 2 and _is_past(odometry.at_m, *stretch_m[:3]):
            self._behind_m, self._target_m = stretch_m[:2], stretch_m[2]
            return None
        return self.steer(odometry, self._aim_m(odometry, stretch_m, accel_mps2), now_s)

    def steer(
        self,
        odometry: Odometry,
        target_m: Point,
        now_s: float,
        backwards: bool | None = None,
        most_mps: float = math.inf,
    ) -> Velocity | None:
        """None once the vehicle stands at the target."""
        distance_m = math.dist(odometry.at_m, target_m)
        # Steering for less than the fix's own noise would only be hunting.
        tolerance_m = self._settings.tolerance_m
        tolerance_m += min(odometry.scatter_m, tolerance_m)
        # Aim well inside the tolerance, so that a wandering fix does not undo the arrival.
        enough_m = tolerance_m * (0.5 if self._last_speed_mps else 1.0)
        if distance_m <= enough_m:
            self.rest()
            is_ideal = self._vehicle.accel_mps2 is None
            hold_s = INSTANT_S if is_ideal else self._settings.control_period_s
            return None if odometry.is_standing else Velocity(hold_s=hold_s)
        bearing_rad = heading_rad(odometry.at_m, target_m)
        error_rad, direction = wrapped_rad(bearing_rad - odometry.yaw_rad), 1.0
        if backwards is None:
            backwards = distance_m < REVERSE_M and abs(error_rad) > math.pi / 2
        if backwards:
            error_rad, direction = wrapped_rad(error_rad + math.pi), -1.0
        step_s = min(now_s - self._last_s, 2 * self._settings.control_period_s)
        if self._vehicle.accel_mps2 is None:
            speed_mps, turn_radps, hold_s = self._exactly(distance_m, error_rad)
        else:
            speed_mps, turn_radps, hold_s = self._smoothly(
                distance_m, error_rad, self._vehicle.accel_mps2, step_s
            )
            if not self._last_speed_mps and abs(odometry.turn_radps) > SET_OFF_RADPS:
                speed_mps = 0.0
            if not speed_mps and abs(odometry.speed_mps) > ROLLING_MPS:
                # Turning round while it still rolls would swing it off its line.
                turn_radps = 0.0
        speed_mps = min(speed_mps, most_mps)
        self._note_progress(
            Approach(target_m, distance_m, abs(error_rad), abs(odometry.speed_mps)), step_s
        )
        self._last_speed_mps, self._last_s = speed_mps, now_s
        return Velocity(direction * speed_mps, turn_radps, hold_s)

    def rest(self) -> None:
        """The vehicle is meant to stand. The goal is given up, and its failure forgotten."""
        self._last_speed_mps, self._best, self._without_progress_s = 0.0, None, 0.0
        self._target_m = None

    @property
    def failure(self) -> GoalStatus | None:
        return "stuck" if self._without_progress_s > STUCK_S else None

    def _without_inertia(
        self, odometry: Odometry, stretch_m: list[Point], now_s: float
    ) -> Velocity | None:
        """It drives right up to each bend, and rolls on while it turns there."""
        left_m = math.dist(odometry.at_m, stretch_m[1])
        if len(stretch_m) > 2 and left_m <= self._settings.tolerance_m:
            return None
        velocity = self.steer(odometry, stretch_m[1], now_s)
        off_rad = abs(wrapped_rad(heading_rad(odometry.at_m, stretch_m[1]) - odometry.yaw_rad))
        if velocity and velocity.turn_radps and odometry.speed_mps > 0 and off_rad <= GENTLE_RAD:
            rolled_m = min(SWING_M / 2 / off_rad, left_m / 3)
            speed_mps = rolled_m * abs(velocity.turn_radps) / off_rad
            return replace(velocity, speed_mps=min(speed_mps, self._vehicle.speed_mps))
        return velocity

    def _aim_m(self, odometry: Odometry, stretch_m: list[Point], accel_mps2: float) -> Point:
        """In the direction to steer, and as far off as gives the speed that the bends allow."""
        look_m = bends.look_m(odometry.speed_mps, self._settings.response_s)
        start_m, at_m = stretch_m[0], odometry.at_m
        is_last_leg = len(stretch_m) == 2
        if is_last_leg and (len(self._behind_m) == 1 or math.dist(at_m, stretch_m[1]) <= look_m):
            return stretch_m[1]
        off_rad = heading_rad(start_m, at_m) - heading_rad(start_m, stretch_m[1])
        done_m = max(math.dist(start_m, at_m) * math.cos(off_rad), 0.0)
        path_m = [*self._behind_m[:-1], *stretch_m]
        legs_m = [math.dist(*leg) for leg in pairwise(path_m)]
        here_m = done_m + sum(legs_m[: len(self._behind_m) - 1])
        room_m = sum(legs_m) - here_m
        for number, along_m in enumerate(accumulate(legs_m[:-1]), 1):
            if along_m - here_m > room_m:
                break
            if along_m - here_m > -look_m:
                slow_m = self._braking_m(path_m[number - 1 : number + 2], accel_mps2)
                room_m = min(room_m, max(along_m - here_m - look_m / 2, 0.0) + slow_m)
        aim_rad = heading_rad(at_m, split(stretch_m, done_m + look_m)[1][0])
        # Never so near that the pilot would think it had arrived.
        room_m = max(room_m, 3 * self._settings.tolerance_m)
        return replace(odometry, yaw_rad=aim_rad).ahead_m(room_m)

    def _braking_m(self, bend_m: list[Point], accel_mps2: float) -> float:
        """How far off a target must be for the pilot to go as fast as this bend allows."""
        response_s = self._settings.response_s
        speed_mps = bends.bend_mps(self._vehicle, response_s, *bend_m)
        return speed_mps * (response_s + speed_mps / (2 * BRAKING_SHARE * accel_mps2))

    def _exactly(self, distance_m: float, error_rad: float) -> tuple[float, float, float]:
        """For a vehicle that changes speed at once: each command is timed to end on target."""
        period_s, rate_radps = self._settings.control_period_s, self._vehicle.turn_rate_radps
        if abs(error_rad) * distance_m > self._settings.tolerance_m / 10:
            turn_s = max(abs(error_rad) / rate_radps if rate_radps else 0.0, INSTANT_S)
            return 0.0, error_rad / turn_s, min(turn_s, period_s)
        drive_s = max(distance_m / self._vehicle.speed_mps, INSTANT_S)
        return distance_m / drive_s, 0.0, min(drive_s, period_s)

    def _smoothly(
        self, distance_m: float, error_rad: float, accel_mps2: float, step_s: float
    ) -> tuple[float, float, float]:
        period_s, response_s = self._settings.control_period_s, self._settings.response_s
        rate_radps = self._vehicle.turn_rate_radps or math.inf
        turn_radps = max(-rate_radps, min(rate_radps, error_rad / response_s))
        if abs(error_rad) > (VEER_RAD if self._last_speed_mps else SET_OFF_RAD):
            return 0.0, turn_radps, period_s
        # The speed from which it can still stop after carrying on for one response time.
        braking_mps2 = BRAKING_SHARE * accel_mps2
        slack_mps = braking_mps2 * response_s
        stoppable_mps = math.sqrt(slack_mps**2 + 2 * braking_mps2 * distance_m) - slack_mps
        reachable_mps = self._last_speed_mps + accel_mps2 * step_s
        return min(self._vehicle.speed_mps, stoppable_mps, reachable_mps), turn_radps, period_s

    def _note_progress(self, now: Approach, step_s: float) -> None:
        """Only a new best counts, or a vehicle could circle until its battery is flat."""
        best = self._best
        is_new = best is None or math.dist(now.target_m, best.target_m) > NEW_TARGET_M
        # One that was under way when it got this target has to roll to a stop first.
        if best is None or is_new or now.speed_mps < best.speed_mps - PROGRESS:
            self._best = now
        elif now.distance_m < best.distance_m - PROGRESS:
            self._best = replace(now, speed_mps=best.speed_mps)
        elif now.error_rad < best.error_rad - PROGRESS:
            self._best = replace(best, error_rad=now.error_rad)
        else:
            self._without_progress_s += step_s
            return
        self._without_progress_s = 0.0


def _is_past(point_m: Point, before_m: Point, at_m: Point, after_m: Point) -> bool:
    """Beyond the line that halves the bend."""
    off_rad = heading_rad(at_m, point_m)
    headings_rad = heading_rad(before_m, at_m), heading_rad(at_m, after_m)
    return sum(math.cos(off_rad - each) for each in headings_rad) >= 0
