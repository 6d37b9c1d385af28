"""Filling the rest of a working day with nodes that the day's trips pass anyway."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from wrsn_planner.model.effort import mean_matrix_m
from wrsn_planner.model.reach import VehicleReach
from wrsn_planner.routing.problem import Route
from wrsn_planner.scheduling.rounds import Round, without_unserved

LEAST_ROOM = 0.35
"""A node that lacks less than this share of a whole charge is left alone."""
WORTH = 1.8
"""A later visit would cost this many times what it does on a full and well-placed trip."""
MOST_CANDIDATES, MOST_MISSES = 300, 4


def topped_up(round_: Round, routes: Sequence[Route]) -> tuple[Round, tuple[Route, ...]]:
    """A trip that must go has paid for its way out, so each further charge spares a later one.

    Nodes join by what they spare for each second that they take, while that is a gain.
    """
    needs, scenario = round_.needs, round_.ground
    rows = np.setdiff1d(needs.waiting(), round_.rows)
    level_j, usable_j = needs.level_j(rows, round_.start_s), (needs.top_j - needs.reserve_j)[rows]
    room = (needs.top_j[rows] - level_j) / usable_j
    order = np.argsort(-room, kind="stable")
    order = order[(room[order] > LEAST_ROOM) & (needs.free_s[rows[order]] < round_.start_s)]
    order = order[:MOST_CANDIDATES]
    rows, room, level_j = rows[order], room[order], level_j[order]
    if not len(rows) or len(round_.rows) > MOST_CANDIDATES:
        return round_, tuple(routes)

    known, every = len(round_.rows), np.r_[round_.rows, rows]
    wide = dataclasses.replace(
        round_,
        rows=every,
        target_j=np.r_[round_.target_j, needs.target_j(rows)],
        deadline_s=np.r_[round_.deadline_s, needs.deadline_s(rows)],
        barred={},
    )
    berths_m = [scenario.berth_m(round_.vehicles[route.shift].vehicle) for route in routes]
    places_m = list(dict.fromkeys(berths_m))
    efforts = (scenario.effort_of(vehicle.vehicle) for vehicle in round_.vehicles)
    apart_m = mean_matrix_m(efforts, np.vstack([scenario.field.xy_m[every], *places_m]))
    service_s = needs.service_s(rows, level_j, needs.top_j[rows])
    service_s += needs.reach.figure("dock_s")[rows] + 1e-9
    day_s = needs.back_by_s(round_.start_s) - needs.openings.begins_s[0]
    hop_m = np.sort(apart_m, axis=1)[:, min(3, len(apart_m) - 1)].mean()
    # A panel may spare the visit altogether.
    need = np.divide(needs.situation.power_w, needs.situation.worst_power_w.clip(1e-12))[rows]
    later_j = [
        _price(kind) * (hop_m * room + 2 * kind.effort_m[rows] * service_s / day_s)
        for kind in needs.reach.kinds
    ]
    is_able = np.isfinite(needs.reach.costs[:, rows])
    spared_j = WORTH * need * np.min(later_j, axis=0, where=is_able, initial=1e300)

    routes, is_open = list(routes), np.ones(len(rows), dtype=bool)
    for at in range(len(routes)):
        own = needs.of(round_.vehicles[routes[at].shift].vehicle)
        is_untried, misses = is_open & own.servable[rows], 0
        spared_m = spared_j / _price(own.reach.kinds[0])
        berth = len(every) + places_m.index(berths_m[at])
        while is_untried.any() and misses < MOST_MISSES:
            shift, stops = routes[at].shift, routes[at].stops
            ring = np.array([berth, *stops, berth])
            to_m = apart_m[known : len(every)][:, ring]
            detour_m = to_m[:, :-1] + to_m[:, 1:] - apart_m[ring[:-1], ring[1:]]
            gain = np.where(is_untried, (spared_m - detour_m.min(axis=1)) / service_s, 0.0)
            best = int(gain.argmax())
            if gain[best] <= 0:
                break
            is_untried[best], misses = False, misses + 1
            place = int(detour_m[best].argmin())
            longer = (*stops[:place], known + best, *stops[place:])
            for tried in (longer, longer[::-1]):
                trial = [*routes[:at], Route(shift, tried), *routes[at + 1 :]]
                if wide.holds([route for route in trial if route.shift == shift]):
                    routes, is_open[best], misses = trial, False, misses - 1
                    break
    return without_unserved(wide, routes)


def _price(kind: VehicleReach) -> float:
    """Joules a metre. A vehicle that drives for nothing should still take the shortest way."""
    return max(kind.vehicle.travel_j_per_m, 1e-9)
