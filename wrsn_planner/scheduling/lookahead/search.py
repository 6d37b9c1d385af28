"""Annealing over which slots each node joins, with a tour for every slot.

A step takes a few neighbouring nodes out of a window of slots. Each gets back its cheapest safe
set of slots, by dynamic programming over what it costs to insert it in each slot's tour.
"""

import math
from typing import NamedTuple

from wrsn_planner.routing.compiled import Table, below, inlined, kernel, routine, uniform

BASE, ABSENT = 0, -1
MOST_REMOVED = 12
NEIGHBOURS_TRIED = 5
SINGLE_SLOT_SHARE = 0.4
"""Of the steps. These mostly improve one tour."""
NOISE = 0.3
"""Blurs insertion costs, so that a cluster's first node may choose a slot for the others' sake."""


class Patch(NamedTuple):
    """Part of a field. Place 0 is the base."""

    distance_m: Table
    near: Table
    """For each place, all nodes, nearest first."""
    first_by: Table
    """The last slot in which each node's first visit may fall."""
    gap: Table
    """The most slots from one visit to the next."""
    worth_m: Table
    """What each slot of life beyond the horizon is worth."""
    visit_m: float
    """What a stop costs besides its detour."""


class SlotTours(NamedTuple):
    """A ring through the base for each slot, as (place, slot) tables of links."""

    before: Table
    after: Table


class Workspace(NamedTuple):
    random: Table
    journal: Table
    """Rows of node, slot, and the place that it followed (ABSENT if it was inserted)."""
    written: Table
    pool: Table
    cost_m: Table
    behind: Table
    earlier: Table


@inlined
def _link(tours: SlotTours, node: int, slot: int, behind: int) -> None:
    ahead = tours.after[behind, slot]
    tours.before[node, slot], tours.after[node, slot] = behind, ahead
    tours.after[behind, slot] = tours.before[ahead, slot] = node


@inlined
def _unlink(tours: SlotTours, node: int, slot: int) -> None:
    behind, ahead = tours.before[node, slot], tours.after[node, slot]
    tours.after[behind, slot], tours.before[ahead, slot] = ahead, behind
    tours.before[node, slot] = tours.after[node, slot] = ABSENT


@inlined
def _detour_m(patch: Patch, node: int, behind: int, ahead: int) -> float:
    distance_m = patch.distance_m
    return distance_m[node, behind] + distance_m[node, ahead] - distance_m[behind, ahead]


@inlined
def _record(scratch: Workspace, node: int, slot: int, behind: int) -> None:
    row = scratch.written[0]
    scratch.journal[row, 0], scratch.journal[row, 1], scratch.journal[row, 2] = node, slot, behind
    scratch.written[0] = row + 1


@inlined
def _expiry(patch: Patch, tours: SlotTours, node: int, slot: int) -> int:
    """The last slot that the node reaches on its visits before `slot`."""
    for visited in range(slot - 1, -1, -1):
        if tours.after[node, visited] != ABSENT:
            return visited + patch.gap[node]
    return patch.first_by[node]


@routine
def _withdraw(
    patch: Patch, tours: SlotTours, scratch: Workspace, node: int, start: int, end: int
) -> float:
    """Take a node out of a window of slots. Like `_enrol`, it returns the change in cost."""
    change_m = patch.worth_m[node] * _expiry(patch, tours, node, tours.after.shape[1])
    for slot in range(start, end):
        behind = tours.before[node, slot]
        if behind != ABSENT:
            change_m -= _detour_m(patch, node, behind, tours.after[node, slot]) + patch.visit_m
            _record(scratch, node, slot, behind)
            _unlink(tours, node, slot)
    return change_m


@inlined
def _cheapest_place(patch: Patch, tours: SlotTours, node: int, slot: int) -> tuple[float, int]:
    least_m, best, tried, place, rank = math.inf, BASE, 0, BASE, 0
    while tried <= NEIGHBOURS_TRIED:
        ahead = tours.after[place, slot]
        if ahead != ABSENT:
            tried += 1
            behind = tours.before[place, slot]
            after_m = _detour_m(patch, node, place, ahead)
            before_m = _detour_m(patch, node, behind, place)
            if min(after_m, before_m) < least_m:
                least_m = min(after_m, before_m)
                best = place if after_m <= before_m else behind
            if ahead == place:
                break
        if rank == patch.near.shape[1]:
            break
        place, rank = patch.near[node, rank], rank + 1
    return least_m, best


