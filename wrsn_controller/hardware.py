"""The hardware file: one vehicle's figures, devices and drive."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_common.vehicle import VehicleFigures
from wrsn_common.yaml_file import load_record
from wrsn_controller.devices.connect import DeviceSettings, open_battery, open_charger
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.factsheet import assumed_figures, with_cautious_figures


class Hardware(Record):
    version: Literal[1]
    vehicle: VehicleFigures
    charger: DeviceSettings
    battery: DeviceSettings
    battery_floor_v: float | None = Field(None, gt=0, le=1000)
    """Below this the vehicle goes home, whatever its monitor says that the battery holds."""
    drive: DriveSettings = DriveSettings()
    idle_period_s: float = Field(1.0, gt=0, le=30)
    """How often a parked vehicle reads its devices and reports."""

    @field_validator("vehicle")
    @classmethod
    def _complete_cautiously(cls, vehicle: VehicleFigures) -> VehicleFigures:
        return with_cautious_figures(vehicle)

    @property
    def assumed(self) -> tuple[str, ...]:
        """The vehicle's figures that the file leaves out."""
        return assumed_figures(self.vehicle)


def load_hardware(path: Path) -> Hardware:
    hardware = load_record(path, Hardware)
    devices = {}
    for role in ("charger", "battery"):
        settings: DeviceSettings = getattr(hardware, role)
        beside = path.parent / settings.profile
        devices[role] = settings.model_copy(
            update={"profile": str(beside)} if beside.is_file() else {}
        )
    hardware = hardware.model_copy(update=devices)
    if hardware.charger.port == hardware.battery.port and not hardware.charger.port.startswith(
        "tcp:"
    ):
        raise InputError(
            f"{path}: battery.port: it is the charger's too; each needs its own, so that a silent"
            " monitor cannot hold up switching the charger off"
        )
    try:
        open_charger(hardware.charger, hardware.vehicle.charge_power_w).close()
        open_battery(hardware.battery).close()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return hardware
