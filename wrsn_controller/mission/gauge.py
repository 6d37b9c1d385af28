"""How much energy the vehicle has, and how far that goes."""

import math
from dataclasses import dataclass, replace

from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.mission.clock import ClockJump
from wrsn_controller.mission.refill import Level, Refill

# Shares of the battery's capacity.
GUARD_MARGIN = 0.01
"""Kept on top of the reserve: the vehicle turns home rather than touch it."""
PLANNING_MARGIN = 0.04
"""Wider than `GUARD_MARGIN`, by what late steps and detours add to a trip planned to the limit."""
DOUBT_SPAN = 0.03
"""No more is spent on a state of charge that stands still, or a voltage below the floor."""
RESET_RISE = 0.02
"""A state of charge that rises by this much in the field has been reset."""
UNDER_LOAD_AFTER = 0.005
"""With this much spent, the voltage is no longer that of the berth's charger."""
LEARNING_SPAN = 0.1
"""The consumption factor is averaged over about this much use."""
PRIOR_SPAN = 0.01
"""At the start of a trip, the last factor weighs as much as this much use."""

MAX_CONSUMPTION_FACTOR = 3.0
BUDGET_CUT, BUDGET_REGAINED = 0.8, 1.05
"""After a trip on which the voltage floor cost a stop; after any other, or an idle turnaround."""
SAG_S = 5.0
"""A voltage that is below the floor for less time has only sagged under a load."""


@dataclass(frozen=True)
class GaugeState:
    """What the journal keeps of the battery."""

    energy_j: float | None = None
    consumption_factor: float = 1.0
    """Joules that the battery loses for each that the vehicle's figures predict."""
    refill: Refill | None = None
    """While at the berth."""
    wanted: Level | None = None
    """In the field: what the next refill should bring back."""
    best: Level | None = None
    """The fullest with which it has left its berth."""
    budget_share: float = 1.0
    """Less while the voltage floor comes sooner than the energy says."""
    voltage_v: float | None = None
    """As last read, for a vehicle that comes home before it hears its monitor again."""


@dataclass
class Count:
    """The vehicle's own reckoning, from a moment at which the energy was known."""

    start_j: float
    consumption_factor: float
    predicted_j: float = 0.0
    metered_j: float = 0.0

    @property
    def energy_j(self) -> float:
        # Samples miss peaks, and figures miss mud: believe the larger total.
        return self.start_j - max(self.consumption_factor * self.predicted_j, self.metered_j)


