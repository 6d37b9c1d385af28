"""What the vehicles can do."""

from pydantic import Field, model_validator

from wrsn_common.vehicle import Vehicle

MAX_VEHICLES = 1000


def least_berth_spacing_m(separation_m: float) -> float:
    """Enough to drive between two parked vehicles."""
    return 2 * separation_m + 2.0


class Fleet(Vehicle):
    """Identical vehicles named mv1, mv2, ..."""

    vehicles: int = Field(4, ge=1, le=MAX_VEHICLES)
    berth_spacing_m: float = Field(0.0, ge=0)
    """Distance between parking spots; at 0 every vehicle parks on the base's own point."""
    separation_m: float = Field(0.0, ge=0)
    """The least distance between two vehicles' centres; at 0 they are points that never meet."""

    @model_validator(mode="after")
    def _there_is_a_lane_between_berths(self) -> "Fleet":
        least_m = least_berth_spacing_m(self.separation_m)
        if self.separation_m and self.berth_spacing_m < least_m:
            raise ValueError(f"this separation_m needs a berth_spacing_m of at least {least_m:g}")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"mv{number}" for number in range(1, self.vehicles + 1))
