"""The `drive` section of a hardware file."""

from pydantic import Field, model_validator

from wrsn_common.records import Record

MAX_SEARCH_STEPS = 6
"""From the node to the edge of its search: 127 spots or a few more."""


class OdometryOrigin(Record):
    """Where the odometry's zero lies in the field's frame."""

    x_m: float = 0.0
    y_m: float = 0.0
    yaw_rad: float = 0.0


class DriveSettings(Record):
    control_period_s: float = Field(0.1, gt=0, le=1)
    response_s: float = Field(0.6, gt=0)
    """How gently the vehicle closes on a point; keep it at least twice the drive's lag."""
    tolerance_m: float = Field(0.1, gt=0)
    odometry_timeout_s: float = Field(0.5, gt=0)
    command_timeout_s: float = Field(1.25, gt=0)
    """How long the drive carries on without commands. Vehicles and zones are given room for it."""
    odometry_origin: OdometryOrigin = OdometryOrigin()
    search_radius_m: float = Field(0.75, ge=0)
    """How far from a node's surveyed place its coil is looked for."""
    search_step_m: float = Field(0.35, gt=0)
    """Between the spots that are tried. At most 1.7 times the coil's reach leaves no gaps."""

    @model_validator(mode="after")
    def _search_ends(self) -> "DriveSettings":
        if self.search_radius_m > MAX_SEARCH_STEPS * self.search_step_m:
            raise ValueError(
                f"search_radius_m may be at most {MAX_SEARCH_STEPS} times search_step_m, or one"
                " missing node would take up a vehicle for hours"
            )
        return self
