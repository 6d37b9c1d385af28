"""What the vehicle needs from a charger and a battery monitor. Calls block on the bus."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from wrsn_common.errors import InputError
from wrsn_common.records import Record

SOC_SLACK = 0.05
"""A gauge may overshoot empty or full by this much; more means a wrong scale, or no value."""
EXCESS_SHARE, EXCESS_W = 0.1, 0.25
"""A reading may be this far above a limit, for a supply's tolerance and its meter's steps."""


class DeviceError(Exception):
    """No trustworthy answer. The next call tries afresh, and reopens the port if need be."""


class CannotLimit(DeviceError):
    """The charger cannot be set as low as was asked, and has not been switched on."""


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

    def exceeds(self, limit_w: float) -> bool:
        return self.power_w > (1 + EXCESS_SHARE) * limit_w + EXCESS_W


@dataclass(frozen=True)
class BatteryReading:
    voltage_v: float
    current_a: float | None = None
    """Negative while discharging, as in sensor_msgs/BatteryState."""
    soc: float | None = None
    """0 to 1; None from a monitor that only meters."""
    faults: tuple[str, ...] = ()
    is_charging: bool | None = None
    """If the device says so itself. A full battery that is on its charger counts."""

    @property
    def drawn_w(self) -> float:
        """Zero if the current is unknown."""
        return -self.voltage_v * (self.current_a or 0.0)


class Charger(Protocol):
    watchdog_s: float | None
    """How long its output stays on without `keep_alive`; None if for ever."""

    def read(self) -> ChargerReading:
        """Never writes to the device, and raises DeviceError rather than repeat an old value."""

    def switch(self, on: bool) -> None:
        """Only `read` proves that it worked."""

    def keep_alive(self) -> None:
        """Feed the device's watchdog, if it has one. Never turns the output on."""

    def close(self) -> None: ...


@runtime_checkable
class Adjustable(Protocol):
    """Only a charger that is this too may serve a node that takes less than its rated power."""

    def limit_power(self, limit_w: float | None) -> None:
        """Called before each `switch(True)`; None is the rated power.

        Either call raises CannotLimit if the output could be more.
        """


class BatteryMonitor(Protocol):
    def read(self) -> BatteryReading: ...

    def close(self) -> None: ...


class DriverSettings(Record):
    """A driver is a subclass. Its fields are the keys of a device's section in a hardware file.

    Opening a device only checks the settings, and raises InputError if they cannot work. The
    hardware is not touched until the device is first used.
    """

    driver: str

    def open_charger(self, power_w: float | None) -> Charger:
        """Without `power_w` it can be read and turned off, but not on."""
        raise InputError(f"driver '{self.driver}' runs no charger")

    def open_battery(self) -> BatteryMonitor:
        raise InputError(f"driver '{self.driver}' reads no battery")

    def relative_to(self, folder: Path) -> "DriverSettings":
        """With the files that it names looked for in the hardware file's folder."""
        return self

    @property
    def resources(self) -> tuple[str, ...]:
        """Names for what the device takes up, such as its port. No other device may share one."""
        return ()

    @property
    def topics(self) -> tuple[str, ...]:
        """The ROS topics that it reads, on which the controller then publishes nothing."""
        return ()

    @property
    def longest_request_s(self) -> float:
        """A switching and the reading after it take no longer. Else the driver is taken to hang."""
        return 2.0
