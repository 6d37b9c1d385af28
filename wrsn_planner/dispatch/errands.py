"""Fitting in the charges that an operator has asked for, whatever the policy."""

from collections.abc import Sequence

import numpy as np

from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.timing import Delivery, spend_j, time_trip, within_hours
from wrsn_planner.scheduling.needs import Needs

RETRY_S = 30.0


def waiting(ledger: Ledger, now_s: float) -> list[str]:
    """The wanted nodes that no vehicle is bound for, and that are not resting after failures."""
    if not ledger.marks.wanted:
        return []
    taken = ledger.free_s(now_s).keys() | ledger.visits.retry_s.keys()
    return [node for node in ledger.marks.wanted if node not in taken]


def extended(
    needs: Needs, vehicle: Availability, deliveries: Sequence[Delivery], nodes: Sequence[str]
) -> list[Delivery]:
    """A trip that leaves now, with as many of these nodes at its end as battery and day allow."""
    scenario, situation, name = needs.scenario, needs.situation, vehicle.vehicle
    kept = list(deliveries)
    for node in nodes:
        rows = np.array([scenario.field.index[node]])
        if not needs.servable[rows[0]] or any(delivery.node == node for delivery in kept):
            continue
        arrival = time_trip(
            scenario, name, situation.now_s, [*kept, Delivery(node, 0.0)], situation
        )
        arrive_s = arrival.stops[-1].arrive_s
        line = needs.charge_line(rows, needs.top_j[rows], arrive_s)
        charge_s = max(float(line.first_s[0] + line.slope[0] * arrive_s), 0.0)
        spare_j = vehicle.budget_j - spend_j(scenario, name, [*kept, Delivery(node, 0.0)])
        send_j = charge_s * scenario.fleet.charge_power_w
        # A trip of its own gives what it can; on another's, half a charge would end the wish.
        longer = [*kept, Delivery(node, send_j if kept else min(send_j, spare_j * (1 - 1e-9)))]
        fitted = within_hours(scenario, name, situation.now_s, longer, situation)
        if 0 < longer[-1].send_j <= spare_j and (fitted == longer or not kept):
            kept = fitted
    return kept


def others_can_wait(needs: Needs, nodes: Sequence[str], ready_s: float) -> bool:
    """Whether one vehicle that starts then could still fill every other node before it is due.

    It is taken to make a trip for each, which any policy beats.
    """
    rows = np.setdiff1d(needs.waiting(), [needs.scenario.field.index[node] for node in nodes])
    rows = rows[np.argsort(needs.due_s[rows])]
    drive_s = needs.reach.drive_s[rows]
    work_s = needs.service_s(rows, needs.reserve_j[rows], needs.top_j[rows]) + 2 * drive_s
    work_s += needs.scenario.fleet.turnaround_s
    return bool((ready_s + work_s.cumsum() - work_s + drive_s <= needs.due_s[rows]).all())
