"""When the next slot begins, and which nodes belong to it (section 4.1)."""

import math
from dataclasses import dataclass, field

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.workdays import window_at
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.shortage import Shortage, shortage

LEEWAY = 1.5
"""A short tour does not visit nodes in the order of their deadlines, so it gets this much more
time than that order would take."""
TOUR_CONSTANT = 0.75
"""A good tour of n points spread over an area A is about this times sqrt(n A) long."""
EASY_LOAD, MOST_LOAD = 0.6, 0.95
"""Shares of the fleet's time. Below the first, it can make up for part charges later."""
DAY_SHARE = 0.7
"""Of the fleet's later working days, what may be counted on."""
FULLEST_SHARE = 0.65
LEAST_USED = 0.25
"""No slot begins before some node has used this share of its lifetime."""
LEAST_ROOM = 0.05
"""A node that lacks less than this share of a whole charge joins no slot."""


@dataclass(frozen=True, eq=False)
class Slot:
    rows: Rows
    start_s: float
    """As late as the nodes' deadlines are expected to allow."""
    decide_s: float
    """When to route it: early enough to start sooner, should that expectation prove wrong."""
    end_s: float
    """When vehicles must be ready again, for the slot after it (Eq. 15)."""
    crowd: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    """Those of its nodes that could wait, were it not for the many that fall due with them."""
    shortage: Shortage | None = None
    """Where a slot is a working day."""


def next_slot(needs: Needs, vehicles: int) -> Slot | None:
    """Every node that cannot wait for the slot after this one; None if no node ever needs one.

    A node of group k that leaves a slot full thus joins every k-th. Nothing is remembered, so
    part-drained nodes, changed estimates and restarts need no special case.
    """
    rows = needs.waiting()
    if not len(rows):
        return None
    rows = rows[np.argsort(needs.due_s[rows], kind="stable")]
    if needs.is_daily:
        return _day(needs, rows)
    slot_s = needs.groups.slot_s
    # Work that is due far ahead must not start a slot that has nothing to do before then.
    lead_s = _lead_s(needs, rows, vehicles)
    first = int(np.argmin(needs.due_s[rows] - lead_s))
    latest_s = float(needs.due_s[rows[first]] - lead_s[first])
    # The lead is for whole charges. A nearly full field needs only short ones, and can wait.
    used_s = needs.due_s[rows] - (1 - LEAST_USED) * needs.groups.lifetime_s[rows]
    latest_s = max(latest_s, float(used_s.min()))
    start_s = max(latest_s, needs.ready_s)
    start_s = max(start_s, window_at(needs.situation.windows, start_s)[0])

    count = due = max(int(np.searchsorted(needs.due_s[rows], start_s + slot_s)), 1)
    if len(later := rows[count:]):
        # Nodes that fall due in a crowd take more than one slot to serve.
        shortfall_s = start_s + slot_s / 2 - needs.due_s[later] + _lead_s(needs, later, vehicles)
        crowd = np.cumsum(_work_s(needs, later)) * LEEWAY / vehicles
        if shortfall_s.max() > 0:
            count += 1 + int(np.searchsorted(crowd, min(shortfall_s.max(), slot_s)))
    # A group is charged together, so members that would be due a slot later come along.
    group = needs.groups.group[rows]
    joins = np.isin(group, group[:count]) & (needs.due_s[rows] < start_s + 2 * slot_s)
    joins[:count] = True
    # Behind its work, a fleet would go on topping up the nodes of its last trip, and no others.
    room_j = needs.top_j[rows] - needs.level_j(rows, start_s)
    has_room = np.r_[True, (room_j > LEAST_ROOM * (needs.top_j - needs.reserve_j)[rows])[1:]]
    joins &= has_room
    if start_s + slot_s > (closes_s := needs.closes_s(start_s)):
        # Closing time cuts this slot short, and it must go to the nodes that cannot wait.
        joins &= needs.due_s[rows] <= max(closes_s, needs.due_s[rows[0]])
    decide_s = latest_s - min(float(lead_s[first]), slot_s / 2)
    return Slot(
        rows[joins], start_s, decide_s, start_s + slot_s, rows[due:count][has_room[due:count]]
    )


