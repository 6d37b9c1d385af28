"""What one vehicle can do."""

import math

from pydantic import Field, model_validator

from wrsn_common.records import Record

SETTLING_S = 4.5
"""What a drive with inertia loses on each stretch by closing slowly on its heading and its end."""

GRAVITY_MPS2, NO_SLOPE_LIMIT_DEG = 9.81, 90.0
HILL_FIGURES = ("mass_kg", "max_slope_deg", "drive_efficiency")
"""They matter only in a scenario with an `elevation`."""

BERTH_RADIUS_M = 10.0
"""A vehicle that seems further from its berth begins no trip: its odometry may be wrong."""


class VehicleFigures(Record):
    """One vehicle's figures. The defaults are the paper's, and hold only in a scenario."""

    capacity_j: float = Field(10_000.0, gt=0)
    reserve_j: float = Field(0.0, ge=0)
    speed_mps: float = Field(8.0, gt=0)
    travel_power_w: float = Field(16.0, ge=0)
    charge_power_w: float = Field(10.0, gt=0)
    efficiency: float = Field(0.6, gt=0, le=1)
    turnaround_s: float = Field(60.0, ge=0)
    accel_mps2: float | None = Field(None, gt=0)
    turn_rate_radps: float | None = Field(None, gt=0)
    dock_s: float = Field(0.0, ge=0)
    mass_kg: float | None = Field(None, gt=0, le=1e6)
    max_slope_deg: float | None = Field(None, gt=0, le=90)
    drive_efficiency: float = Field(0.7, ge=0.01, le=1)

    @model_validator(mode="after")
    def _reserve_leaves_something(self) -> "VehicleFigures":
        if self.reserve_j >= self.capacity_j:
            raise ValueError("reserve_j must be less than capacity_j")
        return self

    @property
    def budget_j(self) -> float:
        """What one trip may spend."""
        return self.capacity_j - self.reserve_j

    @property
    def travel_j_per_m(self) -> float:
        """On the level. Never quite 0 with a mass, as a climb is priced in level metres."""
        return max(self.travel_power_w / self.speed_mps, 1e-6 if self.mass_kg else 0.0)

    @property
    def climb_j_per_m(self) -> float:
        """For each metre of height gained. A descent gives nothing back."""
        return (self.mass_kg or 0.0) * GRAVITY_MPS2 / self.drive_efficiency

    @property
    def slope_limit_deg(self) -> float:
        return self.max_slope_deg or NO_SLOPE_LIMIT_DEG

    @property
    def received_power_w(self) -> float:
        """What reaches a node while it is charged: the paper's sigma U."""
        return self.efficiency * self.charge_power_w

    @property
    def manoeuvre_s(self) -> float:
        """The most that one straight stretch loses to turning, speeding up and braking."""
        turning_s = math.pi / self.turn_rate_radps if self.turn_rate_radps else 0.0
        return turning_s + (
            self.speed_mps / self.accel_mps2 + SETTLING_S if self.accel_mps2 else 0.0
        )

    def drive_s(self, distance_m: float, corners: int = 0) -> float:
        """Eq. 3, with the allowance for a real drive. Docking is not included."""
        return distance_m / self.speed_mps + (corners + 1) * self.manoeuvre_s
