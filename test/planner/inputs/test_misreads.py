"""Tables that look like lists of nodes in metres, and are something else."""

import json
import re

import numpy as np
import pytest
from pyproj import Transformer

from wrsn_planner.model.cell import Cell

NODES = [
    ("a", 46.781, -117.082),
    ("b", 46.782, -117.08),
    ("c", 46.783, -117.081),
    ("d", 46.7835, -117.083),
]


def table(header, row, crs=32611):
    """Each node in the `row`'s format; x and y are in `crs`."""
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    cells = [
        dict(
            zip(("x", "y"), project(lon, lat), strict=True),
            id=node,
            lat=lat,
            lon=lon,
            west=-lon,
            n=n,
        )
        for n, (node, lat, lon) in enumerate(NODES)
    ]
    return "\n".join([header, *(row.format(**each) for each in cells)]) + "\n"


PLAIN = table("id,lat,lon", "{id},{lat},{lon}")
PLACEMARK = (
    "<Placemark><name>{id}</name><Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
)
LABELLED = (
    "<Placemark><name>Plot</name><MultiGeometry><Point><coordinates>-117,46.7</coordinates></Point>"
    "<Polygon><coordinates>-117,46 -117,47 -118,47</coordinates></Polygon>"
    "</MultiGeometry></Placemark>"
)
DEVICES = [
    {
        "application": {"id": "farm"},
        "ids": {"device_id": node},
        "at": {"latitude": lat, "longitude": lon},
    }
    for node, lat, lon in NODES
]
SAME = {
    "north and east": table("id,Latitude (°N),Longitude (°E)", "{id},{lat},{lon}"),
    "west": table("id,Lat N,Long W", "{id},{lat},{west}"),
    "west, and signed too": table("id,lat,Longitude (deg W)", "{id},{lat},{lon}"),
    "west in a row of units": table("id,lat,lon\n,°N,°W", "{id},{lat},{west}"),
    "west first": table("id,North Latitude,West Longitude", "{id},{lat},{west}"),
    "places under two keys": json.dumps(DEVICES).replace('"at"', '"user"', 2),
    "N and W": table("id,N,W", "{id},{lat},{west}"),
    "a column of sides": table("id,lat,N/S,lon,E/W", "{id},{lat},N,{west},W"),
    "degrees under X and Y": table("X,Y,fid,name", "{lon},{lat},{n},{id}"),
    "letters that are no sides": table("id,lat,lon,ref,wind_dir", "{id},{lat},{lon},S{n},S"),
    "Web Mercator beside WKT": table("id,x,y,WKT", "{id},{x},{y},POINT ({lon} {lat})", 3857),
    "blank eastings": table("id,Easting,Northing,lat,lon", "{id},,,{lat},{lon}"),
    "Web Mercator": table("id,x,y,lat,lon", "{id},{x},{y},{lat},{lon}", 3857),
    "state plane feet": table("id,x,y,lat,lon", "{id},{x},{y},{lat},{lon}", 2286),
    "swapped eastings": table("id,y,x,lat,lon", "{id},{x},{y},{lat},{lon}"),
    "WKT": table("WKT,name", '"POINT ({lon} {lat})",{id}'),
    "WKT under a title": table("Probes,2025\n\nname,where", "{id},POINT\xa0({lon}\xa0{lat})"),
    "EWKT": table("name;geom", '{id};"SRID=3857;Point Z ({x} {y} 790)"', 3857),
    "WKT and an area": table("id,shape", "{id},POINT({lon} {lat})") + 'p,"POLYGON ((0 0,1 1,0 1))"',
    "ids of zero": table("FID,Id,Name,lat,lon", "{n},0,{id},{lat},{lon}"),
    "twin ids": table("NodeId,lat,lon,Node_ID", "{id},{lat},{lon},{id}"),
    "dotted names": table(
        "ids.device_id,gateway.lat,at.user.lat,at.user.lon", "{id},1,{lat},{lon}"
    ),
    "devices": json.dumps(DEVICES),
    "devices in an object": json.dumps({"total": 4, "result": DEVICES}),
    "devices by the line": "\n".join(map(json.dumps, DEVICES)),
    "undeclared prefixes": table('<kml xsi:a="b"><gx:Tour/>', PLACEMARK) + "</kml>",
    "spaces in KML": table("<kml>", PLACEMARK.replace(",", " ")) + "</kml>",
    "a polygon's label": table("<kml>", PLACEMARK) + LABELLED + "</kml>",
    "a survey with times": table("id,time,lat,lon", "{id},2025-05-01 06:0{n},{lat},{lon}"),
}


