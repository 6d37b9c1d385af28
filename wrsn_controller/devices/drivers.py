"""From a driver's name to its device, with a clear error whatever the driver does.

An entry point in `wrsn.drivers` gives a subclass of `DriverSettings`.
"""

from collections.abc import Callable
from inspect import get_annotations
from typing import TypeVar

from pydantic import AliasChoices, ConfigDict, Field, field_validator

from wrsn_common.errors import InputError
from wrsn_common.plugins import Plugins
from wrsn_controller.devices.interfaces import BatteryMonitor, Charger, DriverSettings

BUILT_IN = {
    "profile": f"{__package__}.profile_driver:ProfileSettings",
    "ros": "wrsn_controller.ros.device_settings:RosSettings",
}
DRIVERS = Plugins("wrsn.drivers", BUILT_IN)
Device = TypeVar("Device")


def load_driver(name: str) -> type[DriverSettings]:
    """Raises ValueError with the cause."""
    point = DRIVERS.find(name)
    try:
        driver = point.load()
    except Exception as error:
        raise ValueError(f"'{name}' cannot be loaded from {point.value}: {error!r}") from None
    if not (isinstance(driver, type) and issubclass(driver, DriverSettings)):
        raise ValueError(f"'{name}' is {point.value}, which is not a subclass of DriverSettings")
    return driver


class DriverChoice(DriverSettings):
    """A device's section, read only for its driver. The other keys are for that driver to check."""

    model_config = ConfigDict(extra="allow", validate_default=True)

    driver: str = Field("profile", validation_alias=AliasChoices("driver", "Driver", "DRIVER"))

    @field_validator("driver")
    @classmethod
    def _can_be_loaded(cls, name: str) -> str:
        load_driver(name)
        return name


def open_charger(settings: DriverSettings, power_w: float | None) -> Charger:
    return _open("charger", settings, Charger, lambda: settings.open_charger(power_w))


def open_battery(settings: DriverSettings) -> BatteryMonitor:
    return _open("battery", settings, BatteryMonitor, settings.open_battery)


def _open(role: str, settings: DriverSettings, kind: type, make: Callable[[], Device]) -> Device:
    try:
        device = make()
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
    except Exception as error:
        raise InputError(f"{role}: driver '{settings.driver}' failed: {error!r}") from error
    members = [*get_annotations(kind), *vars(kind)]
    if lacking := [name for name in members if name[0] != "_" and not hasattr(device, name)]:
        raise InputError(
            f"{role}: driver '{settings.driver}' gave a device without {', '.join(lacking)}"
        )
    return device
