"""Everything that the vehicle measures, and the faults that follow from it."""

import math

from wrsn_common.vehicle import Vehicle
from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading
from wrsn_controller.drive.odometry import Odometer, Odometry
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.mission.bus import Bus
from wrsn_controller.mission.charger_guard import ChargerGuard
from wrsn_controller.mission.gauge import Gauge
from wrsn_controller.mission.link import SILENT_S, Link
from wrsn_controller.mission.mission_state import MissionState

BATTERY_PERIOD_S = 1.0
HALTING = frozenset(
    {
        "emergency_stop",
        "stuck",
        "odometry_jump",
        "not_at_berth",
        "odometry_stale",
        "charger_not_off",
    }
)
"""The vehicle stays where it is. Any other fault sends it home."""
LATCHING_CHARGER_FAULTS = ("over_current",)


class Senses:
    def __init__(
        self,
        vehicle: Vehicle,
        drive: DriveSettings,
        charger: Bus[ChargerReading],
        battery: Bus[BatteryReading],
        memory: MissionState,
        idle_period_s: float,
    ) -> None:
        self._vehicle = vehicle
        self._memory = memory
        self._idle_period_s = idle_period_s
        self._started_s = math.inf
        self.odometer = Odometer(drive, vehicle.speed_mps)
        self.charger = ChargerGuard(charger, idle_period_s)
        self.battery = Link(battery, idle_period_s)
        self.gauge = Gauge(vehicle, memory)
        self.wants_battery_s = -math.inf
        """A reading from this time or later is needed."""

    def latch(self, fault: str) -> None:
        if fault not in self._memory.latched:
            self._memory.latched.append(fault)

    def take_in(self, sample: Odometry | None, is_working: bool, now_s: float) -> None:
        self._started_s = min(self._started_s, now_s)
        driven_m = self.odometer.driven_m
        if sample is not None and self.odometer.update(sample, now_s):
            self.latch("odometry_jump")
        self.gauge.spend((self.odometer.driven_m - driven_m) * self._vehicle.travel_j_per_m)
        for reading in self.charger.collect(now_s):
            for fault in set(reading.faults).intersection(LATCHING_CHARGER_FAULTS):
                self.latch(fault)
            if visit := self._memory.visit:
                before_j = visit.meter.sent_j()
                visit.meter.update(reading, now_s, self._vehicle.charge_power_w)
                self.gauge.spend(visit.meter.sent_j() - before_j)
        for answer in self.battery.collect(now_s):
            if answer.reading is not None:
                self.gauge.update(answer.reading, now_s, is_working)

    def poll_battery(self, is_working: bool, now_s: float) -> float:
        """Returns when to be called again."""
        period_s = BATTERY_PERIOD_S if is_working else self._idle_period_s
        if self.battery.read_s < self.wants_battery_s <= now_s:
            period_s = 0.0
        if now_s >= self.battery.due_s(period_s, now_s):
            self.battery.ask("read", now_s)
        due_s = self.battery.due_s(period_s, now_s)
        return min(due_s, self.wants_battery_s) if self.wants_battery_s > now_s else due_s

    def is_awake(self, now_s: float) -> bool:
        """Start-up is over: every sense has spoken, or has had its chance."""
        heard = self.odometer.motion and self.battery.reading and self.charger.link.reading
        return bool(heard) or now_s - self._started_s >= SILENT_S

    def faults(self, now_s: float) -> list[str]:
        present = {
            "odometry_stale": self.is_awake(now_s) and not self.odometer.is_fresh(now_s),
            "charger_not_off": self.charger.is_stuck_on(now_s),
            "charger_silent": self.charger.link.is_silent(now_s),
            "battery_stale": self.battery.is_silent(now_s) or self.gauge.is_frozen,
        }
        faults = [*self._memory.latched, *(name for name, active in present.items() if active)]
        for reading in (self.charger.link.reading, self.battery.reading):
            faults += reading.faults if reading else ()
        return list(dict.fromkeys(faults))
