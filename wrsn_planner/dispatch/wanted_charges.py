"""Fitting in the charges that an operator has asked for, whatever the policy."""

from collections.abc import Sequence

import numpy as np

from wrsn_planner.availability.outings import Outing
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.timing import Delivery, received_w, spend_j, time_trip
from wrsn_planner.scheduling.needs import Needs


def waiting(ledger: Ledger, now_s: float) -> list[str]:
    """The wanted nodes that no vehicle is bound for, and that are not resting after failures."""
    nodes = ledger.nodes
    if not nodes.marks.wanted:
        return []
    taken = ledger.free_s(now_s).keys() | nodes.visits.retry_s.keys()
    return [node for node in nodes.marks.wanted if node not in taken]


def extended(
    needs: Needs, vehicle: Availability, deliveries: Sequence[Delivery], nodes: Sequence[str]
) -> list[Delivery]:
    """A trip that leaves now, with as many of these nodes at its end as battery and day allow."""
    situation, name = needs.situation, vehicle.vehicle
    outing = Outing(needs.scenario, situation, name, situation.now_s)
    scenario, own = outing.ground, needs.scenario.vehicle(name)
    kept = [delivery for delivery in deliveries if outing.has_path(delivery.node)]
    can_charge = needs.servable & (needs.reach.of[name].gives_j(situation.power_w) > 0)
    for node in nodes:
        row = scenario.field.index[node]
        if not (can_charge[row] and outing.has_path(node)) or node in (d.node for d in kept):
            continue
        arrival = time_trip(
            scenario, name, situation.now_s, [*kept, Delivery(node, 0.0)], situation
        )
        level_j = needs.level_j(slice(None), arrival.stops[-1].arrive_s)[row]
        gain_w = float(received_w(scenario, own, situation, row) - situation.power_w[row])
        if gain_w <= 0:
            continue
        send_j = float(needs.top_j[row] - max(level_j, 0.0)) / gain_w
        send_j *= float(needs.reach.of[name].send_w[row])
        spare_j = vehicle.budget_j - spend_j(scenario, name, [*kept, Delivery(node, 0.0)])
        # A trip of its own gives what it can; on another's, half a charge would end the wish.
        longer = [*kept, Delivery(node, send_j if kept else min(send_j, spare_j * (1 - 1e-9)))]
        fitted = outing.allowed(longer)
        if 0 < longer[-1].send_j <= spare_j and (fitted == longer or not kept):
            kept = fitted
    return kept


def others_can_wait(
    needs: Needs, nodes: Sequence[str], spare: Sequence[str], ready_s: float
) -> bool:
    """Whether one vehicle that starts then could still fill every other node before it is due.

    It is taken to make a trip for each, which any policy beats. A node that one of the `spare`
    vehicles can charge need not wait for it.
    """
    rows = np.setdiff1d(needs.waiting(), [needs.scenario.field.index[node] for node in nodes])
    for name in spare:
        rows = rows[needs.reach.of[name].gives_j(needs.situation.power_w)[rows] <= 0]
    rows = rows[np.argsort(needs.due_s[rows])]
    drive_s = needs.reach.drive_s[rows]
    work_s = needs.service_s(rows, needs.reserve_j[rows], needs.top_j[rows]) + 2 * drive_s
    work_s += needs.reach.figure("turnaround_s")[rows]
    return bool((ready_s + work_s.cumsum() - work_s + drive_s <= needs.due_s[rows]).all())
