"""Coordinate systems. pyproj is imported only when needed, since a vehicle may lack it."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_common.text import quoted
from wrsn_planner.inputs.settings import DEGREES
from wrsn_planner.model.scenario import Georeference

if TYPE_CHECKING:
    from pyproj import CRS


def parse_crs(name: str, path: Path) -> "CRS":
    """`path` is the file that names it."""
    if utm := re.fullmatch(r"utm[ :]*(?:zone)? *0?([1-9]\d?) *([ns])", name.strip().lower()):
        name = utm_zone(int(utm[1]), utm[2] == "n") if int(utm[1]) <= 60 else name
    if (crs := _known(name)) and (crs.is_projected or crs.is_geographic):
        return crs
    raise InputError(
        f"{path}: crs: {quoted(name)} is no known map system; write it like 'UTM 11N' (N or S for"
        " the hemisphere), 'EPSG:32611' or 'local'"
    )


def is_metric(name: str) -> bool:
    """Whether PROJ knows the name as that of a projected system in metres."""
    crs = _known(name)
    return bool(crs and crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1)


def _known(name: str) -> "CRS | None":
    import pyproj

    try:
        return pyproj.CRS.from_user_input(name)
    except (pyproj.exceptions.CRSError, UnicodeError):
        return None


def utm_zone(number: int, north: bool) -> str:
    return f"EPSG:{(32600 if north else 32700) + number}"


def ground_crs(centre: Point) -> str:
    """True to ground and to north at a longitude and latitude, which UTM is not."""
    lon, lat = centre
    return f"+proj=tmerc +lat_0={lat:.9f} +lon_0={lon:.9f} +k=1 +datum=WGS84 +units=m +type=crs"


def transform(points: Floats, source: "str | CRS", target: "str | CRS") -> Floats:
    """East comes first on both sides. Points that cannot be converted become infinite."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        return np.full_like(points, np.inf)
    return np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))


def degrees_of(points_m: ArrayLike, field: Georeference) -> Floats:
    """Longitudes and latitudes of points in the field's frame."""
    return transform(np.add(points_m, field.origin), field.crs, DEGREES)
