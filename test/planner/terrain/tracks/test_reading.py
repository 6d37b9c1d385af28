"""From drawn lines to tracks, and from there to orders, snapshots and pictures."""

import json
import subprocess
import sys
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
import shapely
from pydantic import ValidationError
from typer.testing import CliRunner

from support import SCENARIOS
from support.orders import order_for
from support.sites import arc, box, read_site, write_map, write_site
from wrsn_common.errors import InputError
from wrsn_common.messages import Order
from wrsn_common.order_versions import in_version
from wrsn_common.paths import path_length_m
from wrsn_common.wire import encode
from wrsn_controller.cli.main import build_app
from wrsn_planner import load_scenario
from wrsn_planner.inputs.maps import tracks
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.inputs.unreachable import unreachable
from wrsn_planner.reporting.drawing.geometry import bounds_m
from wrsn_planner.reporting.live.data import describe_field
from wrsn_planner.terrain.tracks import joining

BLOCK = [[(0, 0), (100, 0)], [(100, 0), (100, 60)], [(100, 60), (0, 60)], [(0, 60), (0, 0)]]


def home_m(reading):
    scenario = reading.scenario
    return scenario.terrain.distances_m(scenario.base_m, scenario.field.xy_m).tolist()


def test_a_small_gap_is_joined_and_what_a_wide_one_cuts_off_is_named(tmp_path):
    lines = [[(0, 0), (100, 0)], [(30, 0.3), (30, 50)], [(70, 2), (70, 50)]]
    reading = read_site(tmp_path, lines, [(33, 40), (73, 40)])
    assert home_m(reading) == pytest.approx([73, np.inf])
    said = "\n".join(reading.table.remarks.lines())
    assert "by up to 0.30 m are joined" in said
    assert "48.0 m are cut off from the base: lanes.geojson, feature 3" in said
    assert unreachable(reading.scenario)[1].startswith("it is 40.0 m from the nearest track")


@pytest.mark.parametrize(
    "shut",
    [
        {"zones": [box(40, -5, 50, 5)]},
        {
            "boundary": [
                [(-9, -9), (30, -9), (45, 9), (60, -9), (109, -9), (109, 69), (-9, 69), (-9, -9)]
            ]
        },
    ],
)
def test_a_zone_or_the_boundary_closes_the_track_through_it(tmp_path, shut):
    reading = read_site(tmp_path, BLOCK, [(80, 0)], **shut)
    assert home_m(reading) == pytest.approx([240])
    assert "are not driven on" in reading.table.remarks.warnings[0]
    assert reading.table.remarks.warnings[0].endswith("lanes.geojson, feature 1")


def test_a_spur_goes_past_a_zone_and_never_through_one(tmp_path):
    zones = [box(29.9, 4, 30.1, 4.2), box(50, 4, 90, 4.2)]
    scenario = read_site(tmp_path, BLOCK[:1], [(30, 8), (70, 8), (60, 4.1)], zones).scenario
    assert list(unreachable(scenario)) == [1, 2]
    path = shapely.LineString(scenario.path_m((0, 0), (30, 8)))
    assert path.distance(shapely.Polygon(zones[0][0])) > 1.97
    assert shapely.LineString(path.coords[-2:]).length <= 10


def test_a_base_that_is_not_given_is_put_on_the_network_that_serves_the_nodes(tmp_path):
    scrap = [(45, 30), (55, 30)]
    reading = read_site(tmp_path, [*BLOCK, scrap], [(50, 1), (50, 57)], base=None)
    assert reading.scenario.base_m == (50, 0) and not unreachable(reading.scenario)


def test_a_polygon_is_a_track_only_where_there_are_no_lines(tmp_path):
    loop = write_map(tmp_path / "loop.geojson", "Polygon", [box(0, 0, 100, 60)])
    assert home_m(read_site(tmp_path, [], [(50, 60)], tracks=loop)) == pytest.approx([110])
    mixed = read_site(tmp_path, BLOCK[:1], [(50, 60)], tracks=[loop, "lanes.geojson"])
    assert (
        home_m(mixed) == [np.inf] and "polygons are not driven" in mixed.table.remarks.warnings[0]
    )


def test_a_berth_that_blocks_a_track_gets_a_warning(tmp_path):
    vehicles = [{"name": n, "berth": {"x": x, "y": y}} for n, x, y in (("a", 9, 1), ("b", 20, -3))]
    fleet = {"vehicles": vehicles, "separation_m": 1}
    (warning,) = read_site(tmp_path, BLOCK, [(80, 0)], fleet=fleet).table.remarks.warnings
    assert "past the berth of a;" in warning


@pytest.mark.parametrize(
    ("lines", "settings", "words"),
    [
        (BLOCK, {"base": {"x": 50, "y": 30}}, "base: is 30.0 m from the nearest track"),
        (
            BLOCK,
            {"fleet": {"vehicles": 2, "berth_spacing_m": 30}},
            "mv2 is 15.0 m from the nearest",
        ),
        (BLOCK, {"tracks": None, "tracks_reach_m": 5}, "tracks_reach_m needs tracks"),
        (BLOCK, {"zones": [box(-9, -9, 109, 69)]}, "they are all in a zone"),
        ([[(1, 1), (1, 1)]], {}, "there are no lines"),
        ([arc((0, 0), 9, 0, 90, 200)], {}, "limit of 100 segments"),
        ([[(0, at), (50, 50 - at)] for at in range(40)], {}, "limit of 500 places"),
    ],
)
def test_what_cannot_be_used_is_refused(tmp_path, monkeypatch, lines, settings, words):
    monkeypatch.setattr(tracks, "MAX_SEGMENTS", 100)
    monkeypatch.setattr(joining, "MAX_MEETINGS", 500)
    with pytest.raises(InputError, match=words):
        read_site(tmp_path, lines, [(80, 0)], **settings)


