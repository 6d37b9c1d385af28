"""Keeping trips under way honest: late, paused and silent vehicles."""

import math

import numpy as np

from wrsn_common.messages import VehicleState
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import Delivery, drive_s, spend_j

RENEW_AFTER_S, RENEW_SHARE = 10.0, 0.25
"""A vehicle has its times moved once it is this late, and has used this share of its slack."""
HANDOVER_MARGIN_S = 90.0
"""What another vehicle needs to take over, besides the drive."""


def renew_if_late(
    scenario: Scenario, ledger: Ledger, assignment: Assignment, state: VehicleState
) -> None:
    pending = [(index, stop) for index, stop in assignment.open_stops() if not stop.withdrawn]
    if not pending or state.position_m is None:
        return
    first, following = pending[0]
    if state.mode == "charge":
        late_s = state.stamp_s - assignment.ends_s(first)
    else:
        speed_mps = scenario.vehicle(state.vehicle).speed_mps
        least_s = math.dist(state.position_m, following.at_m) / speed_mps
        late_s = state.stamp_s + least_s - following.arrive_s
    if late_s < max(RENEW_AFTER_S, RENEW_SHARE * (following.expires_s - assignment.ends_s(first))):
        return
    # A lease cannot grow into another vehicle's.
    taken = ledger.free_s(state.stamp_s, but=state.vehicle)
    latest_s = assignment.latest_s or [math.inf] * len(assignment.order.stops)
    assignment.revise(
        {
            index: {
                "arrive_s": stop.arrive_s + late_s,
                "expires_s": stop.expires_s
                if stop.node in taken
                else min(stop.expires_s + late_s, latest_s[index]),
            }
            for index, stop in pending
        }
    )
    assignment.return_s = min(assignment.return_s + late_s, assignment.order.home_by_s or math.inf)
    ledger.touch(assignment)


def cannot_wait(scenario: Scenario, ledger: Ledger, assignment: Assignment, now_s: float) -> bool:
    """Whether a halted vehicle's nodes must go to others now, to be reached in time."""
    pending = [stop for _, stop in assignment.open_stops() if not stop.withdrawn]
    if not pending:
        return False
    order = assignment.order
    margin_s = HANDOVER_MARGIN_S + drive_s(scenario, order.vehicle, order.berth_m, pending[0].at_m)
    dies_s = ledger.runs_down_s(now_s)
    return any(
        dies_s[scenario.field.index[stop.node]] < stop.arrive_s + margin_s for stop in pending
    )


def substitute_deliveries(
    scenario: Scenario, ledger: Ledger, silent: Assignment, vehicle: Availability, now_s: float
) -> list[Delivery]:
    """Follow a silent vehicle's route, so as to reach each node just after its lease has run out.

    The silent vehicle may well be working, so its nodes cannot be planned afresh: a new route
    could begin where the old one ends, and wait there while the others die.
    """
    is_alive = ledger.revives | (ledger.energy_j(now_s) > 0)
    other = scenario.vehicle(vehicle.vehicle)
    is_wanted = is_alive & np.isfinite(scenario.distances_m(other.berth_m))
    # The node is to gain the same, also from a charger that is less efficient.
    ratio = scenario.vehicle(silent.order.vehicle).efficiency / other.efficiency
    deliveries = [
        Delivery(stop.node, stop.send_j * ratio)
        for stop, _ in silent.leases(now_s)
        if not stop.withdrawn and is_wanted[scenario.field.index[stop.node]]
    ]
    while deliveries and spend_j(scenario, other.name, deliveries) > vehicle.budget_j:
        deliveries.pop()
    return deliveries
