"""Which trip of which working day serves each node, some weeks ahead."""

import math
from typing import NamedTuple

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.workdays import last_window
from wrsn_planner.scheduling.days.search import (
    ABSENT,
    MOST_REMOVED,
    Tables,
    Trips,
    Workspace,
    anneal,
)
from wrsn_planner.scheduling.needs import SURGE, Needs, Rows

LEAST_HORIZON, MOST_HORIZON, HORIZON_LIFETIMES = 8, 20, 2.0
STEPS_PER_ITERATION, ITERATIONS, MOST_STEPS, FRESH_START = 1.5, 40, 12_000, 4
"""Steps for each node: `search.iterations` scales this search as it does the router's."""
HOT, COLD = 1.0, 0.08
VISIT, LAST_VEHICLE = 0.05, 2.0
"""Temperatures, the cost of a stop, and that of leaving no vehicle at home, in hops."""
WORTH = 1.0
"""Scales what a joule in a node is worth at the horizon."""
OVERTIME_PRICE, MOST_OVERTIME = 1.5, 0.12
UPSET = 0.03
"""The chance that news brings a node's last day forward, besides that of a failed visit."""
FAR_CAUTION, CAUTION_S = 0.15, 2 * 86_400.0
"""The worst drain counts in full for this long. Before that, reports leave time to react, and
only this share of what it adds to the best estimate counts."""

_ENTRY = np.dtype(
    [(name, "i8") for name in ("node", "day", "trip", "behind")] + [("service_s", "f8")]
)


class DayTrip(NamedTuple):
    vehicle: int
    """Index into the vehicles that the search was given."""
    rows: list[int]


