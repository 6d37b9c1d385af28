"""One site, written by GDAL in each format; layers and filters; and links that are not followed."""

import json
import socket
import sqlite3
import threading
import zipfile
from contextlib import closing, suppress

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Transformer

from wrsn_common.errors import InputError
from wrsn_planner.inputs.scenario import load_scenario, read_scenario
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario

ORIGIN = np.array((493000, 5180000))
NODES = {"007": shapely.Point(100, 0), "Café": shapely.Point(0, 100)}
GROUND = {
    "barn": shapely.box(40, -10, 60, 10),
    "pond": shapely.box(-10, 40, 20, 60).difference(shapely.box(0, 45, 5, 50)),
}
FENCE = {"fence": shapely.LineString([(70, 40), (70, 80)])}
LON, LAT = Transformer.from_crs(32611, 4326, always_xy=True).transform(*ORIGIN)
BASE = f"base: {{lon: {LON}, lat: {LAT}}}"


def write(path, shapes, crs="EPSG:32611", **options):
    move = Transformer.from_crs(32611, crs, always_xy=True).transform
    placed = shapely.transform(
        list(shapes.values()), lambda xy: np.column_stack(move(*(xy + ORIGIN).T))
    )
    names = np.array(list(shapes), dtype=object)
    options |= {"crs": crs, "geometry_type": placed[0].geom_type}
    options |= {"driver": "KML"} if path.suffix == ".kml" else {}
    pyogrio.raw.write(path, shapely.to_wkb(placed), [names], ["name"], **options)


@pytest.fixture
def site(tmp_path):
    def site(*lines):
        (path := tmp_path / "site.yaml").write_text("\n".join((BASE, *lines)))
        return read_scenario(path)

    return site


@pytest.fixture
def package(tmp_path):
    for layer, shapes in (("Probes", NODES), ("ground", GROUND), ("fences", FENCE)):
        write(tmp_path / "site.gpkg", shapes, layer=layer)
    return tmp_path / "site.gpkg"


def areas_m2(reading):
    polygons = reading.scenario.terrain.keep_out
    return [round(shapely.Polygon(each[0], each[1:]).area) for each in polygons]


def assert_is_the_site(reading):
    assert reading.scenario.field.ids == tuple(NODES)
    assert np.allclose(reading.scenario.field.xy_m, [(100, 0), (0, 100)], atol=0.15)
    assert areas_m2(reading) == [400, 575]
    assert np.allclose(np.mean(reading.scenario.terrain.zones[0], axis=0), (50, 0), atol=0.15)


@pytest.mark.parametrize(
    ("ending", "crs"),
    [
        ("shp", "EPSG:32611"),
        ("shp", "EPSG:2286"),
        ("shp.zip", "EPSG:4326"),
        ("gpkg", "EPSG:3857"),
        ("geojson", "EPSG:32611"),
        ("kml", "EPSG:4326"),
    ],
)
def test_every_format_and_system_gives_the_same_site(site, tmp_path, ending, crs):
    write(tmp_path / f"nodes.{ending}", NODES, crs)
    write(tmp_path / f"ground.{ending}", GROUND, crs)
    assert_is_the_site(site(f"nodes: nodes.{ending}", f"keep_out: ground.{ending}"))


