import json
import math

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from support import SCENARIOS
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.inputs.unreachable import unreachable

LOCAL, BASE = "id,x,y\na,100,0\nb,0,100\n", "base: {x: 0, y: 0}"
UTM, UTM_BASE = "id,x,y\na,493100,5180000\nb,493000,5180100\n", "base: {x: 493000, y: 5180000}"
POND = np.array([(40, -10), (60, -10), (60, 10), (40, 10), (40, -10)], dtype=float)
UTM_POND = np.add(POND, (493000, 5180000))
TO_DEGREES = Transformer.from_crs(32611, 4326, always_xy=True).transform
DEGREE_POND = np.column_stack(TO_DEGREES(*UTM_POND.T))


def zones(*rings, crs=None, kind="Polygon"):
    shapes = [{"type": kind, "coordinates": [np.asarray(ring).tolist()]} for ring in rings]
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", "features": features, **named}


@pytest.mark.parametrize(
    ("table", "settings", "content"),
    [
        (LOCAL, [BASE], zones(POND)),
        (LOCAL, [BASE], zones(POND[:-1])),
        (LOCAL, [BASE], {"type": "MultiPolygon", "coordinates": [[POND.tolist()]]}),
        (LOCAL.replace("x,y", "x_ft,y_ft"), [BASE], zones(POND / 0.3048)),
        (UTM, [UTM_BASE], zones(UTM_POND)),
        (UTM, [UTM_BASE], zones(POND, crs="local")),
        (UTM, [UTM_BASE, "crs: UTM 11N"], zones(UTM_POND)),
        (UTM, [UTM_BASE, "crs: UTM 11N"], zones(DEGREE_POND)),
    ],
)
def test_zones_land_in_the_fields_frame(read, table, settings, content):
    (outline,) = read(table, *settings, zones=content).scenario.terrain.zones
    assert np.allclose(outline, POND[:-1], atol=1e-3)


@pytest.mark.parametrize("content", [zones(DEGREE_POND), zones(UTM_POND, crs="EPSG:32611")])
def test_zones_suit_a_table_in_degrees_and_survive_a_snapshot(read, tmp_path, content):
    table = "id,lon,lat\na,{},{}\n".format(*TO_DEGREES(493100, 5180000))
    base = "base: {{lon: {}, lat: {}}}".format(*TO_DEGREES(493000, 5180000))
    scenario = read(table, base, "keep_out_clearance_m: 3", zones=content).scenario
    # UTM's north and metre differ a little from the true ones.
    assert np.allclose(scenario.terrain.zones[0], POND[:-1], atol=0.1)
    copy = load_snapshot(save_scenario(scenario, tmp_path / "run"))
    assert (copy.terrain.polygons, copy.terrain.clearance_m) == (scenario.terrain.polygons, 3)
    assert copy.georeference == scenario.georeference


@pytest.mark.parametrize(
    ("table", "setting", "content", "message"),
    [
        (LOCAL, BASE, zones(DEGREE_POND), "nothing says where on Earth the nodes are"),
        (LOCAL, BASE, zones(DEGREE_POND, crs="EPSG:4269"), "nothing says where on Earth"),
        (UTM, UTM_BASE, zones(POND), "feature 1: lies far from the field"),
        (UTM, UTM_BASE, zones(UTM_POND, UTM_POND[:, ::-1]), "feature 2: lies far"),
        (UTM, "crs: UTM 11N", zones(DEGREE_POND[:, ::-1]), "feature 1: lies far"),
        (LOCAL, BASE, zones(POND * np.nan), "feature 1: [nan, nan] is not a position"),
        (LOCAL, BASE, zones(*[POND] * 20_001), "more than the limit of 20,000 zones"),
        (LOCAL, "base: {x: 50, y: 0}", zones(POND), "base: is inside a keep-out zone"),
        (LOCAL, f"{BASE}\nfleet: {{berth_spacing_m: 70}}", zones(POND), "the berth of mv1"),
        (LOCAL, "keep_out_clearance_m: 0", zones(POND), "keep_out_clearance_m: should be"),
    ],
)
def test_zones_that_cannot_be_right_are_named(refusal, table, setting, content, message):
    assert message in refusal(table, setting, zones=content)


def test_a_file_without_zones_is_remarked_on(read):
    assert (
        read(LOCAL, zones=zones()).table.remarks.notes[-1].endswith("zones.geojson: has no zones")
    )


def test_a_node_in_a_zone_or_too_far_round_one_is_unreachable(read):
    table, fleet = LOCAL + "wet,50,0\n", "fleet: {capacity_j: 405}"
    causes = unreachable(read(table, BASE, fleet, zones=zones(POND)).scenario)
    assert list(causes) == [0, 2]
    assert "104 m from the base" in causes[0] and "inside a keep-out zone" in causes[2]


def test_the_orchard_can_be_served_but_needs_detours():
    scenario = load_scenario(SCENARIOS / "orchard.yaml")
    xy_m = scenario.field.xy_m
    assert not unreachable(scenario)
    assert (scenario.terrain.distances_m(scenario.base_m, xy_m) > np.hypot(*xy_m.T) + 10).any()


def collection(*geometries):
    return {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": each} for each in geometries],
    }


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [np.asarray(ring).tolist() for ring in rings]}


def path_to_a(scenario):
    return shapely.LineString(scenario.path_m(scenario.base_m, scenario.field.position("a")))


