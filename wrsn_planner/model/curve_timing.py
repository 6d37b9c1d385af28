"""How long a path along tracks takes a vehicle that drives through its gentle bends."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from wrsn_common.bends import (
    BRAKING_SHARE,
    GENTLE_RAD,
    MOST_BENDS,
    RESPONSE_S,
    bend_mps,
    bend_rad,
    look_m,
)
from wrsn_common.paths import path_length_m
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures

WAYPOINT_ERROR_M = 0.05
"""How far from a waypoint a vehicle may stand, so that it sees the next bend as sharper."""
PAUSE_S = 0.1
"""What a drive without inertia loses at a bend, besides the turn: one round of its control."""


@lru_cache(2**12)
def along_tracks_s(vehicle: VehicleFigures, path_m: tuple[Point, ...]) -> float:
    """At most; docking and other vehicles are not included."""
    if not vehicle.accel_mps2:
        rate_radps, bends_rad = (
            vehicle.turn_rate_radps,
            map(bend_rad, path_m, path_m[1:], path_m[2:]),
        )
        turning_s = sum(PAUSE_S + each / rate_radps for each in bends_rad) if rate_radps else 0.0
        return vehicle.drive_s(path_length_m(path_m)) + turning_s
    return sum(
        _rolling_s(vehicle, vehicle.accel_mps2, stretch_m) + vehicle.manoeuvre_s
        for stretch_m in _stretches(path_m)
    )


def _stretches(path_m: Sequence[Point]) -> Iterator[Sequence[Point]]:
    """From each stop to the next."""
    start = 0
    for at in range(1, len(path_m) - 1):
        angle_rad = bend_rad(*path_m[at - 1 : at + 2])
        if at == start + 1:
            angle_rad += math.atan2(WAYPOINT_ERROR_M, math.dist(path_m[start], path_m[at]))
        if angle_rad > GENTLE_RAD or at == start + MOST_BENDS:
            yield path_m[start : at + 1]
            start = at
    yield path_m[start:]


def _rolling_s(vehicle: VehicleFigures, accel_mps2: float, stretch_m: Sequence[Point]) -> float:
    """Through the bends of a stretch, without what it loses in setting off and stopping."""
    top_mps, braking_mps2 = vehicle.speed_mps, BRAKING_SHARE * accel_mps2
    along_m = np.cumsum([math.dist(*leg) for leg in pairwise(stretch_m)])
    if len(stretch_m) == 2:
        return float(along_m[-1] / top_mps)
    bends_m = zip(stretch_m, stretch_m[1:], stretch_m[2:], strict=False)
    slow_mps = np.array([min(bend_mps(vehicle, RESPONSE_S, *each), top_mps) for each in bends_m])
    looks_m = np.array([look_m(each, RESPONSE_S) for each in slow_mps.tolist()])
    # It looks farther the faster it goes, and so eases into and out of a bend. That costs no
    # more than this much farther at the bend's speed.
    easing_m = 2 * RESPONSE_S * slow_mps * np.log(top_mps / slow_mps)
    from_m, to_m = along_m[:-1] - looks_m / 2 - easing_m, along_m[:-1] + looks_m + easing_m
    knots_m = np.unique(np.concatenate(([0, along_m[-1]], from_m, to_m)).clip(0, along_m[-1]))
    lengths_m = np.diff(knots_m)
    middles_m = (knots_m[:-1] + lengths_m / 2)[:, None]
    limits = np.where((from_m < middles_m) & (middles_m < to_m), slow_mps, top_mps).min(1) ** 2
    # Squares of speeds, which change evenly with the distance.
    at_knots = np.minimum(np.append(limits, math.inf), np.append(math.inf, limits))
    gain, loss = 2 * accel_mps2 * knots_m, 2 * braking_mps2 * knots_m
    at_knots = np.minimum.accumulate(at_knots - gain) + gain
    at_knots = np.minimum.accumulate((at_knots + loss)[::-1])[::-1] - loss
    first, last = at_knots[:-1], at_knots[1:]
    peaks = (first + 2 * accel_mps2 * lengths_m) * BRAKING_SHARE + last
    peaks_mps = np.sqrt(np.minimum(peaks / (1 + BRAKING_SHARE), limits))
    lost_m = (peaks_mps - np.sqrt(first)) ** 2 / (2 * accel_mps2)
    lost_m += (peaks_mps - np.sqrt(last)) ** 2 / (2 * braking_mps2)
    return float(((lengths_m + lost_m) / peaks_mps).sum())