def assert_is_the_field(read, reading):
    expected = read(PLAIN)
    assert reading.scenario.field.ids == ("a", "b", "c", "d")
    assert np.allclose(reading.scenario.field.xy_m, expected.scenario.field.xy_m, atol=0.01)
    assert reading.frame.base_degrees == pytest.approx(expected.frame.base_degrees)


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_field(read, form):
    assert_is_the_field(read, read(SAME[form]))


@pytest.mark.parametrize(
    "content",
    [
        *(f"{PLAIN}spare,{cell},{cell}\n" for cell in ("", "N/A", "0")),
        table("id,WKT", "{id},POINT ({lon} {lat})") + "spare,POINT EMPTY",
        table("<kml>", PLACEMARK) + "<Placemark><name>spare</name></Placemark></kml>",
        table("<gpx>", '<wpt lat="{lat}" lon="{lon}"><name>{id}</name></wpt>')
        + "<wpt><name>spare</name></wpt></gpx>",
        json.dumps([*DEVICES, {"ids": {"device_id": "spare"}}]),
    ],
)
def test_a_record_without_a_position_is_named_and_left_out(read, content):
    assert_is_the_field(read, reading := read(content))
    assert re.search(r"no position: \w+ [56] \('spare'\)", reading.table.remarks.warnings[0])


@pytest.mark.parametrize("header", ["id,WKT", "id,Ort"])
def test_a_first_node_without_its_point_is_not_taken_for_the_header(read, refusal, header):
    content = table(f"{header}\nspare,NULL", "{id},POINT ({lon} {lat})")
    assert_is_the_field(read, reading := read(content))
    assert "no position: row 2 ('spare')" in reading.table.remarks.warnings[0]
    assert re.search("row 2.*'to be surveyed'", refusal(content.replace("NULL", "to be surveyed")))


@pytest.mark.parametrize(
    "content",
    [
        table("", "{id},{lat},{lon}"),
        table("", "{id},{lon},{lat}"),
        table("", "{id},{lat},{lon},3.7"),
        table("id,x,y", "{id},{lat},{lon}"),
        table("Nom,Breite,Länge", "{id},{lat},{lon}"),
        table("Name,Hoch,W", "{id},{lat},{west}"),
    ],
)
def test_an_errors_advice_gives_the_right_field(read, refusal, content):
    advice = re.search(r"'(columns: .*?)'", refusal(content))[1]
    assert_is_the_field(read, read(content, advice))


def test_a_named_system_does_not_put_a_headerless_field_at_the_pole(refusal):
    assert "lat: 2, lon: 3" in refusal("a,40.6,-89.4\nb,40.601,-89.4\n", "crs: EPSG:4326")


def test_two_positions_are_compared_row_by_row(read, refusal):
    content = table("id,x,y,lat,lon", "{id},{x},{y},{lat},{lon}")
    agreeing = read(content)
    assert (agreeing.table.axes, agreeing.table.remarks.warnings) == (("x", "y"), [])
    for settings in ((), ("crs: UTM 11N",)):
        (warning,) = read(content.replace("46.782", "46.7824"), *settings).table.remarks.warnings
        assert "disagree with the degrees in row 3;" in warning
    stretched = SAME["Web Mercator"]
    assert "disagree with the degrees" in refusal(stretched, "base: {x: -13033508, y: 5906405}")


def test_a_surveyed_grid_is_kept_beside_a_phones_fixes(read):
    content = table("id,x,y,lat,lon", "{id},{x},{y},{lat}01,{lon}").replace("46.78201", "46.78205")
    reading = read(content, "base: {x: 493700, y: 5180800}")
    assert reading.table.axes == ("x", "y") and "in row 3;" in reading.table.remarks.warnings[0]


def test_a_small_plot_surveyed_with_times_is_no_log(read, refusal):
    content = "Id,Name,time,x,y\n0,a,2025-05-01 06:00,0,0\n0,b,2025-05-01 06:03,20,0\n"
    assert read(content).scenario.field.ids == ("a", "b")
    slip = content.replace("\n0,", "\n7,") + "8,c,2025-05-01 06:07,40,0\n"
    assert "duplicate id '7'" in refusal(slip)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("id,Easting (US ft),Northing (US ft)\na,1000,2000\n", []),
        ("id,X_ftUS,Y_ftUS\na,1000,2000\n", []),
        ("id,x_ft,y\na,1000,2000\n", []),
        ("id,x,y\na,1000 ft,2000 ft\n", []),
        ("id,x,y,Units\na,1000,2000,feet\n", []),
        ("Coordinates in US survey feet\nid,x,y\na,1000,2000\n", []),
        ("id,Along (feet),AcrossFt\na,1000,2000\n", ["columns: {x: 2, y: 3}"]),
    ],
)
def test_feet_are_feet_wherever_the_file_says_so(read, content, settings):
    scenario = read(content, "base: {x: 100, y: 0}", *settings).scenario
    assert (*scenario.field.position("a"), scenario.base_m[0]) == pytest.approx(
        (304.8, 609.6, 30.48), abs=0.01
    )


