"""Every change of the mission's state goes through here, and every stop's result is made here."""

import math
from dataclasses import replace
from typing import Any

from wrsn_common.messages import Order, Outcome, StopResult
from wrsn_common.records import Point
from wrsn_controller.clock import ClockJump
from wrsn_controller.devices.interfaces import ChargerReading
from wrsn_controller.energy.meter import Meter
from wrsn_controller.mission.memory.mission_state import FoundCoil, MissionState, NodeVisit

CHECKPOINT_S = 10.0
"""How often running totals are journalled. Everything else is written when it changes."""
UNSEEN_S = CHECKPOINT_S + 2.0
"""After the last entry before a crash, a charger may stay on so long, with its watchdog's time."""
LOW_POWER_SHARE = 0.75
"""Of the power that a node should take. The operator is told of a charger whose best is less."""
MAX_SETBACKS = 3
MAX_FAILED_IN_A_ROW = 3
"""After so many nodes without coupling, the fault is more likely the vehicle's than the nodes'."""
OUT_OF_SERVICE_S = 600.0
MAX_FAILED_REFILLS = 3
MAX_COILS = 10_000
"""Nodes come and go, so the spots that were found longest ago are forgotten."""
HARMLESS_SET_BACK_S = 2.0
"""The base leaves this much between two leases for clocks that differ."""


