"""Coordinate systems, through pyproj."""

import re

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_common.text import quoted


def parse_crs(name: str, where: str) -> CRS:
    if utm := re.fullmatch(r"utm[ :]*(?:zone)? *0?([1-9]\d?) *([ns])", name.strip().lower()):
        name = utm_zone(int(utm[1]), utm[2] == "n") if int(utm[1]) <= 60 else name
    try:
        crs = CRS.from_user_input(name)
        if crs.is_projected or crs.is_geographic:
            return crs
    except (CRSError, UnicodeError):
        pass
    raise InputError(
        f"{where}: {quoted(name)} is no known map system; write it like 'UTM 11N' (N or S for the"
        " hemisphere), 'EPSG:32611' or 'local'"
    )


def is_metric(name: str) -> bool:
    """Whether PROJ knows the name as that of a projected system in metres."""
    try:
        crs = CRS.from_user_input(name)
    except (CRSError, UnicodeError):
        return False
    return crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1


def utm_zone(number: int, north: bool) -> str:
    return f"EPSG:{(32600 if north else 32700) + number}"


def ground_crs(centre: Point) -> str:
    """True to ground and to north at a longitude and latitude, which UTM is not."""
    lon, lat = centre
    return f"+proj=tmerc +lat_0={lat:.9f} +lon_0={lon:.9f} +k=1 +datum=WGS84 +units=m +type=crs"


def transform(points: Floats, source: str | CRS, target: str | CRS) -> Floats:
    """East comes first on both sides. Points that cannot be converted become infinite."""
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        return np.full_like(points, np.inf)
    return np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))