def test_a_snapshot_keeps_the_tracks_and_loads_without_the_planners_libraries(tmp_path):
    shut = {"zones": [box(40, -5, 50, 5)], "boundary": box(-9, -9, 109, 69), "tracks_reach_m": 4}
    scenario = read_site(tmp_path, BLOCK, [(80, 3), (80, 5)], **shut).scenario
    path = save_scenario(scenario, tmp_path / "run")
    saved = load_snapshot(path).terrain
    assert saved.tracks == scenario.terrain.tracks and saved.boundary and saved.keep_out
    assert saved.distances_m((0, 0), scenario.field.xy_m) == pytest.approx([243, np.inf])
    program = (
        "import sys; sys.modules.update(dict.fromkeys(('numba', 'scipy', 'shapely', 'pyproj')));"
        f"from wrsn_planner.inputs.snapshot import load_snapshot; load_snapshot({str(path)!r})"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_an_order_stays_small_on_curves_and_version_1_spells_out_every_path_home(tmp_path):
    loop = arc((0, 300), 300, -90, 270, 2000)
    scenario = read_site(tmp_path, [loop], [(290, 300), (-295, 300)], tracks_reach_m=12).scenario
    order = order_for(scenario, "mv1", 0.0, [("s1", 1), ("s2", 1)])
    old = in_version(order, 1)
    assert len(encode(order)) < len(encode(old)) / 10 and set(order.tracks.home_steps) == {-1, 0, 1}
    assert not old.open_ground
    lane = shapely.LineString(loop).buffer(0.06)
    for waypoint in (each for stop in old.stops for each in stop.path[:-1]):
        path_m = [waypoint.at_m, *waypoint.home_via_m, old.berth_m]
        shortest_m = scenario.terrain.distances_m((0, 0), np.array([waypoint.at_m]))[0]
        assert path_length_m(path_m) == pytest.approx(shortest_m, abs=0.1)
        assert lane.covers(shapely.LineString(path_m))
    steps = order.tracks.home_steps
    for wrong in ((1, -1, *steps[2:]), (*steps[:-1], 1), steps[1:]):
        with pytest.raises(ValidationError, match="home_steps"):
            Order.model_validate(dict(order) | {"tracks": {"home_steps": wrong}})


def test_every_display_shows_the_tracks_and_the_boundary(tmp_path):
    path = write_site(tmp_path, BLOCK, [(80, 3)], [box(40, 20, 50, 30)], box(-9, -9, 109, 69))
    run = tmp_path / "run"

    def wrsn(*arguments):
        result = CliRunner().invoke(build_app(), [*map(str, arguments)])
        assert result.exit_code == 0, result.output
        return result.stdout

    found = json.loads(wrsn("check", path, "--json", "--no-simulate", "--map", tmp_path / "a.svg"))
    assert found["tracks_m"] == pytest.approx(320) and "tracks" in (tmp_path / "a.svg").read_text()
    options = "--duration", "1min", "--policy", "njnp", "--json", "--out", run
    assert json.loads(wrsn("simulate", path, *options))["travel_m"] == pytest.approx(166)
    wrsn("report", run)
    page = (run / "report.html").read_text()
    assert [page.count(f'class="{kind}"') for kind in ("zone", "boundary", "tracks")] == [1, 1, 1]
    wrsn("export", run, "--format", "geojson")
    features = json.loads((run / "export" / "routes.geojson").read_text())["features"]
    shapes = {f["properties"]["kind"]: shapely.geometry.shape(f["geometry"]) for f in features}
    assert (shapes["zone"].area, shapes["boundary"].area) == (100, 118 * 78)
    assert shapes["track"].length == pytest.approx(320)
    wrsn("gazebo-world", path, "--vehicles", 1, "--out", tmp_path / "world")
    world = fromstring((tmp_path / "world" / "world.sdf").read_text())
    edges = {model.get("name"): len(model.findall("link/visual")) for model in world.iter("model")}
    assert (edges["tracks"], edges["boundary"], "keep_out_2" in edges) == (4, 4, False)
    field = describe_field(load_snapshot(run / "scenario.yaml"))
    assert [len(field[kind]) for kind in ("zones", "boundary", "tracks")] == [1, 1, 1]


def test_the_example_is_served_whole_and_maps_show_all_of_its_ground():
    scenario = load_scenario(SCENARIOS / "vineyard.yaml")
    assert not unreachable(scenario)
    assert bounds_m(scenario) == ((-30, -38), (440, 285))
    one_corner = replace(scenario, field=replace(scenario.field, xy_m=scenario.field.xy_m / 10))
    assert bounds_m(one_corner)[1] < (50, 50)
