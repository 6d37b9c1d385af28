"""Which trip of which period serves each node. A period is a slot or a working day.

A large field is searched patch by patch, so that no table covers all pairs of nodes. The patches
share the trips: each sees the time and the energy that the others have taken.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.effort import mean_matrix_m
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.regions import split
from wrsn_planner.scheduling.calendar.annealing import Tuning, anneal
from wrsn_planner.scheduling.calendar.rings import (
    NO_TRIP,
    TOTAL,
    VEHICLE,
    Rings,
    Tables,
    empty_links,
)
from wrsn_planner.scheduling.needs import NONE_BARRED, Barred, Needs, Rows

PATCH_NODES = 250
STEPS_PER_ITERATION, ITERATIONS = 1.5, 40
"""Steps for each node: `search.iterations` scales this search as it does the router's."""
FULL_EFFORT_NODES, MOST_STEPS = 200, 100_000
"""In a larger field, the steps grow with the square root of its size."""
FRESH_START = 4
"""A search with no earlier answer to go on from gets this many times the steps."""


class Demand(NamedTuple):
    """What some nodes ask of the calendar. `rings` explains "last"."""

    expiry: NDArray[np.intp] | Floats
    """By node and last: the latest period for the next visit."""
    charge_s: Floats
    """By node, period and last."""
    end_m: Floats
    """By node and last: the cost of what the node lacks at the horizon."""
    stop_m: float
    """The cost of a visit besides its detour."""
    risk_m: Floats
    """By node: what is added if it is left until the latest period."""


class Periods(NamedTuple):
    """The coming slots or working days. Each has the same list of trips."""

    opens_s: Floats
    vehicles: list[Availability]
    """For each trip."""
    trip_m: Floats
    """For each trip, the cost of making it at all."""
    limit_s: Floats
    """By period and trip; negative where the vehicle cannot be used."""
    is_open: NDArray[np.bool_]
    """By row of the field and period: whether the node can be visited."""
    overtime_m_per_s: float
    demand: Callable[[Rows], Demand]
    """Asked for one patch at a time, since its tables are large."""
    barred: Barred = NONE_BARRED


class Calendar:
    """Each search goes on from the last one's answer, but does not depend on having one."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._rng = scenario, np.random.default_rng(seed)
        reach = Reach(scenario)
        self.kind_of = {name: reach.kinds.index(kind) for name, kind in reach.of.items()}
        """Equal vehicles at one berth have the same number, and can swap their trips."""
        rows = np.flatnonzero(np.isfinite(reach.home_m))
        parts = split(scenario.field.xy_m, rows, PATCH_NODES, self._rng) if len(rows) else []
        # Far nodes come first, since a new calendar is best built around them.
        self._patches = [_Patch(scenario, part[np.argsort(-reach.home_m[part])]) for part in parts]
        hops_m = [hop_m for patch in self._patches for hop_m in patch.hops_m if hop_m < math.inf]
        self.hop_m = max(float(np.mean(hops_m or 0.0)), 1e-3)
        """The mean distance to a node's second neighbour, by which all prices scale."""
        self.totals = np.zeros((0, 0), TOTAL)
        """By period and trip."""
        self._kinds: list[int] = []
        self._opens_s: Floats = np.full(1, -math.inf)

    def search(self, needs: Needs, periods: Periods, tuning: Tuning) -> NDArray[np.bool_]:
        """Returns the visits, by row of the field and period."""
        nodes = sum(len(patch.rows) for patch in self._patches)
        steps = STEPS_PER_ITERATION * min(nodes, math.sqrt(FULL_EFFORT_NODES * nodes))
        steps *= self._scenario.search.iterations or ITERATIONS
        steps = min(steps * (1 if self._carry_over(periods) else FRESH_START), MOST_STEPS)
        visits = np.zeros_like(periods.is_open)
        for patch in self._patches:
            tables = patch.tables(needs, periods, self.hop_m)
            own_steps = math.ceil(steps * len(patch.rows) / nodes)
            seed = int(self._rng.integers(2**63))
            anneal(tables, Rings(patch.links, self.totals), tuning, own_steps, seed)
            visits[patch.rows] = patch.links["trip"][:, : len(patch.rows)].T != NO_TRIP
        return visits

    def first_stops(self, trip: int) -> list[int]:
        """The rows that a trip of the first period serves, in order."""
        rows = []
        for patch in self._patches:
            after, place = patch.links["after"][0], len(patch.rows) + trip
            while (place := after[place]) < len(patch.rows):
                rows.append(int(patch.rows[place]))
        return rows

    def _carry_over(self, periods: Periods) -> bool:
        """Drop the periods that have passed. Returns whether anything is left."""
        kinds = [self.kind_of[vehicle.vehicle] for vehicle in periods.vehicles]
        is_kept = kinds == self._kinds and periods.opens_s[0] <= self._opens_s[-1]
        passed = int(np.abs(self._opens_s - periods.opens_s[0]).argmin())
        self._kinds, self._opens_s = kinds, periods.opens_s

        def carried(old: NDArray[np.void], new: NDArray[np.void]) -> NDArray[np.void]:
            if is_kept:
                new[: len(old) - passed] = old[passed : passed + len(new)]
            return new

        self.totals = carried(self.totals, np.zeros(periods.limit_s.shape, TOTAL))
        for patch in self._patches:
            patch.links = carried(patch.links, empty_links(len(patch.rows), *self.totals.shape))
        return bool(is_kept)


