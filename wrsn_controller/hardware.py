"""The hardware file: one vehicle's figures, devices and drive."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SerializeAsAny, create_model, field_validator

from wrsn_common.errors import InputError
from wrsn_common.messages import Factsheet, Figures
from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.order_versions import ORDER_VERSIONS
from wrsn_common.records import Record
from wrsn_common.vehicle import HILL_FIGURES, VehicleFigures
from wrsn_common.yaml_file import load_record
from wrsn_controller.devices.drivers import DriverChoice, load_driver, open_battery, open_charger
from wrsn_controller.devices.interfaces import DriverSettings
from wrsn_controller.drive.settings import DriveSettings

CAUTIOUS = {
    # Under 3 Wh, so less than any real vehicle holds.
    "capacity_j": 10_000.0,
    "speed_mps": 0.5,
    # Checked by the meter at every stop. Any less would shorten the charges of a version 1
    # order, which counts on this default.
    "charge_power_w": 10.0,
    "turnaround_s": 3600.0,
    "accel_mps2": 0.25,
    "turn_rate_radps": 0.5,
    "dock_s": 2.0,
}
CAUTIOUS_RESERVE_SHARE = 0.1
CAUTIOUS_TRAVEL_J_PER_M = 100.0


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
    link: BrokerLink | None = None
    """The broker through which it reaches the base, in place of DDS."""

    @field_validator("vehicle")
    @classmethod
    def _complete_cautiously(cls, vehicle: VehicleFigures) -> VehicleFigures:
        """In place of the paper's defaults, which describe a fast and frugal vehicle."""
        stated = vehicle.model_dump(exclude_unset=True)
        figures = CAUTIOUS | stated
        figures.setdefault("reserve_j", CAUTIOUS_RESERVE_SHARE * figures["capacity_j"])
        figures.setdefault("travel_power_w", CAUTIOUS_TRAVEL_J_PER_M * figures["speed_mps"])
        complete = VehicleFigures.model_validate(figures)
        return VehicleFigures.model_construct(set(stated), **dict(complete))

    @property
    def assumed(self) -> tuple[str, ...]:
        """The vehicle's figures that the file leaves out, but for those that the planner has."""
        stated = self.vehicle.model_fields_set | {"efficiency", *HILL_FIGURES}
        return tuple(name for name in VehicleFigures.model_fields if name not in stated)

    def factsheet(self, name: str, now_s: float) -> Factsheet:
        """What the vehicle tells the base about itself."""
        unstated = set(HILL_FIGURES) - self.vehicle.model_fields_set
        return Factsheet(
            vehicle=name,
            stamp_s=now_s,
            order_versions=ORDER_VERSIONS,
            figures=Figures.model_validate(self.vehicle.model_dump(exclude=unstated)),
            assumed=self.assumed,
        )


def load_hardware(path: Path) -> Hardware:
    # Read twice, since the drivers that it names decide which other keys it may have.
    named = _read(path, DriverChoice, DriverChoice)
    hardware = _read(path, load_driver(named.charger.driver), load_driver(named.battery.driver))
    charger, battery = (d.relative_to(path.parent) for d in (hardware.charger, hardware.battery))
    try:
        open_charger(charger, hardware.vehicle.charge_power_w).close()
        open_battery(battery).close()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if shared := [name for name in battery.resources if name in charger.resources]:
        raise InputError(
            f"{path}: battery: {shared[0]} is the charger's too; each needs its own, so that a"
            " silent monitor cannot hold up switching the charger off"
        )
    link = hardware.link and hardware.link.beside(path.parent)
    return hardware.model_copy(update={"charger": charger, "battery": battery, "link": link})


def _read(path: Path, charger: type[DriverSettings], battery: type[DriverSettings]) -> Hardware:
    model = create_model(
        "Hardware", __base__=Hardware, charger=(charger, ...), battery=(battery, ...)
    )
    return load_record(path, model)
