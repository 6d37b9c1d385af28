"""How much energy the vehicle has, by measurement, and how far that goes."""

from wrsn_common.vehicle import Vehicle
from wrsn_controller.devices.interfaces import BatteryReading

# Shares of the battery's capacity.
GUARD_MARGIN = 0.01
"""Kept on top of the reserve: the vehicle turns home rather than touch it."""
PLANNING_MARGIN = 0.02
"""Wider than `GUARD_MARGIN`, so that a trip planned to the limit is not cut short."""
FROZEN_AFTER = 0.03
"""A state of charge that stands still while this much is spent has frozen."""
LEARNING_SPAN = 0.1
"""The consumption factor is averaged over about this much use."""
PRIOR_SPAN = 0.01
"""At the start of a trip, the last factor weighs as much as this much use."""

MAX_CONSUMPTION_FACTOR = 3.0


class Gauge:
    """Readings are compared with `spent_j`, the running total that the vehicle's figures predict.

    That bridges the time between readings, shows a reading that has frozen, and tells how much
    more the vehicle consumes than its figures say.
    """

    def __init__(
        self, vehicle: Vehicle, metered_energy_j: float | None, consumption_factor: float
    ) -> None:
        self._vehicle = vehicle
        self.metered_energy_j = metered_energy_j
        self.consumption_factor = consumption_factor
        self._spent_j = 0.0
        self._measured_j: float | None = None
        self._spent_when_measured_j = 0.0
        self._metered_j = 0.0
        self._counted_from_j = vehicle.capacity_j if metered_energy_j is None else metered_energy_j
        self._evidence_j = 0.0
        self._last: tuple[BatteryReading, float] | None = None
        self.is_frozen = False

    @property
    def energy_j(self) -> float | None:
        if self._measured_j is None:
            return None
        unseen_j = self._spent_j - self._spent_when_measured_j
        return max(self._measured_j - self.consumption_factor * unseen_j, 0.0)

    @property
    def share(self) -> float:
        return (self.energy_j or 0.0) / self._vehicle.capacity_j

    def spend(self, energy_j: float) -> None:
        self._spent_j += energy_j

    def update(self, reading: BatteryReading, now_s: float, is_working: bool) -> None:
        """`is_working` is False while the battery may be filled, or only idles."""
        last, self._last = self._last, (reading, now_s)
        if reading.soc is None:
            self._integrate(reading, last, now_s)
            return
        measured_j = reading.soc * self._vehicle.capacity_j
        expected_j = self._spent_j - self._spent_when_measured_j
        if measured_j == self._measured_j:
            self.is_frozen = expected_j > FROZEN_AFTER * self._vehicle.capacity_j
            return
        if not is_working:
            self._evidence_j = 0.0
        elif self._measured_j is not None and measured_j < self._measured_j:
            self._learn(self._measured_j - measured_j, expected_j)
        self._measure(measured_j)

    def mark_refilled(self) -> None:
        """A plain meter cannot see the battery being filled, so a turnaround is taken on trust."""
        if self._last is not None and self._last[0].soc is None:
            self._counted_from_j = self.metered_energy_j = self._vehicle.capacity_j
            self._spent_j = self._metered_j = 0.0
            self._measure(self._counted_from_j)

    def can_afford(self, energy_j: float) -> bool:
        kept_j = self._vehicle.reserve_j + GUARD_MARGIN * self._vehicle.capacity_j
        return (self.energy_j or 0.0) - self.consumption_factor * energy_j >= kept_j

    def budget_j(self, from_full: bool) -> float:
        vehicle = self._vehicle
        start_j = vehicle.capacity_j if from_full else self.energy_j or 0.0
        kept_j = vehicle.reserve_j + PLANNING_MARGIN * vehicle.capacity_j
        return max(start_j - kept_j, 0.0) / self.consumption_factor

    def _learn(self, lost_j: float, expected_j: float) -> None:
        capacity_j = self._vehicle.capacity_j
        weight_j = min(self._evidence_j + PRIOR_SPAN * capacity_j, LEARNING_SPAN * capacity_j)
        factor = (self.consumption_factor * weight_j + lost_j) / (weight_j + expected_j)
        self.consumption_factor = min(max(factor, 1.0), MAX_CONSUMPTION_FACTOR)
        self._evidence_j += expected_j

    def _integrate(
        self, reading: BatteryReading, last: tuple[BatteryReading, float] | None, now_s: float
    ) -> None:
        if last is not None:
            powers_w = [max(-r.voltage_v * r.current_a, 0.0) for r in (last[0], reading)]
            self._metered_j += sum(powers_w) / 2 * (now_s - last[1])
        # Samples miss peaks, and a frozen meter misses everything: believe the larger total.
        self._measure(max(self._counted_from_j - max(self._metered_j, self._spent_j), 0.0))
        self.metered_energy_j = self._measured_j

    def _measure(self, energy_j: float) -> None:
        self._measured_j, self._spent_when_measured_j = energy_j, self._spent_j
        self.is_frozen = False
