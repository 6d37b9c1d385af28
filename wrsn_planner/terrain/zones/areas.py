"""Valid areas from what people draw: lines, points, slivers and outlines that cross themselves."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import shapely

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Polygon, Ring

HALF_WIDTH_M = 0.01
"""Of a fence or a tree, before the clearance is added."""
SMALL_FLAW_SHARE = 0.1


def area_of(polygon: Polygon) -> shapely.Polygon:
    return shapely.Polygon(polygon[0], polygon[1:])


def areas_of(polygons: Sequence[Polygon]) -> np.ndarray:
    """Many at once, which is far quicker. Each ring needs three points."""
    rings = [ring for polygon in polygons for ring in polygon]
    if not rings:
        return np.empty(0, object)
    points = np.array([point for ring in rings for point in ring], float)
    of_ring = np.repeat(np.arange(len(rings)), [*map(len, rings)])
    of_polygon = np.repeat(np.arange(len(polygons)), [*map(len, polygons)])
    return np.asarray(
        shapely.polygons(shapely.linearrings(points, indices=of_ring), indices=of_polygon)
    )


def whole_area(parts: Sequence[Polygon]) -> shapely.MultiPolygon:
    """The parts must not overlap."""
    return shapely.MultiPolygon([*map(area_of, parts)])


def are_crossed(polygons: Sequence[Polygon], paths_m: Sequence[Sequence[Point]]) -> list[bool]:
    """A path that only touches an edge, as at a node on a pond's bank, crosses nothing."""
    areas = areas_of(polygons)
    lines = np.array([shapely.LineString(path_m) for path_m in paths_m], object)
    line, area = shapely.STRtree(areas).query(lines, "intersects")
    inside_m = shapely.length(shapely.intersection(lines[line], areas[area]))
    return list(np.isin(np.arange(len(lines)), line[inside_m > HALF_WIDTH_M]))


def polygons_in(geometry: shapely.Geometry) -> list[Polygon]:
    return [
        tuple(tuple(ring.coords[:-1]) for ring in shapely.get_rings(part))
        for part in shapely.get_parts(geometry)
        if part.area > 0
    ]


def are_valid(polygons: Sequence[Polygon]) -> np.ndarray:
    valid = np.array([all(len(set(ring)) >= 3 for ring in each) for each in polygons], bool)
    areas = areas_of(list(compress(polygons, valid)))
    # Projecting a straight sliver leaves it valid, but too thin to compute with.
    valid[valid] = shapely.is_valid(areas) & (shapely.area(areas) > 1e-4 * shapely.length(areas))
    return valid


def is_tangled(polygon: Polygon) -> bool:
    """Whether much of the outline runs backwards, as when corners are listed out of order."""
    enclosed_m2 = _enclosed(polygon[0]).area
    if enclosed_m2 == 0:
        return False
    # Loops that run the other way count against this area.
    net_m2 = shapely.Polygon(polygon[0]).area
    return bool(enclosed_m2 - net_m2 > max(SMALL_FLAW_SHARE * enclosed_m2, 1.0))


def mended(polygon: Polygon) -> shapely.Geometry:
    """All that the outline encloses, less its holes. A hole that lies outside is an area."""
    outer, *rest = map(_enclosed, polygon)
    holes = [
        each
        for each in rest
        if each.area / 2 < each.intersection(outer).area and each.area < outer.area
    ]
    others = [each for each in rest if each not in holes]
    return shapely.union_all([outer.difference(shapely.union_all(holes)), *others])


def hull(polygon: Polygon) -> shapely.Geometry:
    return shapely.MultiPoint([point for ring in polygon for point in ring]).convex_hull


def strip(points: Sequence[Point], closed: bool = False) -> shapely.Geometry:
    """A thin area along a line, or round a single point."""
    line = [*points, points[0]] if closed else points
    drawn = shapely.LineString(line) if len(set(points)) > 1 else shapely.Point(points[0])
    return drawn.buffer(HALF_WIDTH_M, cap_style="square", join_style="mitre", mitre_limit=2)


def most_held(polygons: Sequence[Polygon], points_m: Floats) -> int:
    """The most points that any one of the polygons holds."""
    if not polygons:
        return 0
    holders, _ = shapely.STRtree(shapely.points(points_m)).query(areas_of(polygons), "intersects")
    return int(np.bincount(holders, minlength=1).max())


def are_clear(polygons: Sequence[Polygon], points_m: Floats, room_m: float) -> np.ndarray:
    """For each point, whether every polygon is farther off than `room_m`."""
    near, _ = shapely.STRtree(areas_of(polygons)).query(shapely.points(points_m), "dwithin", room_m)
    return ~np.isin(np.arange(len(points_m)), near)


def _enclosed(ring: Ring) -> shapely.Geometry:
    if len(set(ring)) < 3:
        return shapely.Polygon()
    pieces = shapely.union_all([shapely.LineString([*ring, ring[0]])])
    return shapely.union_all([shapely.Polygon(), *shapely.get_parts(shapely.polygonize([pieces]))])
