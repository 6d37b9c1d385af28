import numpy as np
import pytest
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
        (LOCAL, BASE, zones(POND, POND[[0, 2, 1, 3]]), "feature 2: the polygon is not valid"),
        (LOCAL, BASE, zones(POND[:2]), "at least three different corners"),
        (LOCAL, BASE, zones(POND, kind="MultiLineString"), "a zone must be a polygon"),
        (LOCAL, BASE, zones(POND * np.nan), "feature 1: [nan, nan] is not a position"),
        (LOCAL, BASE, zones(*[POND] * 2001), "more than the limit of 2,000 polygons"),
        (LOCAL, "base: {x: 50, y: 0}", zones(POND), "base: is inside a keep-out zone"),
        (LOCAL, f"{BASE}\nfleet: {{berth_spacing_m: 70}}", zones(POND), "the berth of mv1"),
        (LOCAL, "keep_out_clearance_m: 0", zones(POND), "keep_out_clearance_m: should be"),
    ],
)
def test_zones_that_cannot_be_right_are_named(refusal, table, setting, content, message):
    assert message in refusal(table, setting, zones=content)


def test_a_file_without_zones_is_remarked_on(read):
    assert read(LOCAL, zones=zones()).table.notes[-1].endswith("zones.geojson: has no zones")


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
