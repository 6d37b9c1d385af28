"""Whether the fleet's coming working days can give what the nodes will use, and who must go.

Work is taken as divisible, so the fleet keeps up if, by the end of each period, it has had time for
all that falls due until then. Where it has not, nodes are given up as in Moore and Hodgson's rule.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.availability.openings import DAY_S
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.reach import VehicleReach
from wrsn_planner.scheduling.needs import Barred, Needs, Rows

HORIZON = 21
"""Periods."""
CHARGING_SHARE = 0.85
"""Of a vehicle's time in the field. The rest goes on hops, failed visits and odd minutes."""
REPAIR_S = 7 * DAY_S
"""No node is given up for want of a vehicle that may be back within this time."""
BUSY_LOAD = 0.8
"""The work that falls due over the time that there is for it, in the worst run of periods."""
PRIORITY_CAUTION = 2.5
"""A busy fleet cannot catch up after a setback, so nodes with a priority get wider margins."""
WASTE_CAUTION = 0.3
"""A node that has less than this share of its margins left is worth a wasteful drive."""


class Shortage(NamedTuple):
    is_busy: bool
    """The fleet could not make up for an idle hour, so it fills every day."""
    last_period: NDArray[np.intp]
    """By row of the field: as in `Needs`, but for what a busy fleet owes to priorities."""
    given_up: Rows
    """Most important first."""
    supply_s: Floats
    """By period: the time for charging, in seconds of the nodes' usual vehicles."""
    barred: Barred

    def in_words(self, needs: Needs) -> str:
        days = (needs.openings.closes_s[len(self.supply_s) - 1] - needs.situation.now_s) / DAY_S
        return f"the fleet has too little time for all nodes in the next {days:.0f} days"


def shortage(needs: Needs) -> Shortage:
    rows, situation, openings = needs.waiting(), needs.situation, needs.openings
    horizon = min(HORIZON, len(openings.opens_s) - 1)
    next_s, power_w = openings.next_s[rows, :horizon], situation.power_w[rows, None]
    lack_j = power_w * (next_s - situation.now_s) - needs.level_j(rows, situation.now_s)[:, None]
    # The reserve is spent before a node is given up, so only later periods must restore it.
    lack_j += np.linspace(0, 1, horizon) * needs.reserve_j[rows, None]
    lack_j *= np.logical_or.accumulate(openings.is_open[rows, :horizon], axis=1)
    usable_j = (needs.top_j - needs.reserve_j)[rows].clip(1e-9)
    s_per_j = 1 + needs.taper_s(rows, 0.0, needs.top_j[rows]) * needs.received_w[rows] / usable_j
    s_per_j /= needs.received_w[rows]
    work_s = np.maximum.accumulate(lack_j.clip(0), axis=1) * s_per_j[:, None]

    weights = situation.power_w[rows] * s_per_j + 1e-12
    on_hand = {vehicle.vehicle: vehicle for vehicle in situation.vehicles}
    supplies_s, hoped_s = np.zeros((len(needs.reach.kinds), horizon)), np.zeros(horizon)
    for name, own in needs.scenario.vehicles.items():
        if vehicle := on_hand.get(name):
            kind = needs.reach.kinds.index(reach := needs.reach.of[name])
            supplies_s[kind] += _supply_s(needs, vehicle, reach, weights)[:horizon]
        else:
            vehicle = Availability(name, situation.now_s + REPAIR_S, own.budget_j)
            reach = VehicleReach(needs.scenario, own, own.budget_j)
            hoped_s += _supply_s(needs, vehicle, reach, weights)[:horizon]
    supply_s, priority = supplies_s.sum(axis=0), needs.scenario.field.priority[rows]
    given_up = rows[_excess(work_s, (supply_s + hoped_s).cumsum(), priority)]
    last = needs.last_period.copy()
    if is_busy := _is_busy(work_s, supplies_s):
        guarded = rows[priority > priority.min()]
        last[guarded] = np.minimum(last, needs.last_period_at(PRIORITY_CAUTION))[guarded]
        last[given_up] = len(openings.opens_s) - 1
    barred = {} if is_busy else _barred(needs, work_s, supplies_s)
    return Shortage(is_busy, last, given_up, supply_s, barred)


def _is_busy(work_s: Floats, supplies_s: Floats) -> bool:
    return bool((work_s.sum(axis=0) > BUSY_LOAD * supplies_s.sum(axis=0).cumsum().clip(1.0)).any())


def _barred(needs: Needs, work_s: Floats, supplies_s: Floats) -> Barred:
    """The wasteful drives that other vehicles have the time to spare.

    The searches would not undo one: once a trip goes that far, further stops join it for little.
    """
    rows, reach, barred = needs.waiting(), needs.reach, {}
    for name, kind in reach.of.items():
        if (is_far := reach.is_wasteful[reach.kinds.index(kind), rows]).any():
            helps = (np.isfinite(reach.costs) & ~reach.is_wasteful)[:, rows[is_far]].any(axis=1)
            if not _is_busy(work_s[is_far], supplies_s[helps]):
                barred[name] = rows[is_far & (needs.last_period_at(WASTE_CAUTION)[rows] > 0)]
    return barred


def _supply_s(needs: Needs, vehicle: Availability, reach: VehicleReach, weights: Floats) -> Floats:
    """By period. `weights` says how much of the work is for each waiting node."""
    rows, openings, own = needs.waiting(), needs.openings, reach.vehicle
    if not (weights := weights * (reach.longest_charge_s[rows] > 0)).any():
        return np.zeros(len(openings.opens_s))
    usual_w = (needs.reach.send_w * needs.reach.figure("efficiency"))[rows]
    slowness, drive_s, load_s = (
        np.average(each, weights=weights)
        for each in (
            usual_w / (reach.send_w[rows] * own.efficiency),
            2 * reach.drive_s[rows],
            reach.longest_charge_s[rows],
        )
    )
    from_s, until_s = openings.spans_of(vehicle)
    warm_s = np.minimum(openings.until_s[rows], until_s) - np.maximum(openings.from_s[rows], from_s)
    day_s = np.average(warm_s.clip(0), axis=0, weights=weights)
    loads, rest_s = np.divmod(day_s, load_s + drive_s + own.turnaround_s)
    charging_s = loads * load_s + (rest_s - drive_s).clip(0, load_s)
    kept = np.where(np.arange(len(day_s)), 1 - needs.situation.closure_chance, 1.0)
    return np.asarray(CHARGING_SHARE * kept * charging_s / slowness)


def _excess(work_s: Floats, supply_s: Floats, priority: Floats) -> Rows:
    """Nodes are kept from the most important down, and among equals from the least work up.

    Both `work_s`, by node and period, and `supply_s` are sums until each period.
    """
    if (work_s.sum(axis=0) <= supply_s).all():
        return np.empty(0, np.intp)
    left_s, excess = supply_s.copy(), []
    worst = int((work_s.sum(axis=0) - supply_s).argmax())
    for at in np.lexsort((work_s[:, worst], -priority)).tolist():
        if (work_s[at] <= left_s).all():
            left_s -= work_s[at]
        else:
            excess.append(at)
    return np.array(excess, np.intp)
