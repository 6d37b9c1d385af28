"""Keep-out zones from a GeoJSON file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wrsn_planner.errors import InputError
from wrsn_planner.inputs.frame import Frame, looks_like_degrees
from wrsn_planner.inputs.geojson import DEGREES, Feature, position, read_features
from wrsn_planner.inputs.settings import LOCAL
from wrsn_planner.inputs.text import MEGABYTE, read_text
from wrsn_planner.model.base import Floats
from wrsn_planner.zones.terrain import Polygon

MAX_BYTES = 16 * MEGABYTE
MAX_VERTICES = 100_000
MAX_GAP_M = 10_000.0
"""Zones that are all farther than this from the field are in the wrong coordinates."""


def read_zones(path: Path, frame: Frame) -> list[tuple[int, Polygon]]:
    """Polygons in the field's frame, each with the number of its feature."""
    features, crs = read_features(path, read_text(path, MAX_BYTES))
    shapes = [(f.number, rings) for f in features for rings in _polygons(path, f)]
    if not shapes:
        return []
    rings = [ring for _, polygon in shapes for ring in polygon]
    if sum(map(len, rings)) > MAX_VERTICES:
        raise InputError(f"{path}: has more than the limit of {MAX_VERTICES:,} vertices")
    xy_m = _in_frame(path, np.concatenate(rings), crs, frame)
    points = iter((x, y) for x, y in xy_m.tolist())
    return [
        (number, tuple(tuple(next(points) for _ in ring) for ring in polygon))
        for number, polygon in shapes
    ]


def _polygons(path: Path, feature: Feature) -> Iterator[list[Floats]]:
    where = f"{path}, feature {feature.number}"
    if feature.kind not in ("polygon", "multipolygon"):
        raise InputError(f"{where}: a zone must be a polygon, not {feature.kind or 'nothing'}")

    def listed(value: Any) -> list[Any]:
        if not isinstance(value, list) or not value:
            raise InputError(f"{where}: its coordinates should be rings of [x, y] positions")
        return value

    def ring(value: Any) -> Floats:
        points = [position(path, feature, point) for point in listed(value)]
        if len(set(points)) < 3:
            raise InputError(f"{where}: an outline needs at least three different corners")
        return np.array(points[:-1] if points[0] == points[-1] else points)

    single = feature.kind == "polygon"
    for polygon in [feature.coordinates] if single else listed(feature.coordinates):
        yield [ring(each) for each in listed(polygon)]


def _in_frame(path: Path, points: Floats, crs: str | None, frame: Frame) -> Floats:
    if crs is None:
        is_degrees = frame.table_crs == DEGREES or looks_like_degrees(points)
        crs = DEGREES if is_degrees else frame.table_crs
    if crs == LOCAL:
        xy_m = points
    elif crs is None or (frame.crs is None and crs != DEGREES):
        xy_m = points - frame.origin
    elif frame.crs is None:
        raise InputError(
            f"{path}: the zones are in degrees, but nothing says where on Earth the nodes are;"
            " give the scenario a 'crs' such as 'UTM 11N', or the zones in the table's metres"
        )
    else:
        from wrsn_planner.inputs.projection import parse_crs, transform

        where = f"{path}: crs"
        xy_m = transform(points, parse_crs(crs, where), parse_crs(frame.crs, where)) - frame.origin
    field_m = np.vstack((frame.xy_m, frame.base_m))
    low_m, high_m = field_m.min(axis=0) - MAX_GAP_M, field_m.max(axis=0) + MAX_GAP_M
    if not np.isfinite(xy_m).all() or not ((xy_m > low_m) & (xy_m < high_m)).all(axis=1).any():
        raise InputError(
            f"{path}: the zones are not within {MAX_GAP_M / 1000:g} km of the field; give them in"
            " the table's coordinates or in degrees, east first: [longitude, latitude]"
        )
    return xy_m