class Logbook:
    def __init__(self, state: MissionState, rated_power_w: float) -> None:
        self.state = state
        self._rated_power_w = rated_power_w
        self._failed_in_a_row: set[str] = set()
        self._bad_nodes: set[str] = set()
        """Nodes that still fail though the charger has worked since, and so are to blame."""
        self._out_of_service_until_s = -math.inf
        self.low_power_w: tuple[float, float] | None = None
        """The charger's best at the latest stop that showed it, if too little, and its setpoint."""
        self.has_weak_charger = False
        """The last stop that got its energy got it at low power."""
        self.is_charge_unseen = False
        """It has parked in its dock although no charge showed."""

    @property
    def power_w(self) -> float:
        """What the charger is set to at the present stop."""
        stop = self.state.stop
        return stop.power_w(self._rated_power_w) if stop else self._rated_power_w

    @property
    def limit_w(self) -> float | None:
        """The same, if that is less than its rated power."""
        return self.power_w if self.power_w < self._rated_power_w else None

    @property
    def start_share(self) -> float:
        """Of `power_w`, the least that the present stop's node may take at first."""
        assert self.state.stop is not None
        return min(self.state.stop.start_share * (self._rated_power_w / self.power_w), 1.0)

    def note(self, **changes: Any) -> None:
        """Change these fields of the state."""
        self.state = replace(self.state, **changes)

    def note_visit(self, **changes: Any) -> None:
        self.note(visit=replace(self._visit, **changes))

    def faults(self, now_s: float) -> list[str]:
        faults = ["no_coupling"] if now_s < self._out_of_service_until_s else []
        return faults + ["not_refilled"] * (self.state.failed_refills >= MAX_FAILED_REFILLS)

    def latch(self, fault: str) -> None:
        if fault not in self.state.latched:
            self.note(latched=(*self.state.latched, fault))

    def clear_faults(self) -> None:
        self.note(latched=())
        self._out_of_service_until_s = -math.inf
        if self.state.failed_refills >= MAX_FAILED_REFILLS:
            self.note(failed_refills=0, must_reseat=True)

    def follow_clock(self, jump: ClockJump) -> None:
        state, visit = self.state, self.state.visit
        self.note(berthed_s=state.berthed_s and jump.timer_s(state.berthed_s))
        if jump.by_s > 0:
            return
        self.note(
            departed_s=state.departed_s and jump.timer_s(state.departed_s),
            returned_s=state.returned_s and jump.timer_s(state.returned_s),
        )
        if visit:
            meter = replace(visit.meter, counter_s=jump.timer_s(visit.meter.counter_s))
            self.note_visit(start_s=jump.timer_s(visit.start_s), meter=meter)
        # If this clock is now the wrong one, its leases would outlast those of the base.
        if -jump.by_s > HARMLESS_SET_BACK_S:
            self.give_up("clock_set_back")

    def judge_refill(self, is_lacking: bool) -> None:
        self.is_charge_unseen = False
        failed = self.state.failed_refills + 1 if is_lacking else 0
        must_reseat = 0 < failed < MAX_FAILED_REFILLS or self.state.is_reseating
        self.note(berthed_s=None, failed_refills=failed, must_reseat=must_reseat)

    def note_reseated(self, now_s: float) -> None:
        self.note(berthed_s=now_s, must_reseat=False, is_reseating=False)

    def begin_order(self, order: Order, version: int) -> None:
        self.note(
            order=order,
            order_version=version,
            results=(),
            giving_up=None,
            waypoints_passed=0,
            rejoin_m=None,
            homeward_m=(),
            pace_s_per_m=None,
            departed_s=None,
            returned_s=None,
        )

    def depart(self, now_s: float) -> None:
        if not self.state.is_away:
            self.note(departed_s=now_s, berthed_s=None, must_reseat=False, is_reseating=False)

    def give_up(self, reason: str) -> None:
        """The present stop and all after it."""
        if self.state.stop is not None and self.state.giving_up is None:
            self.note(giving_up=reason)

    def end_stop(self, outcome: Outcome, reason: str, now_s: float) -> None:
        """The trip goes on with the next. A visit's outcome follows from the reason."""
        if self.state.visit:
            self.end_visit(reason)
        else:
            self._write_result(outcome, reason, now_s)

    def begin_visit(self, counter_j: float | None, now_s: float) -> None:
        """`counter_j` is the charger's running count. A visit that has begun goes on."""
        if visit := self.state.visit:
            self.note_visit(meter=replace(visit.meter, output="unread", read_s=now_s))
        else:
            may_lag = self.state.counter_may_lag
            meter = Meter(counter_j, now_s, now_s, self.power_w, may_lag=may_lag)
            self.note(visit=NodeVisit(now_s, meter))

    def note_restart(self) -> None:
        if visit := self.state.visit:
            self.note_visit(meter=visit.meter.restarted(UNSEEN_S, self.power_w))

    def count_energy(self, reading: ChargerReading, is_off: bool, now_s: float) -> None:
        if visit := self.state.visit:
            self.note_visit(meter=visit.meter.updated(reading, is_off, now_s))
            # A version 1 order does not say how full the cell is, so low power may be a taper.
            if self.state.order_version > 1:
                self._judge_charger()

    def note_setback(self, reason: str) -> None:
        """Counted, so that a vehicle that keeps slipping does not try for ever."""
        self.note_visit(setbacks=self._visit.setbacks + 1)
        if self._visit.setbacks >= MAX_SETBACKS:
            self.end_visit(reason)

    def end_visit(self, reason: str) -> None:
        if self._visit.ending is None:
            self.note_visit(ending=reason)

    def remember_coil(self, spot_m: Point) -> None:
        stop, coils = self.state.stop, self.state.coils
        assert stop is not None
        found = None if spot_m == stop.at_m else FoundCoil(stop.at_m, spot_m)
        if found != coils.get(stop.node):
            kept = [(node, coil) for node, coil in coils.items() if node != stop.node]
            kept += [(stop.node, found)] if found else []
            self.note(coils=dict(kept[-MAX_COILS:]))

    def has_failed_at(self, node: str) -> bool:
        return node in self._failed_in_a_row or node in self._bad_nodes

    def close_stops(self, is_count_final: bool, now_s: float) -> None:
        """Write the result of each stop that is over. A visit's waits for its energy count."""
        while self.state.stop and (reason := self.state.reason_to_end(now_s)) is not None:
            if self.state.visit is None:
                self._write_result("skipped", reason, now_s)
            elif is_count_final:
                self._close_visit(reason, now_s)
            else:
                return

    @property
    def _visit(self) -> NodeVisit:
        assert self.state.visit is not None
        return self.state.visit

    def _judge_charger(self) -> bool:
        """Returns whether its power at this stop is low, and not by the cell's doing."""
        stop, visit = self.state.stop, self._visit
        if stop is None or (best_w := visit.meter.best_power_w) is None:
            return False
        is_low = best_w < LOW_POWER_SHARE * self.start_share * self.power_w
        is_low &= not visit.is_tapering and visit.ending != "full"
        self.low_power_w = (best_w, self.power_w) if is_low else None
        return is_low

    def _close_visit(self, reason: str, now_s: float) -> None:
        assert self.state.stop is not None
        node, is_low = self.state.stop.node, self._judge_charger()
        is_charged = reason in ("", "full")
        self.note(counter_may_lag=not self._visit.meter.is_counted)
        if is_charged:
            self._bad_nodes = (self._bad_nodes | self._failed_in_a_row) - {node}
            self._failed_in_a_row, self.has_weak_charger = set(), is_low
        elif reason == "bad_coupling" and node not in self._bad_nodes:
            self._failed_in_a_row.add(node)
            if len(self._failed_in_a_row) >= MAX_FAILED_IN_A_ROW:
                self._failed_in_a_row = set()
                self._out_of_service_until_s = now_s + OUT_OF_SERVICE_S
        outcome: Outcome = "charged" if is_charged else "failed"
        is_slowed = is_low and reason in ("", "expired")
        self._write_result(outcome, "low_power" if is_slowed else reason, now_s)

    def _write_result(self, outcome: Outcome, reason: str, now_s: float) -> None:
        results, visit = self.state.results, self.state.visit
        result = StopResult(
            index=len(results),
            outcome=outcome,
            reason=reason,
            start_s=visit.start_s if visit else now_s,
            end_s=now_s,
            sent_j=self.state.sent().at_least_j,
        )
        self.note(results=(*results, result), visit=None)
