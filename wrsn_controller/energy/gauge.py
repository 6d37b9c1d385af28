"""What the battery holds: the vehicle's own count, narrowed by what its monitor says."""

from dataclasses import dataclass, replace

from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.clock import ClockJump
from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.energy.budget import Budget
from wrsn_controller.energy.estimate import Estimate
from wrsn_controller.energy.monitor import DOUBT_SPAN, MonitorWatch
from wrsn_controller.energy.refill import Level, Refill

# Shares of the battery's capacity.
RESET_RISE = 0.02
"""A state of charge that rises by this much in the field has been reset."""
UNDER_LOAD_AFTER = 0.005
"""With this much spent, the voltage is no longer that of the berth's charger."""


@dataclass(frozen=True)
class GaugeState:
    """What the journal keeps of the battery."""

    energy_j: float | None = None
    consumption_factor: float = 1.0
    budget_share: float = 1.0
    refill: Refill | None = None
    """While at the berth."""
    wanted: Level | None = None
    """In the field: what the next refill should bring back."""
    best: Level | None = None
    """The fullest with which it has left its berth."""
    voltage_v: float | None = None
    """As last read, for a vehicle that comes home before it hears its monitor again."""


@dataclass
class Count:
    """The vehicle's own reckoning, from a moment at which it had an estimate."""

    start: Estimate
    consumption_factor: float
    predicted_j: float = 0.0
    metered_j: float = 0.0
    doubt_j: float = 0.0
    """What may have been used besides, unseen by either."""

    @property
    def content(self) -> Estimate:
        # Samples miss peaks, and figures miss mud, so either total may be the true one.
        least_j = min(self.predicted_j, self.metered_j)
        most_j = max(self.consumption_factor * self.predicted_j, self.metered_j)
        return self.start - Estimate(least_j, most_j + self.consumption_factor * self.doubt_j)


