"""Maps as people draw them and as GPS programs save them."""

import json

import pytest

from wrsn_planner.inputs.unreachable import unreachable
from wrsn_planner.terrain.zones.areas import whole_area

TABLE = "id,x,y\nwest,250,250\neast,350,250\n"


def box(west, east, south=200, north=300):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


@pytest.fixture
def bounded(read, tmp_path):
    def bounded(kind, *shapes):
        features = [
            {"type": "Feature", "geometry": {"type": kind, "coordinates": each}} for each in shapes
        ]
        collection = {"type": "FeatureCollection", "features": features}
        (tmp_path / "lots.geojson").write_text(json.dumps(collection))
        return read(TABLE, "base: {x: 210, y: 210}", "boundary: lots.geojson")

    return bounded


@pytest.mark.parametrize("gap_m", [0.0, 0.03, 0.3, 0.5])
def test_paddocks_that_nearly_touch_are_one(bounded, gap_m):
    scenario = bounded("Polygon", [box(200, 300)], [box(300 + gap_m, 400)]).scenario
    assert whole_area(scenario.terrain.boundary).area == pytest.approx(20_000)
    assert not unreachable(scenario)


def test_a_wider_gap_is_measured_in_the_warning(bounded):
    reading = bounded("Polygon", [box(200, 300)], [box(300.8, 400)])
    assert "the nearest other is 0.80 m away" in reading.table.remarks.warnings[0]
    assert list(unreachable(reading.scenario)) == [1]


def test_joining_leaves_a_ditch_that_was_drawn_as_a_hole(bounded):
    ditch = box(230, 230.2, 220, 280)
    reading = bounded("Polygon", [box(200, 300), ditch], [box(300.3, 400)])
    assert whole_area(reading.scenario.terrain.boundary).area == pytest.approx(20_000 - 12)


def test_fences_that_nearly_meet_enclose_the_field(bounded):
    south, north = [[200, 300], [200, 200], [400, 200]], [[400, 200.3], [400, 300], [200.2, 300.1]]
    boundary = bounded("LineString", south, north).scenario.terrain.boundary
    assert whole_area(boundary).area == pytest.approx(20_000, rel=0.002)


def test_many_notes_of_one_kind_become_one(bounded):
    loops = [[*box(200 + 10 * n, 210 + 10 * n)[:-1], [200 + 10 * n, 201]] for n in range(20)]
    lines = bounded("LineString", *loops).table.remarks.lines()
    (line,) = [line for line in lines if "is closed" in line]
    assert "in feature 1 is closed; the like holds for feature 2, feature 3" in line
    assert line.endswith("feature 11 and 9 more")


def folder(name, *content):
    return f"<Folder><name>{name}</name>{''.join(content)}</Folder>"


def marks(name, lat):
    points = (f"<Point><coordinates>7.00{n},{lat}</coordinates></Point>" for n in range(4))
    return "".join(
        f"<Placemark><name>{name}{n}</name>{p}</Placemark>" for n, p in enumerate(points)
    )


PATH = (
    "<Placemark><LineString><coordinates>"
    + " ".join(f"7.00{n}0001,45.001,3" for n in range(4))
    + "</coordinates></LineString></Placemark>"
)


@pytest.mark.parametrize(
    "track",
    [
        folder("Spur", folder("Punkte", marks("t", 45.001)), PATH),
        folder("Tracks", folder("Monday", folder("Points", marks("t", 45.001)))),
        marks("t", 45.001) + PATH,
    ],
)
def test_the_fixes_of_a_track_do_not_become_nodes_in_silence(read, tmp_path, track):
    kml = f"<kml>{folder('Probes', marks('s', 45))}{track}</kml>"
    (warning,) = read(kml, name="walk.kml").table.remarks.warnings
    assert "4 points" in warning and "look like the fixes of a track" in warning
    (tmp_path / "site.yaml").write_text(warning.split('"')[1])
    reading = read((tmp_path / "site.yaml").read_text(), name="site.yaml")
    assert reading.scenario.field.ids == ("s0", "s1", "s2", "s3")
    assert not reading.table.remarks.warnings


def test_the_remedies_for_shared_ids_work(read, refusal):
    table = "id,x,y,tagcode\nT1,10,20,A\nT2,30,20,B\nT2,50,20,C\nT3,70,20,D\n"
    message = refusal(table)
    assert "'columns: {id: 4}'" in message and "'columns: {id: null}'" in message
    assert read(table, "columns: {id: 4}").scenario.field.ids == ("A", "B", "C", "D")
    assert read(table, "columns: {id: null}").scenario.field.ids == ("1", "2", "3", "4")
