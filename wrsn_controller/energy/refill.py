"""How much a berth has put into the battery.

Only the voltage can vouch for a refill. The state of charge and the time parked set upper bounds.
"""

import math
from dataclasses import dataclass

from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.energy.estimate import Estimate

FULL_SOC = 0.995
"""A monitor shows this when the battery is full, and also after it has lost power."""
RESTED_SHARE = 0.5
"""Of the voltage that a trip took. Rest alone may bring back this much."""
LACKING_SHARE = 0.1
"""Of the capacity. A berth's charger may not start for less."""


@dataclass(frozen=True)
class Level:
    """The battery at one moment: the least that it held, and what the monitor said."""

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

    def gain(self, reading: BatteryReading, best: Level | None, capacity_j: float) -> Estimate:
        """`best` is the fullest that the battery has been.

        Without it, too low a belief would become `wanted`, and no refill would correct it.
        """
        gains = (
            self._by_voltage(reading, level).narrowed(self._by_soc(reading, level, capacity_j))
            for level in ([self.wanted, best] if best and best.voltage_v else [self.wanted])
        )
        return max(gains, key=lambda gain: gain.at_least_j)

    def is_lacking(self, energy_j: float, capacity_j: float) -> bool:
        """Much is missing, and less than half of what was used has come back."""
        half_j = self._used_j(self.wanted) / 2
        return self.wanted.energy_j - energy_j > max(LACKING_SHARE * capacity_j, half_j)

    def _used_j(self, level: Level) -> float:
        return max(level.energy_j - self.arrival.energy_j, 0.0)

    def _by_soc(self, reading: BatteryReading, level: Level, capacity_j: float) -> Estimate:
        low, high = self.arrival.soc, level.soc
        if reading.soc is None or low is None or reading.soc >= FULL_SOC:
            return Estimate()
        # A monitor that is set for a larger battery falls too slowly, and rises as slowly.
        # With no earlier figure to come back to, any rise may be the whole way.
        share = float(reading.soc > low) if high is None else _share_back(low, reading.soc, high)
        shown_j = (reading.soc - low) * capacity_j
        return Estimate(at_most_j=max(shown_j, share * self._used_j(level), 0.0))

    def _by_voltage(self, reading: BatteryReading, level: Level) -> Estimate:
        """With no fall to go by, a voltage that is back in full vouches for any gain."""
        low_v, high_v = self.arrival.voltage_v, level.voltage_v
        if high_v is None or low_v is None or high_v <= low_v:
            return Estimate(at_least_j=math.inf if reading.voltage_v >= (high_v or 0.0) else 0.0)
        share = _share_back(low_v, reading.voltage_v, high_v)
        unrested = (share - RESTED_SHARE) / (1 - RESTED_SHARE)
        return Estimate(at_least_j=self._used_j(level) * max(min(share, unrested), 0.0))


def _share_back(low: float, now: float, high: float) -> float:
    """How much of a fall from `high` to `low` has come back."""
    return (now - low) / (high - low) if high > low else float(now >= high)
