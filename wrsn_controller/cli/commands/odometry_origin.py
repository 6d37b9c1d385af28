"""`wrsn odometry-origin`"""

import json
import math
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli.options import JsonOption, ScenarioArgument
from wrsn_controller.sim.world import COUPLING_RADIUS_M

if TYPE_CHECKING:
    from wrsn_planner.inputs.table.frame import Frame

UTM_LATITUDES = (-80, 84)
FAR_DATUM_M = 100_000.0
NOTABLE_MISS_M = 0.05


def command(
    path: ScenarioArgument,
    datum: Annotated[
        str, typer.Option(metavar="LAT,LON[,YAW]", help="navsat_transform_node's datum.")
    ],
    local_cartesian: Annotated[
        bool, typer.Option("--local-cartesian", help="Its use_local_cartesian is true.")
    ] = False,
    declination_rad: Annotated[float, typer.Option(help="Its magnetic_declination_radians.")] = 0.0,
    yaw_offset_rad: Annotated[float, typer.Option(help="Its yaw_offset.")] = 0.0,
    altitude_m: Annotated[float, typer.Option(help="The field's, above the ellipsoid.")] = 0.0,
    reach_m: Annotated[
        float, typer.Option(help="How far off a node the coil still couples.")
    ] = COUPLING_RADIUS_M,
    as_json: JsonOption = False,
) -> None:
    """Work out a hardware file's drive.odometry_origin from robot_localization's datum."""
    from wrsn_controller.launching.datum import Datum, misses_m, odometry_origin, place_of
    from wrsn_planner.inputs.scenario import read_scenario

    latitude, longitude, yaw_rad = _read_datum(datum)
    # navsat_transform_node adds its compass corrections even to a heading that it was given.
    heading_rad = yaw_rad + declination_rad + yaw_offset_rad
    if not (math.isfinite(heading_rad + altitude_m) and 0 < reach_m < math.inf):
        raise InputError("the angles and --altitude-m must be finite, and --reach-m above zero")
    reading = read_scenario(path)
    reading.table.remarks.show()
    scenario, field = reading.scenario, reading.scenario.georeference
    if field is None:
        raise InputError(
            f"{path}: the field has no place on Earth; give its nodes in degrees, or set 'crs'"
        )
    given = Datum(latitude, longitude, heading_rad, local_cartesian, altitude_m)
    if not math.dist(place_of(given, field), scenario.base_m) < FAR_DATUM_M:
        raise InputError(
            f"--datum: is over {FAR_DATUM_M / 1000:g} km from the base; the latitude comes first"
        )
    points_m = np.vstack((scenario.field.xy_m, *map(scenario.berth_m, scenario.vehicles)))
    miss_m = float(misses_m(given, field, points_m).max())
    warnings = _shift_warnings(reading.frame, (longitude, latitude), reach_m)
    if miss_m > NOTABLE_MISS_M:
        other = replace(given, is_local_cartesian=not local_cartesian)
        other_m = float(misses_m(other, field, points_m).max())
        advice = "a datum in the middle of the field may lessen that"
        if other_m < miss_m:
            setting = str(other.is_local_cartesian).lower()
            advice = f"with use_local_cartesian: {setting} it would be {other_m:.2f} m"
        warnings.append(
            f"the odometry's scale changes across the field, so a node is missed by {miss_m:.2f} m;"
            f" {advice}"
        )
    for warning in warnings:
        print(f"warning: {path}: {warning}", file=sys.stderr)
    origin = odometry_origin(given, field)
    if as_json:
        found = {"odometry_origin": origin.model_dump(), "worst_miss_m": round(miss_m, 3)}
        print(json.dumps(found | {"warnings": warnings}))
    else:
        figures = f"x_m: {origin.x_m:.3f}, y_m: {origin.y_m:.3f}, yaw_rad: {origin.yaw_rad:.6f}"
        figures += f", scale: {origin.scale:.6f}"
        print(f"drive:\n  odometry_origin: {{{figures}}}  # nodes are within {miss_m:.3f} m")


def _read_datum(text: str) -> tuple[float, float, float]:
    """Also as a parameter file has it, in brackets."""
    try:
        latitude, longitude, *rest = map(float, text.strip("[] ").replace(",", " ").split())
        (yaw_rad,) = rest or [0.0]
    except ValueError:
        raise InputError(f"--datum: {text!r} is not LAT,LON or LAT,LON,YAW") from None
    south, north = UTM_LATITUDES
    if not (south <= latitude < north and abs(longitude) <= 180):
        raise InputError(
            f"--datum: the latitude must be {south} to {north}, and the longitude -180 to 180"
        )
    return latitude, longitude, yaw_rad


def _shift_warnings(frame: "Frame", degrees: tuple[float, float], reach_m: float) -> list[str]:
    from wrsn_controller.launching.datum import shift_accuracy_m
    from wrsn_planner.inputs.settings import LOCAL

    crs = str(frame.crs if frame.table_crs in (None, LOCAL) else frame.table_crs)
    accuracy_m = shift_accuracy_m(crs, degrees)
    if accuracy_m <= reach_m:
        return []
    rating = f"is rated at {accuracy_m:g} m" if math.isfinite(accuracy_m) else "has no rating"
    return [
        f"the datum shift from {crs} to WGS 84 {rating}, and the coil reaches {reach_m:g} m;"
        " stand the vehicle on a surveyed node, and add what it is off by to x_m and y_m"
    ]
