"""What displays are told: the fleet's status, each node's next visit, and the coming trips."""

import math

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_planner.control.questions import (
    ClosureList,
    ComingStop,
    ComingTrip,
    NextVisit,
    NodeList,
    NodeRow,
    NodeState,
    TripList,
)
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.briefing import vehicle_status
from wrsn_planner.dispatch.delays import charge_delay
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.table_edits import likely_path_m
from wrsn_planner.dispatch.watch import low_or_at_risk, verdicts
from wrsn_planner.dispatch.wording import event_words
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import (
    Activity,
    ClosureStatus,
    FleetStatus,
    SpellStatus,
    VehicleStatus,
)
from wrsn_planner.scheduling.needs import Needs

NEARLY_DUE_SHARE = 0.15
"""A node that will hold less than this beyond its reserve is visited for its own sake."""


def fleet_status(
    dispatcher: Dispatcher, activity: Activity, reports: int, now_s: float
) -> FleetStatus:
    ledger, scenario, tally = dispatcher.ledger, dispatcher.ledger.scenario, dispatcher.ledger.tally
    energy_j, states = ledger.nodes.energy_j(now_s), verdicts(ledger, now_s)
    life_s = lasts_s(energy_j, ledger.nodes.estimator.power_w).round()
    spent_j, field = tally.sent_j + ledger.travel_j, scenario.field
    (spells, too_cold), cell_c = dispatcher.watch.cold(now_s), ledger.weather.latest_c
    return FleetStatus(
        time_s=now_s - ledger.began_s,
        duration_s=dispatcher.duration_s if math.isfinite(dispatcher.duration_s) else None,
        policy=ledger.policy,
        activity=activity,
        vehicles=tuple(_vehicle_status(dispatcher, name) for name in dispatcher.roster.contacts),
        node_energy_j=np.round(energy_j, 3).tolist(),
        node_life_s=tuple(life if math.isfinite(life) else None for life in life_s.tolist()),
        at_risk=low_or_at_risk(ledger, now_s),
        charges=tally.charges,
        travel_m=tally.travel_m,
        charging_benefit=tally.sent_j / spent_j if spent_j else 0.0,
        began_unix_s=ledger.began_s + ledger.clock.zero_s,
        timezone=scenario.hours.timezone if scenario.hours else None,
        table=scenario.field.digest,
        out_of_service=tuple(node for node in states if states[node] == "out_of_service"),
        troubles=ledger.troubles.records(),
        trips=tally.trips,
        sent_j=tally.sent_j,
        reports=reports,
        refused=dict(ledger.events.refusals),
        closures=closure_list(dispatcher, now_s).closures,
        cold_spells=tuple(
            SpellStatus(
                from_s=spell.from_s - ledger.began_s,
                until_s=spell.until_s - ledger.began_s,
                nodes=spell.nodes,
                lowest_c=spell.lowest_c,
            )
            for spell in spells
        ),
        too_cold=too_cold,
        shortfall=dispatcher.watch.shortfall,
        node_kinds=field.kinds if any(field.kinds) else (),
        node_priority=field.priority.tolist() if (field.priority != 1).any() else (),
        node_temperature_c=tuple(_finite(cell_c)) if np.isfinite(cell_c).any() else (),
        events=tuple(
            e.model_copy(update={"time_s": e.time_s - ledger.began_s, "text": event_words(e.text)})
            for e in ledger.events
        ),
    )


def closure_list(dispatcher: Dispatcher, now_s: float) -> ClosureList:
    book, began_s = dispatcher.ledger.closures, dispatcher.ledger.began_s
    closures = tuple(
        ClosureStatus(
            number=number,
            area=closure.area,
            vehicle=closure.vehicle,
            from_s=closure.from_s - began_s,
            until_s=closure.until_s - began_s if math.isfinite(closure.until_s) else None,
            text=book.describe(number),
        )
        for number, closure in book.numbered(now_s).items()
    )
    return ClosureList(time_s=now_s - began_s, closures=closures)


def _vehicle_status(dispatcher: Dispatcher, name: str) -> VehicleStatus:
    ledger, vehicle = dispatcher.ledger, vehicle_status(dispatcher, name)
    route_m = _route_left_m(ledger.scenario, ledger.assignments.get(name), vehicle.position_m)
    return vehicle.model_copy(update={"route_m": route_m})


def _route_left_m(
    scenario: Scenario, assignment: Assignment | None, at_m: Point | None
) -> tuple[Point, ...]:
    if assignment is None or at_m is None:
        return ()
    stops = [stop for _, stop in assignment.wanted_stops()]
    name, berth_m = assignment.order.vehicle, assignment.order.berth_m
    if not stops:
        return likely_path_m(scenario, at_m, berth_m, name)[1:]
    onward = (waypoint.at_m for stop in stops[1:] for waypoint in stop.path)
    first_leg = likely_path_m(scenario, at_m, stops[0].at_m, name)[1:]
    return (*first_leg, *onward, *stops[-1].path[-1].home_via_m, berth_m)


def trips(dispatcher: Dispatcher, now_s: float) -> TripList:
    began_s, replan_s = dispatcher.ledger.began_s, dispatcher.agenda.replan_s
    coming = [_under_way(each, began_s) for each in dispatcher.ledger.assignments.values()]
    # With no vehicle to plan for, the last plan stays, though none of it will happen.
    usable = {each.vehicle for each in dispatcher.roster.available(now_s)}
    coming += [
        _planned(d.as_planned, began_s) for d in dispatcher.agenda.queue if d.vehicle in usable
    ]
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
        self._dispatcher, self._ledger = dispatcher, (ledger := dispatcher.ledger)
        estimator, capacity_j = ledger.nodes.estimator, ledger.scenario.field.capacity_j
        self._now_s, self._needs = now_s, Needs(*dispatcher.situations.question(now_s))
        self._share = (estimator.energy_j(now_s) / capacity_j).round(4).tolist()
        self._doubt = (estimator.doubt_j(now_s) / capacity_j).round(4).tolist()
        self._power_w, self._states = estimator.power_w.tolist(), verdicts(ledger, now_s)
        self._life_s = _finite(lasts_s(estimator.energy_j(now_s), estimator.power_w))
        self._heard_s = _finite(estimator.heard_s - ledger.began_s)
        self._cell_c = _finite(ledger.weather.latest_c)
        self._low_or_at_risk = set(low_or_at_risk(ledger, now_s))
        self._too_cold = set(dispatcher.watch.cold(now_s)[1])
        self._stops = {
            stop.node: (trip, stop)
            for trip in reversed(trips(dispatcher, now_s).trips)
            for stop in trip.stops
            if stop.outcome is None
        }

    def describe(self, row: int) -> NodeRow:
        node = self._ledger.scenario.field.ids[row]
        state, is_wanted = self._states.get(node, "ok"), node in self._ledger.nodes.marks.wanted
        return NodeRow(
            id=node,
            state=state,
            share=self._share[row],
            doubt=self._doubt[row],
            power_w=self._power_w[row],
            life_s=self._life_s[row],
            heard_s=self._heard_s[row],
            visit=self._visit(node, row, state),
            temperature_c=self._cell_c[row],
            is_too_cold=node in self._too_cold,
            is_low_or_at_risk=node in self._low_or_at_risk,
            waits_for=charge_delay(self._dispatcher, node, self._now_s, True) if is_wanted else "",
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
        usual = "it could reach its reserve"
        if needs.situation.windows:
            usual = "it would otherwise reach its reserve while no vehicle can come"
        return NextVisit(stage="expected", time_s=time_s, reason=reason or usual)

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
