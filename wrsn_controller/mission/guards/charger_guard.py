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
        self._last_on_number = 0
        self._off_since_s = math.inf
        self.is_off = False
        """Switched off and read back so. False at start-up, so "off" is the first request."""

    def is_stuck_on(self, now_s: float) -> bool:
        """Told to go off a while ago, and still not seen to be."""
        return not self.is_off and now_s - self._off_since_s >= SILENT_S

    def collect(self, now_s: float) -> list[ChargerReading]:
        readings = []
        for answer in self.link.collect(now_s):
            if answer.reading is None:
                continue
            # Power that shows after "off" may be a frozen value, and must not count as delivered.
            power_w = 0.0 if answer.request == "off" else answer.reading.power_w
            readings.append(dataclasses.replace(answer.reading, power_w=power_w))
            self._is_started |= answer.request == "on" and self._is_wanted
            if answer.reading.enabled:
                self.is_off = False
            elif answer.request == "off" and answer.number > self._last_on_number:
                self.is_off, self._off_since_s = True, math.inf
        return readings

    def demand(self, on: bool, wakeup: Wakeup) -> None:
        """Say at every step whether the output should be on."""
        now_s, changed, self._is_wanted = wakeup.now_s, on != self._is_wanted, on
        request: Request
        if on:
            self.is_off, self._off_since_s = False, math.inf
            request, period_s = "hold" if self._is_started else "on", self._hold_period_s
        elif self.is_off:
            request, period_s = "read", max(WATCH_PERIOD_S, self._idle_period_s)
        else:
            self._is_started, self._off_since_s = False, min(self._off_since_s, now_s)
            request, changed = "off", self.link.request != "off"
            period_s = self._idle_period_s if self.is_stuck_on(now_s) else RETRY_S
        if changed:
            self.link.ask(request, now_s)
        else:
            self.link.poll(request, period_s, wakeup)
        if self.link.request == "on":
            self._last_on_number = self.link.number