def test_heights_in_feet_cast_doubt_on_x_and_y(read):
    warnings = read("id,x,y,Elevation (ft)\na,1000,2000,5\n").table.remarks.warnings
    assert "read as metres, though 'Elevation (ft)' is in feet" in warnings[0]


def test_points_without_a_name_of_their_own_get_their_number(read):
    content = table("<kml>", PLACEMARK).replace(">b<", ">a<").replace(">c<", "><") + "</kml>"
    reading = read(content)
    assert reading.scenario.field.ids == ("a-1", "a-2", "placemark-3", "d")
    assert "these ids are taken: 'a-1', 'a-2', 'placemark-3'" in "".join(
        reading.table.remarks.notes
    )


def log(*times, header="time,node,lat,lon,soc_percent"):
    """The first time is the newest."""
    rows = [
        f"{time},{node},{lat},{lon},{50 + 10 * age}"
        for age, time in enumerate(times)
        for node, lat, lon in NODES
    ]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        log("2025-05-01T06:00:00.123456789Z", "2025-05-01T07:30:00+02:00"),
        log("1746079200", "1746000000"),
        log("5/13/2025 1:00 PM", "5/13/2025 11:00 AM", "4/30/2025 2:00 PM"),
        log("01.06.2025", "02.05.2025"),
        log("2 May 2025,10:00", "2 May 2025,9:00", header="Date,Time,node,lat,lon,soc_percent"),
        log("2025-05-02", "2025-05-01").replace("46.781,-117.082", ",", 1),
        "".join(
            f"{n or 'id'},{row}\n" for n, row in enumerate(log("2025-05-02", "2025-05-01").split())
        ),
    ],
)
def test_a_log_gives_each_nodes_newest_row(read, content):
    assert_is_the_field(read, reading := read(content))
    assert reading.scenario.field.energy_j.tolist() == [50] * 4
    assert "is a log of" in reading.table.remarks.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (log("01/06/2025", "02/05/2025"), "does not tell which rows are the newest"),
        (table("time,lat,lon", "2025-05-01 06:0{n}:1{n},46.7810{n},-117.082"), "looks like a log"),
        ("time,lat,lon\n2025-05-01,46.781,-117.082\n2025-05-02,46.7811,-117.082", "like a log"),
        (table("time,lat,lon", "2025-05-01 0{n}:00,{lat},{lon}"), "looks like a log"),
        (table("id,ts,lat,lon", "{n},174607920{n},46.781,-117.082"), "looks like a log"),
        (table("lat,lon,depth", "{lat},{lon},10\n{lat},{lon},20"), "rows repeat a place"),
        (table("FID,lat,lon", "1{n},{lat},{lon}\n2{n},{lat},{lon}"), "rows repeat a place"),
        (
            table("FID,id,lat,lon", "1{n},{id},{lat},{lon}\n2{n},{id},{lat},{lon}"),
            "rows repeat a place",
        ),
        (table("id,x,y,lat,lon", "{id},,,{lat},({west})"), "'(117.082)' is not a number"),
        (
            table("id,lat,lon,depth", "{id},{lat},{lon},10\n{id},{lat},{lon},20"),
            "rows repeat a place",
        ),
        (
            table("id,time,lat,lon", "{id},2025-05-0{n}1,{lat},{lon}").replace("\nd", "\na"),
            "duplicate id",
        ),
    ],
)
def test_rows_that_are_not_each_a_node_are_refused(refusal, content, message):
    assert message in refusal(content)


def test_a_scenario_can_say_that_each_row_is_a_node(read):
    content = table("lat,lon,depth", "{lat},{lon},10\n{lat},{lon},20")
    assert len(read(content, "columns: {id: null}").scenario.field) == 8


MAH = "node_defaults: {capacity_mah: 1000, voltage_v: 3.7}"


@pytest.mark.parametrize("name", ["Battery (V)", "vbat", "Voltage", "voltage_v", "BatV"])
def test_a_measured_voltage_gives_the_charge_and_never_the_capacity(read, name):
    content = f"id,x,y,{name}\na,0,0,4.2\nb,9,0,3.6\n"
    without = read(content, MAH)
    assert without.scenario.field.energy_j == pytest.approx([13_320, 13_320])
    assert "is a measured voltage, and is not used" in without.table.remarks.notes[0]
    field = read(content, MAH, "cell: {voltage_v: [3, 4.2]}").scenario.field
    assert field.energy_j == pytest.approx([13_320, 6660])


