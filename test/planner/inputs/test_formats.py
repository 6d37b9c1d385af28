"""Workbooks, GeoJSON, KML and GPX, and the limits of every format."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest

from wrsn_planner.inputs.cells import MAX_NODES, MAX_TABLE_BYTES
from wrsn_planner.inputs.formats import workbook

NODES = [("007", 46.781, -117.082, 15), ("Café", 46.7825, -117.0795, 2.5)]
HEADER = ("name", "lat", "lon", "drain_mw")
CSV = "\n".join(",".join(map(str, row)) for row in (HEADER, *NODES))


def xlsx(formats=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def geojson(geometries, properties=None, **members):
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": place}, "properties": own}
        for (kind, place), own in zip(geometries, properties or [{}] * len(geometries), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{}</Folder></kml>'.format(
    "".join(
        f'<Placemark><name>{name}</name><ExtendedData><Data name="drain_mw"><value>{mw}</value>'
        f"</Data></ExtendedData><Point><coordinates>{lon},{lat},790</coordinates></Point></Placemark>"
        for name, lat, lon, mw in NODES
    )
    + "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
)
GPX = '<gpx xmlns="http://www.topografix.com/GPX/1/1">{}</gpx>'.format(
    "".join(
        f'<wpt lat="{lat}" lon="{lon}"><name>{name}</name>'
        f"<extensions><drain_mw>{mw}</drain_mw></extensions></wpt>"
        for name, lat, lon, mw in NODES
    )
)
FORMS = {
    "nodes.xlsx": xlsx(Notes=[["See the next sheet"]], Nodes=[["Title"], [], HEADER, *NODES]),
    "nodes.geojson": geojson(
        [("Point", [lon, lat, 790]) for _, lat, lon, _ in NODES],
        [{"Name": name, "drain_mw": mw, "lat": 0} for name, _, _, mw in NODES],
    ),
    "nodes.kml": KML,
    "nodes.kmz": zipped({"doc.kml": KML}),
    "nodes.gpx": GPX,
    "latin.gpx": f'<?xml version="1.0" encoding="ISO-8859-1"?>{GPX}'.encode("latin-1"),
    "misnamed.csv": KML.encode("utf-16"),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_format_gives_the_same_field(read, name):
    expected, field = read(CSV).scenario.field, read(FORMS[name], name=name).scenario.field
    assert field.ids == ("007", "Café")
    assert np.array_equal(field.xy_m, expected.xy_m)
    assert field.power_w == pytest.approx([0.015, 0.0025])


def test_a_workbook_is_read_as_it_is_shown(read):
    rows = [("id", "x", "y", "charge"), (7, 1.5, 2, 0.8), (120000, 3, 4, 1)]
    formats = [("A2", "000"), ("A3", "0.00E+00"), ("D2", "0%"), ("D3", "0%")]
    reading = read(xlsx(formats, Nodes=rows))
    assert reading.scenario.field.ids == ("007", "1.2E+05")
    assert reading.scenario.field.energy_j == pytest.approx([80, 100])
    assert "a spreadsheet may have turned the id in row 3" in reading.table.remarks.notes[0]


def test_two_sheets_of_nodes_need_a_choice(read, refusal):
    content = xlsx(North=[HEADER, NODES[0]], South=[HEADER, NODES[1]])
    assert "could be on 'North' or 'South'" in refusal(content)
    assert "there is no 'West'" in refusal(content, "sheet: West")
    assert read(content, "sheet: south").scenario.field.ids == ("Café",)


def test_geojson_may_name_a_projected_system(read):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32611"}}
    points = [("Point", [493000, 5180000]), ("Point", [493100, 5180040])]
    scenario = read(geojson(points, crs=crs)).scenario
    assert scenario.field.xy_m.tolist() == [[-50, -20], [50, 20]]
    assert scenario.georeference.crs == "EPSG:32611"


LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))
DOCTYPE = f'<!DOCTYPE kml [<!ENTITY e0 "ha">{LAUGHS}]>'
BOOK = members_of(xlsx(Nodes=[HEADER, *NODES]))
SHEET = "xl/worksheets/sheet2.xml"
REFUSED = {
    "feature 2: [1, None] is not a position": geojson([("Point", [1, 2]), ("Point", [1, None])]),
    "feature 1: its geometry is not one point": geojson([("MultiPoint", [[1, 2], [3, 4]])]),
    "has no feature that is a point": geojson([("LineString", [[1, 2], [3, 4]])]),
    "line 2: not valid JSON": '{"type":\n',
    "nested too deep": '{"a":' + "[" * 100_000,
    "placemark 1 ('007'): expected one point": KML.replace("-117.082,", "-117,082,"),
    "waypoint 2 ('Café'): expected one point": GPX.replace('lat="46.7825"', ""),
    "not valid XML": KML[:-3],
    "neither KML nor GPX": "<html></html>",
    "nested past the limit": "<kml>" + "<Placemark>" * 5000 + "</Placemark>" * 5000 + "</kml>",
    "XML that defines entities is not read": DOCTYPE + KML.replace("007", "&e9;"),
    "is not a readable xlsx workbook": zipped(BOOK | {SHEET: DOCTYPE.encode() + BOOK[SHEET]}),
    "is a damaged xlsx or KMZ file": FORMS["nodes.xlsx"][:900],
    "is neither xlsx nor KMZ": zipped({"content.xml": ""}),
    "packed in a way": zipped({"doc.kml": KML}, zipfile.ZIP_BZIP2),
    "old or encrypted Excel file": b"\xd0\xcf\x11\xe0" + bytes(100),
    "limit of 1,000 columns": "id,x,y" + ",z" * 1000 + "\na,1,2\n",
    "row 2: is longer than the limit": "id,x,y\n" + "," * 2_000_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_damaged_or_hostile_file_is_refused(refusal, message):
    assert message in refusal(REFUSED[message])


def test_an_external_entity_is_not_followed(refusal, tmp_path):
    (other := tmp_path / "other.txt").write_text("s1")
    doctype = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other.as_uri()}">]>'
    assert "defines entities" in refusal(doctype + KML.replace("007", "&e;"))


@pytest.mark.parametrize("member", ["doc.kml", "xl/sharedStrings.xml"])
def test_a_zip_bomb_is_refused(refusal, member):
    assert "unpacks to 8 MB, past the limit" in refusal(zipped({member: b" " * 2**23}))


def test_a_sheet_that_spans_too_many_cells_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 20_000)
    content = xlsx([("XFD2", "0%"), ("XFD3", "0%")], Nodes=[HEADER, *NODES])
    assert "more than the limit of 20,000 cells" in refusal(content)


def test_a_file_past_the_size_limit_is_refused(refusal, tmp_path):
    with (tmp_path / "large.geojson").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    assert "large.geojson: larger than the limit" in refusal(CSV, "keep_out: large.geojson")


def test_a_hundred_thousand_nodes_are_read(read):
    rows = "".join(f"n{n},{n % 400},{n // 400}\n" for n in range(100_000))
    field = read("id,x,y\n" + rows).scenario.field
    assert (len(field), field.position("n99999")) == (100_000, (399, 249))


@pytest.mark.parametrize(
    ("start", "node"),
    [
        ("x,y\n", "1,2\n"),
        ("<gpx>", "<wpt />"),
        ("<kml>", "<Point>"),
        ("{", '"Point"'),
    ],
)
def test_too_many_nodes_are_refused_even_before_a_syntax_error_is_met(refusal, start, node):
    assert "limit of 200,000 nodes" in refusal(start + node * (MAX_NODES + 1))


def test_too_long_a_sheet_is_refused_without_being_parsed(refusal):
    rows = "<row><c><v>1</v></c></row>" * (MAX_NODES + 101)
    assert "limit of 200,000 nodes" in refusal(zipped({SHEET: rows}, zipfile.ZIP_STORED))
