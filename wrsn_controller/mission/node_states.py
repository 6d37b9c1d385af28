"""The states of a vehicle at a node: finding the coil, charging, and switching off."""

import math

from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.mission.context import StateContext
from wrsn_controller.mission.coupling.coil_search import best_probe
from wrsn_controller.mission.coupling.power_watch import FULL_SHARE, PowerWatch
from wrsn_controller.mission.memory.mission_state import Probe
from wrsn_controller.mission.states import Driving, MachineState

# Parts of the power that the node should take.
FOUND = 0.75
"""Ends a search. With less, the vehicle is only at the edge of the coil."""
COUPLED = 0.5
"""Less at the first spot starts a search."""
USEFUL = 0.25
"""Where no spot is better, a slow charge beats none."""

FIX_WANDER_M = 1.0
"""While the wheels stand and power flows, a smaller shift is the fix's error."""
ENOUGH_J = 1e-3


def least_share(part: float, start_share: float) -> float:
    """Of the setpoint. Coils that barely couple must not pass for a full cell."""
    return max(part * start_share, min(FOUND * start_share, FULL_SHARE))


def search_on(context: StateContext, share: float) -> None:
    """Choose the next spot, after this one gave only `share` of the setpoint."""
    logbook, search, here_m = context.logbook, context.search(), context.spot_m()
    stop, visit = logbook.state.stop, logbook.state.visit
    assert stop is not None and visit is not None
    if visit.is_last_try:
        logbook.end_visit("bad_coupling")
        return
    probes = (*visit.probes, Probe(here_m, share))
    if spot_m := search.next_spot_m(probes, logbook.has_failed_at(stop.node)):
        logbook.note_visit(probes=probes, spot_m=spot_m)
        return
    best = best_probe(
        [probe for probe in probes if probe.at_m == here_m or search.can_move(here_m, probe.at_m)]
    )
    if best.share >= least_share(USEFUL, logbook.start_share):
        logbook.note_visit(probes=probes, spot_m=best.at_m, is_last_try=True)
    else:
        logbook.end_visit("bad_coupling")


class Approaching(Driving):
    """Docks, and waits there for the stop's lease to begin."""

    mode = "travel"

    def enter(self) -> None:
        self._stop_index = len(self._logbook.state.results)

    def step(self, odometry: Odometry) -> str | None:
        context, logbook, state = self._context, self._logbook, self._logbook.state
        if state.order is None or state.stop is None:
            return "turn_back"
        if len(state.results) != self._stop_index:
            return "skip"
        if not (context.check_time(odometry, has_arrived=True) and context.check_energy(odometry)):
            return None
        spot_m = context.spot_m()
        if spot_m != state.stop.at_m and not state.order.open_ground:
            logbook.note(rejoin_m=state.stop.at_m)
        status = context.drive.dock(spot_m, odometry, context.now_s)
        if status in ("arrived", "under_way"):
            return "charge" if status == "arrived" else None
        # Something stands at this spot. If the wheels are at fault, the next leg will show it.
        context.drive.stop()
        if state.visit:
            logbook.note_setback(status)
            search_on(context, 0.0)
        else:
            logbook.end_stop("failed", status, context.now_s)
        return None

    @property
    def wake_s(self) -> float:
        stop = self._logbook.state.stop
        return stop.not_before_s if stop and stop.not_before_s > self._context.now_s else math.inf


class Charging(MachineState):
    mode = "charge"
    powers_coil = True

    def enter(self) -> None:
        logbook, now_s = self._logbook, self._context.now_s
        reading = self._context.health.charger.link.reading
        logbook.begin_visit(reading.energy_j if reading else None, now_s)
        stop, visit = logbook.state.stop, logbook.state.visit
        assert stop is not None and visit is not None
        part = FOUND if visit.probes else COUPLED
        if visit.is_last_try or logbook.has_weak_charger:
            part = USEFUL
        # Low power may be a nearly full cell's, if the order cannot say so or was wrong last time.
        is_in_doubt = logbook.state.order_version == 1 or logbook.has_failed_at(stop.node)
        gives_trial = visit.is_tapering or (is_in_doubt and not visit.probes)
        share = least_share(part, logbook.start_share)
        # The edge of a coil passes as little as a full cell takes, so other spots come first.
        self._watch = PowerWatch(
            share if visit.is_last_try else max(share, FULL_SHARE), gives_trial, now_s
        )
        self._spot_m, self._leave_by_s = self._context.spot_m(), math.inf

    def step(self, odometry: Odometry) -> str | None:
        context, logbook, state = self._context, self._logbook, self._logbook.state
        visit, now_s, watch = state.visit, context.now_s, self._watch
        if visit is None or not state.has_work(now_s) or not context.check_energy(odometry):
            return "switch_off"
        share = visit.meter.power_w / logbook.power_w
        finding = watch.judge(share, visit.meter.read_s, now_s)
        if watch.is_tapering:
            logbook.note_visit(is_tapering=True)
        if watch.is_coupled:
            logbook.remember_coil(self._spot_m)
        self._leave_by_s, closing = context.leave_by(odometry)
        if context.health.charger.exceeds_limit:
            logbook.end_visit("power_limit")
        elif not (self._stays(odometry) and context.is_lease_open()):
            logbook.note_setback("slipping")
        elif state.remaining_j(now_s) <= ENOUGH_J:
            logbook.end_visit("")
        elif finding == "full":
            logbook.end_visit("full")
        elif now_s >= self._leave_by_s:
            logbook.end_visit(closing)
        elif finding == "lost":
            logbook.note_setback("bad_coupling")
            search_on(context, watch.peak_share)
        elif finding == "uncoupled":
            search_on(context, watch.share)
        else:
            return None
        return "switch_off"

    @property
    def wake_s(self) -> float:
        """When the energy will have been sent at the measured power, or the time is up."""
        state, now_s = self._logbook.state, self._context.now_s
        assert state.stop is not None and state.visit is not None
        power_w = state.visit.meter.power_w
        done_s = now_s + state.remaining_j(now_s) / power_w if power_w > 0 else math.inf
        return min(done_s, state.stop.expires_s, self._leave_by_s)

    def _stays(self, odometry: Odometry) -> bool:
        is_near = math.dist(odometry.at_m, self._spot_m) <= FIX_WANDER_M
        return odometry.is_standing and (is_near or self._context.is_at_node())


class SwitchingOff(MachineState):
    """Stays at the node until the charger is read back as off."""

    mode = "charge"

    def step(self, odometry: Odometry) -> str | None:
        state = self._logbook.state
        if state.stop is None:
            return "return"
        if not state.has_work(self._context.now_s):
            return None
        return "dock_again" if state.visit else "travel"