class Gauge:
    """Believes the lower of the monitor's state of charge and its own count.

    Readings are also compared with what the vehicle's figures predict. That bridges the time
    between them, shows one that has frozen, and tells how much more the vehicle really consumes.
    """

    def __init__(self, vehicle: VehicleFigures, floor_v: float | None, state: GaugeState) -> None:
        self._vehicle = vehicle
        self._floor_v = floor_v
        self.consumption_factor = state.consumption_factor
        self._refill, self._wanted, self._best = state.refill, state.wanted, state.best
        self._budget_share, self._voltage_v = state.budget_share, state.voltage_v
        start_j = vehicle.capacity_j if state.energy_j is None else state.energy_j
        self._count = Count(min(start_j, vehicle.capacity_j), self.consumption_factor)
        self._unseen_j = 0.0
        """Predicted use since the state of charge last changed."""
        self._unchanged_j = 0.0
        """Predicted use since anything in the readings last changed."""
        self._sagged_j = 0.0
        """Predicted use since the voltage was last read above the floor."""
        self._awaits_load = False
        """`_wanted` still has the voltage of the berth's charger."""
        self._evidence_j = 0.0
        self._last: BatteryReading | None = None
        self._last_s = -math.inf
        self._low_since_s = math.inf
        self._is_still = self.is_below_floor = False

    @property
    def state(self) -> GaugeState:
        return GaugeState(
            self._believed_j,
            self.consumption_factor,
            self._refill,
            self._wanted,
            self._best,
            self._budget_share,
            self._voltage_v,
        )

    @property
    def energy_j(self) -> float | None:
        """None until the monitor has been heard."""
        return self._believed_j if self._last else None

    @property
    def share(self) -> float:
        return (self.energy_j or 0.0) / self._vehicle.capacity_j

    @property
    def is_frozen(self) -> bool:
        return self._is_still and self._refill is None

    @property
    def lacks_refill(self) -> bool:
        refill = self._refill
        return refill is not None and refill.is_lacking(self._believed_j, self._vehicle.capacity_j)

    def spend(self, energy_j: float) -> None:
        """What the vehicle's figures predict for the work just done."""
        if self._refill is None:
            self._unseen_j += energy_j
            self._unchanged_j += energy_j
            self._sagged_j += energy_j
            self._count.predicted_j += energy_j
        else:
            self.lose(energy_j)

    def lose(self, energy_j: float) -> None:
        """What was used where the state of charge cannot be compared with it."""
        lost_j = self.consumption_factor * energy_j
        self._count.start_j -= lost_j
        if lost_j and (refill := self._refill):
            arrival = replace(refill.arrival, energy_j=max(refill.arrival.energy_j - lost_j, 0.0))
            self._refill = replace(refill, arrival=arrival)

    def lose_count(self) -> None:
        """Nothing tells how much is left, so only the reserve is believed until a refill."""
        if self._refill is None:
            self._count_from(min(self._believed_j, self._vehicle.reserve_j))

    def follow_clock(self, jump: ClockJump) -> None:
        self._last_s += jump.by_s
        self._low_since_s += jump.by_s
        if self._refill:
            self._refill = replace(self._refill, since_s=jump.timer_s(self._refill.since_s))

    def judge_trip(self, was_cut_by_floor: bool) -> None:
        """Or the same trip would be planned again, and lose the same stops, until they died."""
        self._scale_budget(BUDGET_CUT if was_cut_by_floor else BUDGET_REGAINED)

    def park(self, since_s: float) -> None:
        if self._refill is None:
            level = self._level()
            self._refill, self._wanted = Refill(since_s, level, self._wanted or level), None
            self._evidence_j = 0.0

    def leave(self) -> None:
        if refill := self._refill:
            level = self._level()
            # Short trips from a dead berth must add up to a lack.
            has_gained = level.energy_j >= (refill.arrival.energy_j + refill.wanted.energy_j) / 2
            self._refill, self._wanted = None, level if has_gained else refill.wanted
            best_j = self._best.energy_j if self._best else 0.0
            if level.energy_j >= min(best_j, self._vehicle.capacity_j):
                self._best = level
            self._awaits_load = has_gained or refill.wanted.voltage_v is None
            self._count_from(level.energy_j)

    def update(self, reading: BatteryReading, now_s: float, is_working: bool) -> None:
        """`is_working` is False while the vehicle only idles, which says nothing of its figures."""
        last = self._last
        if reading != last:
            self._unchanged_j = 0.0
        if self._refill:
            self._follow_refill(self._refill, reading, now_s)
        elif last is not None:
            self._follow_use(last, reading, now_s - self._last_s, is_working)
        self._last, self._last_s, self._voltage_v = reading, now_s, reading.voltage_v
        self._note_level_under_load()
        self._judge(reading, now_s)

    def can_afford(self, energy_j: float) -> bool:
        left_j = (self.energy_j or 0.0) - self.consumption_factor * energy_j
        return left_j >= self._kept_j(GUARD_MARGIN)

    def can_spare(self, energy_j: float) -> bool:
        """Even from the reserve. A count that ran out while the vehicle drove on says nothing."""
        needed_j = self.consumption_factor * energy_j + GUARD_MARGIN * self._vehicle.capacity_j
        return not 0 < self._believed_j < needed_j

    def budget_j(self, from_full: bool) -> float:
        start_j = self._vehicle.capacity_j if from_full else self.energy_j or 0.0
        spare_j = max(start_j - self._kept_j(PLANNING_MARGIN), 0.0)
        return self._budget_share * spare_j / self.consumption_factor

    def _scale_budget(self, factor: float) -> None:
        self._budget_share = min(max(self._budget_share * factor, 1 / MAX_CONSUMPTION_FACTOR), 1.0)

    def _kept_j(self, margin: float) -> float:
        """A vehicle that turns round at full speed drives its braking distance twice."""
        vehicle = self._vehicle
        overrun_m = vehicle.speed_mps**2 / (vehicle.accel_mps2 or math.inf)
        return vehicle.reserve_j + margin * vehicle.capacity_j + overrun_m * vehicle.travel_j_per_m

    @property
    def _believed_j(self) -> float:
        energy_j = self._count.energy_j
        if self._last is not None and self._last.soc is not None:
            shown_j = self._last.soc * self._vehicle.capacity_j
            energy_j = min(energy_j, shown_j - self.consumption_factor * self._unseen_j)
        return max(energy_j, 0.0)

    def _judge(self, reading: BatteryReading, now_s: float) -> None:
        """Only at a reading, since a small battery may spend `DOUBT_SPAN` between two."""
        much_j = DOUBT_SPAN * self._vehicle.capacity_j
        if reading.soc is None:
            # The floor is then all that guards a weak battery, and needs a voltage that is live.
            self._is_still = self._floor_v is not None and self._unchanged_j > much_j
        else:
            self._is_still = self._unseen_j > much_j
        if self._floor_v is not None and reading.voltage_v < self._floor_v:
            self._low_since_s = min(self._low_since_s, now_s)
        else:
            self._low_since_s, self._sagged_j = math.inf, 0.0
        self.is_below_floor = now_s - self._low_since_s >= SAG_S or self._sagged_j > much_j
        if self.is_below_floor:
            self._count_from(min(self._believed_j, self._vehicle.reserve_j))

    def _note_level_under_load(self) -> None:
        """What a refill must bring back. A reading that comes late would ask too little of it."""
        spent = self._count.predicted_j / self._vehicle.capacity_j
        if self._awaits_load and self._wanted and spent >= UNDER_LOAD_AFTER:
            self._awaits_load = False
            if spent <= DOUBT_SPAN or self._wanted.voltage_v is None:
                self._wanted = self._level()

    def _level(self) -> Level:
        return Level(self._believed_j, self._last.soc if self._last else None, self._voltage_v)

    def _count_from(self, energy_j: float) -> None:
        self._count = Count(energy_j, self.consumption_factor)

    def _follow_refill(self, refill: Refill, reading: BatteryReading, now_s: float) -> None:
        """A charger raises the voltage at once, so the energy also needs its time."""
        capacity_j, turnaround_s = self._vehicle.capacity_j, self._vehicle.turnaround_s
        held_j, since_s = refill.arrival.energy_j, refill.since_s
        if refill.is_overdue:
            held_j, since_s = self._count.energy_j, self._last_s if self._last else now_s
        elif now_s >= since_s + turnaround_s:
            self._refill = replace(refill, is_overdue=True)
        turnarounds = max(now_s - since_s, 0.0) / turnaround_s if turnaround_s else 1.0
        if refill.is_overdue:
            # Or a node that lies beyond the cut budget would never get the trip that restores it.
            self._scale_budget(BUDGET_REGAINED ** min(turnarounds, 1))
        # A reading that missed the energy going out cannot vouch for its coming back.
        is_live = self._unchanged_j < DOUBT_SPAN * capacity_j
        possible_j = held_j + is_live * turnarounds * capacity_j
        self._count_from(min(possible_j, refill.borne_out_j(reading, self._best, capacity_j)))
        self._unseen_j = 0.0

    def _follow_use(
        self, last: BatteryReading, reading: BatteryReading, step_s: float, is_working: bool
    ) -> None:
        capacity_j = self._vehicle.capacity_j
        powers_w = [max(-r.voltage_v * r.current_a, 0.0) for r in (last, reading)]
        self._count.metered_j += sum(powers_w) / 2 * step_s
        if reading.soc == last.soc:
            return
        if last.soc is not None:
            if reading.soc is None or reading.soc > last.soc + RESET_RISE:
                self._count_from(self._believed_j)
            elif is_working and reading.soc < last.soc:
                self._learn((last.soc - reading.soc) * capacity_j, max(self._unseen_j, 0.0))
        self._unseen_j = 0.0

    def _learn(self, lost_j: float, expected_j: float) -> None:
        capacity_j = self._vehicle.capacity_j
        weight_j = min(self._evidence_j + PRIOR_SPAN * capacity_j, LEARNING_SPAN * capacity_j)
        factor = (self.consumption_factor * weight_j + lost_j) / (weight_j + expected_j)
        self.consumption_factor = min(max(factor, 1.0), MAX_CONSUMPTION_FACTOR)
        self._evidence_j += expected_j
