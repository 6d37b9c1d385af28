"""How fast the vehicle has really been getting along on this trip."""

import math
from dataclasses import dataclass

from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.odometry import Odometry

TELLING_S = 20.0
"""A leg that has lasted this long says what the ground is like now."""
RUN_UP_S = 3.0
"""Cruising for this long, a drive with any usual lag reaches its speed."""
MARGIN = 1.03
STRAIGHT_M = 50.0
"""Counted as driven without a detour, so that the first swerve does not pass for the rule."""


@dataclass
class TimedLeg:
    target_m: Point
    start_s: float
    length_m: float
    start_driven_m: float
    driven_m: float = 0.0
    made_m: float = 0.0
    took_s: float = 0.0
    top_mps: float = 0.0


class Pace:
    """Counts ground made good, so that waits and detours slow it as mud does."""

    def __init__(self, vehicle: VehicleFigures, s_per_m: float | None) -> None:
        """`s_per_m` is what was measured before a restart."""
        self._vehicle = vehicle
        self._leg: TimedLeg | None = None
        self._made_m = TELLING_S / s_per_m if s_per_m else 0.0
        self._cruise_s = TELLING_S if s_per_m else 0.0
        self._lately_s_per_m = 0.0
        self._driven_m = self._gained_m = STRAIGHT_M

    @property
    def s_per_m(self) -> float:
        """The slowest of its rated pace, the trip's and the latest long leg's."""
        made_m, cruise_s = self._totals()
        trip_s_per_m = cruise_s / made_m if made_m >= 1.0 else 0.0
        return max(1 / self._vehicle.speed_mps, trip_s_per_m, self._lately_s_per_m)

    @property
    def winding(self) -> float:
        """Metres driven for each one made good, on the legs that are over."""
        return max(self._driven_m / self._gained_m, 1.0)

    def drive_s(self, distance_m: float, legs: int) -> float:
        return MARGIN * distance_m * self.s_per_m + legs * self._vehicle.manoeuvre_s

    def note(self, target_m: Point, odometry: Odometry, driven_m: float, now_s: float) -> None:
        """Call at every step of travel. `driven_m` is the odometer's."""
        left_m = math.dist(odometry.at_m, target_m)
        if self._leg is None or self._leg.target_m != target_m:
            self.end_leg()
            self._leg = TimedLeg(target_m, now_s, left_m, driven_m)
        leg = self._leg
        leg.made_m, leg.took_s = max(leg.length_m - left_m, 0.0), now_s - leg.start_s
        leg.driven_m = driven_m - leg.start_driven_m
        leg.top_mps = max(leg.top_mps, abs(odometry.speed_mps))
        # A leg that is still held up near its start says nothing of the way home.
        if leg.took_s >= TELLING_S and leg.made_m >= TELLING_S * self._vehicle.speed_mps / 4:
            self._lately_s_per_m = self._leg_cruise_s(leg) / leg.made_m

    def end_leg(self) -> None:
        if self._leg:
            self._driven_m += self._leg.driven_m
            self._gained_m += self._leg.made_m
        (self._made_m, self._cruise_s), self._leg = self._totals(), None

    def _totals(self) -> tuple[float, float]:
        if (leg := self._leg) is None:
            return self._made_m, self._cruise_s
        return self._made_m + leg.made_m, self._cruise_s + self._leg_cruise_s(leg)

    def _leg_cruise_s(self, leg: TimedLeg) -> float:
        """Its time without turning, speeding up and braking, which are allowed for apart."""
        speed_mps, accel_mps2 = self._vehicle.speed_mps, self._vehicle.accel_mps2 or math.inf
        if leg.top_mps and leg.made_m >= leg.top_mps * (2 * leg.top_mps / accel_mps2 + RUN_UP_S):
            speed_mps = min(speed_mps, leg.top_mps)
        return max(leg.made_m / speed_mps, leg.took_s - self._vehicle.manoeuvre_s)
