"""A distance that no policy can beat. docs/research/comparing.md has the proof.

Vehicles must enter each set of nodes so many times. A linear program finds the shortest legs that
do so for some of the sets; whichever those are, its dual is a lower bound.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from wrsn_common.records import Floats
from wrsn_planner.experiments.needs import LeastNeeds, least_needs
from wrsn_planner.model.scenario import Scenario

Sets = NDArray[np.bool_]
"""A row for each set, and a column for each node."""

MOST_NODES = 300
"""With more nodes to charge, the linear program would take longer than the simulations."""
ROUNDS, NEIGHBOURS, RINGS = 24, 6, 10
ROUNDING = 1e-6
LEAST_SHORTFALL = 0.02
"""Of an entry. A set that lacks less is not worth its rows."""


def least_travel_m(scenario: Scenario, duration_s: float) -> float | None:
    """A proven lower bound on the driving of any policy that keeps every node alive.

    Args:
        scenario: One world, as for `simulate`.
        duration_s: For how long the nodes must live.

    Returns:
        Metres, or None if a node runs out that no vehicle can charge.
    """
    needs = least_needs(scenario, duration_s)
    if not np.isfinite(needs.loads).all():
        return None
    rings_m = _by_rings_m(needs)
    if not 1 < len(needs.loads) <= MOST_NODES:
        return rings_m
    # Not `matrix_m`, which may give a little more than the shortest way.
    between_m = [scenario.terrain.distances_m((x, y), needs.xy_m) for x, y in needs.xy_m.tolist()]
    legs_m = np.pad(between_m, (0, 1))
    legs_m[-1, :-1] = legs_m[:-1, -1] = needs.berth_m
    return max(rings_m, _by_sets_m(needs, legs_m, scenario.fleet.vehicles * duration_s))


def _whole(count: Floats) -> Floats:
    return np.asarray(np.ceil(count - ROUNDING))


def _by_rings_m(needs: LeastNeeds) -> float:
    """Each trip to the nodes beyond a ring round the berths crosses that ring twice."""
    inwards = np.argsort(-needs.berth_m)
    trips = np.maximum(needs.loads[inwards].cumsum(), np.maximum.accumulate(needs.visits[inwards]))
    return float(2 * _whole(trips) @ -np.diff(needs.berth_m[inwards], append=0.0))


def _rules(needs: LeastNeeds, sets: Sets) -> tuple[Floats, Floats]:
    """Three for each set: its entries + `per_s` * the time that vehicles stay in it >= `least`."""
    trips = _whole(np.maximum(sets @ needs.loads, (sets * needs.visits).max(1)))
    neediest = (sets * needs.fills).argmax(1)
    fills, per_s = needs.fills[neediest], needs.fills_per_s[neediest]
    # Entries are whole, so stays must make up the whole of the last part of a fill to save one.
    last_part = fills - (_whole(fills) - 1)
    return np.stack([0 * per_s, per_s, per_s / last_part]), np.stack([trips, fills, _whole(fills)])


def _by_sets_m(needs: LeastNeeds, legs_m: Floats, fleet_s: float) -> float:
    """The last row and column of `legs_m` stand for all the berths."""
    count, best_m = len(needs.loads), 0.0
    is_used = legs_m.argsort(1).argsort(1) <= NEIGHBOURS
    is_used[-1] = True
    rings_m = np.quantile(needs.berth_m, np.arange(RINGS) / RINGS)
    sets = np.vstack([np.eye(count, dtype=bool), needs.berth_m >= rings_m[:, None]])
    for _ in range(ROUNDS):
        a, b = np.nonzero(np.triu(is_used | is_used.T, 1) & np.isfinite(legs_m))
        inside = np.pad(sets, ((0, 0), (0, 1)))
        per_s, least = _rules(needs, sets)
        # Unknowns: how often each leg is driven, and the share of the fleet's time at each node.
        entries = sparse.csr_array(inside[:, a] != inside[:, b]) / 2
        rows = [[entries, sparse.csr_array(fleet_s * each[:, None] * sets)] for each in per_s]
        matrix = sparse.bmat([*rows, [None, -np.ones((1, count))]])
        costs_m = np.append(legs_m[a, b], np.zeros(count))
        found = linprog(costs_m, -matrix, -np.append(least, -1))
        if not found.success:
            break
        prices_m = np.maximum(-found.ineqlin.marginals[:-1], 0).reshape(least.shape)
        shared_m = inside.T * prices_m.sum(0) @ inside
        tolls_m = (shared_m.diagonal() + shared_m.diagonal()[:, None]) / 2 - shared_m - ROUNDING
        # The proof needs no trust in the solver: prices shrink until no leg's toll exceeds it.
        excess = max((tolls_m / np.maximum(legs_m, ROUNDING)).max(), 1.0)
        stays_m = fleet_s * ((prices_m * per_s).sum(0) @ sets).max()
        best_m = max(best_m, ((prices_m * least).sum() - stays_m) / excess)
        drives = np.zeros_like(legs_m)
        drives[a, b] = drives[b, a] = found.x[: len(a)]
        neglected = _neglected(needs, drives, fleet_s * found.x[len(a) :])
        if not len(neglected) and excess == 1:
            break
        is_used |= tolls_m > legs_m
        sets = np.unique(np.vstack([sets, neglected]), axis=0)
    return float(best_m)


def _neglected(needs: LeastNeeds, drives: Floats, stay_s: Floats) -> Sets:
    """Grows a set from each node, along the legs driven most, and keeps it as it lacks most."""
    count = len(stay_s)
    each, degree = np.arange(count), drives.sum(1)[:-1]
    sets, worst = np.eye(count, dtype=bool), np.zeros((count, count), bool)
    ties, crossings, most = drives[:-1, :-1].copy(), degree.copy(), np.full(count, LEAST_SHORTFALL)
    for _ in range(count - 1):
        added = np.where(sets, -np.inf, ties / (degree + ROUNDING)).argmax(1)
        crossings += degree[added] - 2 * ties[each, added]
        sets[each, added] = True
        ties += drives[added, :-1]
        per_s, least = _rules(needs, sets)
        lacks = (least - per_s * (sets @ stay_s)).max(0) - crossings / 2
        worst[lacks > most], most = sets[lacks > most], np.maximum(most, lacks)
    return worst[worst.any(1)]
