"""The field and its trips as one GeoJSON collection; each feature's `kind` says what it is."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from wrsn_common.records import Floats
from wrsn_planner.inputs.settings import LOCAL
from wrsn_planner.reporting.drawing.geometry import boundary_parts, keep_out_polygons
from wrsn_planner.reporting.export.tables import RunTables, lon_lat
from wrsn_planner.terrain.zones.areas import area_of

Feature = tuple[str, shapely.Geometry, Mapping[str, object]]
"""Its kind, its shape in metres, and its other properties."""


def write_geojson(path: Path, tables: RunTables) -> None:
    scenario = tables.history.scenario

    def placed(points_m: Floats) -> Floats:
        degrees = lon_lat(scenario, points_m)
        return points_m.round(3) if degrees is None else degrees

    collection: dict[str, Any] = {"type": "FeatureCollection", "version": 1, "name": scenario.name}
    if scenario.georeference is None:
        collection["crs"] = {"type": "name", "properties": {"name": LOCAL}}
    kinds, shapes_m, records = zip(*_features(tables), strict=True)
    # All at once, since setting up a conversion costs more than making it.
    shapes = shapely.transform(shapes_m, placed)
    collection["features"] = [
        {"type": "Feature", "geometry": _geometry(shape), "properties": {"kind": kind, **record}}
        for kind, shape, record in zip(kinds, shapes, records, strict=True)
    ]
    path.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False), encoding="utf-8")


def _features(tables: RunTables) -> Iterator[Feature]:
    scenario = tables.history.scenario
    yield "base", shapely.Point(scenario.base_m), {}
    for name, vehicle in scenario.vehicles.items():
        figures = vehicle.model_dump(exclude={"name", "berth_m", "berth_yaw_rad", "staging_m"})
        figures |= vehicle.dock.model_dump(exclude={"at_m"}) if vehicle.dock else {}
        yield "berth", shapely.Point(vehicle.berth_m), {"vehicle": name, **figures}
    yield from (("zone", area_of(zone), {}) for zone in keep_out_polygons(scenario))
    yield from (("boundary", area_of(part), {}) for part in boundary_parts(scenario))
    for name, polygons in scenario.areas.items():
        yield from (("area", area_of(polygon), {"area": name}) for polygon in polygons)
    yield from (("track", shapely.LineString(line), {}) for line in scenario.terrain.tracks)
    for trip, record in enumerate(tables.trips.records()):
        yield "trip", shapely.LineString(tables.history.path_m(trip)), record
    nodes = {node: shapely.Point(scenario.field.position(node)) for node in scenario.field.ids}
    records = (tables.nodes if tables.is_plan else tables.outcomes).records()
    yield from (("stop", nodes[str(stop["node"])], stop) for stop in tables.stops.records())
    for (node, point), record in zip(nodes.items(), records, strict=True):
        yield "node", point, {"node": node, **record}


def _geometry(shape: shapely.Geometry) -> object:
    """RFC 7946 has outlines run anticlockwise and holes clockwise."""
    return mapping(orient(shape) if isinstance(shape, shapely.Polygon) else shape)
