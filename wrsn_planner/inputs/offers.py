"""What a buyer can choose from: vehicles and sheds, with their prices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationError, field_validator, model_validator

from wrsn_common.errors import InputError
from wrsn_common.records import Point, Record
from wrsn_common.yaml_file import explain, load_record
from wrsn_planner.inputs.names import Label
from wrsn_planner.inputs.remarks import Remarks
from wrsn_planner.inputs.scenario import ScenarioReading, is_scenario
from wrsn_planner.inputs.settings import (
    VERSION,
    Coordinates,
    FleetSection,
    Settings,
    StatedFigures,
    Version,
)
from wrsn_planner.inputs.table.frame import place_point
from wrsn_planner.model.fleet import MAX_VEHICLES, Vehicle

Price = Annotated[float, Field(ge=0, lt=1e12)]
Most = Annotated[int, Field(ge=1, le=MAX_VEHICLES)]
_TELLING = ("capacity_j", "speed_mps", "travel_power_w", "charge_power_w", "turnaround_s")
"""No real vehicle has the default for these."""


class StatedVehicleOffer(StatedFigures):
    price: Price
    most: Most = MAX_VEHICLES


class StatedShed(Coordinates):
    price: Price
    most: Most = MAX_VEHICLES

    @model_validator(mode="after")
    def _one_pair(self) -> "StatedShed":
        if self.model_fields_set & set(Coordinates.model_fields) and not self.is_placed:
            raise ValueError("give x and y, or lat and lon, or neither to have a place proposed")
        return self

    @property
    def is_placed(self) -> bool:
        given = self.model_dump(include=set(Coordinates.model_fields), exclude_none=True)
        return given.keys() in ({"x", "y"}, {"lat", "lon"})


class RunningPrices(Record):
    swap_price: Price | None = None
    """Of changing one node's battery by hand."""
    kwh_price: Price = 0.0
    years: float = Field(5.0, ge=0.01, le=1000)
    """Over which a fleet's price is spread."""


class OffersFile(RunningPrices):
    version: Version = VERSION
    vehicles: dict[Label, StatedVehicleOffer]
    sheds: dict[Label, StatedShed] = Field(default_factory=dict)

    @field_validator("vehicles", "sheds", mode="before")
    @classmethod
    def _by_name(cls, value: object) -> object:
        if not value or isinstance(value, list):
            raise ValueError("should give each by its name, as in 'name: {price: 6000, ...}'")
        return value


@dataclass(frozen=True)
class VehicleOffer:
    vehicle: Vehicle
    """With the offer's name, and as yet without a berth of its own."""
    price: float
    most: int = MAX_VEHICLES
    """How many can be had."""


@dataclass(frozen=True)
class ShedOffer:
    name: str
    price: float
    at_m: Point | None
    """None if a place is to be proposed."""
    most: int = MAX_VEHICLES
    """How many vehicles it holds."""


@dataclass(frozen=True)
class Offers:
    path: Path
    vehicles: tuple[VehicleOffer, ...]
    sheds: tuple[ShedOffer, ...]
    running: RunningPrices


def read_offers(path: Path, site_path: Path, site: ScenarioReading, remarks: Remarks) -> Offers:
    """Like a listed vehicle, an offer takes the figures that it lacks from the site's `fleet`."""
    stated = load_record(path, OffersFile)
    fleet = load_record(site_path, Settings).fleet if is_scenario(site_path) else FleetSection()
    vehicles = []
    for name, each in stated.vehicles.items():
        try:
            vehicle = Vehicle(name=name, berth_m=site.scenario.base_m, **fleet.stated | each.stated)
        except ValidationError as error:
            raise InputError(f"{path}: vehicles.{name}: {explain(error, Vehicle)[1]}") from None
        if lacking := [key for key in _TELLING if key not in vehicle.model_fields_set]:
            taken = ", ".join(f"{key}: {getattr(vehicle, key):g}" for key in lacking)
            advice = "state them here or under the scenario's fleet"
            remarks.warn(path, f"vehicles.{name}: it gets the paper's figures ({taken}); {advice}")
        for key in ("mass_kg", "max_slope_deg") if site.scenario.relief else ():
            if not getattr(vehicle, key):
                remarks.warn(path, f"vehicles.{name}: it has no {key}, which it needs on hills")
        if not each.price and "most" not in each.model_fields_set:
            advice = "if you own one, add 'most: 1'"
            remarks.warn(path, f"vehicles.{name}: any number of them is free; {advice}")
        vehicles.append(VehicleOffer(vehicle, each.price, each.most))
    sheds = [
        ShedOffer(
            name,
            each.price,
            place_point(path, f"sheds.{name}", each, site.frame) if each.is_placed else None,
            each.most,
        )
        for name, each in stated.sheds.items()
    ]
    running = RunningPrices(**stated.model_dump(include=set(RunningPrices.model_fields)))
    at_base = ShedOffer("base", 0.0, site.scenario.base_m)
    return Offers(path, tuple(vehicles), tuple(sheds or [at_base]), running)
