"""The `drive` section of a hardware file."""

import math
from typing import Literal

from pydantic import Field, model_validator

from wrsn_common.bends import RESPONSE_S
from wrsn_common.records import Point, Record

MAX_SCALE_ERROR = 0.01
MAX_SEARCH_STEPS = 6
"""From the node to the edge of its search: 127 spots or a few more."""


class OdometryOrigin(Record):
    """Where the odometry's zero lies in the field's frame."""

    x_m: float = 0.0
    y_m: float = 0.0
    yaw_rad: float = 0.0
    scale: float = Field(1.0, ge=1 - MAX_SCALE_ERROR, le=1 + MAX_SCALE_ERROR)
    """The field's metres in one of the odometry's, as where only one of them is on a UTM grid."""

    def to_field(self, at_m: Point) -> Point:
        x_m, y_m = self.scale * at_m[0], self.scale * at_m[1]
        cos, sin = math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        return self.x_m + cos * x_m - sin * y_m, self.y_m + sin * x_m + cos * y_m

    def from_field(self, at_m: Point) -> Point:
        x_m, y_m = (at_m[0] - self.x_m) / self.scale, (at_m[1] - self.y_m) / self.scale
        cos, sin = math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        return cos * x_m + sin * y_m, cos * y_m - sin * x_m


class DriveSettings(Record):
    kind: Literal["cmd_vel", "nav2"] = "cmd_vel"
    stamped: bool = False
    """Velocity commands are `TwistStamped`, as Jazzy's drives take them, and not `Twist`."""
    frame: str | None = Field(None, pattern=r"^[A-Za-z_]\S*$")
    """The tf frame that the position must be in, and that `odometry_origin` then places."""
    staging_m: float = Field(1.0, ge=0, le=10)
    """How far before a node or the berth Nav2's part ends."""
    charge_wait_s: float = Field(15.0, gt=0, le=600)
    """How long it waits in its dock for charge to show, before it backs out and tries again."""
    horizon_m: float = Field(30.0, ge=2)
    """How far ahead a goal for Nav2 may be. It must lie within the global costmap."""
    control_period_s: float = Field(0.1, gt=0, le=1)
    response_s: float = Field(RESPONSE_S, gt=0)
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
