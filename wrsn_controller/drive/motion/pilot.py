"""Go to a point: turn on the spot, drive straight, stop."""

import math
from dataclasses import dataclass, replace

from wrsn_common.bends import BRAKING_SHARE, heading_rad
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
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


@dataclass(frozen=True)
class Approach:
    target_m: Point
    distance_m: float
    error_rad: float
    speed_mps: float


def wrapped_rad(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


class Pilot:
    """The base of every motion. It knows nothing of zones or other vehicles.

    It proposes velocities and never commands the wheels, so every stop is certain to hold.
    """

    def __init__(self, vehicle: VehicleFigures, settings: DriveSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._last_speed_mps = 0.0
        self._last_s = -math.inf
        self._best: Approach | None = None
        self._without_progress_s = 0.0

    @property
    def leaves_line(self) -> bool:
        """Whether it is now picking its own way, off the straight line to its goal."""
        return False

    def go_to(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """Repeated at every step. None once the vehicle stands at the goal."""
        return self.steer(odometry, goal.at_m, now_s)

    def follow_track(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """Like `go_to`, but it may pass the goal and roll on towards the points beyond."""
        return self.go_to(goal, odometry, now_s)

    def steer(self, odometry: Odometry, target_m: Point, now_s: float) -> Velocity | None:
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
        if distance_m < REVERSE_M and abs(error_rad) > math.pi / 2:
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
        self._note_progress(
            Approach(target_m, distance_m, abs(error_rad), abs(odometry.speed_mps)), step_s
        )
        self._last_speed_mps, self._last_s = speed_mps, now_s
        return Velocity(direction * speed_mps, turn_radps, hold_s)

    def rest(self) -> None:
        """The vehicle is meant to stand. The goal is given up, and its failure forgotten."""
        self._last_speed_mps, self._best, self._without_progress_s = 0.0, None, 0.0

    @property
    def failure(self) -> GoalStatus | None:
        return "stuck" if self._without_progress_s > STUCK_S else None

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
