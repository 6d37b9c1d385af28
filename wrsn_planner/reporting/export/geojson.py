"""The field and its trips as one GeoJSON collection; each feature's `kind` says what it is."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from shapely import LinearRing

from wrsn_planner.inputs.settings import LOCAL
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting.drawing.geometry import (
    boundary_parts,
    keep_out_polygons,
    route_m,
    track_lines,
)
from wrsn_planner.reporting.export.tables import Tables, lon_lat

Feature = dict[str, Any]


def write_geojson(path: Path, tables: Tables) -> None:
    scenario = tables.history.scenario
    collection: dict[str, Any] = {"type": "FeatureCollection", "version": 1, "name": scenario.name}
    if scenario.georeference is None:
        collection["crs"] = {"type": "name", "properties": {"name": LOCAL}}
    collection["features"] = list(_features(tables))
    path.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False), encoding="utf-8")


def _features(tables: Tables) -> Iterator[Feature]:
    scenario, trips = tables.history.scenario, tables.history.trip_log.trips
    (base,), nodes = _placed(scenario, [[scenario.base_m], scenario.field.xy_m])
    yield _feature("base", "Point", base, {})

    areas = [("zone", polygon) for polygon in keep_out_polygons(scenario)]
    areas += [("boundary", part) for part in boundary_parts(scenario)]
    rings = iter(_placed(scenario, [(*ring, ring[0]) for _, rings in areas for ring in rings]))
    for kind, polygon in areas:
        wound = [_wound(next(rings), is_outer=at == 0) for at in range(len(polygon))]
        yield _feature(kind, "Polygon", wound, {})
    for line in _placed(scenario, track_lines(scenario)):
        yield _feature("track", "LineString", line, {})

    routes = _placed(scenario, [route_m(scenario, trip) for trip in trips])
    for route, record in zip(routes, tables.trips.records(), strict=True):
        yield _feature("trip", "LineString", route, record)
    for record in tables.stops.records():
        yield _feature("stop", "Point", nodes[scenario.field.index[str(record["node"])]], record)
    names: Sequence[Mapping[str, object]] = [{"node": node} for node in scenario.field.ids]
    records = names if tables.is_plan else tables.outcomes.records()
    for place, properties in zip(nodes, records, strict=True):
        yield _feature("node", "Point", place, properties)


def _placed(scenario: Scenario, lines_m: Sequence[ArrayLike]) -> list[list[list[float]]]:
    """All at once, since setting up a conversion costs more than making it."""
    if not lines_m:
        return []
    arrays_m = [np.asarray(line_m, dtype=float) for line_m in lines_m]
    points_m = np.vstack(arrays_m)
    degrees = lon_lat(scenario, points_m)
    points = (points_m.round(3) if degrees is None else degrees).tolist()
    ends = accumulate(map(len, arrays_m), initial=0)
    return [points[start:end] for start, end in pairwise(ends)]


def _wound(ring: list[list[float]], is_outer: bool) -> list[list[float]]:
    """RFC 7946 has outlines run anticlockwise and holes clockwise."""
    return ring if LinearRing(ring).is_ccw == is_outer else ring[::-1]


def _feature(kind: str, shape: str, coordinates: object, record: Mapping[str, object]) -> Feature:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **record}}