@routine
def _enrol(
    patch: Patch,
    tours: SlotTours,
    scratch: Workspace,
    node: int,
    start: int,
    end: int,
    noise: float,
) -> float:
    """Give a withdrawn node the cheapest slots of the window that keep it alive."""
    horizon, gap, cost_m = tours.after.shape[1], patch.gap[node], scratch.cost_m
    expiry, goal = _expiry(patch, tours, node, start), end
    while goal < horizon and tours.after[node, goal] == ABSENT:
        goal += 1
    worth_m = patch.worth_m[node] if goal == horizon else 0.0
    least_m, last = (-worth_m * expiry if expiry >= goal else math.inf), ABSENT
    for slot in range(start, end):
        so_far_m, scratch.earlier[slot] = (0.0 if slot <= expiry else math.inf), ABSENT
        if slot > expiry:
            for earlier in range(max(start, slot - gap), slot):
                if cost_m[earlier] < so_far_m:
                    so_far_m, scratch.earlier[slot] = cost_m[earlier], earlier
        detour_m, scratch.behind[slot] = _cheapest_place(patch, tours, node, slot)
        blur = 1.0 + noise * (2.0 * uniform(scratch.random) - 1.0)
        cost_m[slot] = so_far_m + blur * detour_m + patch.visit_m
        if slot + gap >= goal and cost_m[slot] - worth_m * (slot + gap) < least_m:
            least_m, last = cost_m[slot] - worth_m * (slot + gap), slot

    change_m = 0.0
    while last != ABSENT:
        behind = scratch.behind[last]
        change_m += _detour_m(patch, node, behind, tours.after[behind, last]) + patch.visit_m
        _record(scratch, node, last, ABSENT)
        _link(tours, node, last, behind)
        last = scratch.earlier[last]
    return change_m - patch.worth_m[node] * _expiry(patch, tours, node, horizon)


@routine
def _mend(patch: Patch, tours: SlotTours, scratch: Workspace) -> None:
    """Plan each node anew from the first slot at which its visits no longer keep it alive."""
    horizon = tours.after.shape[1]
    for node in patch.near[BASE]:
        expiry, start = patch.first_by[node], 0
        for slot in range(horizon):
            if slot <= expiry and tours.after[node, slot] != ABSENT:
                expiry, start = slot + patch.gap[node], slot + 1
        if expiry < horizon:
            scratch.written[0] = 0
            _withdraw(patch, tours, scratch, node, start, horizon)
            _enrol(patch, tours, scratch, node, start, horizon, 0.0)


@routine
def _pick(patch: Patch, tours: SlotTours, scratch: Workspace, slot: int) -> int:
    """Pool a node's neighbours, or those of them in one slot's tour, in a random order."""
    centre = 1 + below(scratch.random, patch.near.shape[1])
    wanted, pooled = 1 + below(scratch.random, MOST_REMOVED), 0
    for node in patch.near[centre]:
        if slot == ABSENT or tours.after[node, slot] != ABSENT:
            other = below(scratch.random, pooled + 1)
            scratch.pool[pooled] = scratch.pool[other]
            scratch.pool[other], pooled = node, pooled + 1
            if pooled == wanted:
                break
    return pooled


@kernel
def anneal(
    patch: Patch, tours: SlotTours, scratch: Workspace, steps: int, hot_m: float, cold_m: float
) -> None:
    """The tours may begin empty or out of date. They end safe for every node."""
    _mend(patch, tours, scratch)
    horizon, random = tours.after.shape[1], scratch.random
    for step in range(steps):
        slot = below(random, horizon)
        start, end, noise = slot, slot + 1, 0.0
        if uniform(random) < SINGLE_SLOT_SHARE:
            pooled = _pick(patch, tours, scratch, slot)
        else:
            pooled = _pick(patch, tours, scratch, slot if uniform(random) < 0.5 else ABSENT)
            longest = 1
            for at in range(pooled):
                longest = max(longest, min(patch.gap[scratch.pool[at]], horizon))
            start = max(slot - below(random, 2 * longest + 1), 0)
            end = min(slot + 1 + below(random, 2 * longest + 1), horizon)
            noise = NOISE * uniform(random)

        scratch.written[0], change_m = 0, 0.0
        for at in range(pooled):
            change_m += _withdraw(patch, tours, scratch, scratch.pool[at], start, end)
        for at in range(pooled):
            change_m += _enrol(patch, tours, scratch, scratch.pool[at], start, end, noise)

        temperature_m = hot_m * (cold_m / hot_m) ** (step / steps)
        if change_m > -temperature_m * math.log(1.0 - uniform(random)):
            for row in range(scratch.written[0] - 1, -1, -1):
                node, slot = scratch.journal[row, 0], scratch.journal[row, 1]
                if scratch.journal[row, 2] == ABSENT:
                    _unlink(tours, node, slot)
                else:
                    _link(tours, node, slot, scratch.journal[row, 2])
