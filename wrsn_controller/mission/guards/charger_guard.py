"""The only code that switches the charger, and the only judge of whether it is off."""

import dataclasses
import math

from wrsn_controller.devices.interfaces import ChargerReading
from wrsn_controller.devices.worker import DeviceWorker, Request
from wrsn_controller.mission.guards.link import RETRY_S, SILENT_S, Link
from wrsn_controller.mission.wakeup import Wakeup

HOLD_PERIOD_S = 0.5
WATCH_PERIOD_S = 5.0
"""How often an output that is off gets checked for staying so."""


def hold_period_s(control_period_s: float, watchdog_s: float | None) -> float:
    """How often an output that is on gets read, and its watchdog fed.

    No faster than the controller steps anyway, but at least twice within the watchdog's time.
    """
    return min(max(HOLD_PERIOD_S, control_period_s), (watchdog_s or math.inf) / 2)


class ChargerGuard:
    def __init__(
        self, worker: DeviceWorker[ChargerReading], idle_period_s: float, hold_period_s: float
    ) -> None:
        self.link = Link(worker, idle_period_s)
        self._idle_period_s = idle_period_s
        self._hold_period_s = hold_period_s
        self._is_wanted = False
        self._is_started = False
        self._limit_w: float | None = None
        self._first_number = 0
        """Of the requests for what is wanted now."""
        self._last_on_number = 0
        self.limit_trouble = ""
        """Why the charger could not keep to the limit that it was last switched on with."""
        self._off_since_s = math.inf
        self.is_off = False
        """Switched off and read back so. False at start-up, so "off" is the first request."""

    @property
    def exceeds_limit(self) -> bool:
        """It is wanted on, and cannot keep to the limit."""
        return self._is_wanted and bool(self.limit_trouble)

    def is_stuck_on(self, now_s: float) -> bool:
        """Told to go off a while ago, and still not seen to be."""
        return not self.is_off and now_s - self._off_since_s >= SILENT_S

    def collect(self, now_s: float) -> list[ChargerReading]:
        readings = []
        for answer in self.link.collect(now_s):
            is_for_now = self._is_wanted and answer.number >= self._first_number
            if is_for_now and answer.cannot_limit:
                self.limit_trouble = answer.error
            if answer.reading is None:
                continue
            # Power that shows after "off" may be a frozen value, and must not count as delivered.
            power_w = 0.0 if answer.request == "off" else answer.reading.power_w
            readings.append(dataclasses.replace(answer.reading, power_w=power_w))
            self._is_started |= answer.request == "on" and is_for_now
            # The reading that comes with "on" may be from before the setpoint took effect.
            if is_for_now and answer.request == "hold":
                self._check_limit(answer.reading)
            if answer.reading.enabled:
                self.is_off = False
            elif answer.request == "off" and answer.number > self._last_on_number:
                self.is_off, self._off_since_s = True, math.inf
        return readings

    def demand(self, on: bool, limit_w: float | None, wakeup: Wakeup) -> None:
        """Say at every step whether the output should be on. None is the rated power."""
        limit_w = limit_w if on else None
        now_s, changed = wakeup.now_s, (on, limit_w) != (self._is_wanted, self._limit_w)
        self._is_wanted, self._limit_w = on, limit_w
        request: Request
        if on:
            if changed:
                self._is_started, self.limit_trouble = False, ""
                self._first_number = self.link.number + 1
            self.is_off, self._off_since_s = False, math.inf
            request, period_s = "hold" if self._is_started else "on", self._hold_period_s
        elif self.is_off:
            request, period_s = "read", max(WATCH_PERIOD_S, self._idle_period_s)
        else:
            self._is_started, self._off_since_s = False, min(self._off_since_s, now_s)
            request, changed = "off", self.link.request != "off"
            period_s = self._idle_period_s if self.is_stuck_on(now_s) else RETRY_S
        if changed:
            self.link.ask(request, now_s, limit_w)
        else:
            self.link.poll(request, period_s, wakeup, limit_w)
        if self.link.request == "on":
            self._last_on_number = self.link.number

    def _check_limit(self, reading: ChargerReading) -> None:
        if self._limit_w and reading.exceeds(self._limit_w):
            self.limit_trouble = (
                f"it gave {reading.power_w:.3g} W when set to {self._limit_w:.3g} W"
            )