@pytest.mark.parametrize(
    ("geometry", "remark"),
    [
        ({"type": "LineString", "coordinates": [[50, -9], [50, 7], [55, 9]]}, "fences and trees"),
        ({"type": "Point", "coordinates": [50, 0.5]}, "fences and trees"),
        (polygon([(50, -9), (50, 9), (50, 9), (50, -9)]), "slivers"),
        (polygon([*POND[:3], (50, 10), (50, 30), (50, 10), *POND[3:]]), "slivers"),
        (polygon(np.add(POND, (0, 40)), POND), "slivers"),
        (polygon(POND[[0, 2, 1, 3, 0]]), "crosses itself"),
    ],
)
def test_whatever_is_drawn_is_kept_clear_of(read, geometry, remark):
    reading = read(LOCAL, BASE, zones=collection(geometry))
    rings = geometry["coordinates"] if geometry["type"] == "Polygon" else None
    drawn = shapely.MultiLineString(rings) if rings else shapely.geometry.shape(geometry)
    assert 1.98 < path_to_a(reading.scenario).distance(drawn) < 4
    assert remark in reading.table.remarks.lines()[-1]


def test_corners_out_of_order_still_shut_the_whole_pond(read):
    scenario = read(LOCAL + "wet,50,8\nalso,42,0\n", BASE, zones=zones(POND[[0, 2, 1, 3]])).scenario
    assert list(unreachable(scenario)) == [2, 3]


def test_what_is_far_or_has_no_geometry_is_named(read):
    reading = read(LOCAL, BASE, zones=collection(polygon(POND), polygon(POND + 20_000), None))
    assert len(reading.scenario.terrain.zones) == 1
    assert "10 km from the field: feature 2" in reading.table.remarks.notes[-1]
    assert "no geometry: feature 3" in reading.table.remarks.warnings[0]


def test_one_damaged_part_of_a_zone_is_not_passed_over(refusal):
    parts = [[POND.tolist()], [[[0, 50], [9, None], [9, 60]]]]
    content = collection({"type": "MultiPolygon", "coordinates": parts})
    assert "feature 1: [9, None] is not a position" in refusal(LOCAL, zones=content)


def test_a_base_that_is_not_given_moves_out_of_a_zone(read):
    reading = read("id,x,y\na,100,0\nb,0,0\n", zones=zones(POND))
    assert not unreachable(reading.scenario)
    assert 14 < math.dist(reading.scenario.base_m, (50, 0)) < 18
    assert "on open ground" in reading.table.remarks.notes[-1]


FIELD = [(-10, -10), (110, -10), (110, 20), (20, 20), (20, 110), (-10, 110), (-10, -10)]


def test_a_fields_outline_as_a_zone_is_offered_the_boundary(read, refusal):
    assert "give it as 'boundary'" in refusal(LOCAL, BASE, zones=zones(FIELD))
    warnings = read(LOCAL, "base: {x: 60, y: 60}", zones=zones(FIELD)).table.remarks.warnings
    assert "give it as 'boundary'" in warnings[0]


def line(points):
    return {"type": "LineString", "coordinates": points}


@pytest.mark.parametrize(
    "content",
    [
        zones(FIELD),
        collection(line([*FIELD[:-1], (-10, -7)])),
        collection(line(FIELD[:4]), line(FIELD[3:])),
        zones([*FIELD[:3], (-10, 20)], [(-10, 20.02), (20, 20.02), *FIELD[4:6]]),
        zones(np.add(FIELD, 500), FIELD),
    ],
    ids=["polygon", "walked round", "two lines", "two fields", "two sites"],
)
def test_vehicles_stay_inside_a_boundary_also_in_a_snapshot(read, tmp_path, content):
    (tmp_path / "edge.geojson").write_text(json.dumps(content))
    settings = BASE, "boundary: edge.geojson"
    scenario = read(LOCAL + "out,60,60\n", *settings, zones=zones(POND / 2 + 9)).scenario
    assert unreachable(scenario) == {2: "it is outside the boundary"}
    for each in (scenario, load_snapshot(save_scenario(scenario, tmp_path / "run"))):
        path = shapely.LineString(each.path_m((100, 0), (0, 100)))
        assert shapely.Polygon(FIELD).buffer(-1.9).contains(path)
        assert path.distance(shapely.Polygon(POND / 2 + 9)) > 1.9


@pytest.mark.parametrize(
    ("content", "base", "message"),
    [
        (zones(FIELD), "base: {x: 500, y: 0}", "base: is outside the boundary"),
        (zones(FIELD), f"{BASE}\nfleet: {{berth_spacing_m: 30}}", "mv3 is outside the boundary"),
        (zones(POND[[0, 2, 1, 3]]), BASE, "feature 1: the boundary crosses itself"),
        (collection(line(FIELD[:4])), BASE, "no line that encloses an area"),
    ],
)
def test_a_boundary_that_cannot_be_right_is_named(refusal, tmp_path, content, base, message):
    (tmp_path / "edge.geojson").write_text(json.dumps(content))
    assert message in refusal(LOCAL, base, "boundary: edge.geojson")


def test_a_polygon_of_bare_numbers_is_refused(refusal):
    flat = {"type": "Polygon", "coordinates": [0, 0]}
    assert "should be a list of coordinates" in refusal(LOCAL, BASE, zones=flat)


def test_a_line_that_adds_nothing_to_a_boundary_is_named(read, tmp_path):
    lines = [[-99, -99], [999, -99], [999, 999], [-99, 999], [-99, -99]], [[0, 50], [70, 50]]
    features = [{"type": "LineString", "coordinates": line} for line in lines]
    edge = {"type": "FeatureCollection", "features": features}
    (tmp_path / "edge.geojson").write_text(json.dumps(edge))
    (warning,) = read(LOCAL, BASE, "boundary: edge.geojson").table.remarks.warnings
    assert warning.endswith("are not used: feature 2")
