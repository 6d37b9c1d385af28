"""The ledger as others see it: the status for displays."""

import math

import numpy as np

from wrsn_common.records import Point
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.table_edits import likely_path_m
from wrsn_planner.dispatch.watch import verdicts
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Activity, FleetStatus, VehicleStatus


def fleet_status(
    dispatcher: Dispatcher, activity: Activity, reports: int, now_s: float
) -> FleetStatus:
    ledger, scenario, tally = dispatcher.ledger, dispatcher.ledger.scenario, dispatcher.ledger.tally
    energy_j, states = ledger.nodes.energy_j(now_s), verdicts(ledger, now_s)
    life_s = lasts_s(energy_j, ledger.nodes.estimator.power_w).round()
    spent_j = tally.sent_j + ledger.travel_j
    return FleetStatus(
        time_s=now_s - ledger.began_s,
        duration_s=dispatcher.duration_s if math.isfinite(dispatcher.duration_s) else None,
        policy=ledger.policy,
        activity=activity,
        vehicles=tuple(_vehicle_status(dispatcher, name) for name in dispatcher.roster.contacts),
        node_energy_j=np.round(energy_j, 3).tolist(),
        node_life_s=tuple(life if math.isfinite(life) else None for life in life_s.tolist()),
        at_risk=tuple(node for node in states if states[node] == "at_risk"),
        charges=tally.charges,
        travel_m=tally.travel_m,
        charging_benefit=tally.sent_j / spent_j if spent_j else 0.0,
        began_unix_s=ledger.began_s + dispatcher.situations.zero_s,
        timezone=scenario.hours.timezone if scenario.hours else None,
        table=scenario.field.digest,
        out_of_service=tuple(node for node in states if states[node] == "out_of_service"),
        troubles=ledger.troubles.records(),
        trips=tally.trips,
        sent_j=tally.sent_j,
        reports=reports,
        refused=dict(ledger.events.refusals),
        events=tuple(
            e.model_copy(update={"time_s": e.time_s - ledger.began_s}) for e in ledger.events
        ),
    )


def _vehicle_status(dispatcher: Dispatcher, name: str) -> VehicleStatus:
    contact, assignment = dispatcher.roster.contacts[name], dispatcher.ledger.assignments.get(name)
    state, capacity_j = (
        contact.state,
        dispatcher.roster.figures(name).capacity_j,
    )
    if state is None:
        return VehicleStatus(name=name, mode="silent")
    return VehicleStatus(
        name=name,
        mode="silent" if contact.silent else state.mode,
        faults=state.faults + ("ignores_orders",) * contact.ignores_orders,
        position_m=state.position_m,
        heading_rad=state.heading_rad,
        battery=None if state.energy_j is None else state.energy_j / capacity_j,
        next_node=state.node,
        stops_done=len(assignment.results) if assignment else 0,
        stops_total=len(assignment.order.stops) if assignment else 0,
        route_m=_route_left_m(dispatcher.ledger.scenario, assignment, state.position_m),
    )


def _route_left_m(
    scenario: Scenario, assignment: Assignment | None, at_m: Point | None
) -> tuple[Point, ...]:
    if assignment is None or at_m is None:
        return ()
    stops = [stop for _, stop in assignment.wanted_stops()]
    berth_m = assignment.order.berth_m
    if not stops:
        return likely_path_m(scenario, at_m, berth_m)[1:]
    onward = (waypoint.at_m for stop in stops[1:] for waypoint in stop.path)
    first_leg = likely_path_m(scenario, at_m, stops[0].at_m)[1:]
    return (*first_leg, *onward, *stops[-1].path[-1].home_via_m, berth_m)
