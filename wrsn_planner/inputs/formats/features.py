"""What a map holds, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell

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
        name = feature.properties.get("name") or feature.properties.get("Name")
        layer = f" of {quoted(feature.layers[0])}" if self.layers_are_tables else ""
        return f"{self.noun} {feature.number}{layer}" + (f" ({quoted(name)})" if name else "")

    def error(self, feature: Feature, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.label(feature)}: {cause}")