def test_nominal_and_measured_voltages_may_share_a_table(read):
    content = "id,x,y,capacity_mah,battery_mv,voltage_v\na,0,0,1000,3770,3.6\n"
    field = read(content, "cell: li-ion").scenario.field
    share = Cell.model_validate("li-ion").share_at(3.77)
    assert (field.capacity_j[0], field.energy_j[0]) == pytest.approx((12_960, 12_960 * share))


def test_packs_of_different_nominal_voltages_keep_them(read):
    field = read("id,x,y,Voltage\na,0,0,3.7\nb,9,0,12\n", MAH).scenario.field
    assert field.capacity_j == pytest.approx([13_320, 43_200])


def test_voltages_that_differ_are_not_taken_for_nominal_in_silence(read):
    notes = read("id,x,y,capacity_mah,voltage_v\na,0,0,1,4.1\nb,9,0,1,3.1\n").table.remarks.notes
    assert "taken for nominal voltages, though they differ" in notes[0]


def test_fixes_that_scatter_round_one_spot_are_warned_of(read):
    warnings = read(table("lat,lon", "46.7810{n},-117.082")).table.remarks.warnings
    assert "is it a log of one node?" in warnings[0]


def test_voltages_that_cannot_serve_are_refused(refusal):
    content = "id,x,y,capacity_mah,Battery (V)\na,0,0,1000,8.13\n"
    assert "needs the nominal voltage" in refusal(content)
    assert "8.13 V is far off the cell's curve" in refusal(content, "cell: li-ion")
    assert "'columns: {measured_v: 4}'" in refusal("id,x,y,Battery\na,0,0,4.1\nb,9,0,3.5\n")


def test_a_base_assumed_between_two_sites_is_warned_of(read):
    content = "id,x,y\na,0,0\nb,50,0\nc,30,30\nd,5000,0\n"
    assert "between two separate sites" in read(content).table.remarks.warnings[0]
    assert read(content, "base: {x: 0, y: 0}").table.remarks.warnings == []


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7", "a PDF"),
        (b"\x1f\x8b\x08\0", "gzip"),
        (b"  0\r\nSECTION\r\n  2\r\nHEADER", "DXF"),
        (b"\x03\x7c\x05\x01\x04\0\0\0", "dBase"),
        (b'<osm version="0.6"/>', "OpenStreetMap XML"),
        (b"<!DOCTYPE html><html><meta><body></html>", "a web page"),
        (b'{"type": "Topology"}', "TopoJSON"),
        (b'{"spatialReference": {"wkid": 3857}, "features": [{}]}', "Esri JSON"),
    ],
)
def test_an_error_names_the_format_that_it_met(refusal, content, name):
    assert name in refusal(content)


def test_names_that_a_shapefile_cut_short(read, refusal):
    text = table("id,lat,lon,capacity_w,battery_pe", "{id},{lat},{lon},2,40")
    reading = read(text)
    assert reading.scenario.field.energy_j == pytest.approx([2880] * 4)
    assert "'battery_pe' is taken for energy_percent" in reading.table.remarks.notes[1]
    text = text.replace("capacity_w", "capacity_m")
    advice = re.findall("'(columns.*?)'", refusal(text))
    assert advice == ["columns: {capacity_mah: 4}", "columns: {capacity_mwh: 4}"]
    assert read(text, advice[1]).scenario.field.capacity_j == pytest.approx([7.2] * 4)
    assert "cut short" in read(text, "node_defaults: {capacity_j: 9}").table.remarks.warnings[0]


@pytest.mark.parametrize("name", ["BattV_Min", "supply_v", "solar_ma", "harvest_mw"])
def test_a_column_about_the_battery_or_the_panel_is_never_ignored_in_silence(read, name):
    notes = read(table(f"id,lat,lon,{name}", "{id},{lat},{lon},4")).table.remarks.notes
    assert f"'{name}' is ignored" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "spare,-9999,-9999\n",
        table("id,x,y", "{id},{x},{y}") + "spare,0,0\n",
        table("id,x,y,lat,lon", "{id},,,{lat},{lon}") + "spare,5,5,,\n",
    ],
)
def test_a_record_without_a_usable_position_is_named(read, text):
    reading = read(text)
    assert reading.scenario.field.ids == ("a", "b", "c", "d")
    assert "row 6 ('spare')" in reading.table.remarks.warnings[0]


def test_swapped_degrees_that_put_the_field_on_a_pole_get_a_warning(read):
    (warning,) = read("id,lat,lon\na,-89.4,40.6\nb,-89.399,40.601\n").table.remarks.warnings
    assert "are they swapped" in warning


def test_both_degrees_in_one_cell_get_advice_that_can_be_followed(refusal):
    assert "split the cells" in refusal(table("id,place", '{id},"{lat:.4f}, {lon:.4f}"'))