def _day(needs: Needs, rows: Rows) -> Slot:
    """The nodes that cannot wait for the next working day, and those that it has no time for."""
    openings, now_s, short = needs.openings, needs.situation.now_s, shortage(needs)
    last = short.last_period[rows]
    rows, last = rows[order := np.argsort(last, kind="stable")], last[order]
    work_s, is_open = _work_s(needs, rows), openings.is_open[rows, 0]
    from_s, until_s = np.array([*map(openings.spans_of, needs.situation.vehicles)]).swapaxes(0, 1)
    days_s = (np.minimum(until_s, openings.ends_s) - from_s).clip(0).sum(axis=0)
    wanted_s = 0.0
    if needs.is_morning:
        later_s = DAY_SHARE * (np.cumsum(days_s) - days_s[0])
        wanted_s = min(float((work_s.cumsum() - later_s[last]).max()), DAY_SHARE * days_s[0])
    if short.is_busy:
        wanted_s = 2 * days_s[0] + work_s[last == 0].sum()
    if short.is_busy or not is_open.all():
        # Time that cannot go to the nodes that need it is of use only where a charge has room.
        is_open &= (last == 0) | (needs.level_j(rows, now_s) < FULLEST_SHARE * needs.top_j[rows])
    rows, last, work_s = rows[is_open], last[is_open], work_s[is_open].cumsum()
    due = int(np.searchsorted(last, 1))
    count = min(max(due, int(np.searchsorted(work_s, wanted_s)) + (wanted_s > 0)), len(rows))
    next_s = min(needs.quiet_until_s() or openings.opens_s[1], needs.next_look_s)
    start_s = needs.ready_s if count else next_s
    decide_s = max(min(openings.begins_s[0], needs.next_look_s), now_s) if count else next_s
    return Slot(rows[:count], start_s, decide_s, math.inf, rows[due:count], short)


def loads(needs: Needs, rows: Rows) -> Floats:
    """Roughly the share of one vehicle's time that each node takes in the long run."""
    working = 1.0
    if needs.has_periods:
        opens_s, closes_s = needs.openings.opens_s, needs.openings.closes_s
        working = (closes_s - opens_s)[:-1].sum() / (opens_s[-1] - opens_s[0])
    # A node's lifetime runs only while it is not being charged.
    draining = 1 - needs.situation.power_w[rows] / needs.received_w[rows]
    return np.asarray(draining * _work_s(needs, rows) / needs.groups.lifetime_s[rows] / working)


def visit_s(needs: Needs, rows: Rows, level_j: Floats, target_j: Floats) -> Floats:
    """The time that each visit takes on a tour of these nodes."""
    return np.asarray(needs.service_s(rows, level_j, target_j) + _hops(needs, rows)[0])


def _lead_s(needs: Needs, rows: Rows, vehicles: int) -> Floats:
    """How long before its deadline a slot must begin, for each of the nodes, soonest due first."""
    work_s = _work_s(needs, rows)
    # A node's work is shared among the vehicles near it, and it waits for theirs alone.
    counts, is_near = needs.reach.counts, needs.reach.is_near[:, rows]
    shares = is_near / (counts @ is_near)
    queue_s = counts @ (shares * (np.cumsum(shares * work_s, axis=1) - shares * work_s))
    # Even the most urgent node should not force a vehicle to drive straight to it.
    detour_s = min(float(work_s.sum()) / vehicles / 2, 0.05 * needs.groups.slot_s)
    return np.asarray(needs.reach.drive_s[rows] + np.maximum(LEEWAY * queue_s, detour_s))


def _work_s(needs: Needs, rows: Rows) -> Floats:
    """The vehicle time that each node takes, with its share of the drive out and the turnaround."""
    hop_s, hop_j = _hops(needs, rows)
    charge_s = needs.service_s(rows, needs.level_j(rows, needs.due_s[rows]), needs.target_j(rows))
    load = (charge_s + hop_j / needs.reach.send_w[rows]) / needs.reach.longest_charge_s[rows]
    trip_s = 2 * needs.reach.drive_s[rows] + needs.reach.figure("turnaround_s")[rows]
    return np.asarray(charge_s + hop_s + load.clip(max=1) * trip_s)


def _hops(needs: Needs, rows: Rows) -> tuple[Floats, Floats]:
    """The seconds and joules that it takes to reach each node from the one before."""
    width_m, height_m = np.ptp(needs.scenario.field.xy_m[rows], axis=0)
    hop_m = TOUR_CONSTANT * math.sqrt(width_m * height_m / len(rows))
    hop_m = max(hop_m, math.hypot(width_m, height_m) / len(rows))
    hops_s = [kind.vehicle.drive_s(hop_m) + kind.vehicle.dock_s for kind in needs.reach.kinds]
    hops_j = [hop_m * kind.hilliness * kind.vehicle.travel_j_per_m for kind in needs.reach.kinds]
    return np.array(hops_s)[needs.reach.usual[rows]], np.array(hops_j)[needs.reach.usual[rows]]
