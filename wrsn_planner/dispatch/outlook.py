"""Answers to an operator's questions: each node's state and next visit, and the coming trips."""

import math

from wrsn_common.records import Floats
from wrsn_planner.control.questions import (
    ComingStop,
    ComingTrip,
    NextVisit,
    NodeList,
    NodeRow,
    NodeState,
    TripList,
)
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.watch import verdicts
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.scheduling.needs import Needs

NEARLY_DUE_SHARE = 0.15
"""A node that will hold less than this beyond its reserve is visited for its own sake."""


def trips(dispatcher: Dispatcher, now_s: float) -> TripList:
    began_s, replan_s = dispatcher.ledger.began_s, dispatcher.agenda.replan_s
    coming = [_under_way(each, began_s) for each in dispatcher.ledger.assignments.values()]
    coming += [_planned(departure.as_planned, began_s) for departure in dispatcher.agenda.queue]
    return TripList(
        time_s=now_s - began_s,
        trips=tuple(sorted(coming, key=lambda trip: trip.depart_s)),
        replan_s=replan_s - began_s if math.isfinite(replan_s) else None,
    )


def _under_way(assignment: Assignment, began_s: float) -> ComingTrip:
    order, results = assignment.order, dict(enumerate(assignment.results))
    stops = tuple(
        ComingStop(
            node=stop.node,
            arrive_s=(results[at].start_s if at in results else stop.arrive_s) - began_s,
            send_j=stop.send_j,
            outcome=results[at].outcome if at in results else None,
        )
        for at, stop in enumerate(order.stops)
        if not stop.withdrawn
    )
    return ComingTrip(
        vehicle=order.vehicle,
        is_under_way=True,
        depart_s=(assignment.departed_s or order.issued_s) - began_s,
        return_s=assignment.return_s - began_s,
        stops=stops,
    )


def _planned(trip: Trip, began_s: float) -> ComingTrip:
    return ComingTrip(
        vehicle=trip.vehicle,
        is_under_way=False,
        depart_s=trip.depart_s - began_s,
        return_s=trip.return_s - began_s,
        stops=tuple(
            ComingStop(node=stop.node, arrive_s=stop.arrive_s - began_s, send_j=stop.send_j)
            for stop in trip.stops
        ),
    )


def node_list(dispatcher: Dispatcher, now_s: float, only: str | None = None) -> NodeList:
    """Raises InputError if `only` names no node."""
    ledger = dispatcher.ledger
    rows = range(len(ledger.scenario.field)) if only is None else [ledger.nodes.row_of(only)]
    nodes = tuple(map(_Rows(dispatcher, now_s).describe, rows))
    return NodeList(time_s=now_s - ledger.began_s, nodes=nodes)


def _finite(values: Floats) -> list[float | None]:
    return [round(value, 1) if math.isfinite(value) else None for value in values.tolist()]


class _Rows:
    def __init__(self, dispatcher: Dispatcher, now_s: float) -> None:
        ledger = self._ledger = dispatcher.ledger
        estimator, capacity_j = ledger.nodes.estimator, ledger.scenario.field.capacity_j
        self._now_s, self._needs = now_s, Needs(*dispatcher.situations.question(now_s))
        self._share = (estimator.energy_j(now_s) / capacity_j).round(4).tolist()
        self._doubt = (estimator.doubt_j(now_s) / capacity_j).round(4).tolist()
        self._power_w, self._states = estimator.power_w.tolist(), verdicts(ledger, now_s)
        self._life_s = _finite(lasts_s(estimator.energy_j(now_s), estimator.power_w))
        self._heard_s = _finite(estimator.heard_s - ledger.began_s)
        self._stops = {
            stop.node: (trip, stop)
            for trip in reversed(trips(dispatcher, now_s).trips)
            for stop in trip.stops
            if stop.outcome is None
        }

    def describe(self, row: int) -> NodeRow:
        node = self._ledger.scenario.field.ids[row]
        state = self._states.get(node, "ok")
        return NodeRow(
            id=node,
            state=state,
            share=self._share[row],
            doubt=self._doubt[row],
            power_w=self._power_w[row],
            life_s=self._life_s[row],
            heard_s=self._heard_s[row],
            visit=self._visit(node, row, state),
        )

    def _visit(self, node: str, row: int, state: NodeState) -> NextVisit | None:
        ledger, needs = self._ledger, self._needs
        reason = self._pressing_reason(node, state)
        if node in self._stops:
            trip, stop = self._stops[node]
            ahead_s = max(stop.arrive_s + ledger.began_s - self._now_s, 0.0)
            used = self._power_w[row] * ahead_s / ledger.scenario.field.capacity_j[row]
            share = min(max(self._share[row] - used, 0.0), 1.0)
            if share - self._doubt[row] < ledger.scenario.node_reserve + NEARLY_DUE_SHARE:
                usual = f"it will be down to about {100 * share:.0f} %"
            else:
                usual = f"topping it up from about {100 * share:.0f} % spares a later trip"
            return NextVisit(
                stage="ordered" if trip.is_under_way else "planned",
                time_s=stop.arrive_s,
                vehicle=trip.vehicle,
                reason=reason or usual,
            )
        due_s = -math.inf if node in ledger.nodes.marks.wanted else needs.due_s[row]
        if not needs.servable[row] or due_s == math.inf:
            return None
        time_s = float(max(due_s, needs.earliest_s[row])) - ledger.began_s
        usual = "it would otherwise reach its reserve out of hours" if needs.windows else ""
        return NextVisit(
            stage="expected", time_s=time_s, reason=reason or usual or "it could reach its reserve"
        )

    def _pressing_reason(self, node: str, state: NodeState) -> str | None:
        if node in self._ledger.nodes.marks.wanted:
            return "an operator asked for it"
        if node in self._ledger.nodes.visits.failures:
            return "the last visit failed"
        return {
            "empty": "it has run out",
            "low": "it is below its reserve",
            "silent": "it has stopped reporting, so its drain is taken as doubled",
        }.get(state)
