"""Following the trips under way: their results, and late, halted and silent vehicles."""

import math
from contextlib import suppress

from wrsn_common.messages import VehicleState
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.model.timing import drive_s

RENEW_AFTER_S, RENEW_SHARE = 10.0, 0.25
"""A vehicle has its times moved once it is this late, and has used this share of its slack."""
HANDOVER_MARGIN_S = 90.0
"""What another vehicle needs to take over, besides the drive."""


def follow_state(ledger: Ledger, roster: Roster, state: VehicleState, now_s: float) -> bool:
    """Returns whether a new plan is needed. Raises Refused, and then changes nothing."""
    name, assignment = state.vehicle, ledger.assignments.get(state.vehicle)
    reads_only_version_1 = roster.hear_state(state, now_s)
    if reads_only_version_1 and assignment and assignment.acknowledged_update < 0:
        ledger.amend(assignment, order_version=1)
    ledger.use_up_order_id(name, state.order_id)
    ledger.follow_hold(state, now_s)
    if not assignment or assignment.order.order_id != state.order_id:
        for node, result in roster.follow_strange_trip(state, now_s):
            ledger.count_charge(name, None, node, result, now_s)
        return False
    needs_plan = False
    for result in ledger.record(assignment, state, now_s):
        if roster.check_charger(assignment, result, now_s) or result.outcome != "charged":
            needs_plan = True
        elif assignment.handed_over:
            for other in ledger.assignments.values():
                if other.replaces == name:
                    ledger.withdraw(other, {assignment.order.stops[result.index].node})
    if len(assignment.results) == len(assignment.order.stops):
        _follow_way_home(ledger, roster, assignment, state, now_s)
    elif assignment.wanted_stops():
        _renew_if_late(ledger, roster, assignment, state)
        if state.mode in ("paused", "fault") and _cannot_wait(ledger, roster, assignment, now_s):
            ledger.withdraw(assignment)
            ledger.events.note(now_s, "warning", f"{name} is halted; others take its stops")
    return needs_plan


def follow_silence(ledger: Ledger, roster: Roster, now_s: float) -> bool:
    """Act on the news that has not come. Returns whether a new plan is needed."""
    roster.notice_silence(now_s)
    needs_plan = ledger.nodes.visits.end_waits(now_s)
    for name, assignment in list(ledger.assignments.items()):
        if not roster.is_stalled(assignment, now_s):
            continue
        leased = sum(1 for _ in assignment.leases(now_s))
        lapsed = len(assignment.order.stops) - len(assignment.results) - leased
        if lapsed > assignment.lapsed:
            ledger.amend(assignment, lapsed=lapsed)
            needs_plan |= not assignment.handed_over
        if not roster.contacts[name].silent:
            roster.exclude(name, now_s)
            if not (leased or roster.is_lost_on(assignment)):
                ledger.close(assignment)
    return needs_plan


def _follow_way_home(
    ledger: Ledger, roster: Roster, assignment: Assignment, state: VehicleState, now_s: float
) -> None:
    if roster.is_lost_on(assignment):
        return
    if state.returned_s is not None or state.departed_s is None:
        ledger.close(assignment)
    elif assignment.results[-1].outcome == "skipped" and state.position_m:
        # From where there is no path home, the planned time is all that is known.
        with suppress(ValueError):
            berth_m = assignment.order.berth_m
            home_s = drive_s(roster.scenario, state.vehicle, state.position_m, berth_m)
            ledger.expect_back(assignment, now_s + home_s)


def _renew_if_late(
    ledger: Ledger, roster: Roster, assignment: Assignment, state: VehicleState
) -> None:
    if state.position_m is None:
        return
    at, stop = assignment.wanted_stops()[0]
    ends_s, speed_mps = assignment.ends_s(at), roster.scenario.vehicle(state.vehicle).speed_mps
    if state.mode == "charge":
        late_s = state.stamp_s - ends_s
    else:
        late_s = state.stamp_s + math.dist(state.position_m, stop.at_m) / speed_mps - stop.arrive_s
    if late_s >= max(RENEW_AFTER_S, RENEW_SHARE * (stop.expires_s - ends_s)):
        ledger.postpone(assignment, late_s, state.stamp_s)


def _cannot_wait(ledger: Ledger, roster: Roster, assignment: Assignment, now_s: float) -> bool:
    """Whether a halted vehicle's nodes must go to others now, to be reached in time."""
    order, stops = assignment.order, [stop for _, stop in assignment.wanted_stops()]
    out_s = drive_s(roster.scenario, order.vehicle, order.berth_m, stops[0].at_m)
    dies_s, index = ledger.nodes.runs_down_s(now_s), ledger.scenario.field.index
    return any(dies_s[index[s.node]] < s.arrive_s + out_s + HANDOVER_MARGIN_S for s in stops)
