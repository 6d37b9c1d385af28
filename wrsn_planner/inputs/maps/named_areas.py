"""A scenario's `areas`: ground that can be closed, from corners or from maps."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.maps.shapes import Shape, are_near, is_loop, read_shapes
from wrsn_planner.inputs.names import check_label
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import DEGREES, Coordinates, Settings
from wrsn_planner.inputs.sources import MapSource
from wrsn_planner.inputs.table.frame import MAX_RADIUS_M, Frame, in_frame_m
from wrsn_planner.model.terrain import Polygon


def read_areas(
    path: Path, settings: Settings, frame: Frame, remarks: Remarks, is_snapshot: bool
) -> dict[str, tuple[Polygon, ...]]:
    """A snapshot's shapes are valid already, so reading them needs no shapely."""
    drawn = dict(_drawn(path, settings, frame, remarks))
    if is_snapshot or not drawn:
        return {name: tuple(p for s in each for p in s.polygons) for name, each in drawn.items()}
    from wrsn_planner.inputs.maps.zones import enclosed_by

    return {
        name: enclosed_by(path, f"areas.{name}", "the area", shapes, remarks)[0]
        for name, shapes in drawn.items()
    }


def _drawn(
    path: Path, settings: Settings, frame: Frame, remarks: Remarks
) -> Iterator[tuple[str, list[Shape]]]:
    if isinstance(source := settings.areas, MapSource):
        file = source.beside(path, "areas")
        yield from _by_name(file, read_shapes(file, source, frame, remarks), remarks).items()
        return
    for name, parts in source.items():
        key = f"areas.{name}"
        maps = [each for each in parts if isinstance(each, MapSource)]
        shapes = [s for m in maps for s in read_shapes(m.beside(path, key), m, frame, remarks)]
        if corners := [each for each in parts if isinstance(each, Coordinates)]:
            shapes.append(_outline(path, key, corners, frame, remarks))
        yield name, shapes


def _by_name(file: Path, shapes: list[Shape], remarks: Remarks) -> dict[str, list[Shape]]:
    """Features that share a name are one area."""
    named: dict[str, list[Shape]] = {}
    unused = []
    for shape in shapes:
        if shape.name and (shape.polygons or any(map(is_loop, shape.lines))):
            try:
                named.setdefault(check_label(shape.name), []).append(replace(shape, points=()))
            except ValueError as error:
                raise InputError(f"{file}, {shape.label}: {error}") from None
        else:
            unused.append(shape.label)
    if not named:
        raise InputError(
            f"{file}: areas: has no polygon with a name; name each area in the scenario, as in"
            f" 'west: {{file: {file.name}, where: {{block: W}}}}'"
        )
    if unused:
        remarks.note(file, f"areas: only polygons with a name are used, not {listed(unused, 5)}")
    return named


def _outline(
    path: Path, key: str, corners: list[Coordinates], frame: Frame, remarks: Remarks
) -> Shape:
    def placed_m(points: np.ndarray) -> np.ndarray | None:
        xy_m = in_frame_m(path, key, points, corners[0].lat is not None, frame)
        is_near = are_near(xy_m, np.zeros(1, int), frame)[0]
        return xy_m if is_near and np.abs(xy_m - frame.base_m).max() < MAX_RADIUS_M else None

    points = np.array([corner.east_first for corner in corners])
    xy_m = placed_m(points)
    if xy_m is None and frame.table_crs == DEGREES and corners[0].lat is None:
        xy_m = placed_m(points[:, ::-1])
        remarks.note(path, f"the corners of {quoted(key)} are read as [latitude, longitude]")
    if xy_m is None:
        raise InputError(
            f"{path}: {key}: lies far from the field; give each corner in the table's coordinates,"
            " east first, or as {lat: ..., lon: ...}"
        )
    ring = tuple((x_m, y_m) for x_m, y_m in xy_m.tolist())
    return Shape(path, key, (), (), ((ring[:-1] if ring[0] == ring[-1] else ring,),))
