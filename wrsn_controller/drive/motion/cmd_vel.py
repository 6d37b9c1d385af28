"""The motion for a robot that takes velocities: it takes gentle bends without stopping."""

import math
from dataclasses import replace
from itertools import accumulate, pairwise

from wrsn_common import bends
from wrsn_common.bends import BRAKING_SHARE, GENTLE_RAD, SWING_M, heading_rad
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.geometry import split, up_to_corner
from wrsn_controller.drive.goals import Goal, Velocity
from wrsn_controller.drive.motion.pilot import Pilot, wrapped_rad
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings

ROLLING_MPS = 0.2


class CmdVelMotion(Pilot):
    """It steers well enough to travel right up to a node, without a staging pose."""

    def __init__(self, vehicle: VehicleFigures, settings: DriveSettings) -> None:
        super().__init__(vehicle, settings)
        self._behind_m: list[Point] = []
        """Where the present leg began; before that, the one before, if it did not stop between."""
        self._target_m: Point | None = None

    def follow_track(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """It aims at a point a little way along the path (pure pursuit)."""
        if goal.at_m != self._target_m:
            self._behind_m, self._target_m = [odometry.at_m], goal.at_m
        stretch_m = up_to_corner([self._behind_m[-1], goal.at_m, *goal.onward_m])
        if not (accel_mps2 := self._vehicle.accel_mps2):
            return self._without_inertia(odometry, stretch_m, now_s)
        if len(stretch_m) > 2 and _is_past(odometry.at_m, *stretch_m[:3]):
            self._behind_m, self._target_m = stretch_m[:2], stretch_m[2]
            return None
        velocity = self.steer(odometry, self._aim_m(odometry, stretch_m, accel_mps2), now_s)
        if velocity and not velocity.speed_mps and abs(odometry.speed_mps) > ROLLING_MPS:
            # Turning while it still rolls would take it off the track.
            return replace(velocity, turn_radps=0.0)
        return velocity

    def rest(self) -> None:
        super().rest()
        self._target_m = None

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


def _is_past(point_m: Point, before_m: Point, at_m: Point, after_m: Point) -> bool:
    """Beyond the line that halves the bend."""
    off_rad = heading_rad(at_m, point_m)
    headings_rad = heading_rad(before_m, at_m), heading_rad(at_m, after_m)
    return sum(math.cos(off_rad - each) for each in headings_rad) >= 0
