"""Leaving as late as a round's deadlines allow, so that every visit delivers more."""

import dataclasses
import math
from collections.abc import Sequence

from wrsn_planner.routing.problem import Route
from wrsn_planner.scheduling.rounds import Round

ROUNDING_S = 1e-3


def latest_departures(
    round_: Round, routes: Sequence[Route]
) -> tuple[dict[int, float], list[Route]]:
    """For each shift, when its first trip must leave; and each route in the direction for that."""
    turnaround_s = round_.needs.scenario.fleet.turnaround_s
    latest_s: dict[int, float] = {}
    directed = []
    for route in reversed(routes):
        back_s = latest_s[route.shift] - turnaround_s if route.shift in latest_s else round_.back_s
        both = (route, Route(route.shift, route.stops[::-1]))
        options = [(_latest_departure_s(round_, r, back_s), r) for r in both]
        latest_s[route.shift], better = max(options, key=lambda option: option[0])
        directed.append(better)
    return latest_s, directed[::-1]


def postponed(round_: Round, departures_s: dict[int, float]) -> Round:
    """The same round with its shifts beginning at these times; idle ones with the earliest."""
    start_s = max(min(departures_s.values()), round_.start_s)
    vehicles = [
        dataclasses.replace(vehicle, ready_s=max(vehicle.ready_s, departures_s.get(shift, start_s)))
        for shift, vehicle in enumerate(round_.vehicles)
    ]
    return dataclasses.replace(round_, vehicles=vehicles, start_s=start_s)


def _latest_departure_s(round_: Round, route: Route, back_s: float) -> float:
    """Leaving d later than the round's start moves each later moment by `stretch` x d."""
    charge_s, slope, taper_s = round_.line
    timing, left_j = round_.timing(route)
    left_s = left_j / round_.needs.scenario.fleet.charge_power_w
    clock_s, stretch, delay_s = round_.start_s, 1.0, math.inf
    for at, leg_s in zip(route.stops, timing.legs_s, strict=True):
        clock_s += leg_s
        delay_s = min(delay_s, (round_.deadline_s[at] - clock_s) / stretch)
        length_s = charge_s[at] + slope[at] * clock_s + taper_s[at]
        clock_s, stretch, left_s = clock_s + length_s, stretch * (1 + slope[at]), left_s - length_s
    delay_s = min(delay_s, (back_s - clock_s - timing.home_s) / stretch)
    if stretch > 1:
        delay_s = min(delay_s, left_s / (stretch - 1))
    return float(round_.start_s + delay_s - ROUNDING_S)
