"""From a map's shapes to the zones that vehicles keep out of, and the outline they stay inside."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from wrsn_common.errors import InputError
from wrsn_common.records import Point
from wrsn_planner.inputs.cells import refuse_too_many
from wrsn_planner.inputs.maps.shapes import CHOOSE, Shape, is_loop
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.table.frame import Frame
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.terrain.zones import areas

MAX_ZONES = 20_000
SAME_SPOT_M = 0.1
SEAM_M = 0.5
"""Neighbouring areas, and the ends of lines, that were drawn up to this far apart are joined."""
_HAIR_M = 1e-4


def zones_of(path: Path, shapes: list[Shape], frame: Frame, remarks: Remarks) -> list[Polygon]:
    """Valid polygons that cover all that was drawn, lines and points included."""
    count = sum(len(each.points) + len(each.lines) + len(each.polygons) for each in shapes)
    refuse_too_many(path, count, MAX_ZONES, f"zones; {CHOOSE}")
    if not shapes:
        remarks.note(path, "has no zones")
    places = shapely.STRtree(shapely.points(np.vstack((frame.xy_m, frame.starts_m))))
    are_valid = iter(areas.are_valid([each for shape in shapes for each in shape.polygons]))
    zones: list[Polygon] = []
    repaired, crossed, thin, markers = [], [], [], []
    for shape in shapes:
        own: list[Polygon] = []
        for polygon in shape.polygons:
            if next(are_valid):
                own.append(polygon)
            elif areas.is_tangled(polygon):
                own += areas.polygons_in(areas.hull(polygon))
                crossed.append(shape.label)
            else:
                own += areas.polygons_in(areas.mended(polygon).union(areas.strip(polygon[0], True)))
                repaired.append(shape.label)
        strips = [areas.strip(line) for line in shape.lines]
        for point in shape.points:
            if len(places.query(shapely.Point(point), "dwithin", SAME_SPOT_M)):
                markers.append(shape.label)
            # A point in its own feature's area is that area's label.
            elif not any(shapely.intersects_xy(areas.area_of(each), *point) for each in own):
                strips.append(areas.strip((point,)))
        thin += [shape.label] if strips else []
        zones += [*own, *(polygon for each in strips for polygon in areas.polygons_in(each))]
    for labels, tell, text in (
        (thin, remarks.note, "lines and points are kept clear of, as fences and trees"),
        (
            markers,
            remarks.note,
            "points on a node, berth or base are not taken for obstacles",
        ),
        (repaired, remarks.note, "slivers and small flaws in outlines are repaired"),
        (crossed, remarks.warn, "an outline crosses itself, so all between its corners is a zone"),
    ):
        if labels:
            tell(path, f"{text}: {listed(list(dict.fromkeys(labels)), 5)}")
    return zones


def boundary_of(
    path: Path, shapes: list[Shape], starts_m: Sequence[Point], remarks: Remarks
) -> tuple[Polygon, ...]:
    """The parts of the drawn area that vehicles start in, or else nearest to."""
    pieces, drawn = enclosed_by(path, "boundary", "the boundary", shapes, remarks)
    nearest = shapely.STRtree(areas.areas_of(pieces)).nearest(shapely.points(starts_m))
    used: list[Polygon] = []
    for piece in (pieces[at] for at in dict.fromkeys(nearest.tolist())):
        # An island in another part's hole counts as outside, so a berth on it is refused.
        if not any(shapely.Polygon(piece[0]).intersects(shapely.Polygon(o[0])) for o in used):
            used.append(piece)
    if len(used) < len(pieces):
        gap_m = areas.whole_area(used).distance(
            areas.whole_area([p for p in pieces if p not in used])
        )
        remarks.warn(
            path,
            f"boundary: has {len(pieces):,} separate parts, and vehicles stay in"
            f" {'those with a berth' if used[1:] else 'the one with the base'}; the"
            f" nearest other is {gap_m:,.2f} m away, and only gaps of"
            f" up to {SEAM_M:g} m are joined",
        )
    elif drawn > len(pieces):
        joined = f"{len(pieces):,} parts" if pieces[1:] else "one"
        remarks.note(path, f"boundary: its {drawn:,} areas are joined into {joined}")
    return tuple(used)


def enclosed_by(
    path: Path, key: str, noun: str, shapes: list[Shape], remarks: Remarks
) -> tuple[tuple[Polygon, ...], int]:
    """The ground within the shapes as separate valid polygons, and how many were drawn."""
    has_areas = any(shape.polygons for shape in shapes)
    parts = [_area(s, each, noun, remarks) for s in shapes for each in s.polygons]
    parts = parts or _enclosed(shapes, key, noun, remarks)
    if unused := [s.label for s in shapes if not (s.polygons if has_areas else s.lines)]:
        remarks.note(path, f"{key}: these are no areas, and are not used: {listed(unused, 5)}")
    if not (pieces := areas.polygons_in(_joined(parts))):
        raise InputError(f"{path}: {key}: has no polygon, and no line that encloses an area")
    return tuple(pieces), len(parts)


def _joined(parts: list[shapely.Geometry]) -> shapely.Geometry:
    """Only gaps between two parts are filled: a narrow hole or notch in one is meant."""
    whole = shapely.union_all(parts)
    one, other = shapely.STRtree(parts).query(parts, "dwithin", SEAM_M) if parts[1:] else ((), ())
    if not (is_pair := np.less(one, other)).any():
        return whole
    grown = shapely.buffer(parts, SEAM_M, join_style="mitre")
    between = shapely.union_all(shapely.intersection(grown[one[is_pair]], grown[other[is_pair]]))
    half_m = SEAM_M / 2 + _HAIR_M
    filled = whole.buffer(half_m, join_style="mitre").buffer(-half_m, join_style="mitre")
    return whole.union(filled.intersection(between)).simplify(_HAIR_M)


def _bridges(lines: list[shapely.LineString]) -> list[shapely.LineString]:
    """From each end that stops just short of another line, to a hair beyond that line."""
    tree, bridges = shapely.STRtree(lines), []
    for number, line in enumerate(lines):
        for end in shapely.points([line.coords[0], line.coords[-1]]):
            for other in set(tree.query(end, "dwithin", SEAM_M).tolist()) - {number}:
                start_m, foot_m = np.array(shapely.shortest_line(end, lines[other]).coords)
                if gap_m := math.dist(start_m, foot_m):
                    beyond_m = foot_m + (foot_m - start_m) * _HAIR_M / gap_m
                    bridges.append(shapely.LineString([start_m, foot_m, beyond_m]))
    return bridges


def _area(shape: Shape, polygon: Polygon, noun: str, remarks: Remarks) -> shapely.Geometry:
    if areas.are_valid([polygon])[0]:
        return areas.area_of(polygon)
    if areas.is_tangled(polygon):
        cause = f"{noun} crosses itself; list its corners in order around it"
        raise InputError(f"{shape.path}, {shape.label}: {cause}")
    remarks.note(shape.path, f"a sliver or a small flaw in {shape.label} is repaired")
    return areas.mended(polygon)


def _enclosed(shapes: list[Shape], key: str, noun: str, remarks: Remarks) -> list[shapely.Geometry]:
    """By lines that come back to their start, or that meet one another."""
    parts, open_lines, labels = [], [], []
    for shape in shapes:
        for line in (line for line in shape.lines if len(line) > 1):
            if not is_loop(line):
                open_lines.append(shapely.LineString(line))
                labels.append(shape.label)
                continue
            if gap_m := math.dist(line[0], line[-1]):
                remarks.note(shape.path, f"a gap of {gap_m:.1f} m in {shape.label} is closed")
            parts.append(_area(shape, (line,), noun, remarks))
    enclosed = list(
        shapely.get_parts(
            shapely.polygonize([shapely.union_all(open_lines + _bridges(open_lines))])
        )
    )
    edges = shapely.union_all([each.boundary for each in enclosed]).buffer(SEAM_M)
    unused = [
        label
        for label, line in zip(labels, open_lines, strict=True)
        if line.intersection(edges).length < line.length / 2
    ]
    if unused and (parts or enclosed):
        text = f"{key}: these lines enclose nothing, and are not used: {listed(unused, 5)}"
        remarks.warn(shapes[0].path, text)
    return [*parts, *enclosed]
