"""The physics of one charger and one battery. A mock device shows these on its port."""

import math
from dataclasses import dataclass

AMBIENT_C = 25.0
TRIP_C = 80.0


@dataclass
class ChargerPlant:
    rated_power_w: float = 10.0
    watchdog_s: float | None = None
    """The output drops this long after the last `feed`; None for a supply without a watchdog."""
    coupling: float = 0.0
    """Share of the rated power that the coil can pass where it stands."""
    temperature_c: float = AMBIENT_C
    over_current: bool = False
    foreign_object: bool = False
    enabled: bool = False
    watchdog_tripped: bool = False
    unfed_s: float = 0.0
    energy_j: float = 0.0
    setpoint_w: float | None = None

    @property
    def offered_w(self) -> float:
        """The most that it would send."""
        return min(self.rated_power_w, math.inf if self.setpoint_w is None else self.setpoint_w)

    @property
    def faults(self) -> tuple[str, ...]:
        present = {
            "over_temperature": self.temperature_c >= TRIP_C,
            "over_current": self.over_current,
            "foreign_object": self.foreign_object,
        }
        return tuple(name for name, active in present.items() if active)

    @property
    def power_w(self) -> float:
        is_on = self.enabled and not self.faults
        return min(self.offered_w, self.rated_power_w * self.coupling) if is_on else 0.0

    @property
    def cutoff_in_s(self) -> float:
        if not self.enabled or self.watchdog_s is None:
            return math.inf
        return max(self.watchdog_s - self.unfed_s, 0.0)

    def switch(self, on: bool) -> None:
        self.enabled = on
        if on:
            self.watchdog_tripped = False
            self.feed()

    def feed(self) -> None:
        self.unfed_s = 0.0

    def advance(self, step_s: float) -> float:
        """Let time pass; returns the joules sent."""
        cutoff_in_s = self.cutoff_in_s
        sent_j = self.power_w * min(step_s, cutoff_in_s)
        self.energy_j += sent_j
        self.unfed_s += step_s
        if step_s >= cutoff_in_s:
            self.enabled, self.watchdog_tripped = False, True
        return sent_j


@dataclass
class BatteryPlant:
    capacity_j: float = 10_000.0
    energy_j: float = 10_000.0
    power_w: float = 0.0
    """Positive while discharging."""

    @property
    def soc(self) -> float:
        return self.energy_j / self.capacity_j

    @property
    def voltage_v(self) -> float:
        return 11.0 + 2.0 * self.soc

    @property
    def current_a(self) -> float:
        return -self.power_w / self.voltage_v