class Gauge:
    def __init__(self, vehicle: VehicleFigures, floor_v: float | None, state: GaugeState) -> None:
        self._vehicle = vehicle
        self.monitor = MonitorWatch(vehicle.capacity_j, floor_v)
        self.budget = Budget(vehicle, state.consumption_factor, state.budget_share)
        self._refill, self._wanted, self._best = state.refill, state.wanted, state.best
        self._voltage_v, self._read_s = state.voltage_v, 0.0
        self._awaits_load = False
        """`_wanted` still has the voltage of the berth's charger."""
        self._is_filling = False
        """The monitor shows more of a refill than the time parked allows."""
        self._count_from(Estimate(vehicle.capacity_j if state.energy_j is None else state.energy_j))

    @property
    def content(self) -> Estimate:
        """Without what a berth has added since the last reading."""
        return self._count.content.narrowed(self._monitored)

    @property
    def _monitored(self) -> Estimate:
        return self.monitor.content(self.budget.consumption_factor)

    @property
    def energy_j(self) -> float | None:
        """The least that the battery holds; None until the monitor has been heard."""
        return self.content.at_least_j if self.monitor.reading else None

    @property
    def refilled_j(self) -> float:
        """What a refill is likely to bring it to: no more than any has yet."""
        return self._best.energy_j if self._best else self._vehicle.capacity_j

    @property
    def awaits_first_refill(self) -> bool:
        """With its history lost, only a whole turnaround vouches for a refill."""
        refill = self._refill
        return refill is not None and not (
            self._best or refill.is_overdue or refill.wanted.voltage_v
        )

    @property
    def share(self) -> float:
        return (self.energy_j or 0.0) / self._vehicle.capacity_j

    @property
    def state(self) -> GaugeState:
        return GaugeState(
            self.content.at_least_j,
            self.budget.consumption_factor,
            self.budget.share,
            self._refill,
            self._wanted,
            self._best,
            self._voltage_v,
        )

    @property
    def lacks_refill(self) -> bool:
        refill, capacity_j = self._refill, self._vehicle.capacity_j
        return refill is not None and refill.is_lacking(self.content.at_least_j, capacity_j)

    def spend(self, energy_j: float, doubt_j: float = 0.0) -> None:
        """What the figures predict for the work just done, and what it may have taken besides.

        `doubt_j` is negative when a witness has shown that an earlier doubt was needless.
        """
        if self._refill is None:
            self.monitor.spend(energy_j + doubt_j)
        self.deduct(energy_j, doubt_j)

    def deduct(self, energy_j: float, doubt_j: float) -> None:
        """As `spend`, for work that every reading of the monitor already shows."""
        self._count.predicted_j += energy_j
        self._count.doubt_j = max(self._count.doubt_j + doubt_j, 0.0)
        lost_j = self.budget.consumption_factor * (energy_j + doubt_j)
        if (refill := self._refill) and lost_j:
            arrival = replace(refill.arrival, energy_j=max(refill.arrival.energy_j - lost_j, 0.0))
            self._refill = replace(refill, arrival=arrival)

    def lose_count(self) -> None:
        """Nothing tells how much is left, so only the reserve is relied on until a refill."""
        least_j = min(self.content.at_least_j, self._vehicle.reserve_j)
        self._count_from(replace(self.content, at_least_j=least_j))

    def follow_clock(self, jump: ClockJump) -> None:
        self._read_s += jump.by_s
        if self._refill:
            self._refill = replace(self._refill, since_s=jump.timer_s(self._refill.since_s))

    def park(self, since_s: float) -> None:
        if self._refill is None:
            level = self._level()
            self._refill, self._wanted = Refill(since_s, level, self._wanted or level), None

    def park_without_history(self, now_s: float) -> None:
        """No earlier reading tells what a refill looks like, so it takes a whole turnaround."""
        arrival, wanted = Level(self.content.at_least_j), Level(self._vehicle.capacity_j)
        self._refill, self._wanted = Refill(now_s, arrival, wanted), None

    def leave(self) -> None:
        if (refill := self._refill) is None:
            return
        level, self._refill, self._wanted = self._level(), None, refill.wanted
        self._count_from(self.content)
        self._awaits_load = False
        # A full battery's voltage beside half its energy would be the measure of every refill.
        if self._is_filling:
            return
        # Short trips from a dead berth must add up to a lack.
        has_gained = level.energy_j >= (refill.arrival.energy_j + refill.wanted.energy_j) / 2
        self._wanted = level if has_gained else refill.wanted
        self._awaits_load = has_gained or refill.wanted.voltage_v is None
        best_j = self._best.energy_j if self._best else 0.0
        if level.energy_j >= min(best_j, self._vehicle.capacity_j):
            self._best = level

    def update(self, reading: BatteryReading, now_s: float, is_working: bool) -> None:
        """`is_working` is False while the vehicle only idles, which says nothing of its figures."""
        last = self.monitor.reading
        step_s = now_s - self._read_s if last else 0.0
        self._voltage_v, self._read_s = reading.voltage_v, now_s
        if not (self._refill or self._wanted):
            # With its history lost, the first voltage that it reads is the best that it knows.
            self._wanted = Level(self._vehicle.capacity_j, voltage_v=reading.voltage_v)
        if last and not self._refill:
            self._follow_use(last, reading, step_s, is_working)
        self.monitor.hear(reading, step_s, is_parked=self._refill is not None)
        if self._refill:
            self._follow_refill(self._refill, reading, step_s, now_s)
        self._note_level_under_load()
        if self.monitor.is_below_floor:
            self.lose_count()

    def _follow_use(
        self, last: BatteryReading, reading: BatteryReading, step_s: float, is_working: bool
    ) -> None:
        powers_w = [max(r.drawn_w, 0.0) for r in (last, reading)]
        self._count.metered_j += sum(powers_w) / 2 * step_s
        if last.soc is None:
            return
        if reading.soc is None or reading.soc > last.soc + RESET_RISE:
            # What the monitor told before it was reset, and what was learnt from it, still holds.
            self._count_from(Estimate(self.content.at_least_j, self._count.content.at_most_j))
        elif is_working and reading.soc < last.soc and self.monitor.unseen_j >= 0:
            lost_j = (last.soc - reading.soc) * self._vehicle.capacity_j
            self.budget.learn(lost_j, self.monitor.unseen_j)

    def _follow_refill(
        self, refill: Refill, reading: BatteryReading, step_s: float, now_s: float
    ) -> None:
        """A charger raises the voltage at once, so the energy also needs its time."""
        capacity_j, turnaround_s = self._vehicle.capacity_j, self._vehicle.turnaround_s
        held_j, parked_s = refill.arrival.energy_j, max(now_s - refill.since_s, 0.0)
        if refill.is_overdue:
            held_j, parked_s = self._count.content.at_least_j, step_s
        turnarounds = parked_s / turnaround_s if turnaround_s else 1.0
        if refill.is_overdue:
            self.budget.rest(turnarounds)
        elif turnarounds >= 1:
            self._refill = replace(refill, is_overdue=True)
        by_time = Estimate(at_most_j=held_j + self.monitor.is_live * turnarounds * capacity_j)
        gain = refill.gain(reading, self._best, capacity_j)
        shown = (Estimate.exactly(refill.arrival.energy_j) + gain).narrowed(self._monitored)
        content = shown.narrowed(by_time)
        self._is_filling = content.at_least_j < shown.at_least_j
        # All of this starts from the least that it arrived with, so it gives no upper bound.
        self._count_from(Estimate(content.at_least_j))

    def _note_level_under_load(self) -> None:
        """What a refill must bring back. A reading that comes late would ask too little of it."""
        spent = self._count.predicted_j / self._vehicle.capacity_j
        if self._awaits_load and self._wanted and spent >= UNDER_LOAD_AFTER:
            self._awaits_load = False
            if spent <= DOUBT_SPAN or self._wanted.voltage_v is None:
                self._wanted = self._level()

    def _level(self) -> Level:
        reading = self.monitor.reading
        return Level(self.content.at_least_j, reading.soc if reading else None, self._voltage_v)

    def _count_from(self, content: Estimate) -> None:
        start = content.narrowed(Estimate(at_most_j=self._vehicle.capacity_j))
        self._count = Count(start, self.budget.consumption_factor)
