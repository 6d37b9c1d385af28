"""The only code that switches the charger, and the only judge of whether it is off."""

import dataclasses
import math

from wrsn_controller.devices.interfaces import ChargerReading
from wrsn_controller.mission.bus import Bus, Errand
from wrsn_controller.mission.link import RETRY_S, SILENT_S, Link

HOLD_PERIOD_S = 0.5
WATCH_PERIOD_S = 5.0
"""How often an output that is off gets checked for staying so."""


class ChargerGuard:
    def __init__(self, bus: Bus[ChargerReading], idle_period_s: float) -> None:
        self.link = Link(bus, idle_period_s)
        self._idle_period_s = idle_period_s
        self._is_wanted = False
        self._is_started = False
        self._last_on_number = 0
        self._off_since_s = math.inf
        self.is_off = False
        """Switched off and read back so. False at start-up, which makes off the first errand."""

    def is_stuck_on(self, now_s: float) -> bool:
        """Told to go off a while ago, and still not seen to be."""
        return not self.is_off and now_s - self._off_since_s >= SILENT_S

    def collect(self, now_s: float) -> list[ChargerReading]:
        readings = []
        for answer in self.link.collect(now_s):
            if answer.reading is None:
                continue
            # Power that shows after "off" may be a frozen value, and must not count as delivered.
            power_w = 0.0 if answer.errand == "off" else answer.reading.power_w
            readings.append(dataclasses.replace(answer.reading, power_w=power_w))
            self._is_started |= answer.errand == "on" and self._is_wanted
            if answer.reading.enabled:
                self.is_off = False
            elif answer.errand == "off" and answer.number > self._last_on_number:
                self.is_off, self._off_since_s = True, math.inf
        return readings

    def demand(self, on: bool, now_s: float) -> float:
        """Say each step whether the output should be on; returns when to be called again."""
        changed, self._is_wanted = on != self._is_wanted, on
        errand: Errand
        if on:
            self.is_off, self._off_since_s = False, math.inf
            errand, period_s = "hold" if self._is_started else "on", HOLD_PERIOD_S
        elif self.is_off:
            errand, period_s = "read", max(WATCH_PERIOD_S, self._idle_period_s)
        else:
            self._is_started, self._off_since_s = False, min(self._off_since_s, now_s)
            errand, changed = "off", self.link.errand != "off"
            period_s = self._idle_period_s if self.is_stuck_on(now_s) else RETRY_S
        if changed or now_s >= self.link.due_s(period_s, now_s):
            self.link.ask(errand, now_s)
            if errand == "on":
                self._last_on_number = self.link.number
        return self.link.due_s(period_s, now_s)
