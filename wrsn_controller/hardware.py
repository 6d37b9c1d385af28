"""The hardware file: one vehicle's figures, devices and drive."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SerializeAsAny, create_model, field_validator

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_common.vehicle import VehicleFigures
from wrsn_common.yaml_file import load_record
from wrsn_controller.devices.connect import open_battery, open_charger
from wrsn_controller.devices.drivers import DriverChoice, load_driver
from wrsn_controller.devices.interfaces import DriverSettings
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.factsheet import assumed_figures, with_cautious_figures


class Hardware(Record):
    version: Literal[1]
    vehicle: VehicleFigures
    charger: SerializeAsAny[DriverSettings]
    battery: SerializeAsAny[DriverSettings]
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
    # Read twice, since the drivers that it names decide which other keys it may have.
    named = _read(path, DriverChoice, DriverChoice)
    hardware = _read(path, load_driver(named.charger.driver), load_driver(named.battery.driver))
    charger, battery = (d.relative_to(path.parent) for d in (hardware.charger, hardware.battery))
    if charger.exclusive_port and charger.exclusive_port == battery.exclusive_port:
        raise InputError(
            f"{path}: battery.port: it is the charger's too; each needs its own, so that a silent"
            " monitor cannot hold up switching the charger off"
        )
    try:
        open_charger(charger, hardware.vehicle.charge_power_w).close()
        open_battery(battery).close()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return hardware.model_copy(update={"charger": charger, "battery": battery})


def _read(path: Path, charger: type[DriverSettings], battery: type[DriverSettings]) -> Hardware:
    model = create_model(
        "Hardware", __base__=Hardware, charger=(charger, ...), battery=(battery, ...)
    )
    return load_record(path, model)
