"""A charger that is a relay on a GPIO pin, with a power meter behind its contacts.

Linux shows both as files: the pin through its `gpio-leds` driver, and a meter such as an INA226
through `hwmon`. A pin keeps its level when the program dies, so the relay needs its own cut-off.
"""

from pathlib import Path

from pydantic import Field

from wrsn_controller.devices import ChargerReading, DeviceError, DriverSettings


class RelaySettings(DriverSettings):
    """These fields are the keys under `charger` in the hardware file."""

    pin_file: Path
    """Such as /sys/class/leds/coil/brightness."""
    power_file: Path
    """In microwatts, such as /sys/class/hwmon/hwmon2/power1_input."""
    off_below_w: float = Field(0.5, gt=0)

    def open_charger(self, power_w: float | None) -> "Relay":
        return Relay(self, may_switch_on=power_w is not None)

    @property
    def resources(self) -> tuple[str, ...]:
        return (str(self.pin_file.resolve()),)


class Relay:
    watchdog_s = None

    def __init__(self, settings: RelaySettings, may_switch_on: bool) -> None:
        self._settings, self._may_switch_on = settings, may_switch_on

    def read(self) -> ChargerReading:
        power_w = _number(self._settings.power_file) / 1e6
        # Contacts can weld shut, so the pin alone does not prove that the output is off.
        enabled = _number(self._settings.pin_file) > 0 or power_w > self._settings.off_below_w
        return ChargerReading(enabled, power_w)

    def switch(self, on: bool) -> None:
        if on and not self._may_switch_on:
            raise DeviceError("opened only for reading")
        try:
            # Not "w", which would make a file where the pin is missing.
            with self._settings.pin_file.open("r+") as pin:
                pin.write("1" if on else "0")
        except OSError as error:
            raise DeviceError(f"{self._settings.pin_file}: {error.strerror}") from None

    def keep_alive(self) -> None:
        """A relay has no watchdog to feed."""

    def close(self) -> None:
        """Each call opens its own files."""


def _number(path: Path) -> int:
    try:
        return int(path.read_text())
    except (OSError, ValueError) as error:
        raise DeviceError(f"{path}: {error}") from None
