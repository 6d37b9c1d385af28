"""KML and GPX. GDAL is not used for them, since it reads a damaged number as 0."""

import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell
from wrsn_planner.inputs.formats.features import MAX_COORDINATE, Feature, Map, Position
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import DEGREES

MAX_XML_DEPTH = 100

_FOLDERS = ("kml", "document", "folder")
_OTHER_XML = {
    "osm": "OpenStreetMap XML",
    "html": "a web page",
    "featurecollection": "GML",
    "ogrvrtdatasource": "a GDAL VRT, whose links are not followed",
    "workbook": "an Excel 2003 XML sheet",
    "qgis": "a QGIS project",
    "svg": "an SVG drawing",
    "metadata": "a layer's metadata",
}


def read_xml(path: Path, text: str, packed: Mapping[str, str], remarks: Remarks) -> Map:
    """`packed` has a KMZ's further documents, by their paths from the first."""
    root = _parse(path, text)
    if root.tag == "gpx":
        features = list(_gpx_features(root))
        return Map(path, "waypoint" if root.find(".//wpt") is not None else "track", features)
    if root.tag not in _FOLDERS:
        what = _OTHER_XML.get(root.tag, f"XML that begins with {quoted(root.tag)}")
        raise InputError(f"{path}: is {what}, neither KML nor GPX; save it as one, or as GeoJSON")
    _take_in_layers(path, root, dict(packed), remarks)
    placemarks = enumerate(_placemarks(root, ()), start=1)
    return Map(path, "placemark", [_kml_feature(number, *each) for number, each in placemarks])


def _take_in_layers(path: Path, root: Element, packed: dict[str, str], remarks: Remarks) -> None:
    """GDAL and QGIS pack each layer of a KMZ as a document of its own, which the first lists."""
    for link in list(root.iter("networklink")):
        target = _text(link.find(".//href"))
        name = posixpath.normpath(target if target in packed else unquote(target))
        if name in packed:
            link.tag = "folder"
            link.append(_parse(path, packed.pop(name)))
    for link in root.iter("networklink"):
        target = quoted(_text(link.find(".//href")))
        remarks.warn(path, f"the link to {target} is not followed, so nothing in it is read")
    if packed:
        names = listed([*map(quoted, packed)])
        remarks.warn(path, f"also holds {names}, which must be unpacked to be read")


def _parse(path: Path, text: str) -> Element:
    """Tags lose their prefix, declared or not, and their capitals."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_XML_DEPTH:
            raise InputError(f"{path}: is nested past the limit of {MAX_XML_DEPTH} levels")
        builder.start(tag.rpartition(":")[2].lower(), attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2].lower())

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path}: XML that defines entities is not read")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        what = "a web page, " if re.search("<html", text[:1000], re.IGNORECASE) else ""
        raise InputError(f"{path}: is {what}not valid XML: {error}") from None
    return builder.close()


def _text(element: Element | None) -> str:
    return "" if element is None else (element.text or "").strip()


def _position(numbers: list[str]) -> Position:
    """A height may follow."""
    try:
        x, y = (float(number.replace("\N{MINUS SIGN}", "-")) for number in numbers[:2])
        if len(numbers) <= 3 and abs(x) < MAX_COORDINATE and abs(y) < MAX_COORDINATE:
            return x, y
    except ValueError:
        pass
    raise ValueError(f"expected one point as longitude,latitude, not {quoted(','.join(numbers))}")


def _gpx_features(root: Element) -> Iterator[Feature]:
    layers = {"wpt": "waypoints", "rte": "routes", "trk": "tracks"}
    for number, element in enumerate((e for tag in layers for e in root.iter(tag)), start=1):
        own = [child for child in element if child.tag not in ("rtept", "trkseg")]
        leaves = [leaf for child in own for leaf in child.iter() if not len(leaf)]
        # The waypoint's own name must win over that of a link or an extension.
        properties: dict[str, Cell] = {each.tag: _text(each) for each in (*leaves, *own)}
        feature = Feature(number, properties, (layers[element.tag],), DEGREES)
        feature.is_line_or_area = element.tag != "wpt"
        parts = [element.findall("rtept"), *(s.findall("trkpt") for s in element.iter("trkseg"))]
        try:
            if feature.is_line_or_area:
                feature.lines = [line for part in parts if (line := _gpx_positions(part))]
            else:
                feature.points = _gpx_positions([element])
        except ValueError as error:
            feature.damage = str(error)
        yield feature


def _gpx_positions(points: Iterable[Element]) -> list[Position]:
    pairs = ([p.get(axis, "").strip().replace(",", ".") for axis in ("lon", "lat")] for p in points)
    return [_position(pair) for pair in pairs if any(pair)]


def _placemarks(
    element: Element, folders: tuple[str, ...]
) -> Iterator[tuple[Element, tuple[str, ...]]]:
    if element.tag == "placemark":
        yield element, folders
    elif element.tag in _FOLDERS and (name := _text(element.find("name"))):
        folders = (*folders, name)
    for child in element:
        if len(child) or child.tag == "placemark":
            yield from _placemarks(child, folders)


def _kml_feature(number: int, placemark: Element, folders: tuple[str, ...]) -> Feature:
    properties: dict[str, Cell] = {"name": _text(placemark.find("name"))}
    for data in placemark.iter("data"):
        properties[data.get("name", "")] = _text(data.find("value"))
    for data in placemark.iter("simpledata"):
        properties[data.get("name", "")] = _text(data)
    feature = Feature(number, properties, folders, DEGREES)
    shapes = ("linestring", "linearring", "polygon", "track")
    feature.is_line_or_area = any(each.tag in shapes for each in placemark.iter())
    try:
        _add_kml_geometry(feature, placemark)
    except ValueError as error:
        feature.damage = str(error)
    return feature


def _add_kml_geometry(feature: Feature, element: Element) -> None:
    if element.tag == "point":
        feature.points += _kml_positions(element)
    elif element.tag == "linestring":
        feature.lines += filter(None, [_kml_positions(element)])
    elif element.tag == "track":
        line = [_position(text.split()) for each in element.iter("coord") if (text := _text(each))]
        feature.lines += filter(None, [line])
    elif element.tag in ("polygon", "linearring"):
        holes = element.findall("innerboundaryis//coordinates")
        outers = [each for each in element.iter("coordinates") if each not in holes]
        rings = [*filter(None, map(_kml_positions, (*outers, *holes)))]
        feature.polygons += filter(None, [rings])
    else:
        for child in element:
            _add_kml_geometry(feature, child)


def _kml_positions(element: Element) -> list[Position]:
    text = "\n".join(map(_text, element.iter("coordinates")))
    if "," in text:
        return [_position(each.split(",")) for each in re.sub(r"\s*,\s*", ",", text).split()]
    # Some programs put spaces for the commas. Only line ends then tell the positions apart.
    return [_position(line.split()) for line in text.splitlines() if line.strip()]
