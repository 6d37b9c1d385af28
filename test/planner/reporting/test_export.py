"""`wrsn export`, read back with other libraries."""

import csv
import dataclasses
import json
from collections import Counter
from xml.etree import ElementTree

import openpyxl
import pytest
import shapely.geometry

from support import scenario_of, wrsn
from support.two_sheds import two_sheds
from wrsn_common.errors import InputError
from wrsn_controller.cli.commands.export import command as export
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.reporting.export import folder as export_folder
from wrsn_planner.terrain.zones.terrain import ZonedGround

IDS = ("007", "12E4", "=1+1", "@x", "a;=b", "<é&>")


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def features(folder, kind):
    everything = json.loads((folder / "routes.geojson").read_text())["features"]
    return [feature for feature in everything if feature["properties"]["kind"] == kind]


def test_a_runs_tables_say_what_happened(eventful, run_folder):
    folder = run_folder(*eventful, unfinished=("mv1",))
    result = wrsn("export", folder)
    out = folder / "export"
    assert sorted(result.stdout.split()) == sorted(map(str, out.iterdir()))
    assert (out / "stops.csv").read_text("utf-8-sig").splitlines()[:2] == [
        "trip,vehicle,stop,node,arrive_s,charge_s,before_j,after_j,x_m,y_m,end_s",
        '1,"mv1",1,"s2",200.0,10.0,1.0,60.8,0.0,100.0,210.0',
    ]
    assert [(row["spent_j"], row["returned"]) for row in table(out / "trips.csv")] == [
        ("500.0", "1"),
        ("450.0", "1"),
        ("420.0", "0"),
    ]
    assert [(row["fate"], row["final_j"]) for row in table(out / "outcomes.csv")] == [
        ("dead", "0.0"),
        ("near miss", "45.0"),
        ("safe", "70.0"),
    ]


def test_users_text_stays_text_in_every_format(run_folder):
    scenario = scenario_of([(n, 1) for n in range(len(IDS))])
    scenario = dataclasses.replace(scenario, field=dataclasses.replace(scenario.field, ids=IDS))
    stops = tuple(Stop(node, 10 * n + 10, 1) for n, node in enumerate(IDS))
    export(folder := run_folder(scenario, [Trip("mv1", 0, 99, stops)]))
    out = folder / "export"
    cells = openpyxl.load_workbook(out / "tables.xlsx")["stops"]["D"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(node, "s") for node in IDS]
    guarded = ["007", "12E4", "'=1+1", "'@x", "a;'=b", "<é&>"]
    rows = table(out / "stops.csv")
    assert [(int(row["stop"]), row["node"]) for row in rows] == list(enumerate(guarded, 1))
    assert tuple(node["properties"]["node"] for node in features(out, "node")) == IDS
    for name in ("net.pnml", "net.svg"):
        assert "node <é&>" in ElementTree.parse(out / name).getroot().itertext()


def test_a_plan_lands_where_the_table_says_and_is_the_one_that_plan_prints(tmp_path):
    places = {"a": (-117.0871, 46.7812), "b": (-117.0855, 46.7803), "c": (-117.0862, 46.7821)}
    lines = (f"{node},{lat},{lon},100,20,0.02\n" for node, (lon, lat) in places.items())
    source = tmp_path / "field.csv"
    source.write_text("id,lat,lon,capacity_j,energy_j,power_w\n" + "".join(lines))
    export(source, out := tmp_path / "out")
    for node in features(out, "node"):
        assert node["geometry"]["coordinates"] == pytest.approx(
            places[node["properties"]["node"]], abs=1e-7
        )
    assert "crs" not in json.loads((out / "routes.geojson").read_text())
    assert not (out / "outcomes.csv").exists()
    rows = table(out / "stops.csv")
    for row in rows:
        assert (float(row["longitude"]), float(row["latitude"])) == places[row["node"]]
    plan = json.loads(wrsn("plan", source, "--json").stdout)
    planned = [stop["node"] for trip in plan["trips"] for stop in trip["stops"]]
    assert [row["node"] for row in rows] == planned != []


def test_tracks_go_round_zones_that_are_wound_as_the_standard_asks(run_folder):
    pond = (((40, -20), (40, 20), (60, 20), (60, -20)), ((45, -5), (55, -5), (50, 5)))
    scenario = scenario_of([(100, 0)], terrain=ZonedGround((pond,), 1.0))
    export(folder := run_folder(scenario, [Trip("mv1", 0, 60, (Stop("s1", 30, 0),))]))
    (zone,), (trip,) = (features(folder / "export", kind) for kind in ("zone", "trip"))
    polygon, track = (shapely.geometry.shape(each["geometry"]) for each in (zone, trip))
    assert polygon.exterior.is_ccw
    assert not polygon.interiors[0].is_ccw
    assert track.disjoint(polygon)
    assert track.length == pytest.approx(trip["properties"]["travel_m"], abs=0.01)


