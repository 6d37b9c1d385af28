"""Where robot_localization's world frame lies in the field's, given its datum.

Its navsat_transform_node projects each fix, takes off the datum's place, and turns the result so
that x points along the datum's heading from true east. It projects by UTM, whose metres differ from
the ground's by up to 0.1 %, or with `use_local_cartesian` onto the tangent plane.
"""

import math
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Proj, Transformer

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_controller.drive.settings import MAX_SCALE_ERROR, OdometryOrigin
from wrsn_planner.inputs.settings import DEGREES
from wrsn_planner.inputs.table.projection import degrees_of, transform, utm_zone
from wrsn_planner.model.scenario import Georeference

PROBE_M = 100.0


@dataclass(frozen=True)
class Datum:
    latitude: float
    longitude: float
    heading_rad: float
    """Of the world frame's x axis, anticlockwise from true east."""
    is_local_cartesian: bool
    altitude_m: float = 0.0
    """The vehicle's, above the ellipsoid. It stretches only the tangent plane's metres."""

    @property
    def utm_crs(self) -> str:
        """With the two exceptions to the rule of six degrees, which GeographicLib keeps."""
        longitude = (self.longitude + 180) % 360 - 180
        zone = int((longitude + 180) // 6) + 1
        if 56 <= self.latitude < 64 and 3 <= longitude < 6:
            zone = 32
        elif self.latitude >= 72 and 0 <= longitude < 42:
            zone = 2 * int((longitude + 183) // 12) + 1
        return utm_zone(zone, self.latitude >= 0)

    def world_m(self, degrees: Floats) -> Floats:
        """The positions that odometry gives at these longitudes and latitudes."""
        here = (self.longitude, self.latitude)
        if self.is_local_cartesian:
            plane = Transformer.from_pipeline(
                "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84"
                f" +lon_0={self.longitude!r} +lat_0={self.latitude!r}"
            )
            (longitudes, latitudes), count = degrees.T.tolist(), len(degrees)
            east_m, north_m, _ = plane.transform(longitudes, latitudes, [self.altitude_m] * count)
            offsets_m, turn_rad = np.column_stack((east_m, north_m)), self.heading_rad
        else:
            grid = Proj(self.utm_crs)
            offsets_m = transform(degrees, DEGREES, self.utm_crs) - grid(*here)
            turn_rad = self.heading_rad + math.radians(grid.get_factors(*here).meridian_convergence)
        return _turned(offsets_m, -turn_rad)


def _turned(points_m: Floats, angle_rad: float) -> Floats:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return points_m @ np.array([[cos, sin], [-sin, cos]])


def place_of(datum: Datum, field: Georeference) -> Floats:
    degrees = np.array([[datum.longitude, datum.latitude]])
    return np.asarray(transform(degrees, DEGREES, field.crs)[0] - field.origin)


def odometry_origin(datum: Datum, field: Georeference) -> OdometryOrigin:
    """Rounded to a millimetre, and to a millimetre in a kilometre."""
    place_m = place_of(datum, field)
    ends_m = place_m + np.array([[-PROBE_M, 0.0], [PROBE_M, 0.0]])
    west_m, east_m = datum.world_m(degrees_of(ends_m, field))
    yaw_rad = -math.atan2(east_m[1] - west_m[1], east_m[0] - west_m[0])
    # Adding zero turns -0.0 into 0.0.
    x_m, y_m = (round(float(value), 3) + 0.0 for value in place_m)
    scale = 2 * PROBE_M / math.dist(west_m, east_m)
    if abs(scale - 1) > MAX_SCALE_ERROR:
        raise InputError(
            f"the field's metres are {scale:.3f} of the odometry's; check the altitude"
        )
    return OdometryOrigin(x_m=x_m, y_m=y_m, yaw_rad=round(yaw_rad, 6) + 0.0, scale=round(scale, 6))


def misses_m(datum: Datum, field: Georeference, points_m: Floats) -> Floats:
    """How far off each point a vehicle stops, since the scale changes across a wide field."""
    origin = odometry_origin(datum, field)
    world_m = datum.world_m(degrees_of(points_m, field))
    believed_m = origin.scale * _turned(world_m, origin.yaw_rad) + np.array(
        (origin.x_m, origin.y_m)
    )
    return np.asarray(np.hypot(*(believed_m - points_m).T))


def shift_accuracy_m(crs: str, degrees: Point) -> float:
    """PROJ's rating of the shift that it uses there, from this system to WGS 84; inf for none."""
    geodetic = CRS(crs).geodetic_crs
    if geodetic is None or geodetic.equals(DEGREES, ignore_axis_order=True):
        return 0.0
    transformer = Transformer.from_crs(DEGREES, geodetic, always_xy=True)
    transformer.transform(*degrees)
    # With several shifts to choose from, PROJ tells which only after it has used one.
    used = transformer if transformer.accuracy >= 0 else transformer.get_last_used_operation()
    return used.accuracy if used.accuracy >= 0 else math.inf
