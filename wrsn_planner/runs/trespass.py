"""Whether a trip kept off closed ground, judged from where its vehicle was seen to be."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.runs.spells import HeldClosure
from wrsn_planner.runs.trips import TripOutcome

SLACK_S = 1.0
REACTION_S = 15.0
"""To hear of a closure and to brake."""
MOST_STANDING_S = 120.0
"""On its way out, a vehicle may still have to undock, turn, and give way."""
STANDING_SHARE = 0.05
"""Of its top speed."""


def trespass(scenario: Scenario, outcome: TripOutcome, closure: HeldClosure) -> str | None:
    """A vehicle that is out as a closure is announced is excused while it leaves without pause."""
    trip = outcome.trip
    first_s, last_s = closure.from_s + SLACK_S, closure.until_s - SLACK_S
    if closure.vehicle not in (None, trip.vehicle) or (closure.area and not outcome.trace):
        return None
    if trip.return_s <= first_s or last_s <= trip.depart_s:
        return None
    heard_s = closure.announced_s + REACTION_S
    time_s, x_m, y_m = _track(scenario, outcome, [first_s, last_s, heard_s])
    is_there = np.full(len(time_s), True)
    if closure.area:
        # An edit of a live run may have taken the area away.
        polygons = scenario.areas.get(closure.area, ())
        is_there &= np.any([_is_inside(polygon, x_m, y_m) for polygon in polygons], axis=0)
    there_s = time_s[is_there & (first_s <= time_s) & (time_s <= last_s)]
    if not len(there_s):
        return None
    if closure.announced_s >= trip.depart_s - SLACK_S and closure.announced_s > 0:
        is_leaving = (heard_s <= time_s) & (time_s <= there_s[-1])
        steps_s, steps_m = np.diff(time_s), np.hypot(np.diff(x_m), np.diff(y_m))
        is_standing = steps_m < STANDING_SHARE * outcome.vehicle.speed_mps * steps_s
        stood_s = steps_s[is_standing & is_leaving[:-1] & is_leaving[1:]].sum()
        if is_there[is_leaving].all() and stood_s <= MOST_STANDING_S:
            return None
    when = f"between {there_s[0]:,.0f} s and {there_s[-1]:,.0f} s"
    if closure.area:
        return f"it was in {closure.area} {when}, while that was closed"
    cause = "it was booked out" if closure.vehicle else "the site was closed"
    return f"it was out {when}, while {cause}"


def _track(
    scenario: Scenario, outcome: TripOutcome, also_s: list[float]
) -> tuple[Floats, Floats, Floats]:
    """Times and places: about each metre of the trip, and at these other times.

    Without a trace, the vehicle is taken to go straight from stop to stop.
    """
    trip, berth_m = outcome.trip, outcome.vehicle.berth_m
    way = outcome.trace.way if outcome.trace else []
    way = way or [
        (time_s, *scenario.field.position(stop.node))
        for stop in trip.stops
        for time_s in (stop.arrive_s, stop.leave_s)
    ]
    way = [(trip.depart_s, *berth_m), *way]
    way.append((trip.return_s, *(berth_m if outcome.returned else way[-1][1:])))
    legs_s = (np.linspace(a[0], b[0], 2 + int(math.dist(a[1:], b[1:]))) for a, b in pairwise(way))
    time_s = np.unique(np.concatenate([*legs_s, also_s]).clip(trip.depart_s, trip.return_s))
    fixes_s, x_m, y_m = np.transpose(way)
    return time_s, np.interp(time_s, fixes_s, x_m), np.interp(time_s, fixes_s, y_m)


def _is_inside(polygon: Polygon, x_m: Floats, y_m: Floats) -> NDArray[np.bool_]:
    """From inside, a line to the east crosses the outlines an odd number of times."""
    is_inside = np.full(len(x_m), False)
    for ring in polygon:
        for (ax_m, ay_m), (bx_m, by_m) in pairwise([*ring, ring[0]]):
            if ay_m != by_m:
                crosses_x_m = ax_m + (y_m - ay_m) / (by_m - ay_m) * (bx_m - ax_m)
                is_inside ^= ((ay_m > y_m) != (by_m > y_m)) & (x_m < crosses_x_m)
    return is_inside