def test_the_pnml_is_a_bipartite_net_with_its_figures(eventful, run_folder):
    export(folder := run_folder(*eventful), formats=["pnml"])
    root = ElementTree.parse(folder / "export/net.pnml").getroot()
    places, transitions = (
        {each.get("id"): each for each in root.iterfind(f".//{{*}}{kind}")}
        for kind in ("place", "transition")
    )
    arcs = {}
    for arc in root.iterfind(".//{*}arc"):
        source, target, details = arc.get("source"), arc.get("target"), arc.find(".//{*}gsccpns")
        is_inward = details.get("kind") in ("input", "inhibitor")
        first, second = (places, transitions) if is_inward else (transitions, places)
        ends = (first[source].findtext(".//{*}text"), second[target].findtext(".//{*}text"))
        arcs[ends] = details.attrib
    assert arcs["vehicle mv1 at s2", "charge mv1 at s2"] == {"kind": "input", "weight": "10.0"}
    assert arcs["charge mv1 at s2", "node s2"] == {"kind": "output", "weight": "6.0"}
    assert arcs["dead s2", "charge mv1 at s2"] == {"kind": "inhibitor"}
    kinds = Counter(each.find(".//{*}gsccpns").get("kind") for each in transitions.values())
    assert [kinds[kind] for kind in ("consume", "travel", "charge", "return")] == [3, 3, 3, 3]


def test_the_drawing_has_every_transition_and_arc_of_its_trip(run_folder):
    trip = Trip("mv1", 100, 200, (Stop("s2", 120, 5), Stop("s1", 150, 5)))
    export(folder := run_folder(scenario_of([(50, 0), (0, 50)], energy_j=40), [trip]))
    net, drawing = (ElementTree.parse(folder / "export" / name) for name in ("net.pnml", "net.svg"))
    assert len(drawing.findall(".//{*}line")) == len(net.findall(".//{*}arc"))
    for kind in ("place", "transition"):
        drawn = {each.text for each in drawing.iterfind(f".//{{*}}g[@class='{kind}']/{{*}}title")}
        assert drawn == {each.text for each in net.iterfind(f".//{{*}}{kind}//{{*}}text")}
    assert "s2, 38.0 J" in drawing.getroot().itertext()


def test_a_run_without_trips_exports_its_headings(square, run_folder):
    export(folder := run_folder(square, ()))
    assert (folder / "export/trips.csv").read_text("utf-8-sig").startswith("trip,vehicle,")
    assert len(features(folder / "export", "node")) == 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"formats": ["csv,kml"]}, "'kml' is not one of csv"),
        ({"trip": 4}, "past the end of 3 trips"),
        ({"seed": 0}, "only for a scenario"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(eventful, run_folder, options, cause):
    folder = run_folder(*eventful)
    with pytest.raises(InputError, match=cause):
        export(folder, **options)
    assert not (folder / "export").exists()


def test_files_are_replaced_only_when_asked_and_only_whole(eventful, run_folder, monkeypatch):
    folder = run_folder(*eventful)
    (out := folder / "export").mkdir()
    (out / "stops.csv").write_text("mine")
    with pytest.raises(InputError, match="add --force"):
        export(folder)

    def fill_disk(path, history):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(export_folder, "write_pnml", fill_disk)
    with pytest.raises(InputError, match="No space left"):
        export(folder, force=True)
    assert [(path.name, path.read_text()) for path in out.iterdir()] == [("stops.csv", "mine")]
    export(folder, formats=["CSV"], force=True)
    assert len(table(out / "stops.csv")) == 3


def test_each_vehicle_is_exported_with_its_own_berth_and_energies(run_folder):
    trips = (
        Trip("mule", 0, 102, (Stop("s1", 50, 2),)),
        Trip("scout", 0, 42, (Stop("s4", 20, 2),)),
    )
    folder = run_folder(two_sheds(), trips)
    export(folder, formats=["geojson"])

    def of_kind(kind, *keys):
        found = features(folder / "export", kind)
        return [(f["geometry"]["coordinates"][0], *map(f["properties"].get, keys)) for f in found]

    assert of_kind("berth", "vehicle", "capacity_j") == [(0, "mule", 5000), (2000, "scout", 1000)]
    assert of_kind("trip", "travel_j", "sent_j") == [([0, 0], 1000, 40), ([2000, 0], 200, 8)]