def test_one_zip_holds_several_shapefiles_as_windows_and_macos_name_them(site, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    write(folder / "nodes.shp", NODES)
    write(folder / "ground.shp", GROUND)
    with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
        for part in folder.iterdir():
            archive.write(part, f"../GIS/{part.stem}{part.suffix.upper()}")
            archive.writestr(f"__MACOSX/GIS/._{part.name}", "")
    assert_is_the_site(site("nodes: site.zip", "keep_out: {file: site.zip, layer: ground}"))


@pytest.mark.parametrize(
    ("choice", "areas"),
    [
        ("layer: Ground", [400, 575]),
        ("layer: [ground, fences]", [400, 575, 1]),
        ("where: {name: POND}", [575]),
        ("where: [{name: [b*, shed]}, {name: fence}]", [400, 1]),
        ("layer: ground, where: name, unless: {name: barn}", [575]),
    ],
)
def test_layers_and_attributes_choose_the_zones(site, package, choice, areas):
    assert areas_m2(site("nodes: site.gpkg", f"keep_out: {{file: site.gpkg, {choice}}}")) == areas


def test_nodes_in_the_zones_own_file_are_no_obstacles(site, package):
    reading = site("nodes: site.gpkg", "keep_out: site.gpkg")
    assert areas_m2(reading) == [400, 575, 1]
    assert (
        "not taken for obstacles: feature 1 of 'Probes' ('007')" in reading.table.remarks.notes[-1]
    )


def test_a_filter_chooses_nodes_in_a_map_and_in_a_table(site, package, tmp_path):
    (tmp_path / "all.csv").write_text(f"id,lon,lat,kind\na,{LON},{LAT},probe\nb,{LON},{LAT},gate\n")
    assert site("nodes: {file: all.csv, where: {kind: probe}}").scenario.field.ids == ("a",)
    assert site("nodes: {file: site.gpkg, where: {name: 007}}").scenario.field.ids == ("007",)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("layer: water", "nothing is in 'water'; it has 'Probes', 'ground', 'fences'"),
        ("where: building", "nothing has the attribute 'building'; there are 'name'"),
        ("layer: ground, where: {name: lake}", "no 'name' is 'lake'; there are 'barn', 'pond'"),
    ],
)
def test_a_choice_of_nothing_is_refused_with_what_there_is(site, package, choice, message):
    with pytest.raises(InputError, match=message):
        site("nodes: site.gpkg", f"keep_out: {{file: site.gpkg, {choice}}}")


def test_one_condition_that_nothing_meets_is_warned_of(site, package):
    reading = site("nodes: site.gpkg", "keep_out: {file: site.gpkg, where: [{name: barn}, water]}")
    assert "nothing has the attribute 'water'" in reading.table.remarks.warnings[0]


def test_two_layers_of_points_need_a_choice(site, package):
    write(package, {"oak": shapely.Point(5, 5)}, layer="trees")
    with pytest.raises(InputError, match="'Probes', 'trees' all hold points") as caught:
        site("nodes: site.gpkg")
    assert site(str(caught.value).split("as in ")[1].strip("'")).scenario.field.ids == tuple(NODES)


def test_kml_folders_and_gpx_tracks_are_layers(site, tmp_path):
    a, b, c = (f"{LON + n * 1e-3},{LAT + n * n * 1e-3}" for n in (1, 2, 3))
    (tmp_path / "a.kml").write_text(
        f"<kml><Folder><name>Probes</name><Placemark><Point><coordinates>{a}</coordinates></Point>"
        f"</Placemark></Folder><Placemark><Point><coordinates>{b}</coordinates></Point></Placemark></kml>"
    )
    points = "".join('<trkpt lon="{}" lat="{}"/>'.format(*each.split(",")) for each in (b, c))
    (tmp_path / "a.gpx").write_text(
        f'<gpx><wpt lon="{LON}" lat="47"/><trk><trkseg>{points}</trkseg></trk></gpx>'
    )
    reading = site("nodes: {file: a.kml, layer: probes}", "keep_out: {file: a.gpx, layer: tracks}")
    assert (len(reading.scenario.field), areas_m2(reading)) == (1, [11])


def test_a_shapefile_without_its_system_or_code_page(site, tmp_path):
    write(tmp_path / "nodes.shp", NODES)
    write(tmp_path / "ground.shp", GROUND, "EPSG:2286")
    for name in ("nodes.cpg", "nodes.prj", "ground.prj"):
        (tmp_path / name).unlink()
    with pytest.raises(InputError, match="name the file's system with 'crs'"):
        site("nodes: nodes.shp", "keep_out: ground.shp")
    assert_is_the_site(site("nodes: nodes.shp", "keep_out: {file: ground.shp, crs: 2286}"))


