"""The parts of GeoJSON that node tables and keep-out zones share."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wrsn_common.errors import InputError
from wrsn_common.records import Point
from wrsn_common.text import quoted
from wrsn_planner.inputs.settings import LOCAL

DEGREES = "EPSG:4326"


@dataclass(frozen=True)
class Feature:
    number: int
    kind: str
    """Its geometry's type in lower case; empty when it has none."""
    coordinates: Any
    properties: dict[str, Any]
    id: Any


def read_features(path: Path, text: str) -> tuple[list[Feature], str | None]:
    """The features, one for each geometry of a collection, and the `crs` that the file names."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = next(key for key, value in pairs if members.pop(key, pairs) is pairs)
            raise InputError(f"{path}: {quoted(key)} is given twice in one object")
        return members

    try:
        root = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON: {error.msg}" if text.strip() else "is empty"
        raise InputError(f"{path}, line {error.lineno}: {cause}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: nested too deep, or a number too long") from None
    members = root.get("features") if _kind(root) == "featurecollection" else [root]
    if not _kind(root) or not isinstance(members, list):
        raise InputError(f"{path}: is not GeoJSON: expected a FeatureCollection with features")
    features = []
    for number, member in enumerate(members, start=1):
        member = member if _kind(member) == "feature" else {"geometry": member}
        geometry: Any = member.get("geometry")
        properties = member.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        parts = geometry.get("geometries") if _kind(geometry) == "geometrycollection" else None
        for part in parts if isinstance(parts, list) and parts else [geometry]:
            coordinates = part.get("coordinates") if _kind(part) else None
            features.append(Feature(number, _kind(part), coordinates, properties, member.get("id")))
    return features, _declared_crs(path, root.get("crs"))


def position(path: Path, feature: Feature, value: Any) -> Point:
    try:
        if isinstance(value, list) and not any(isinstance(part, bool) for part in value):
            x, y = float(value[0]), float(value[1])
            if abs(x) < 1e9 and abs(y) < 1e9:
                return x, y
    except (IndexError, OverflowError, TypeError, ValueError):
        pass
    raise InputError(f"{path}, feature {feature.number}: {quoted(value)} is not a position")


def _kind(member: Any) -> str:
    return str(member.get("type", "")).strip().lower() if isinstance(member, dict) else ""


def _declared_crs(path: Path, member: Any) -> str | None:
    """Dropped from the standard in 2016, but GIS programs still write it."""
    if member is None:
        return None
    try:
        name = str(member["properties"]["name"])
    except (KeyError, TypeError):
        raise InputError(f"{path}: crs: expected a name under 'properties'") from None
    if re.search(r"(CRS:?84|:4326)$", name, re.IGNORECASE):
        return DEGREES
    return LOCAL if name.lower() == LOCAL else name
