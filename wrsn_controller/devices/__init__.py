"""Chargers and battery monitors. These names are all that a driver in another package needs."""

from wrsn_controller.devices.interfaces import (
    BatteryMonitor,
    BatteryReading,
    CannotLimit,
    Charger,
    ChargerReading,
    DeviceError,
    DriverSettings,
)

__all__ = [
    "BatteryMonitor",
    "BatteryReading",
    "CannotLimit",
    "Charger",
    "ChargerReading",
    "DeviceError",
    "DriverSettings",
]
