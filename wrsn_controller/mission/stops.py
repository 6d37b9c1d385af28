"""The order's stops, one after another: charging each, and writing down how it went."""

import math

from wrsn_common.messages import OrderStop, Outcome, StopResult
from wrsn_common.vehicle import Vehicle
from wrsn_controller.mission.meter import Meter
from wrsn_controller.mission.mission_state import MissionState, Visit
from wrsn_controller.mission.senses import Senses

COUPLED_SHARE = 0.5
"""Of the rated power; less means that the coils are not aligned."""
CONFIRM_S = 2.0
MAX_APPROACHES = 3
MAX_FAILED_IN_A_ROW = 3
"""After so many, the fault is more likely the vehicle's than the nodes'."""
REST_S = 600.0
ENOUGH_J = 1e-3


class Stops:
    def __init__(self, vehicle: Vehicle, senses: Senses, memory: MissionState) -> None:
        self._vehicle = vehicle
        self._senses = senses
        self._memory = memory
        self._flowing_s = -math.inf
        self._failed_in_a_row = 0
        self._rest_until_s = -math.inf
        self.is_powering = False

    @property
    def current(self) -> OrderStop | None:
        order, done = self._memory.order, len(self._memory.results)
        return order.stops[done] if order and done < len(order.stops) else None

    def faults(self, now_s: float) -> list[str]:
        return ["no_coupling"] if now_s < self._rest_until_s else []

    def reset(self) -> None:
        self._rest_until_s = -math.inf

    def give_up(self, reason: str) -> None:
        if self.current is not None and self._memory.giving_up is None:
            self._memory.giving_up, self.is_powering = reason, False

    def reason_to_drop(self, now_s: float) -> str | None:
        """Why there is no more to do at the current stop; empty if it has all its energy."""
        stop, visit = self.current, self._memory.visit
        if stop is None or (visit and visit.is_complete):
            return ""
        if self._memory.giving_up:
            return self._memory.giving_up
        if visit and visit.approaches > MAX_APPROACHES:
            return "bad_coupling"
        if stop.withdrawn:
            return "withdrawn"
        return "expired" if now_s >= stop.expires_s else None

    def is_live(self, now_s: float) -> bool:
        stop = self.current
        return bool(stop and stop.not_before_s <= now_s and self.reason_to_drop(now_s) is None)

    def remaining_j(self, now_s: float) -> float:
        stop, visit = self.current, self._memory.visit
        wanted_j = stop.send_j if stop else 0.0
        return max(wanted_j - (visit.meter.sent_j(now_s) if visit else 0.0), 0.0)

    def done_in_s(self, now_s: float) -> float:
        stop, visit = self.current, self._memory.visit
        assert stop is not None and visit is not None
        power_w = visit.meter.power_w
        return min(
            self.remaining_j(now_s) / power_w if power_w else math.inf, stop.expires_s - now_s
        )

    def begin_charging(self, now_s: float) -> None:
        if self._memory.visit is None:
            reading = self._senses.charger.link.reading
            counter_j = reading.energy_j if reading else None
            self._memory.visit = Visit(now_s, Meter(counter_j, counter_s=now_s, read_s=now_s))
        self.is_powering, self._flowing_s = True, now_s

    def keep_charging(self, now_s: float) -> bool:
        """False when power does not flow, and the vehicle should back off and come again."""
        visit = self._memory.visit
        assert visit is not None
        if visit.meter.power_w >= COUPLED_SHARE * self._vehicle.charge_power_w:
            self._flowing_s = max(self._flowing_s, visit.meter.read_s)
        if self.remaining_j(now_s) <= ENOUGH_J:
            visit.is_complete, self.is_powering = True, False
        elif now_s - self._flowing_s >= CONFIRM_S:
            self.interrupt()
            return False
        return True

    def interrupt(self) -> None:
        """Counted, so that a vehicle that keeps slipping does not try for ever."""
        assert self._memory.visit is not None
        self._memory.visit.approaches += 1
        self.is_powering = False

    def settle(self, now_s: float) -> bool:
        """Write the result of each stop that is over; returns whether there was one."""
        memory, charger = self._memory, self._senses.charger
        done = len(memory.results)
        while self.current is not None and (reason := self.reason_to_drop(now_s)) is not None:
            visit, self.is_powering = memory.visit, False
            # The reading that confirms off also closes the energy count.
            if visit and not charger.is_off and not charger.is_stuck_on(now_s):
                break
            outcome: Outcome = "failed" if reason else "charged"
            memory.results.append(
                StopResult(
                    index=len(memory.results),
                    outcome=outcome if visit else "skipped",
                    reason=reason,
                    start_s=visit.start_s if visit else now_s,
                    end_s=now_s,
                    sent_j=visit.meter.sent_j() if visit else 0.0,
                )
            )
            memory.visit = None
            if reason in ("", "bad_coupling"):
                self._failed_in_a_row = self._failed_in_a_row + 1 if reason else 0
            if self._failed_in_a_row >= MAX_FAILED_IN_A_ROW:
                self._failed_in_a_row, self._rest_until_s = 0, now_s + REST_S
        return len(memory.results) > done