class _Patch:
    def __init__(self, scenario: Scenario, rows: Rows) -> None:
        self.rows = rows
        self.links = empty_links(len(rows), 0, 0)
        efforts = map(scenario.effort_of, scenario.vehicles)
        self._apart_m = mean_matrix_m(efforts, scenario.field.xy_m[rows])
        self._near = self._apart_m.argsort(axis=1, kind="stable").astype(np.uint32)
        self.hops_m = self._apart_m[np.arange(len(rows)), self._near[:, min(2, len(rows) - 1)]]

    def tables(self, needs: Needs, periods: Periods, hop_m: float) -> Tables:
        rows, horizon, demand = self.rows, len(periods.opens_s), periods.demand(self.rows)
        names = [vehicle.vehicle for vehicle in periods.vehicles]
        pace = np.column_stack([_pace(needs, name, rows) for name in names])
        for trip, name in enumerate(names):
            pace[np.isin(rows, periods.barred.get(name, ())), trip] = 0.0
        is_usable = periods.is_open[rows] & ((pace > 0) @ (periods.limit_s.T >= 0))
        is_usable &= np.isin(rows, needs.waiting())[:, None]
        # A node that cannot be visited in time is visited as soon as it can be.
        period = np.arange(horizon + 1)
        usable = np.where(np.c_[is_usable, np.ones(len(rows))], period, horizon)
        expiry = np.maximum(demand.expiry, np.minimum.accumulate(usable[:, ::-1], axis=1)[:, ::-1])
        spare = expiry[:, None, :] - period[:horizon, None]
        visit_m = demand.stop_m + np.where(spare == 0, demand.risk_m[:, None, None], 0.0)
        visit_m[(spare < 0) | ~is_usable[..., None]] = math.inf

        home_m = np.array([needs.reach.of[name].effort_m[rows] for name in names])
        distance_m = np.block([[self._apart_m, home_m.T], [home_m, np.zeros((len(names),) * 2)]])
        return Tables(
            distance_m=np.ascontiguousarray(distance_m),
            near=self._near,
            visit_m=visit_m,
            end_m=np.where(expiry >= horizon, demand.end_m, math.inf),
            charge_s=demand.charge_s,
            pace=pace,
            vehicles=_figures(needs, periods),
            limit_s=periods.limit_s,
            overtime_m_per_s=periods.overtime_m_per_s,
            hop_m=hop_m,
        )


def mean_send_w(needs: Needs, vehicle: str) -> float:
    """Over the time that this vehicle would spend on charging, since nodes limit its power."""
    use_w, send_w = needs.situation.power_w.clip(1e-12), needs.reach.of[vehicle].send_w
    return float(use_w.sum() / (use_w / send_w).sum())


def price(needs: Needs, travel_j_per_m: Floats | float) -> Floats:
    """All costs are in metres, of a vehicle that is as thirsty as the nodes' usual ones."""
    mean_j_per_m = needs.reach.figure("travel_j_per_m")[needs.waiting()].mean()
    return np.asarray((travel_j_per_m + 1e-9) / (mean_j_per_m + 1e-9))


def _pace(needs: Needs, vehicle: str, rows: Rows) -> Floats:
    own, power_w = needs.of(vehicle), needs.situation.power_w[rows]
    usual_w, own_w = (np.maximum(n.received_w[rows] - power_w, 1e-12) for n in (needs, own))
    return np.where(own.servable[rows], usual_w / own_w, 0.0)


def _figures(needs: Needs, periods: Periods) -> NDArray[np.void]:
    figures = np.zeros(len(periods.vehicles), VEHICLE)
    vehicles = [needs.scenario.vehicle(each.vehicle) for each in periods.vehicles]
    for own, vehicle, available in zip(figures, vehicles, periods.vehicles, strict=True):
        own["price"] = price(needs, vehicle.travel_j_per_m)
        own["s_per_m"] = 1 / (vehicle.speed_mps * needs.reach.of[vehicle.name].hilliness)
        own["stop_s"] = vehicle.dock_s + vehicle.manoeuvre_s
        own["budget_s"] = available.budget_j / (send_w := mean_send_w(needs, vehicle.name))
        own["budget_s_per_m"] = vehicle.travel_j_per_m / send_w
    figures["trip_m"] = periods.trip_m
    return figures
