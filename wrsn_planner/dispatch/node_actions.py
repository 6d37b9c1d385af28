"""What an operator can do to one node."""

from typing import get_args

from wrsn_common.errors import InputError
from wrsn_common.text import quoted, suggestion
from wrsn_planner.control.questions import NodeAction, Outcome
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.taper import top_share

LEAST_ROOM_SHARE = 0.01


def row_of(ledger: Ledger, node: str) -> int:
    field = ledger.scenario.field
    if node not in field.index:
        raise InputError(f"no node is named {quoted(node)}{suggestion(node, field.ids[:2000])}")
    return field.index[node]


def act(ledger: Ledger, action: NodeAction, node: str, now_s: float) -> Outcome:
    """Raises InputError."""
    if action not in get_args(NodeAction):
        raise InputError(
            f"action: {quoted(action)} is not one of {', '.join(get_args(NodeAction))}"
        )
    row, marks = row_of(ledger, node), ledger.marks
    if cause := _objection(ledger, action, row, now_s):
        return Outcome(accepted=False, message=f"{node} {cause}")
    marks.wanted = [other for other in marks.wanted if other != node]
    # Whoever acts on a node has looked at it, so past failures say nothing of the next visit.
    ledger.visits.forget(node)
    if action == "new_battery":
        ledger.estimator.renew(row, now_s, 1.0)
        text = f"{node} has a new battery"
    elif action == "charge_now":
        marks.wanted.append(node)
        text = f"{node} will be charged as soon as a vehicle can be spared"
    elif action == "out_of_service":
        marks.out_of_service[node] = now_s
        ledger.troubles.dismiss(node.__eq__, "taken out of service", now_s)
        text = f"{node} is out of service"
    else:
        del marks.out_of_service[node]
        text = f"{node} is back in service"
    if action in ("new_battery", "out_of_service"):
        ledger.withdraw({node})
    ledger.changes.nodes.add(node)
    ledger.note(now_s, "info", f"operator: {text}")
    return Outcome(accepted=True, message=text)


def _objection(ledger: Ledger, action: NodeAction, row: int, now_s: float) -> str | None:
    scenario, estimator = ledger.scenario, ledger.estimator
    is_in_service = ledger.in_service()[row]
    if action == "in_service":
        return "is in service already" if is_in_service else None
    if action == "new_battery":
        return None
    if not is_in_service:
        return "is out of service"
    if action == "out_of_service":
        return None
    if not Reach(scenario).chargeable(estimator.power_w)[row]:
        return "is out of every vehicle's reach, or drains more than a charger gives"
    if not (ledger.revives or ledger.energy_j(now_s)[row]):
        return "is dead, and this simulation's nodes do not restart"
    if estimator.share(now_s)[row] > top_share(scenario) - LEAST_ROOM_SHARE:
        return "is full"
    return None
