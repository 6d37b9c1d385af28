"""Everything that the vehicle measures, and the faults that follow from it."""

import math
from collections.abc import Collection

from wrsn_common.records import Point
from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.devices.worker import DeviceWorker
from wrsn_controller.drive.odometry import Odometer, Odometry
from wrsn_controller.energy.estimate import Estimate
from wrsn_controller.energy.gauge import Gauge
from wrsn_controller.energy.meter import DrawCheck
from wrsn_controller.hardware import Hardware
from wrsn_controller.mission.guards.charger_guard import ChargerGuard
from wrsn_controller.mission.guards.link import SILENT_S, Link
from wrsn_controller.mission.memory.logbook import CHECKPOINT_S, Logbook
from wrsn_controller.mission.route.climbs import Climbs
from wrsn_controller.mission.wakeup import Wakeup, chore_period_s

BATTERY_PERIOD_S = 1.0
LEAST_REFILL_S = 10.0
"""However short the turnaround, a monitor needs some time to show a refill."""
DRIVE_FAULTS = ("drive_not_listening", "nav2_unavailable", "drive_bypassed")
HALTING = frozenset(
    {
        "emergency_stop",
        "stuck",
        "odometry_jump",
        "not_at_berth",
        "journal_lost",
        "odometry_stale",
        "charger_not_off",
        *DRIVE_FAULTS,
    }
)
"""With one of these faults the vehicle stays where it is. Any other sends it home."""
PASSING = frozenset({"odometry_stale", "drive_not_listening", "nav2_unavailable"})
"""These often clear, so the order is kept. The planner withdraws stops that cannot wait."""
LATCHING_CHARGER_FAULTS = ("over_current",)


