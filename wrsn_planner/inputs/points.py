"""Points from GeoJSON, KML and GPX, as a table with a column for each property."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.geojson import DEGREES, position, read_features
from wrsn_planner.inputs.header import named_table
from wrsn_planner.inputs.quantities import recognise
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table import MAX_COLUMNS, Cell, Table, refuse_too_many

MAX_XML_DEPTH = 100


@dataclass(frozen=True)
class _Point:
    number: int
    position: tuple[Cell, Cell]
    """East first."""
    properties: dict[str, Cell]


def read_geojson(path: Path, text: str, settings: Settings) -> Table:
    refuse_too_many(path, text.count('"Point"'))
    features, crs = read_features(path, text)
    points, others, largest = [], 0, 0.0
    for feature in features:
        coordinates = feature.coordinates
        if feature.kind == "multipoint" and isinstance(coordinates, list) and len(coordinates) == 1:
            coordinates = coordinates[0]
        elif feature.kind.endswith(("polygon", "linestring")):
            others += 1
            continue
        elif feature.kind != "point":
            raise InputError(f"{path}, feature {feature.number}: its geometry is not one point")
        # GIS programs fill a feature's own id with a counter, so a property goes first.
        properties = {"fid": feature.id} if feature.id is not None else {}
        cells = {k: _json_cell(v) for k, v in (properties | feature.properties).items()}
        x, y = position(path, feature, coordinates)
        largest = max(largest, abs(x), abs(y))
        points.append(_Point(feature.number, (x, y), cells))
    in_degrees = (settings.crs or crs or (DEGREES if largest <= 180 else None)) == DEGREES
    table = _table(path, "feature", points, others, settings, in_degrees)
    table.crs = None if in_degrees else crs
    return table


def read_xml(path: Path, text: str, settings: Settings) -> Table:
    from defusedxml import DefusedXmlException, ElementTree

    refuse_too_many(path, max(text.count("<wpt "), text.count("<Point>")))
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError(f"{path}: XML that defines entities is not read") from None
    level = [root]
    for _ in range(MAX_XML_DEPTH):
        for element in level:
            element.tag = element.tag.rpartition("}")[2].lower()
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"{path}: is nested past the limit of {MAX_XML_DEPTH} levels")
    if root.tag == "gpx":
        return _table(path, "waypoint", list(_waypoints(root)), 0, settings)
    if root.tag not in ("kml", "document", "folder"):
        raise InputError(f"{path}: is XML, but neither KML nor GPX")
    points = list(_placemarks(path, root))
    others = len(root.findall(".//placemark")) - len(points)
    return _table(path, "placemark", points, others, settings)


def _json_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value
    return "" if value is None or isinstance(value, dict | list) else str(value).strip()


def _text(element: Element | None) -> str:
    return "" if element is None else (element.text or "").strip()


def _waypoints(root: Element) -> Iterator[_Point]:
    for number, waypoint in enumerate(root.iter("wpt"), start=1):
        leaves = [leaf for leaf in waypoint.iter() if not len(leaf)]
        # The waypoint's own name must win over that of a link or an extension.
        properties: dict[str, Cell] = {e.tag: _text(e) for e in (*leaves, *waypoint)}
        place = waypoint.get("lon", "").strip(), waypoint.get("lat", "").strip()
        yield _Point(number, place, properties)


def _placemarks(path: Path, root: Element) -> Iterator[_Point]:
    for number, placemark in enumerate(root.iter("placemark"), start=1):
        found = placemark.findall(".//point/coordinates")
        if not found and any(e.tag in ("coordinates", "coord") for e in placemark.iter()):
            continue
        text = " ".join(map(_text, found))
        parts = re.sub(r"\s*,\s*", ",", text).split(",")
        if len(parts) not in (2, 3) or any(len(part.split()) != 1 for part in parts):
            raise InputError(
                f"{path}, placemark {number}: expected one point as longitude,latitude,"
                f" not {quoted(text)}"
            )
        properties: dict[str, Cell] = {"name": _text(placemark.find("name"))}
        for data in placemark.iter("data"):
            properties[data.get("name", "")] = _text(data.find("value"))
        for data in placemark.iter("simpledata"):
            properties[data.get("name", "")] = _text(data)
        yield _Point(number, (parts[0], parts[1]), properties)


def _table(
    path: Path,
    noun: str,
    points: list[_Point],
    others: int,
    settings: Settings,
    in_degrees: bool = True,
) -> Table:
    if not points:
        raise InputError(f"{path}: has no {noun} that is a point; tracks and shapes are not nodes")
    refuse_too_many(path, len(points))
    filled = dict.fromkeys(k for p in points for k, v in p.properties.items() if v != "")
    if len(filled) > MAX_COLUMNS:
        raise InputError(f"{path}: has more than the limit of {MAX_COLUMNS:,} properties")
    # The geometry is the position, whatever stale copy the properties hold.
    keys = [
        key
        for key in filled
        if not (column := recognise(key, 0)) or column.quantity not in ("x", "y", "lat", "lon")
    ]
    table = named_table(path, [*keys, *(("lon", "lat") if in_degrees else ("x", "y"))], settings)
    table.noun = noun
    table.rows = [
        (point.number, [*(point.properties.get(key, "") for key in keys), *point.position])
        for point in points
    ]
    if others:
        table.note(f"{others} of its {noun}s are lines or areas, and are not taken for nodes")
    return table
