"""Areas, closures and the forecast's file, and what `check` makes of them."""

import json
import math
import subprocess
import sys
from datetime import datetime

import pytest

from wrsn_planner.checking.findings import describe_findings, describe_verdict, findings
from wrsn_planner.checking.verdict import judge, too_fast_charges
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.model.closures import Closure
from wrsn_planner.terrain.zones.areas import whole_area

# When full, they last 2, 4 and 40 days.
TABLE = (
    "id,x,y,capacity_j,power_w\n"
    "short,50,50,1728,0.01\nlong,60,50,3456,0.01\nfar,300,50,34560,0.01\n"
)
HOURS = 'hours: {from: "07:00", to: "19:00", timezone: America/New_York, days: mon-fri}'
WEST = "areas: {west: [[20, 20], [100, 20], [100, 100], [20, 100]]}"
SITE = ("base: {x: 0, y: 0}", HOURS, WEST, "simulation: {start: 2027-03-01 08:00}")


def unix_s(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("times", "begins", "ends"),
    [
        ("from: 2027-03-13, until: 2027-03-14", "2027-03-13T00:00-05", "2027-03-15T00:00-04"),
        ("from: 2027-03-13 9:30, until: 2027-03-13T17:00Z", "2027-03-13T14:30Z", "2027-03-13T17Z"),
        # The clocks show these times twice.
        (
            "from: 2027-11-07 01:30, until: 2027-11-07 01:30",
            "2027-11-07T05:30Z",
            "2027-11-07T06:30Z",
        ),
    ],
)
def test_times_are_local_and_a_date_is_its_whole_day(read, times, begins, ends):
    scenario = read(TABLE, *SITE, f"closures: [{{{times}}}]").scenario
    assert scenario.closures == (Closure(unix_s(begins), unix_s(ends)),)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("closures: {area: wets, from: 2027-01-01}", "closures[0].area: 'wets' is not among the"),
        ("closures: {vehicle: mule, from: 2027-01-01}", "choose from mv1"),
        ("closures: {area: , from: 2027-01-01}", "closures[0].area: "),
        ("closures: {area: west, vehicle: mv1, from: 2027-01-01}", "not both"),
        ("closures: {from: 2027-01-03, until: 2027-01-01}", "must end after it begins"),
        ("closures: {from: 01/02/2027}", "should be like 2026-11-20"),
        ("closures: {from: 2027-02-30}", "is no date"),
        ("closures: {from: 2027-01-01, to: 2027-01-02}", "closures[0].to: unknown key"),
        ("forecast: https://example.org/f.json", "should be a file"),
    ],
)
def test_a_bad_closure_is_refused(refusal, line, said):
    assert said in refusal(TABLE, *SITE, line)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("closures: {from: 2027-01-01}", "has no time zone"),
        ("areas: {a: [[0, 0], [90, 90], [90, 0], [0, 90]]}", "areas.a: the area crosses itself"),
        ("areas: {a: [[0, 0], [90, 90], [0, 0]]}", "areas.a: needs at least three corners"),
        ("areas: {a: [[0, 0], [10, 10], [20, 20]]}", "areas.a: "),
        ("areas: {a: [[0, 0], [90, 9, 5], [0, 90]]}", "each corner should be two numbers"),
        ("areas: {a: [[0, 0], [90, x], [0, 90]]}", "areas.a[1].y: should be a valid number"),
        ("areas: {a: [[5e5, 5e6], [5e5, 6e6], [6e5, 5e6]]}", "areas.a: lies far from the field"),
        ("areas: {a: gone.kml}", "areas.a: no such file"),
    ],
)
def test_a_bad_area_is_refused(refusal, line, said):
    assert said in refusal(TABLE, line)


LON_LAT = [[-117.001, 46.0], [-116.999, 46.0], [-116.999, 46.001], [-117.001, 46.001]]
DEGREES = "id,lat,lon\nin,46.0005,-117\nout,46.002,-117\n"
UTM = [[499922.6, 5094047.5], [500077.4, 5094047.5], [500077.4, 5094158.6], [499922.6, 5094158.6]]


@pytest.mark.parametrize(
    ("table", "crs", "area"),
    [
        (DEGREES, "", LON_LAT),
        (DEGREES, "", [corner[::-1] for corner in LON_LAT]),
        (DEGREES, "", [{"lon": lon, "lat": lat} for lon, lat in LON_LAT]),
        (DEGREES, "", {"file": "farm.geojson", "where": {"name": "a"}}),
        ("id,x,y\nin,500000,5094100\nout,500000,5094300\n", "", UTM),
        ("id,x,y\nin,500000,5094100\nout,500000,5094300\n", "crs: UTM 11N", "farm.geojson"),
        (
            "id,x_km,y_km\nin,500,5094.1\nout,500,5094.3\n",
            "crs: UTM 11N",
            [[x / 1000, y / 1000] for x, y in UTM],
        ),
        (DEGREES, "", None),
    ],
)
def test_an_area_is_placed_like_the_table(read, tmp_path, table, crs, area):
    geometry = {"type": "Polygon", "coordinates": [[*LON_LAT, LON_LAT[0]]]}
    feature = {"type": "Feature", "properties": {"name": "a"}, "geometry": geometry}
    (tmp_path / "farm.geojson").write_text(json.dumps(feature))
    reading = read(table, crs, f"areas: {json.dumps({'a': area} if area else 'farm.geojson')}")
    assert whole_area(reading.scenario.areas["a"]).area == pytest.approx(154.9 * 111.2, rel=0.005)
    assert findings(reading)["areas"][0]["nodes"] == 1


