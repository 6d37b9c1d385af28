"""From a driver's settings to its device, with a clear error whatever the driver does."""

from collections.abc import Callable
from inspect import get_annotations
from typing import TypeVar

from wrsn_common.errors import InputError
from wrsn_controller.devices.interfaces import BatteryMonitor, Charger, DriverSettings

Device = TypeVar("Device")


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