@pytest.mark.parametrize(
    ("name", "kept_bytes", "message"),
    [
        ("ground.shp", 200, "ground.shp is not whole"),
        ("ground.shx", None, "without ground.shx"),
        ("ground.dbf", 150, "not a readable Shapefile"),
        ("ground.gpkg", 5000, "not a readable GeoPackage"),
    ],
)
def test_a_file_that_was_cut_short_is_refused(site, package, tmp_path, name, kept_bytes, message):
    whole = "ground.gpkg" if name.endswith("gpkg") else "ground.shp"
    write(tmp_path / whole, GROUND)
    content = (part := tmp_path / name).read_bytes()
    part.write_bytes(content[:kept_bytes]) if kept_bytes else part.unlink()
    with pytest.raises(InputError, match=message):
        site("nodes: site.gpkg", f"keep_out: {whole}")


def test_edits_that_an_open_editor_has_yet_to_merge_are_read(site, package):
    with closing(sqlite3.connect(package, isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute("DELETE FROM ground WHERE name = 'barn'")
        assert areas_m2(site("nodes: site.gpkg", "keep_out: {file: site.gpkg, layer: ground}")) == [
            575
        ]


@pytest.fixture
def server():
    """The address of a listener on loopback, and the connections that it got."""
    calls = []
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def listen():
            with suppress(OSError):
                while True:
                    connection, caller = listener.accept()
                    calls.append(caller)
                    connection.close()

        (thread := threading.Thread(target=listen)).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/a.geojson", calls
        listener.shutdown(socket.SHUT_RDWR)
        thread.join()


VRT = (
    '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>/vsicurl/URL</SrcDataSource>'
    "</OGRVRTLayer></OGRVRTDataSource>"
)
CRS_LINK = {"type": "link", "properties": {"href": "URL", "type": "proj4"}}
LINKS = {
    "a.vrt": (VRT, "is a GDAL VRT"),
    "a.shp": (VRT, "is a GDAL VRT"),
    "a.kml": (
        "<kml><NetworkLink><Link><href>URL</href></Link></NetworkLink></kml>",
        "not followed",
    ),
    "b.kml": ('<!DOCTYPE kml [<!ENTITY e SYSTEM "URL">]><kml>&e;</kml>', "defines entities"),
    "a.gpx": ('<!DOCTYPE gpx SYSTEM "URL"><gpx>&e;</gpx>', "defines entities"),
    "a.geojson": (
        json.dumps({"type": "FeatureCollection", "features": [], "crs": CRS_LINK}),
        "not followed",
    ),
    "b.geojson": (
        json.dumps(
            {"type": "Point", "coordinates": [1, 2], "crs": {"properties": {"name": "URL"}}}
        ),
        "no known map system",
    ),
    "a.json": (
        '{"type": "gdal_streamed_alg", "command_line": "gdal vector pipeline ! read URL"}',
        "not GeoJSON",
    ),
}


def said(site, *lines):
    try:
        return "\n".join(site("nodes: site.gpkg", *lines).table.remarks.lines())
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("name", LINKS)
def test_no_link_in_a_file_is_followed(site, package, server, tmp_path, name):
    (url, calls), (content, message) = server, LINKS[name]
    (tmp_path / name).write_text(content.replace("URL", url))
    assert message in said(site, f"keep_out: {name}")
    assert calls == []


def test_an_address_is_no_file_though_gdal_would_fetch_it(site, package, server):
    url, calls = server
    for name in (url, f"/vsicurl/{url}"):
        assert "no such file" in said(site, f"keep_out: {name}")
    assert calls == []
    with pytest.raises(pyogrio.errors.DataSourceError), pytest.warns(RuntimeWarning):
        pyogrio.read_info(f"/vsicurl/{url}")
    assert calls


def test_a_link_in_a_geopackage_is_named_and_not_followed(site, package, server):
    url, calls = server
    with closing(sqlite3.connect(package, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute(
            "UPDATE sqlite_master SET rootpage = 0, sql = ? WHERE name = 'fences'",
            (f"CREATE VIRTUAL TABLE fences USING VirtualOGR('/vsicurl/{url}')",),
        )
        database.execute("DELETE FROM sqlite_master WHERE type = 'trigger'")
    assert "layer 'fences' is a view or a link" in said(site, "keep_out: site.gpkg")
    assert calls == []


def test_a_scenario_knows_every_file_that_it_came_from(tmp_path, package, monkeypatch):
    write(tmp_path / "ground.shp", GROUND)
    (tmp_path / "nodes.csv").write_text(f"id,lon,lat\na,{LON},{LAT + 0.001}\n")
    maps = "keep_out: [ground.shp, {file: site.gpkg, layer: fences}]"
    (tmp_path / "site.yaml").write_text(f"nodes: nodes.csv\n{BASE}\n{maps}")
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("site.yaml")
    assert sorted(scenario.sources) == sorted(tmp_path.iterdir())
    assert load_scenario("nodes.csv").sources == (tmp_path / "nodes.csv",)
    assert load_snapshot(save_scenario(scenario, "run")).sources == ()


def test_a_kmz_as_gdal_writes_it_has_a_document_for_each_layer(tmp_path, site):
    with zipfile.ZipFile(tmp_path / "site.kmz", "w") as kmz:
        link = "<NetworkLink><name>{0}</name><Link><href>layers/{0}.kml</href></Link></NetworkLink>"
        links = "".join(map(link.format, ("probes", "ground", "../../outside")))
        kmz.writestr("doc.kml", f"<kml><Document>{links}</Document></kml>")
        for name, shapes in (("probes", NODES), ("ground", GROUND), ("unlisted", FENCE)):
            write(tmp_path / "layer.kml", shapes, "EPSG:4326")
            kmz.write(tmp_path / "layer.kml", f"layers/{name}.kml")
    write(tmp_path / "outside.kml", FENCE, "EPSG:4326")
    reading = site("nodes: site.kmz", "keep_out: {file: site.kmz, layer: ground}")
    assert_is_the_site(reading)
    link, rest = dict.fromkeys(reading.table.remarks.warnings)
    assert "outside.kml' is not followed" in link and "also holds 'layers/unlisted.kml'" in rest


@pytest.mark.parametrize(
    ("encoding", "page"),
    [("utf-8", b"65001"), ("utf-8", b""), ("cp850", b"\xef\xbb\xbfOEM 850\r\n")],
)
@pytest.mark.parametrize(
    "resaved", [lambda text: f"\r\n{text}".encode("utf-16"), lambda _: b"EPSG:2286\n"]
)
def test_a_shapefile_s_side_files_may_be_typed_by_hand(tmp_path, site, encoding, page, resaved):
    write(tmp_path / "nodes.shp", NODES, "EPSG:2286", encoding=encoding)
    write(tmp_path / "ground.shp", GROUND)
    (tmp_path / "nodes.cpg").write_bytes(page)
    (tmp_path / "nodes.prj").write_bytes(resaved((tmp_path / "nodes.prj").read_text()))
    assert_is_the_site(site("nodes: nodes.shp", "keep_out: ground.shp"))


def test_openstreetmap_s_tags_may_be_nested(tmp_path, site):
    write(tmp_path / "nodes.shp", NODES)
    write(path := tmp_path / "ground.geojson", GROUND | FENCE, "EPSG:4326")
    root = json.loads(path.read_text())
    for feature in root["features"]:
        feature["properties"] = {"tags": feature["properties"]}
    path.write_text(json.dumps(root))
    chosen = "keep_out: {file: ground.geojson, unless: {name: fence}}"
    assert_is_the_site(site("nodes: nodes.shp", chosen))


def test_one_file_for_zones_and_tracks_gets_advice(tmp_path, site, package):
    with pytest.raises(InputError, match="same file, so choose each one's part with 'layer'"):
        site("nodes: site.gpkg", "keep_out: site.gpkg", "tracks: site.gpkg")
