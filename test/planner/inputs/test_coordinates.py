import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer

UTM = "id,northing,easting\na,5180000,493000\nb,5180040,493100\n"
DEGREES = "id,lat,lon\na,46.781,-117.082\nb,46.782,-117.08\nc,46.783,-117.081\n"


def test_local_metres_stay_as_they_are_and_the_base_is_their_centre(read):
    scenario = read("id,x,y\na,10,20\nb,30,60\n").scenario
    assert (scenario.field.xy_m.tolist(), scenario.base_m) == ([[10, 20], [30, 60]], (20, 40))


def test_a_unit_of_length_holds_for_the_base_too(read):
    scenario = read("id,x (ft),y (ft)\na,100,200\n", "base: {x: 10, y: 0}").scenario
    assert scenario.field.position("a") == pytest.approx((30.48, 60.96))
    assert scenario.base_m == pytest.approx((3.048, 0))


@pytest.mark.parametrize("crs", ["", "crs: UTM 11N", "crs: EPSG:32611"])
def test_utm_is_measured_from_the_base(read, crs):
    scenario = read(UTM, "base: {x: 493000, y: 5179990}", crs).scenario
    assert (scenario.field.xy_m.tolist(), scenario.base_m) == ([[0, 10], [100, 50]], (0, 0))


def test_a_base_in_degrees_tells_the_utm_zone(read):
    lon, lat = Transformer.from_crs(32611, 4326, always_xy=True).transform(493000, 5179990)
    scenario = read(UTM, f"base: {{lat: {lat}, lon: {lon}}}").scenario
    assert np.allclose(scenario.field.xy_m, [[0, 10], [100, 50]], atol=1e-3)


def test_a_base_in_a_named_system_suits_a_table_in_degrees(read):
    x, y = Transformer.from_crs(4326, 32611, always_xy=True).transform(-117.082, 46.781)
    scenario = read(DEGREES, "crs: UTM 11N", f"base: {{x: {x}, y: {y}}}").scenario
    assert scenario.field.position("a") == pytest.approx((0, 0), abs=1e-3)


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360), st.floats(1, 5000))
def test_degrees_keep_distance_and_bearing(read, lat, lon, bearing_deg, distance_m):
    node_lon, node_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, bearing_deg, distance_m)
    table = f"id,lat,lon\na,{node_lat:.10f},{node_lon:.10f}\n"
    reading = read(table, f"base: {{lat: {lat:.10f}, lon: {lon:.10f}}}")
    east, north = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
    expected_m = distance_m * east, distance_m * north
    assert reading.scenario.field.position("a") == pytest.approx(expected_m, abs=0.01)
    assert reading.frame.base_degrees[1] == pytest.approx(lat, abs=1e-7)


@pytest.mark.parametrize("crs", [3857, 2286])
def test_a_stretched_system_and_one_in_feet_give_true_metres(read, crs):
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    nodes = [line.split(",") for line in DEGREES.split()[1:]]
    rows = ["{},{},{}".format(node, *project(float(lon), float(lat))) for node, lat, lon in nodes]
    field = read("\n".join(["id,x,y", *rows]), f"crs: EPSG:{crs}").scenario.field
    assert np.allclose(field.xy_m, read(DEGREES).scenario.field.xy_m, atol=0.01)


@pytest.mark.parametrize(
    "place", ["46°46'48\"N;117°4'48\"W", "N46 46.8;W117 04.8", "46,78;-117,08"]
)
def test_degrees_may_have_minutes_and_compass_letters(read, place):
    scenario = read(f"id;lat;lon\na;{place}\n", "base: {lat: 46.78, lon: -117.08}").scenario
    assert scenario.field.position("a") == pytest.approx((0, 0), abs=1e-3)


def test_crs_settles_what_looks_like_degrees(read):
    table = DEGREES.replace("lat,lon", "y,x")
    in_metres = read(table, "crs: EPSG:4326").scenario.field.xy_m
    assert np.array_equal(in_metres, read(DEGREES).scenario.field.xy_m)
    assert read(table, "crs: local").scenario.field.position("a") == (-117.082, 46.781)


@pytest.mark.parametrize(
    ("table", "setting", "message"),
    [
        (DEGREES.replace("lat,lon", "x,y"), "", "row 2: positions around x 46.782"),
        ("id,x,y\na,11.2345,48.1234\nb,11.8765,48.4321\n", "", "look like degrees"),
        (DEGREES.replace("lat,lon", "lon,lat"), "", "row 2, 'lat': -117.082 is no latitude"),
        ("id,lat,lon\na,11.5 E,48.1 N\n", "", "are latitude and longitude swapped?"),
        (UTM.replace("northing,easting", "x,y"), "", "are easting and northing swapped?"),
        (UTM.replace("northing,easting", "lat,lon"), "", "is it in degrees?"),
        (DEGREES + "d,0,-117.08\n", "", "row 5: lies"),
        (DEGREES + "d,46.78,117.08\n", "", "row 5: lies"),
        (UTM + "c,5180000,493050\nd,518000,493000\n", "", "row 5: lies"),
        ("id,lat,lon\na,11.5,48.1\n", "base: {lat: 48.1, lon: 11.5}", "look for swapped axes"),
        (UTM, "base: {x: 0, y: 0}", "base: is 5,203 km from the nearest node"),
        (DEGREES, "base: {x: 493000, y: 5180000}", "give it as lat and lon"),
        (
            "id,x,y\na,10,20\n",
            "base: {lat: 48.1, lon: 11.5}",
            "base: is in degrees, but the",
        ),
        (UTM, "georeference: {crs: EPSG:4326, origin: [0, 0]}", "no map system in metres"),
        (UTM, "crs: UTM 99N", "no known map system"),
        (UTM, "crs: EPSG:27700", "row 2: lies outside the area"),
    ],
)
def test_positions_that_cannot_be_right_are_named(refusal, table, setting, message):
    assert message in refusal(table, setting)
