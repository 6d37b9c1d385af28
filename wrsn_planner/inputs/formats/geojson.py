"""JSON: a GeoJSON map, or a list of devices as a network server exports it.

GDAL is not used for GeoJSON, since it drops the damaged part of a shape without a word.
"""

import json
import re
from pathlib import Path
from typing import Any

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell, stored_cell
from wrsn_planner.inputs.formats.features import MAX_COORDINATE, Feature, Map, Position
from wrsn_planner.inputs.settings import DEGREES, LOCAL

_MAX_DEPTH = 10
_SPACE = re.compile(r"\s*")
_SHAPES = ("point", "linestring", "polygon")
_KINDS = ("featurecollection", "feature", "geometrycollection", *_SHAPES)
_MAX_NESTING = 20


def parse_json(path: Path, text: str) -> Any:
    """Objects that follow one another, as in JSON Lines, become a list."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = next(key for key, value in pairs if members.pop(key, pairs) is pairs)
            raise InputError(f"{path}: {quoted(key)} is given twice in one object")
        return members

    decoder, length = json.JSONDecoder(object_pairs_hook=without_repeats), len(text.rstrip())
    if not length:
        raise InputError(f"{path}: is empty")
    values, end = [], 0
    try:
        while end < length and (space := _SPACE.match(text, end)):
            value, end = decoder.raw_decode(text, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: nested too deep, or a number too long") from None
    return values if len(values) > 1 else values[0]


def json_records(path: Path, root: Any) -> list[dict[str, Cell]]:
    """The objects of the file's one list. Nested keys are joined with dots."""
    if isinstance(root, dict):
        lists = [key for key, value in root.items() if _is_list_of_objects(value)]
        if len(lists) > 1:
            names = " and ".join(map(quoted, lists[:5]))
            raise InputError(f"{path}: is JSON with several lists, {names}; keep only the nodes")
        root = root[lists[0]] if lists else root
    if not _is_list_of_objects(root):
        raise InputError(f"{path}: is JSON, but is not GeoJSON or a list with an object a node")
    return [_flattened(record) for record in root]


def _is_list_of_objects(value: Any) -> bool:
    return bool(value) and isinstance(value, list) and all(isinstance(v, dict) for v in value)


def _flattened(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            cells |= _flattened(value, f"{prefix}{key}.", depth + 1)
        else:
            cells[prefix + key] = stored_cell(value)
    return cells


def read_geojson(path: Path, root: Any) -> Map | None:
    """None for JSON that is no map."""
    if _kind(root) == "topology":
        raise InputError(f"{path}: is TopoJSON; save it as GeoJSON")
    if isinstance(root, dict) and ("spatialReference" in root or "geometryType" in root):
        raise InputError(f"{path}: is Esri JSON; save it as GeoJSON")
    if isinstance(root, list) and root and all(_kind(each) == "feature" for each in root):
        root = {"type": "FeatureCollection", "features": root}
    if _kind(root).removeprefix("multi") not in _KINDS:
        return None
    members = root.get("features") if _kind(root) == "featurecollection" else [root]
    if not isinstance(members, list):
        raise InputError(f"{path}: is not GeoJSON: expected a FeatureCollection with features")
    crs = _declared_crs(path, root.get("crs"))
    layers = (root["name"],) if isinstance(root.get("name"), str) else ()
    features = []
    for number, member in enumerate(members, start=1):
        member = member if _kind(member) == "feature" else {"geometry": member}
        own = member.get("properties")
        # GIS programs fill a feature's own id with a counter, so a property goes first.
        properties = {"fid": member["id"]} if member.get("id") is not None else {}
        own = own if isinstance(own, dict) else {}
        # Some converters keep OpenStreetMap's tags in an object of their own.
        properties |= (own["tags"] if isinstance(own.get("tags"), dict) else {}) | own
        feature = Feature(number, {k: stored_cell(v) for k, v in properties.items()}, layers, crs)
        add_geometry(feature, member.get("geometry"))
        features.append(feature)
    return Map(path, "feature", features)


def add_geometry(feature: Feature, geometry: Any, depth: int = 0) -> None:
    """Take in a GeoJSON geometry, or record why it cannot be read."""
    kind = _kind(geometry)
    shape = kind.removeprefix("multi")
    try:
        if kind == "geometrycollection" and depth < _MAX_NESTING:
            for part in _parts(geometry.get("geometries")):
                add_geometry(feature, part, depth + 1)
        elif shape in _SHAPES:
            feature.is_line_or_area |= shape != "point"
            coordinates = geometry.get("coordinates")
            for part in [coordinates] if kind == shape else _parts(coordinates):
                _add_part(feature, shape, _parts(part))
        elif geometry:
            raise ValueError(f"{quoted(kind or geometry)} is no kind of geometry")
    except ValueError as error:
        feature.damage = str(error)


def _add_part(feature: Feature, shape: str, part: list[Any]) -> None:
    if all(each in (None, "", []) for each in part):
        return
    if shape == "point":
        feature.points.append(_position(part))
    elif shape == "linestring":
        feature.lines.append([*map(_position, part)])
    else:
        feature.polygons.append(
            [[*map(_position, _parts(ring))] for ring in part if ring not in (None, "", [], ())]
        )


def _parts(value: Any) -> list[Any]:
    if value is not None and not isinstance(value, list | tuple):
        raise ValueError(f"{quoted(value)} should be a list of coordinates")
    return list(value or ())


def _position(value: Any) -> Position:
    try:
        if isinstance(value, list | tuple) and not any(isinstance(part, bool) for part in value):
            x, y = float(value[0]), float(value[1])
            if abs(x) < MAX_COORDINATE and abs(y) < MAX_COORDINATE:
                return x, y
    except (IndexError, OverflowError, TypeError, ValueError):
        pass
    raise ValueError(f"{quoted(value)} is not a position")


def _kind(member: Any) -> str:
    return str(member.get("type", "")).strip().lower() if isinstance(member, dict) else ""


def _declared_crs(path: Path, member: Any) -> str | None:
    """Dropped from the standard in 2016, but GIS programs still write it."""
    if member is None:
        return None
    try:
        name = str(member["properties"]["name"])
    except (KeyError, TypeError):
        cause = "expected a name under 'properties'; a link is not followed"
        raise InputError(f"{path}: crs: {cause}") from None
    if re.search(r"(CRS:?84|:4326)$", name, re.IGNORECASE):
        return DEGREES
    return LOCAL if name.lower() == LOCAL else name
