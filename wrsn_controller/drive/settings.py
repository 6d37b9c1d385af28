"""The `drive` section of a hardware file."""

from pydantic import Field

from wrsn_common.records import Record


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