class DayCalendar:
    """Each search goes on from the last one's answer, but does not depend on having one."""

    def __init__(self, scenario: Scenario, rows: Rows, seed: int) -> None:
        self._scenario, self._rows, self._rng = scenario, rows, np.random.default_rng(seed)
        points_m = np.vstack([scenario.base_m, scenario.field.xy_m[rows]])
        self._apart_m = scenario.terrain.matrix_m(points_m)
        nearest_m = np.sort(self._apart_m[1:, 1:], axis=1)[:, min(2, len(rows) - 1)]
        self._hop_m = max(float(nearest_m.mean()), 1e-3)
        self._trips: Trips | None = None
        self._opens_s: list[float] = []

    def search(self, needs: Needs, vehicles: list[Availability]) -> list[DayTrip]:
        """The trips of the first window."""
        tables = self._tables(needs, vehicles)
        horizon, bases = tables.limit_s.shape
        trips, is_fresh = self._carried_over(needs, horizon, bases)
        iterations = self._scenario.search.iterations or ITERATIONS
        steps = min(STEPS_PER_ITERATION * ITERATIONS * len(self._rows), MOST_STEPS)
        steps *= iterations / ITERATIONS * (FRESH_START if is_fresh else 1)
        hot_m, cold_m = HOT * self._hop_m, COLD * self._hop_m
        anneal(
            tables, trips, _workspace(horizon, bases, self._rng), math.ceil(steps), hot_m, cold_m
        )
        today = []
        for trip in range(bases):
            rows, place = [], trips.after[trip, 0]
            while place != trip:
                rows.append(int(self._rows[place - bases]))
                place = trips.after[place, 0]
            if rows:
                today.append(DayTrip(trip % len(vehicles), rows))
        return today

    def _carried_over(self, needs: Needs, horizon: int, bases: int) -> tuple[Trips, bool]:
        old, opens_s = self._trips, self._opens_s
        self._trips = trips = _no_trips(len(self._rows), horizon, bases)
        self._opens_s = [opens_s for opens_s, _ in needs.windows[:horizon]]
        if old is None or old.length_m.shape[1] != bases or self._opens_s[0] not in opens_s:
            return trips, True
        passed = opens_s.index(self._opens_s[0])
        for links, old_links in zip(trips[:3], old[:3], strict=True):
            kept = old_links[:, passed : passed + horizon]
            links[:, : kept.shape[1]] = kept
        return trips, False

    def _tables(self, needs: Needs, vehicles: list[Availability]) -> Tables:
        fleet, rows, hop_m = self._scenario.fleet, self._rows, self._hop_m
        life_s = needs.groups.lifetime_s[needs.waiting()]
        until_s = needs.ready_s + HORIZON_LIFETIMES * float(np.median(life_s))
        horizon = sum(opens_s < until_s for opens_s, _ in needs.windows)
        horizon = min(max(horizon, LEAST_HORIZON), MOST_HORIZON, len(needs.windows) - 1)
        limit_s = _limits_s(needs, vehicles, horizon)
        bases, budget_j = limit_s.shape[1], min(vehicle.budget_j for vehicle in vehicles)
        budget_s = budget_j / fleet.charge_power_w
        trip_s = min(float(limit_s[1:, 0].mean()), budget_s)

        lack_j, end_lack_j, expiry = self._levels(needs, horizon)
        column = rows[:, None, None]
        service_s = needs.service_s(column, needs.top_j[column] - lack_j, needs.top_j[column])
        service_s += fleet.dock_s + fleet.manoeuvre_s
        # What a second of charging costs in driving, were every trip full and well placed.
        home_m = needs.reach.home_m[rows]
        full_s = np.maximum(needs.service_s(rows, needs.reserve_j[rows], needs.top_j[rows]), 1e-9)
        m_per_s = 2 * home_m / trip_s + hop_m / full_s
        m_per_j = m_per_s * full_s / np.maximum(needs.top_j - needs.reserve_j, 1e-9)[rows]

        days = np.arange(horizon)
        is_last_day = days == expiry[..., None]
        risk_m = (needs.situation.failure_rate + UPSET) * 2 * home_m[:, None, None]
        visit_m = np.where(
            days <= expiry[..., None], VISIT * hop_m + is_last_day * risk_m, math.inf
        )
        end_m = np.where(expiry >= horizon, WORTH * m_per_j[:, None] * end_lack_j, math.inf)
        is_wanted = np.isin(rows, needs.waiting()) & (needs.free_s[rows] < needs.windows[1][0])
        is_free_today = needs.free_s[rows] <= needs.ready_s + needs.reach.drive_s[rows]
        visit_m[~is_free_today, :, 0] = math.inf
        visit_m[~is_wanted], end_m[~is_wanted] = math.inf, 0.0

        places = np.r_[np.zeros(bases, np.intp), 1 + np.arange(len(rows))]
        distance_m = np.ascontiguousarray(self._apart_m[np.ix_(places, places)])
        trip_m = np.zeros(bases)
        if len(vehicles) > 1 and self._scenario.node_reserve > 0:
            trip_m[len(vehicles) - 1 :: len(vehicles)] = LAST_VEHICLE * hop_m

        def for_places(table: Floats) -> Floats:
            return np.concatenate([np.zeros((bases, *table.shape[1:])), table])

        return Tables(
            distance_m=distance_m,
            near=(bases + distance_m[:, bases:].argsort(axis=1, kind="stable")).astype(np.int32),
            service_s=for_places(service_s),
            visit_m=for_places(visit_m),
            end_m=for_places(end_m),
            limit_s=limit_s,
            trip_m=trip_m,
            s_per_m=1 / fleet.speed_mps,
            budget_s=budget_s,
            budget_s_per_m=fleet.travel_j_per_m / fleet.charge_power_w,
            overtime_m_per_s=OVERTIME_PRICE * float(m_per_s.mean()),
            most_overtime=MOST_OVERTIME,
        )

    def _levels(self, needs: Needs, horizon: int) -> tuple[Floats, Floats, np.ndarray]:
        """By node and last visit: what it lacks on each day and at the horizon; its last day."""
        rows, situation, windows = self._rows, needs.situation, needs.windows[: horizon + 1]
        power_w, worst_w = situation.power_w[rows, None], situation.worst_power_w[rows, None]
        top_j, noon_s = needs.top_j[rows, None], np.mean(windows, axis=1)
        from_s = np.r_[situation.now_s, noon_s[:horizon]]
        level_j = np.where(np.arange(horizon + 1), top_j, needs.level_j(rows, from_s[0])[:, None])
        lack_j = (top_j - level_j)[..., None] + power_w[..., None] * (noon_s - from_s[:, None])

        usable_j = top_j - needs.reserve_j[rows, None]
        spare_j = np.where(np.arange(horizon + 1), usable_j, needs.spare_j[rows, None])
        far_w = power_w + FAR_CAUTION * (worst_w - power_w)
        with np.errstate(divide="ignore", invalid="ignore"):
            far_s = CAUTION_S + (spare_j - worst_w * CAUTION_S) / far_w
            lasts_s = np.nan_to_num(
                np.where(far_s > CAUTION_S, far_s, spare_j / worst_w), nan=1e300
            )
        set_off_by_s = from_s + lasts_s - needs.reach.drive_s[rows, None]
        expiry = last_window(windows, set_off_by_s, needs.groups.lifetime_s[rows, None], SURGE)
        # Today's rule is the one that every policy keeps. A node cannot be served twice in a day.
        expiry[:, 0] = np.where(needs.last_window[rows] == 0, 0, np.maximum(expiry[:, 0], 1))
        is_held = needs.free_s[rows] > needs.ready_s + needs.reach.drive_s[rows]
        expiry[:, 0] = np.maximum(expiry[:, 0], is_held)
        expiry = np.maximum(expiry, np.arange(horizon + 1))
        return np.clip(lack_j[..., :horizon], 0.0, top_j[..., None]), lack_j[..., horizon], expiry


