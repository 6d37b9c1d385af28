"""A round that has more nodes than the vehicles can serve: who comes first, and with how much."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from wrsn_planner.routing.problem import Route
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.rounds import Round, Routed
from wrsn_planner.scheduling.shortage import Shortage
from wrsn_planner.scheduling.slots import visit_s

Fit = Callable[[Round, float, Sequence[Route]], Routed]

PROBE_EFFORT = 0.05
"""Enough to tell whether a round can be served."""
PART_CHARGES, LAST_RESORTS = (math.inf, 0.6, 0.4, 0.28), (0.2, 0.13, 0.08, 0.04)
"""Shares of the usual lifetime that a charge gives. Smaller charges reach more nodes, and spend
more of the day on driving. So the last resorts are for when nodes might die overnight."""
LAST_CAUTION = 0.25
MOST_BATCHES, MOST_MISSES = 24, 4


def rushed_day(fit: Fit, needs: Needs, rows: Rows, short: Shortage) -> Routed:
    """Nodes that are due share the day. Those that are given up get only what is left."""
    is_kept = ~np.isin(rows, short.given_up)
    is_due = short.last_period[rows] == 0
    is_dying = is_due & (needs.last_period_at(LAST_CAUTION)[rows] == 0)
    priority = needs.scenario.field.priority[rows] * (is_due | ~is_kept)
    # While all can be saved, a node that is about to run out comes before a more important one.
    first = (~is_dying, -priority) if len(short.given_up) else (-priority, ~is_dying)
    order = np.lexsort(
        (needs.last_moment_s[rows], short.last_period[rows], *first, ~is_due, ~is_kept)
    )
    rows, is_due, is_dying = rows[order], is_due[order], is_dying[order]

    life_s = float(np.median(needs.groups.lifetime_s[needs.waiting()]))
    level_j = needs.level_j(rows, needs.ready_s).clip(0.0, needs.top_j[rows])
    # A part charge counts from the next opening, lest it end in a closure.
    shut_s = needs.openings.next_s[rows, 0] - needs.ready_s
    for share in (*PART_CHARGES, *LAST_RESORTS):
        gain_j = needs.situation.worst_power_w[rows].clip(1e-12) * (shut_s + share * life_s)
        target_j = np.minimum(level_j + gain_j, needs.top_j[rows])
        work_s = visit_s(needs, rows, level_j, target_j)
        if work_s[is_due if share > PART_CHARGES[-1] else is_dying].sum() <= short.supply_s[0]:
            break
    deadline_s = needs.deadline_s(rows, cushion=0)
    if needs.situation.revives:
        # Nodes that start again when charged are better served late than never.
        deadline_s[needs.last_moment_s[rows] <= needs.earliest_s[rows] + work_s] = math.inf
    vehicles = sorted(needs.situation.vehicles, key=lambda vehicle: vehicle.ready_s)
    round_ = Round(needs, rows, needs.ready_s, target_j, deadline_s, vehicles, barred=short.barred)
    batch = int(np.searchsorted(work_s.cumsum(), short.supply_s[0])) // MOST_BATCHES + 1
    round_, solution, _ = in_order(fit, round_, batch).within_the_day()
    # Time that is left over goes into the same nodes.
    fuller = dataclasses.replace(round_, target_j=needs.top_j[round_.rows])
    round_ = fuller.fitted(solution.routes, round_.target_j)
    return Routed(round_, solution, round_.trips(solution.routes))


def in_order(fit: Fit, round_: Round, batch: int) -> Routed:
    """Take the round's nodes in their order, a batch at a time. None pushes an earlier one out."""
    routed, kept, misses = fit(round_.part([]), 0.0, ()), list[int](), 0
    for first in range(0, len(round_.rows), batch):
        stops = [*kept, *range(first, min(first + batch, len(round_.rows)))]
        tried = fit(round_.part(stops), 0.0, routed.solution.routes)
        if tried.solution.unserved:
            searched = fit(tried.round, PROBE_EFFORT, tried.solution.routes)
            tried = min(searched, tried, key=lambda each: _loss(each, len(kept)))
        if _loss(tried, len(kept))[0] or len(tried.solution.unserved) == len(stops) - len(kept):
            if (misses := misses + 1) == MOST_MISSES:
                break
            continue
        kept = np.delete(stops, tried.solution.unserved).tolist()
        routed = tried.served()
    return routed


def _loss(routed: Routed, earlier: int) -> tuple[bool, int]:
    unserved = routed.solution.unserved
    return min(unserved, default=earlier) < earlier, len(unserved)


def by_priority(fit: Fit, routed: Routed) -> Routed:
    """The router serves as many nodes as it can. This serves the most important ones first."""
    round_, unserved = routed.round, list(routed.solution.unserved)
    priority = round_.needs.scenario.field.priority[round_.rows]
    if priority[unserved].max() <= np.delete(priority, unserved).min(initial=math.inf):
        return routed
    order = np.lexsort((round_.deadline_s, -priority))
    return in_order(fit, round_.part(order.tolist()), len(order) // MOST_BATCHES + 1)
