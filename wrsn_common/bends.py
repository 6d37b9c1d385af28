"""How a vehicle takes the bends of a track: the rules that it drives by and plans count on."""

import math

from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures

RESPONSE_S = 0.6
"""A drive's `response_s`, unless its hardware file gives another."""
BRAKING_SHARE = 0.8
"""Of the acceleration limit, leaving the rest to correct with."""
GENTLE_RAD = 0.5
"""At a sharper bend the vehicle stops and turns on the spot."""
MOST_BENDS = 100
"""Between two stops, so that a claim can hold the whole stretch."""
SWING_M = 0.18
"""A bend's angle times the distance driven in one response time. It sets how much is cut off."""
LAG_RAD = 0.3
"""How far the heading may trail the aim in a steady curve."""
TURN_SHARE = 0.6
"""Of the highest turn rate, leaving the rest to correct with."""
LEAST_LOOK_M = 0.8


def heading_rad(start_m: Point, end_m: Point) -> float:
    return math.atan2(end_m[1] - start_m[1], end_m[0] - start_m[0])


def bend_rad(before_m: Point, at_m: Point, after_m: Point) -> float:
    return abs(math.remainder(heading_rad(at_m, after_m) - heading_rad(before_m, at_m), math.tau))


def look_m(speed_mps: float, response_s: float) -> float:
    """How far along the path it aims. It is slow from half as far before a bend to as far after."""
    return max(2 * abs(speed_mps) * response_s, LEAST_LOOK_M)


def bend_mps(
    vehicle: VehicleFigures, response_s: float, before_m: Point, at_m: Point, after_m: Point
) -> float:
    """The speed that a gentle bend allows."""
    angle_rad = max(bend_rad(before_m, at_m, after_m), 1e-6)
    radius_m = (math.dist(before_m, at_m) + math.dist(at_m, after_m)) / 2 / angle_rad
    most_radps = TURN_SHARE * (vehicle.turn_rate_radps or math.inf)
    return min(
        SWING_M / (angle_rad * response_s),
        radius_m * min(LAG_RAD / response_s, most_radps),
        math.sqrt((vehicle.accel_mps2 or math.inf) * radius_m),
    )