def _limits_s(needs: Needs, vehicles: list[Availability], horizon: int) -> Floats:
    """By day and trip. Vehicles whose energy runs out first share their day among several trips."""
    fleet = needs.scenario.fleet
    opens_s = np.array([opens_s for opens_s, _ in needs.windows[:horizon]])
    back_s = np.array([needs.back_by_s(time_s) for time_s in opens_s])
    day_s = back_s[:, None] - np.maximum(opens_s[:, None], [v.ready_s for v in vehicles])
    cycle_s = vehicles[0].budget_j / fleet.charge_power_w + fleet.turnaround_s
    count = max(round((float(np.median(day_s)) + fleet.turnaround_s) / cycle_s), 1)
    limit_s = np.tile((day_s + fleet.turnaround_s) / count - fleet.turnaround_s, count)
    # Only the first vehicle is sure to have a use: the first window was chosen for it.
    limit_s[:, 0] = np.maximum(limit_s[:, 0], 0.0)
    return limit_s


def _no_trips(nodes: int, horizon: int, bases: int) -> Trips:
    links = np.full((bases + nodes, horizon), ABSENT, np.int32)
    trip = links.copy()
    links[:bases] = np.arange(bases)[:, None]
    totals = np.zeros((horizon, bases))
    return Trips(links, links.copy(), trip, np.zeros(links.shape), totals, totals.copy())


def _workspace(horizon: int, bases: int, rng: np.random.Generator) -> Workspace:
    return Workspace(
        random=rng.integers(2**63, size=1, dtype=np.uint64),
        journal=np.zeros(2 * MOST_REMOVED * (horizon + 2), _ENTRY),
        written=np.zeros(1, np.int64),
        pool=np.zeros(MOST_REMOVED, np.int64),
        behind=np.zeros((horizon, bases), np.int64),
        detour_m=np.zeros(bases),
        now_m=np.zeros(bases),
        best_m=np.zeros(horizon + 1),
        best_last=np.zeros(horizon, np.int64),
        best_trip=np.zeros(horizon, np.int64),
    )


def warm_up() -> None:
    """Compile the search, or load it from numba's cache."""
    one, near = np.ones((2, 2, 1)), np.ones((2, 1), np.int32)
    flat = np.ones((2, 2))
    tables = Tables(
        flat, near, one, one, flat, np.ones((1, 1)), np.ones(1), 1.0, 1.0, 1.0, 1.0, 1.0
    )
    anneal(tables, _no_trips(1, 1, 1), _workspace(1, 1, np.random.default_rng(0)), 1, 1.0, 1.0)
