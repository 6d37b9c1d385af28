"""The only writer of the mission's state, and so of every stop's result."""

import math
from dataclasses import replace

from wrsn_common.messages import Order, Outcome, StopResult
from wrsn_common.records import Point
from wrsn_controller.devices.interfaces import ChargerReading
from wrsn_controller.mission.meter import Meter
from wrsn_controller.mission.mission_state import MissionState, Visit

LOW_POWER_SHARE = 0.75
"""Of the rated power. The operator is told of a charger whose best at a stop is less."""
MAX_FAILED_IN_A_ROW = 3
"""After so many stops without coupling, the fault is more likely the vehicle's than the nodes'."""
OUT_OF_SERVICE_S = 600.0


class Logbook:
    def __init__(self, state: MissionState, rated_power_w: float) -> None:
        self.state = state
        self._rated_power_w = rated_power_w
        self._failed_in_a_row = 0
        self._out_of_service_until_s = -math.inf
        self.low_power_w: float | None = None
        """The charger's best at the latest stop that showed it, if that was too little."""
        self.has_weak_charger = False
        """The last stop that got its energy got it at low power."""
        if state.visit:
            # What flowed while the process was down is unknown until the charger's counter tells.
            state.visit.meter.power_w = 0.0

    def faults(self, now_s: float) -> list[str]:
        is_out_of_service = now_s < self._out_of_service_until_s
        return ["no_coupling"] if is_out_of_service else []

    def latch(self, fault: str) -> None:
        if fault not in self.state.latched:
            self.state = replace(self.state, latched=(*self.state.latched, fault))

    def clear_faults(self) -> None:
        self.state, self._out_of_service_until_s = replace(self.state, latched=()), -math.inf

    def set_holds(self, paused: bool, recalled: bool) -> None:
        self.state = replace(self.state, paused=paused, recalled=recalled)

    def note_battery(self, metered_energy_j: float | None, consumption_factor: float) -> None:
        self.state = replace(
            self.state, metered_energy_j=metered_energy_j, consumption_factor=consumption_factor
        )

    def begin_order(self, order: Order, version: int) -> None:
        self.state = replace(
            self.state,
            order=order,
            order_version=version,
            results=(),
            giving_up=None,
            waypoints_passed=0,
            homeward_m=(),
            departed_s=None,
            returned_s=None,
        )

    def update_order(self, order: Order, version: int) -> None:
        version = max(version, self.state.order_version)
        self.state = replace(self.state, order=order, order_version=version)

    def depart(self, now_s: float) -> None:
        if not self.state.is_away:
            self.state = replace(self.state, departed_s=now_s)

    def pass_waypoint(self, number: int) -> None:
        self.state = replace(self.state, waypoints_passed=number)

    def set_path_home(self, path_m: tuple[Point, ...]) -> None:
        self.state = replace(self.state, homeward_m=path_m)

    def arrive_home(self, now_s: float) -> None:
        self.state = replace(self.state, returned_s=now_s)

    def give_up(self, reason: str) -> None:
        """The present stop and all after it."""
        if self.state.stop is not None and self.state.giving_up is None:
            self.state = replace(self.state, giving_up=reason)

    def fail_to_reach(self, reason: str, now_s: float) -> None:
        """The trip goes on with the next stop, unless this one has been partly charged."""
        if self.state.visit:
            self.give_up(reason)
        else:
            self._write_result("failed", reason, now_s)

    def begin_visit(self, counter_j: float | None, now_s: float) -> None:
        """`counter_j` is the charger's running count. A visit that has begun goes on."""
        if self.state.visit is None:
            meter = Meter(counter_j, counter_s=now_s, read_s=now_s)
            self.state = replace(self.state, visit=Visit(now_s, meter))

    def count_energy(self, reading: ChargerReading, now_s: float) -> float:
        """Returns the joules that have been sent since the last reading."""
        if self.state.visit is None:
            return 0.0
        meter = self.state.visit.meter
        before_j = meter.sent_j()
        meter.update(reading, now_s, self._rated_power_w)
        if meter.best_power_w is not None:
            self.low_power_w = meter.best_power_w if self._is_low(meter) else None
        return meter.sent_j() - before_j

    def interrupt_visit(self, must_back_off: bool) -> None:
        """Counted, so that a vehicle that keeps slipping does not try for ever."""
        approaches = self._visit.approaches + 1
        self._set_visit(replace(self._visit, approaches=approaches, must_back_off=must_back_off))

    def note_backed_off(self) -> None:
        self._set_visit(replace(self._visit, must_back_off=False))

    def complete_visit(self) -> None:
        self._set_visit(replace(self._visit, is_complete=True))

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
    def _visit(self) -> Visit:
        assert self.state.visit is not None
        return self.state.visit

    def _set_visit(self, visit: Visit) -> None:
        self.state = replace(self.state, visit=visit)

    def _is_low(self, meter: Meter) -> bool:
        return (meter.best_power_w or math.inf) < LOW_POWER_SHARE * self._rated_power_w

    def _close_visit(self, reason: str, now_s: float) -> None:
        is_low = self._is_low(self._visit.meter)
        if reason == "":
            self._failed_in_a_row, self.has_weak_charger = 0, is_low
        elif reason == "bad_coupling":
            self._failed_in_a_row += 1
        if self._failed_in_a_row >= MAX_FAILED_IN_A_ROW:
            self._failed_in_a_row, self._out_of_service_until_s = 0, now_s + OUT_OF_SERVICE_S
        outcome: Outcome = "failed" if reason else "charged"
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
            sent_j=visit.meter.sent_j() if visit else 0.0,
        )
        self.state = replace(self.state, results=(*results, result), visit=None)
