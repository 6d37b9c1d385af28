"""What a map holds, whatever its format, and choosing from it by layer and by attribute."""

import dataclasses
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell, as_text
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.sources import Condition, FileSource

Position: TypeAlias = tuple[float, float]
"""East first, in the file's own coordinates."""

MAX_COORDINATE = 1e9


@dataclass(slots=True)
class Feature:
    number: int
    properties: dict[str, Cell]
    layers: tuple[str, ...] = ()
    """Its layer; in KML, every folder around it."""
    crs: str | None = None
    points: list[Position] = field(default_factory=list)
    lines: list[list[Position]] = field(default_factory=list)
    polygons: list[list[list[Position]]] = field(default_factory=list)
    """Each is its outer ring, then its holes."""
    is_line_or_area: bool = False
    """Known even if it is damaged."""
    damage: str = ""
    """Why its geometry cannot be read. That matters only if the feature is used."""

    @property
    def name(self) -> str:
        names = (value for key, value in self.properties.items() if key.lower() == "name")
        return next(filter(None, map(as_text, names)), "")

    @property
    def is_empty(self) -> bool:
        return not (self.points or self.lines or self.polygons or self.damage)


@dataclass
class Map:
    path: Path
    noun: str
    """What the format calls a feature."""
    features: list[Feature]
    layers_are_tables: bool = False
    """Each layer then has its own columns, and numbers its features from 1."""
    encoding_is_guessed: bool = False

    @property
    def layers(self) -> list[str]:
        return list(dict.fromkeys(layer for each in self.features for layer in each.layers))

    def label(self, feature: Feature) -> str:
        name = feature.name
        layer = f" of {quoted(feature.layers[0])}" if self.layers_are_tables else ""
        return f"{self.noun} {feature.number}{layer}" + (f" ({quoted(name)})" if name else "")

    def error(self, feature: Feature, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.label(feature)}: {cause}")


def select(whole: Map, source: FileSource, remarks: Remarks) -> Map:
    features = whole.features
    if source.layer:
        known = {_folded(layer): layer for layer in whole.layers}
        for name in source.layer:
            if _folded(name) not in known:
                has = listed([*map(quoted, known.values())], 20) or "no layers"
                raise InputError(f"{whole.path}: layer: nothing is in {quoted(name)}; it has {has}")
        wanted = set(map(_folded, source.layer))
        features = [each for each in features if wanted & set(map(_folded, each.layers))]
    if source.where or source.unless:
        kept = matching(whole.path, [each.properties for each in features], source, remarks)
        features = [features[index] for index in kept]
    return dataclasses.replace(whole, features=features)


def matching(
    path: Path, records: Sequence[Mapping[str, Cell]], source: FileSource, remarks: Remarks
) -> list[int]:
    """The indices of the records that pass the source's filter; never none."""
    folded = [{_folded(k): _folded(as_text(v)) for k, v in each.items()} for each in records]

    def meeting_any(conditions: Sequence[Condition]) -> set[int]:
        found: set[int] = set()
        for condition in conditions:
            hits = {index for index, record in enumerate(folded) if _meets(record, condition)}
            if not hits:
                remarks.warn(path, _why_nothing_meets(condition, folded))
            found |= hits
        return found

    wanted = meeting_any(source.where) if source.where else set(range(len(records)))
    if source.where and not wanted:
        raise InputError(f"{path}: where: {_why_nothing_meets(source.where[0], folded)}")
    kept = sorted(wanted - meeting_any(source.unless))
    if not kept:
        raise InputError(f"{path}: unless: leaves nothing, since every record meets it")
    remarks.note(path, f"the filter takes {len(kept):,} of {len(records):,} records")
    return kept


@lru_cache(2**12)
def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _meets(record: Mapping[str, str], condition: Condition) -> bool:
    return all(
        any(_fits(record.get(_folded(key), ""), _folded(pattern)) for pattern in patterns)
        for key, patterns in condition.items()
    )


def _fits(value: str, pattern: str) -> bool:
    if not value or "*" not in pattern:
        return value == pattern
    return fnmatchcase(value, pattern.replace("[", "[[]").replace("?", "[?]"))


def _why_nothing_meets(condition: Condition, records: Sequence[Mapping[str, str]]) -> str:
    for key, patterns in condition.items():
        values = sorted({record.get(_folded(key), "") for record in records} - {""})
        if not values:
            keys = dict.fromkeys(k for record in records for k, value in record.items() if value)
            has = listed([*map(quoted, keys)], 20) or "none"
            return f"nothing has the attribute {quoted(key)}; there are {has}"
        if not any(_meets(record, {key: patterns}) for record in records):
            wanted = " or ".join(map(quoted, patterns))
            return f"no {quoted(key)} is {wanted}; there are {listed([*map(quoted, values)], 20)}"
    keys_named = " and ".join(map(quoted, condition))
    return f"nothing meets {keys_named} at once; to take what meets any, give them as a list"
