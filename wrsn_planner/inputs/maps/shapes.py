"""From a file, a layer and a filter to points, lines and polygons in the field's frame."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import refuse_too_many
from wrsn_planner.inputs.formats.detect import read_map
from wrsn_planner.inputs.formats.features import Feature, Map, Position
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import DEGREES, LOCAL
from wrsn_planner.inputs.sources import MapSource
from wrsn_planner.inputs.table.degrees import looks_like_degrees
from wrsn_planner.inputs.table.frame import MAX_RADIUS_M, Frame
from wrsn_planner.inputs.table.projection import parse_crs, transform
from wrsn_planner.model.terrain import Polygon

MAX_VERTICES = 1_000_000
CHOOSE = "choose a part with 'layer' or 'where'"
MAX_GAP_M = 10_000.0
"""A feature that is farther than this from the field is of no concern to it."""
MAX_GAP_SHARE = 0.05
"""Of its length, by which a line walked round a field may miss its own start."""


@dataclass(frozen=True)
class Shape:
    """One feature, as it was drawn: a polygon may be invalid, and a line may have one point."""

    path: Path
    label: str
    points: tuple[Point, ...]
    lines: tuple[tuple[Point, ...], ...]
    polygons: tuple[Polygon, ...]
    name: str = ""


def is_loop(line: tuple[Point, ...]) -> bool:
    """Whether it was walked round something."""
    return len(line) > 1 and math.dist(line[0], line[-1]) <= MAX_GAP_SHARE * path_length_m(line)


@contextmanager
def _without_collector() -> Iterator[None]:
    """It would walk a large map's millions of objects again and again, for half of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collector()
def read_shapes(path: Path, source: MapSource, frame: Frame, remarks: Remarks) -> list[Shape]:
    """Whatever the source chooses and this leaves out is named in the remarks."""
    found = read_map(path, source, remarks)
    if damaged := next((each for each in found.features if each.damage), None):
        raise found.error(damaged, damaged.damage)
    if empty := [found.label(each) for each in found.features if each.is_empty]:
        remarks.warn(path, f"left out for having no geometry: {listed(empty)}")
    if found.layers_are_tables and not source.layer:
        layers = listed([*map(quoted, found.layers)])
        remarks.note(path, f"every layer is read ({layers}); choose with 'layer'")
    by_system: dict[str | None, list[Feature]] = {}
    for feature in found.features:
        if not feature.is_empty:
            by_system.setdefault(source.crs or feature.crs, []).append(feature)
    shapes: list[Shape] = []
    far: list[Feature] = []
    for crs, features in by_system.items():
        near, beyond = _placed(found, features, crs, frame)
        shapes += near
        far += beyond
    if far and not shapes:
        raise _misplaced(found, far[0])
    if far:
        labels = listed([found.label(each) for each in far])
        remarks.note(path, f"left out, being over {MAX_GAP_M / 1000:g} km from the field: {labels}")
    return shapes


def _placed(
    found: Map, features: list[Feature], crs: str | None, frame: Frame
) -> tuple[list[Shape], list[Feature]]:
    """The shapes near the field, and the features that are far from it."""
    vertices = [_vertices(feature) for feature in features]
    starts = np.cumsum([0, *map(len, vertices)])
    refuse_too_many(found.path, starts[-1], MAX_VERTICES, f"vertices; {CHOOSE}")
    positions = np.array([position for each in vertices for position in each])
    xy_m = _in_frame(found.path, positions, crs, frame)
    near = are_near(xy_m, starts[:-1], frame)
    reach_m = np.maximum.reduceat(np.abs(xy_m - frame.base_m).max(axis=1), starts[:-1])
    wrong = near & ~(reach_m < 3 * MAX_RADIUS_M)
    if near.any() and not near.all():
        # One that is far only because its axes are swapped was meant to be in the field.
        swapped_m = _in_frame(found.path, positions, crs, frame, swapped=True)
        wrong |= ~near & are_near(swapped_m, starts[:-1], frame)
    if wrong.any():
        raise _misplaced(found, features[int(wrong.argmax())])
    shapes = [
        _shape(found, features[at], xy_m[starts[at] : starts[at + 1]])
        for at in np.flatnonzero(near)
    ]
    return shapes, [features[at] for at in np.flatnonzero(~near)]


def _misplaced(found: Map, feature: Feature) -> InputError:
    return found.error(
        feature,
        "lies far from the field; give maps in the table's coordinates or in degrees, east first"
        " as in [longitude, latitude], or name the file's system with 'crs'",
    )


def _vertices(feature: Feature) -> list[Position]:
    rings = (ring for polygon in feature.polygons for ring in polygon)
    return [position for part in (feature.points, *feature.lines, *rings) for position in part]


def _shape(found: Map, feature: Feature, xy_m: Floats) -> Shape:
    """`xy_m` is in the order of `_vertices`."""
    remaining = iter(xy_m.tolist())

    def take(part: list[Position]) -> tuple[Point, ...]:
        return tuple((x_m, y_m) for _, (x_m, y_m) in zip(part, remaining, strict=False))

    points, lines = take(feature.points), tuple(map(take, feature.lines))
    polygons = tuple(
        tuple(ring[:-1] if ring[1:] and ring[0] == ring[-1] else ring for ring in map(take, rings))
        for rings in feature.polygons
    )
    return Shape(found.path, found.label(feature), points, lines, polygons, feature.name)


def are_near(xy_m: Floats, starts: np.ndarray, frame: Frame) -> np.ndarray:
    """For each run of points that begins at one of the `starts`."""
    field_m = np.vstack((frame.xy_m, frame.starts_m))
    low_m, high_m = field_m.min(axis=0) - MAX_GAP_M, field_m.max(axis=0) + MAX_GAP_M
    overlaps = (np.fmax.reduceat(xy_m, starts) > low_m) & (np.fmin.reduceat(xy_m, starts) < high_m)
    return np.asarray(overlaps.all(axis=1))


def _in_frame(
    path: Path, positions: Floats, crs: str | None, frame: Frame, swapped: bool = False
) -> Floats:
    points = positions[:, ::-1] if swapped else positions
    if crs and crs.lower() == LOCAL:
        return points
    in_degrees = crs is None and looks_like_degrees(positions)
    if crs is None and not in_degrees and (frame.table_crs == LOCAL or frame.crs is None):
        return points * frame.unit_m - (frame.origin if frame.crs is None else 0.0)
    # No national grid has a field this close to its origin.
    in_degrees |= bool(np.abs(positions).max() <= 180)
    system = parse_crs(crs or (not in_degrees and frame.table_crs) or DEGREES, path)
    if frame.crs:
        return transform(points, system, parse_crs(frame.crs, path)) - frame.origin
    if system.is_geographic or looks_like_degrees(positions):
        raise InputError(
            f"{path}: is in degrees, but nothing says where on Earth the nodes are; give the"
            " scenario a 'crs' such as 'UTM 11N', or if the map is in the table's metres, write"
            f" '{{file: {path.name}, crs: local}}'"
        )
    return np.asarray(points * system.axis_info[0].unit_conversion_factor - frame.origin)
