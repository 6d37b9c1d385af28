"""Keep-out zones from a GeoJSON file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_common.text import MEGABYTE, read_text
from wrsn_planner.inputs.frame import MAX_RADIUS_M, Frame, looks_like_degrees
from wrsn_planner.inputs.geojson import DEGREES, Feature, position, read_features
from wrsn_planner.inputs.settings import LOCAL
from wrsn_planner.inputs.table import Table
from wrsn_planner.model.terrain import Polygon

MAX_BYTES = 16 * MEGABYTE
MAX_ZONES = 2000
MAX_VERTICES = 100_000
MAX_GAP_M = 10_000.0
"""A zone that is farther than this from the field is in the wrong coordinates."""


def read_zones(path: Path, table: Table, frame: Frame) -> list[tuple[int, Polygon]]:
    """Polygons in the field's frame, each with the number of its feature."""
    features, crs = read_features(path, read_text(path, MAX_BYTES))
    shapes = [(f.number, rings) for f in features for rings in _polygons(path, f)]
    if not shapes:
        table.notes.append(f"{path}: has no zones")
        return []
    rings = [ring for _, polygon in shapes for ring in polygon]
    if len(shapes) > MAX_ZONES or sum(map(len, rings)) > MAX_VERTICES:
        limit = f"{MAX_ZONES:,} polygons or {MAX_VERTICES:,} vertices"
        raise InputError(f"{path}: has more than the limit of {limit}")
    xy_m = _in_frame(path, np.concatenate(rings), crs, frame, table.unit_m)
    points = iter((x, y) for x, y in xy_m.tolist())
    zones = [
        (number, tuple(tuple(next(points) for _ in ring) for ring in polygon))
        for number, polygon in shapes
    ]
    _refuse_far(path, zones, frame)
    return zones


def _refuse_far(path: Path, zones: list[tuple[int, Polygon]], frame: Frame) -> None:
    """What such a zone was meant to guard would lie open."""
    field_m = np.vstack((frame.xy_m, frame.base_m))
    low_m, high_m = field_m.min(axis=0) - MAX_GAP_M, field_m.max(axis=0) + MAX_GAP_M
    for number, polygon in zones:
        xy_m = np.concatenate(polygon)
        overlaps = (xy_m.max(axis=0) > low_m).all() and (xy_m.min(axis=0) < high_m).all()
        if not (overlaps and np.abs(xy_m - frame.base_m).max() < 3 * MAX_RADIUS_M):
            raise InputError(
                f"{path}, feature {number}: lies far from the field; give zones in the table's"
                " coordinates or in degrees, east first: [longitude, latitude]"
            )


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


def _in_frame(path: Path, points: Floats, crs: str | None, frame: Frame, unit_m: float) -> Floats:
    if crs == LOCAL:
        return points
    in_degrees = looks_like_degrees(points)
    if crs is None and not in_degrees and frame.table_crs == LOCAL:
        return points * unit_m
    if frame.crs is None:
        if in_degrees or crs == DEGREES:
            raise InputError(
                f"{path}: the zones are in degrees, but nothing says where on Earth the nodes are;"
                " give the scenario a 'crs' such as 'UTM 11N', or the zones in the table's metres"
            )
        return points * unit_m - frame.origin
    from wrsn_planner.inputs.projection import parse_crs, transform

    where = f"{path}: crs"
    source = parse_crs(crs or (not in_degrees and frame.table_crs) or DEGREES, where)
    return transform(points, source, parse_crs(frame.crs, where)) - frame.origin
