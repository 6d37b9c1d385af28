"""How much a berth has put into the battery. A monitor's word alone does not settle that."""

import math
from dataclasses import dataclass

from wrsn_controller.devices.interfaces import BatteryReading

FULL_SOC = 0.995
"""A monitor shows this when the battery is full, and also after it has lost power."""
RESTED_SHARE = 0.5
"""Of the voltage that a trip took. Rest alone may bring back this much."""
LACKING_SHARE = 0.1
"""Of the capacity. A berth's charger may not start for less."""


@dataclass(frozen=True)
class Level:
    """The battery at one moment: what it was believed to hold, and what the monitor said."""

    energy_j: float
    soc: float | None = None
    voltage_v: float | None = None


@dataclass(frozen=True)
class Refill:
    since_s: float
    arrival: Level
    wanted: Level
    """As it was just after the vehicle last left refilled."""
    is_overdue: bool = False
    """The turnaround is over. What is still missing takes its time from when the berth works."""

    def borne_out_j(self, reading: BatteryReading, best: Level | None, capacity_j: float) -> float:
        """The energy that both state of charge and voltage allow.

        `best` is the fullest that the battery has been. Without it, too low a belief would
        become `wanted`, and no refill would correct it.
        """
        levels = [self.wanted, best] if best and best.voltage_v else [self.wanted]
        gained_j = max(
            min(self._by_soc_j(reading, level, capacity_j), self._by_voltage_j(reading, level))
            for level in levels
        )
        return min(self.arrival.energy_j + gained_j, capacity_j)

    def is_lacking(self, energy_j: float, capacity_j: float) -> bool:
        """Much is missing, and less than half of what was used has come back."""
        half_j = self._used_j(self.wanted) / 2
        return self.wanted.energy_j - energy_j > max(LACKING_SHARE * capacity_j, half_j)

    def _used_j(self, level: Level) -> float:
        return max(level.energy_j - self.arrival.energy_j, 0.0)

    def _by_soc_j(self, reading: BatteryReading, level: Level, capacity_j: float) -> float:
        low, high = self.arrival.soc, level.soc
        if reading.soc is None or low is None or reading.soc >= FULL_SOC:
            return math.inf
        gain_j = max(reading.soc - low, 0.0) * capacity_j
        if high is None:
            return gain_j
        if high <= low:
            return max(gain_j, self._used_j(level)) if reading.soc >= high else gain_j
        # A monitor that is set for a larger battery falls too slowly, and rises as slowly.
        return max(gain_j, self._used_j(level) * (reading.soc - low) / (high - low))

    def _by_voltage_j(self, reading: BatteryReading, level: Level) -> float:
        """By how far the voltage has come back. If no fall was read, it must be back in full."""
        low_v, high_v = self.arrival.voltage_v, level.voltage_v
        if high_v is None:
            return math.inf
        if low_v is None or high_v <= low_v:
            return math.inf if reading.voltage_v >= high_v else 0.0
        share = (reading.voltage_v - low_v) / (high_v - low_v)
        unrested = (share - RESTED_SHARE) / (1 - RESTED_SHARE)
        return self._used_j(level) * max(min(share, unrested), 0.0)
