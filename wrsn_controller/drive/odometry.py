"""Where the vehicle is in the field's frame, and whether that can be believed."""

import math
from dataclasses import dataclass

from wrsn_common.records import Point
from wrsn_controller.drive.settings import DriveSettings

STANDING_MPS = 0.03
STANDING_RADPS = 0.05
JUMP_M = 3.0
"""A position that leaps further is not just a satellite fix correcting itself."""


@dataclass(frozen=True)
class Odometry:
    """One odometry sample."""

    stamp_s: float
    x_m: float
    y_m: float
    yaw_rad: float
    speed_mps: float = 0.0
    turn_radps: float = 0.0

    @property
    def at_m(self) -> Point:
        return self.x_m, self.y_m

    @property
    def is_standing(self) -> bool:
        return abs(self.speed_mps) < STANDING_MPS and abs(self.turn_radps) < STANDING_RADPS

    def ahead_m(self, distance_m: float) -> Point:
        """The point this far along the heading; behind the vehicle if negative."""
        cos, sin = math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        return self.x_m + distance_m * cos, self.y_m + distance_m * sin


class Odometer:
    def __init__(self, settings: DriveSettings, top_speed_mps: float) -> None:
        self._settings = settings
        self._top_speed_mps = top_speed_mps
        self._heard_s = -math.inf
        self.latest: Odometry | None = None
        self.driven_m = 0.0

    def fresh(self, now_s: float) -> Odometry | None:
        """The latest sample, unless it is stale."""
        return self.latest if now_s - self._heard_s <= self._settings.odometry_timeout_s else None

    def update(self, sample: Odometry, now_s: float) -> bool:
        """Returns True if the position jumped, as when a drive restarts its count at zero."""
        last = self.latest
        # Age is taken on our clock, since a drive's stamps need not be in step with it.
        repeated = last is not None and sample.stamp_s == last.stamp_s
        if repeated or not all(map(math.isfinite, vars(sample).values())):
            return False
        origin = self._settings.odometry_origin
        cos, sin = math.cos(origin.yaw_rad), math.sin(origin.yaw_rad)
        self.latest = Odometry(
            sample.stamp_s,
            origin.x_m + cos * sample.x_m - sin * sample.y_m,
            origin.y_m + sin * sample.x_m + cos * sample.y_m,
            origin.yaw_rad + sample.yaw_rad,
            sample.speed_mps,
            sample.turn_radps,
        )
        heard_s, self._heard_s = self._heard_s, now_s
        if last is None:
            return False
        moved_m = math.dist(last.at_m, self.latest.at_m)
        elapsed_s = max(now_s - heard_s, sample.stamp_s - last.stamp_s)
        if moved_m > JUMP_M + 1.5 * self._top_speed_mps * elapsed_s:
            return True
        # A standing vehicle's position wanders with its satellite fix, which uses no energy.
        if not (last.is_standing and sample.is_standing and moved_m < JUMP_M):
            self.driven_m += moved_m
        return False
