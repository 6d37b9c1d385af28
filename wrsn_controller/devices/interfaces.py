"""What the vehicle needs from a charger and a battery monitor. Calls block on the bus."""

from dataclasses import dataclass
from typing import Protocol


class DeviceError(Exception):
    """No trustworthy answer. The next call tries afresh, and reopens the port if need be."""


@dataclass(frozen=True)
class ChargerReading:
    enabled: bool
    """As read back from the device."""
    power_w: float
    energy_j: float | None = None
    """The device's running counter, which may wrap or restart."""
    voltage_v: float | None = None
    current_a: float | None = None
    temperature_c: float | None = None
    faults: tuple[str, ...] = ()
    """`over_temperature`, `over_current`, `foreign_object`, or a profile's own names."""


@dataclass(frozen=True)
class BatteryReading:
    voltage_v: float
    current_a: float
    """Negative while discharging, as in sensor_msgs/BatteryState."""
    soc: float | None = None
    """0 to 1; None from a monitor that only meters."""
    faults: tuple[str, ...] = ()


class Charger(Protocol):
    def read(self) -> ChargerReading:
        """Never writes to the device."""

    def switch(self, on: bool) -> None:
        """Only `read` proves that it worked."""

    def keep_alive(self) -> None:
        """Feed the device's watchdog, if it has one. Never turns the output on."""

    def close(self) -> None: ...


class BatteryMonitor(Protocol):
    def read(self) -> BatteryReading: ...

    def close(self) -> None: ...