def test_a_vehicle_reads_all_of_it_from_a_snapshot(read, tmp_path):
    corners = [[0, 200], [50, 200], [0, 250]]
    scenario = read(
        TABLE,
        HOURS,
        f"areas: {{file: {corners}, 12: {corners}, 'a*': {corners}}}",
        "closures:",
        "- {area: 12, from: 2027-01-01, until: 2027-01-02}",
        "- {vehicle: mv2, from: 2027-01-05}",
        "forecast: weather/next.json",
        "keep_out_clearance_m: 3",
        zones={"type": "Polygon", "coordinates": [[[0, -50], [9, -50], [9, -60], [0, -50]]]},
    ).scenario
    again = load_snapshot(path := save_scenario(scenario, tmp_path / "run"))
    assert list(again.areas) == ["file", "12", "a*"] and again.areas == scenario.areas
    assert again.closures == scenario.closures and again.closures[1].until_s == math.inf
    assert (again.forecast, again.clearance_m) == (tmp_path / "weather" / "next.json", 3)
    assert again.terrain.zones == scenario.terrain.zones
    code = (
        "import sys; sys.modules.update(shapely=None, numba=None, pyproj=None, scipy=None);"
        "from wrsn_planner.inputs.snapshot import load_snapshot;"
        "assert len(load_snapshot(sys.argv[1]).areas) == 3"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)


@pytest.mark.parametrize(
    ("closures", "lost"),
    [
        # From Monday's closing to Wednesday's opening is 36 hours.
        ("{from: 2027-03-09, until: 2027-03-09}", [[]]),
        # With the weekend before it, 84 hours.
        ("{area: west, from: 2027-03-08, until: 2027-03-08}", [["short"]]),
        ("{area: west, from: 2027-03-08}", [["short", "long"]]),
        ("{from: 2027-02-01, until: 2027-02-20}", [[]]),
        ("{vehicle: mv1, from: 2027-03-08}", [[]]),
        (
            "{vehicle: mv1, from: 2027-03-02}, {vehicle: mv2, from: 2027-03-09, until: 2027-03-11}",
            [["short"], ["short"]],
        ),
        (
            "{from: 2027-03-09, until: 2027-03-09},"
            " {area: west, from: 2027-03-10, until: 2027-03-10}",
            [["short"], ["short"]],
        ),
    ],
)
def test_check_names_the_nodes_that_cannot_outlast_a_closure(read, closures, lost):
    reading = read(TABLE, *SITE, "fleet: {vehicles: 2}", f"closures: [{closures}]")
    found = findings(reading)
    assert [each["cannot_outlast"] for each in found["closures"]] == lost
    assert ("cannot outlast it: 'short'" in describe_findings(reading, found)) == bool(lost[0])
    assert judge(reading.scenario, False).keeps_alive is (False if lost[0] else None)


def test_check_tells_of_a_berth_inside_an_area(read):
    reading = read(TABLE, WEST, "base: {x: 30, y: 30}", "fleet: {vehicles: 1}", "forecast: f.csv")
    text = describe_findings(reading, findings(reading))
    assert "west: 2 nodes; holds the berth of mv1" in text
    assert "f.csv: no such file" in text


def test_check_takes_each_node_at_its_own_limit_and_cell(read):
    table = "id,x,y,kind,capacity_j,power_w\np,9,9,probe,9000,0.1\nt,5,20,tag,900,1.5\n"
    kinds = "node_kinds: {probe: {cell: li-ion}, tag: {cell: li-ion, max_charge_w: 1}}"
    reading = read(table, kinds, "fleet: {charge_power_w: 15}")
    found = findings(reading)
    assert [(kind["name"], kind["charge_w"]) for kind in found["kinds"]] == [
        ("probe", [9, 9]),
        ("tag", [1, 1]),
    ]
    assert found["unreachable"][0]["cause"].endswith("gives it only 1 W, its max_charge_w")
    (warning,) = too_fast_charges(reading.scenario)
    assert "would fill 'p' in 16 min 40 s" in warning


def test_check_names_the_nodes_that_a_short_fleet_gives_up(read):
    """At its limit, each node keeps the one charger busy for a quarter of the time."""
    rows = "".join(f"n{n},{100 + 50 * n},20,{10 if n > 2 else 1}\n" for n in range(6))
    scenario = read(
        f"id,x,y,priority\n{rows}",
        "base: {x: 0, y: 0}",
        "node_defaults: {capacity_j: 40000, power_w: 0.25, max_charge_w: 1}",
        "fleet: {vehicles: [{name: only, berth: {x: 0, y: 0}, capacity_wh: 100}]}",
    ).scenario
    assert "at least 2 vehicles" in judge(scenario, False).reasons[0]
    verdict = judge(scenario, True)
    assert verdict.keeps_alive is False
    assert sorted(verdict.given_up) == ["n0", "n1", "n2"]
    assert "3 nodes (3 of priority 1): 'n" in describe_verdict(verdict, scenario.field)
