"""Answers to an operator's questions: each node's state and next visit, and the coming trips."""

import math

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.control.questions import (
    ComingStop,
    ComingTrip,
    NodeDetail,
    NodeList,
    NodeRow,
    NodeState,
    PastCharge,
    TripList,
    Visit,
)
from wrsn_planner.dispatch import archive, level_log
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.node_actions import row_of
from wrsn_planner.dispatch.store import Store
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.scheduling.needs import Needs

CHARGES_SHOWN = 200
NEARLY_DUE_SHARE = 0.15
"""A node that will hold less than this beyond its reserve is visited for its own sake."""
TROUBLED: dict[str, NodeState] = {
    "node_empty": "empty",
    "node_not_charging": "not_charging",
    "node_at_risk": "at_risk",
    "node_silent": "silent",
}


def trips(dispatcher: Dispatcher, now_s: float) -> TripList:
    ledger = dispatcher.ledger
    began_s, coming = ledger.began_s, []
    for vehicle, each in ledger.assignments.items():
        results = {result.index: result for result in each.results}
        stops = [
            ComingStop(
                node=stop.node,
                arrive_s=(results[at].start_s if at in results else stop.arrive_s) - began_s,
                send_j=stop.send_j,
                outcome=results[at].outcome if at in results else None,
            )
            for at, stop in enumerate(each.order.stops)
            if not stop.withdrawn
        ]
        coming.append((each.departed_s or each.order.issued_s, each.return_s, vehicle, True, stops))
    for trip in (departure.as_planned for departure in dispatcher.agenda.queue):
        stops = [
            ComingStop(node=s.node, arrive_s=s.arrive_s - began_s, send_j=s.send_j)
            for s in trip.stops
        ]
        coming.append((trip.depart_s, trip.return_s, trip.vehicle, False, stops))
    replan_s = dispatcher.agenda.replan_s
    return TripList(
        time_s=now_s - began_s,
        trips=tuple(
            ComingTrip(
                vehicle=vehicle,
                is_under_way=is_under_way,
                depart_s=depart_s - began_s,
                return_s=return_s - began_s,
                stops=tuple(stops),
            )
            for depart_s, return_s, vehicle, is_under_way, stops in sorted(
                coming, key=lambda t: t[0]
            )
        ),
        replan_s=replan_s - began_s if math.isfinite(replan_s) else None,
    )


def node_list(dispatcher: Dispatcher, now_s: float) -> NodeList:
    rows = _Rows(dispatcher, now_s)
    nodes = tuple(map(rows.describe, range(len(dispatcher.scenario.field))))
    return NodeList(time_s=now_s - dispatcher.ledger.began_s, nodes=nodes)


def node_detail(dispatcher: Dispatcher, store: Store, node: str, now_s: float) -> NodeDetail:
    """Raises InputError."""
    ledger, field, began_s = dispatcher.ledger, dispatcher.scenario.field, dispatcher.ledger.began_s
    row = row_of(ledger, node)
    present = _Rows(dispatcher, now_s).describe(row)
    [(time_s, samples)] = level_log.read(store.database, store.slots((node,)).tolist())
    charges = archive.charges_of(store.database, node, CHARGES_SHOWN)
    time_s, share, doubt = time_s - began_s, samples["share"], samples["doubt"].astype(float)
    estimates = [*zip(time_s.tolist(), _plain(share), _plain(doubt), strict=True)]
    # A node is lowest as its charge begins, which samples would miss.
    for charge in charges:
        for at_s, level in ((charge.start_s, charge.before), (charge.end_s, charge.after)):
            if level is not None and at_s < now_s:
                near = float(np.interp(at_s - began_s, time_s, doubt)) if len(doubt) else 0.0
                estimates.append((at_s - began_s, round(level, 4), round(near, 4)))
    latest = [(at_s - began_s, round(value, 4)) for at_s, value in ledger.estimator.readings(row)]
    read_s = (time_s - samples["age_s"]).round()
    is_older = read_s < (latest[0][0] - 1 if latest else math.inf)
    older = dict(zip(read_s[is_older].tolist(), _plain(samples["reading"][is_older]), strict=True))
    return NodeDetail(
        time_s=now_s - began_s,
        node=present,
        capacity_j=float(field.capacity_j[row]),
        table_power_w=float(field.power_w[row]),
        estimates=(*sorted(estimates), (now_s - began_s, present.share, present.doubt)),
        reports=(*sorted(older.items()), *latest),
        charges=tuple(
            PastCharge.model_validate(
                {key: getattr(charge, key) for key in PastCharge.model_fields}
                | {"start_s": charge.start_s - began_s, "end_s": charge.end_s - began_s}
            )
            for charge in charges
        ),
    )


def _plain(shares: np.ndarray) -> list[float]:
    return list(shares.astype(float).round(4).tolist())


def _finite(values: Floats) -> list[float | None]:
    return [round(value, 1) if math.isfinite(value) else None for value in values.tolist()]


class _Rows:
    def __init__(self, dispatcher: Dispatcher, now_s: float) -> None:
        ledger = self._ledger = dispatcher.ledger
        estimator, capacity_j = ledger.estimator, ledger.scenario.field.capacity_j
        self._now_s, self._needs = now_s, Needs(*dispatcher.situations.question(now_s))
        self._share = _plain(estimator.energy_j(now_s) / capacity_j)
        self._doubt = _plain(estimator.doubt_j(now_s) / capacity_j)
        self._power_w, self._in_service = estimator.power_w.tolist(), ledger.in_service()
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
        state = self._state(node, row)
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

    def _state(self, node: str, row: int) -> NodeState:
        if not self._in_service[row]:
            return "out_of_service"
        for kind, state in TROUBLED.items():
            if node in self._ledger.troubles.present[kind]:
                return state
        return "low" if self._share[row] < self._ledger.scenario.node_reserve else "ok"

    def _visit(self, node: str, row: int, state: NodeState) -> Visit | None:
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
            return Visit(
                stage="ordered" if trip.is_under_way else "planned",
                time_s=stop.arrive_s,
                vehicle=trip.vehicle,
                reason=reason or usual,
            )
        due_s = -math.inf if node in ledger.marks.wanted else needs.due_s[row]
        if not needs.servable[row] or due_s == math.inf:
            return None
        time_s = float(max(due_s, needs.earliest_s[row])) - ledger.began_s
        usual = "it must not reach its reserve out of hours" if needs.windows else ""
        return Visit(
            stage="expected", time_s=time_s, reason=reason or usual or "it could reach its reserve"
        )

    def _pressing_reason(self, node: str, state: NodeState) -> str | None:
        if node in self._ledger.marks.wanted:
            return "an operator asked for it"
        if node in self._ledger.visits.failures:
            return "the last visit failed"
        return {
            "empty": "it has run out",
            "low": "it is below its reserve",
            "silent": "it has stopped reporting, so its drain is taken as doubled",
        }.get(state)
