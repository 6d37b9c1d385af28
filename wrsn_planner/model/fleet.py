"""The vehicles: what each can do, what it is called, and where it parks."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count, islice
from typing import Any

from pydantic import Field, model_validator

from wrsn_common.messages import STAGING_M, Dock
from wrsn_common.records import Point, Record
from wrsn_common.vehicle import VehicleFigures

MAX_VEHICLES = 1000
FIGURES = tuple(VehicleFigures.model_fields)
_LESS_IS_WORSE = (
    "speed_mps",
    "charge_power_w",
    "efficiency",
    "turn_rate_radps",
    "max_slope_deg",
    "drive_efficiency",
)


def least_berth_spacing_m(separation_m: float) -> float:
    """Enough to drive between two parked vehicles."""
    return 2 * separation_m + 2.0


class Vehicle(VehicleFigures):
    """One vehicle, with the keys of a scenario's `fleet` section as its own figures.

    Attributes:
        name: As in its orders and states.
        berth_m: Where its trips begin and end.
        berth_yaw_rad: The heading in which it enters a berth that is a dock; else None.
        staging_m: How far before such a berth its straight way in begins.
    """

    name: str
    berth_m: Point
    berth_yaw_rad: float | None = None
    staging_m: float = STAGING_M

    @property
    def dock(self) -> Dock | None:
        if self.berth_yaw_rad is None:
            return None
        return Dock(at_m=self.berth_m, yaw_rad=self.berth_yaw_rad, staging_m=self.staging_m)

    @property
    def figures(self) -> VehicleFigures:
        """Equal for equal vehicles, whatever they are called and wherever they park."""
        return VehicleFigures(**{key: getattr(self, key) for key in FIGURES})


class Berth(Record):
    """A listed vehicle's entry in its fleet."""

    vehicle: str
    at_m: Point
    figures: tuple[tuple[str, float | None], ...] = ()
    """Those of the vehicle's figures that are not the fleet's, by name."""
    yaw_rad: float | None = None
    staging_m: float = STAGING_M


class FleetFigures(VehicleFigures):
    berth_spacing_m: float = Field(0.0, ge=0)
    """Between berths on a ring around the base; at 0 all are on the base's own point."""
    separation_m: float = Field(0.0, ge=0)
    """The least distance between two vehicles' centres; at 0 they are points that never meet."""

    def _check_ring(self) -> None:
        least_m = least_berth_spacing_m(self.separation_m)
        if self.separation_m and self.berth_spacing_m < least_m:
            raise ValueError(f"this separation_m needs a berth_spacing_m of at least {least_m:g}")


class Fleet(FleetFigures):
    """Equal vehicles called mv1, mv2, ..., unless `berths` lists them one by one.

    Where vehicles differ, the fleet's own figures are ones that every vehicle can keep to. They
    serve policies that know one kind of vehicle; all else reads `Scenario.vehicles`.
    """

    vehicles: int = Field(4, ge=1, le=MAX_VEHICLES)
    berths: tuple[Berth, ...] | None = None
    """A smaller fleet is the first so many."""

    @model_validator(mode="after")
    def _there_is_a_lane_between_berths(self) -> "Fleet":
        if not self.berths:
            self._check_ring()
        return self

    @classmethod
    def of(cls, vehicles: Sequence[Vehicle], separation_m: float = 0.0) -> "Fleet":
        shared = _kept_by_all(vehicles)

        def berth(vehicle: Vehicle) -> Berth:
            own = ((key, getattr(vehicle, key)) for key in FIGURES)
            figures = tuple((key, value) for key, value in own if value != shared[key])
            return Berth(
                vehicle=vehicle.name,
                at_m=vehicle.berth_m,
                figures=figures,
                yaw_rad=vehicle.berth_yaw_rad,
                staging_m=vehicle.staging_m,
            )

        berths = tuple(map(berth, vehicles))
        return cls(**shared, separation_m=separation_m, vehicles=len(berths), berths=berths)

    @property
    def names(self) -> tuple[str, ...]:
        """A trial of more vehicles than are listed numbers the rest."""
        return _names(tuple(berth.vehicle for berth in self.berths or ()), self.vehicles)

    def members(self, base_m: Point) -> Iterator[Vehicle]:
        """Vehicles that are not listed park on a ring around the base."""
        shared = {key: getattr(self, key) for key in FIGURES}
        listed = {berth.vehicle: berth for berth in self.berths or ()}
        has_ring = self.vehicles > 1 and not listed
        radius_m = self.berth_spacing_m / (2 * math.sin(math.pi / self.vehicles)) if has_ring else 0
        for number, name in enumerate(self.names):
            angle_rad = 2 * math.pi * number / self.vehicles
            x_m, y_m = radius_m * math.cos(angle_rad), radius_m * math.sin(angle_rad)
            berth = listed.get(name) or Berth(vehicle=name, at_m=(base_m[0] + x_m, base_m[1] + y_m))
            yield Vehicle(
                name=name,
                berth_m=berth.at_m,
                berth_yaw_rad=berth.yaw_rad,
                staging_m=berth.staging_m,
                **shared | dict(berth.figures),
            )


def _kept_by_all(vehicles: Sequence[VehicleFigures]) -> dict[str, Any]:
    """No vehicle takes longer or spends more than these figures say, or has less to spend."""
    weakest = min(vehicles, key=lambda each: each.budget_j)
    figures: dict[str, Any] = {"capacity_j": weakest.capacity_j, "reserve_j": weakest.reserve_j}
    for key in _LESS_IS_WORSE:
        figures[key] = min(filter(None, (getattr(each, key) for each in vehicles)), default=None)
    figures["mass_kg"] = max(each.mass_kg or 0.0 for each in vehicles) or None
    for key in ("turnaround_s", "dock_s"):
        figures[key] = max(getattr(each, key) for each in vehicles)
    # Scaled to the slowest speed, so that joules a metre and seconds to get going are the worst.
    slowing = [(each, figures["speed_mps"] / each.speed_mps) for each in vehicles]
    figures["travel_power_w"] = max(each.travel_power_w * share for each, share in slowing)
    accels_mps2 = (each.accel_mps2 * share for each, share in slowing if each.accel_mps2)
    return figures | {"accel_mps2": min(accels_mps2, default=None)}


@lru_cache(maxsize=16)
def _names(listed: tuple[str, ...], vehicles: int) -> tuple[str, ...]:
    numbered = (name for number in count(1) if (name := f"mv{number}") not in listed)
    return (*listed, *islice(numbered, vehicles))[:vehicles]