class Health:
    def __init__(
        self,
        hardware: Hardware,
        charger: ChargerGuard,
        battery: DeviceWorker[BatteryReading],
        logbook: Logbook,
    ) -> None:
        self._vehicle = vehicle = hardware.vehicle
        self._logbook = logbook
        self._idle_period_s = hardware.idle_period_s
        self._battery_period_s = chore_period_s(BATTERY_PERIOD_S, hardware.drive.control_period_s)
        self._started_s, self._collected_s = math.inf, -math.inf
        self.odometer = Odometer(hardware.drive, vehicle.speed_mps)
        self.charger = charger
        self.battery = Link(battery, hardware.idle_period_s)
        self.gauge = Gauge(vehicle, hardware.battery_floor_v, logbook.state.gauge)
        journalled = logbook.state.sent()
        logbook.note_restart()
        self._pay_for_charging(journalled, logbook.state.sent())
        self._draw = DrawCheck()
        self._journalled_m = logbook.state.saved_at_m
        """Until odometry shows how far the last process got from there."""
        self.climbs = Climbs(None, self._journalled_m)
        self._drive_troubles_s: dict[str, float] = {}
        """By fault, since when it has been seen."""
        self.is_saving = True
        """Whether the journal can be relied on."""
        self.wants_battery_s = -math.inf
        """The battery must be read at this time, or as soon after it as possible."""

    def collect(self, sample: Odometry | None, is_working: bool, now_s: float) -> None:
        self._started_s = min(self._started_s, now_s)
        self.follow_berth(now_s)
        driven_m = self.odometer.driven_m
        if sample is not None and self.odometer.update(sample, now_s):
            self._logbook.latch("odometry_jump")
        if self._journalled_m and self.odometer.latest:
            self._count_unseen_way(self._journalled_m, self.odometer.latest.at_m)
            self._journalled_m = None
        level_j = (self.odometer.driven_m - driven_m) * self._vehicle.travel_j_per_m
        self.gauge.spend(level_j + (self.climbs.count_j(sample.at_m) if sample else 0.0))
        paid, self._collected_s = self._logbook.state.sent(self._collected_s), now_s
        for reading in self.charger.collect(now_s):
            for fault in set(reading.faults).intersection(LATCHING_CHARGER_FAULTS):
                self._logbook.latch(fault)
            self._logbook.count_energy(self._draw.checked(reading), self.charger.is_off, now_s)
        self._pay_for_charging(paid, self._logbook.state.sent(now_s))
        for answer in self.battery.collect(now_s):
            if answer.reading is not None:
                self._draw.hear(answer.reading)
                self.gauge.update(answer.reading, now_s, is_working)
                self.follow_berth(now_s)

    def _pay_for_charging(self, paid: Estimate, sent: Estimate) -> None:
        self.gauge.spend(sent.at_least_j - paid.at_least_j, sent.doubt_j - paid.doubt_j)

    def _count_unseen_way(self, from_m: Point, to_m: Point) -> None:
        """If that is much more than fits between two entries, the journal had fallen behind."""
        unseen_m = math.dist(from_m, to_m)
        doubt_j = unseen_m * self._vehicle.travel_j_per_m
        if unseen_m > 2 * CHECKPOINT_S * self._vehicle.speed_mps:
            self.gauge.lose_count()
            doubt_j = 0.0
        self.gauge.deduct(self.climbs.count_j(to_m), doubt_j)

    @property
    def energy_j(self) -> float | None:
        """The least that the battery holds, even if the last process drove on unseen."""
        least_j = self.gauge.energy_j
        if least_j is None or not (self._journalled_m and self._logbook.state.is_away):
            return least_j
        return max(least_j - CHECKPOINT_S * self._vehicle.travel_power_w, 0.0)

    def note_drive_troubles(self, faults: Collection[str], now_s: float) -> None:
        if faults or self._drive_troubles_s:
            self._drive_troubles_s = {f: self._drive_troubles_s.get(f, now_s) for f in faults}

    @property
    def has_drive(self) -> bool:
        """A trouble stops it at once, but is a fault only later: discovery takes some seconds."""
        return not self._drive_troubles_s

    @property
    def is_refilled(self) -> bool:
        """It is parked, and its battery has been read since the turnaround ended."""
        state = self._logbook.state
        returned_s = -math.inf if state.returned_s is None else state.returned_s
        is_parked = not (state.is_away or state.is_lost)
        return is_parked and self.battery.read_s >= returned_s + self._vehicle.turnaround_s

    def follow_berth(self, now_s: float) -> None:
        """Tells the gauge of an arrival or a departure, and judges a refill once it is due."""
        state = self._logbook.state
        if state.is_away or state.is_lost:
            self.gauge.leave()
            return
        long_ago_s = now_s - self._vehicle.turnaround_s
        self.gauge.park(long_ago_s if state.returned_s is None else state.returned_s)
        wait_s = max(self._vehicle.turnaround_s, LEAST_REFILL_S)
        is_due = state.berthed_s is not None and self.battery.read_s >= state.berthed_s + wait_s
        if is_due or (state.failed_refills and not self.gauge.lacks_refill):
            self._logbook.judge_refill(self.gauge.lacks_refill)

    def poll_battery(self, is_working: bool, wakeup: Wakeup) -> None:
        period_s = self._battery_period_s if is_working else self._idle_period_s
        if self.battery.read_s < self.wants_battery_s <= wakeup.now_s:
            period_s = 0.0
        elif self.wants_battery_s > wakeup.now_s:
            wakeup.exactly_by(self.wants_battery_s)
        self.battery.poll("read", period_s, wakeup)

    def has_started(self, now_s: float) -> bool:
        """Start-up is over: the drive and both devices have been heard, or are overdue."""
        heard = self.odometer.latest and self.battery.reading and self.charger.link.reading
        return bool(heard) or now_s - self._started_s >= SILENT_S

    def faults(self, now_s: float) -> list[str]:
        state, monitor = self._logbook.state, self.gauge.monitor
        faults = list(state.latched)
        if self.odometer.fresh(now_s) is None and self.has_started(now_s):
            faults.append("odometry_stale")
        if self.charger.is_stuck_on(now_s):
            faults.append("charger_not_off")
        if self.charger.link.is_silent(now_s):
            faults.append("charger_silent")
        if self.battery.is_silent(now_s) or (monitor.is_frozen and state.is_away):
            faults.append("battery_stale")
        if monitor.is_below_floor and state.is_away:
            faults.append("low_voltage")
        if not self.is_saving:
            faults.append("not_saving")
        for name, since_s in self._drive_troubles_s.items():
            if now_s - since_s >= SILENT_S:
                faults.append(name)
        for reading in (self.charger.link.reading, self.battery.reading):
            faults += reading.faults if reading else ()
        return faults and list(dict.fromkeys(faults))
