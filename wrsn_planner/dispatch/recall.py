"""Cutting a long trip short for a node that would run out before its next chance.

An order cannot gain a stop. So after a failed visit, or news of a closure, a vehicle with a day's
work ahead of it must come home to be sent where it is needed.
"""

from collections.abc import Iterable

from wrsn_planner.availability.openings import Openings
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.dispatch.visits import FAILURES_FORGIVEN
from wrsn_planner.model.plan import Situation
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario

LEAST_RESCUE_S = 1800.0
"""Time that must be left at the node, for a charge that is worth the recall."""


def recall_for(
    unsaved: Iterable[str], ledger: Ledger, scenario: Scenario, situation: Situation, is_short: bool
) -> None:
    """Withdraw the stops that can wait from one trip, if that lets its vehicle save a node.

    A fleet that is short gives nodes up on purpose, and is recalled only for a more important one.
    """
    now_s, field, nodes = situation.now_s, scenario.field, ledger.nodes
    openings, reach = Openings(scenario, situation, now_s), Reach(scenario)
    dies_s, leased = nodes.runs_down_s(now_s), ledger.free_s(now_s)
    can_wait = nodes.runs_down_s(now_s, scenario.node_reserve / 2) > openings.next_s[:, 0]
    for node in unsaved:
        row = field.index[node]
        is_hopeless = nodes.visits.failures.get(node, 0) > FAILURES_FORGIVEN or node in leased
        if can_wait[row] or is_hopeless or not openings.is_open[row, 0]:
            continue
        until_s = (
            openings.until_s[row, 0]
            if nodes.revives
            else min(dies_s[row], openings.until_s[row, 0])
        )
        for vehicle in situation.vehicles:
            own, assignment = reach.of[vehicle.vehicle], ledger.assignments.get(vehicle.vehicle)
            back_by_s = until_s - LEAST_RESCUE_S - 2 * own.drive_s[row] - own.vehicle.turnaround_s
            if not assignment or assignment.return_s <= back_by_s:
                continue
            spared, back_s = set(), now_s
            for at, stop in assignment.wanted_stops():
                other = field.index[stop.node]
                is_lesser = field.priority[other] < field.priority[row] or not is_short
                if can_wait[other] and is_lesser:
                    spared.add(stop.node)
                else:
                    back_s += assignment.ends_s(at) - stop.arrive_s + own.drive_s[other]
            back_s += max((own.drive_s[field.index[each]] for each in spared), default=0.0)
            is_able = own.gives_j(situation.power_w)[row] > 0
            if is_able and back_s <= back_by_s and ledger.withdraw(assignment, spared):
                text = f"{vehicle.vehicle} leaves out {name_some(sorted(spared))}, to save {node}"
                ledger.events.note(now_s, "warning", text)
                return
