"""From lines as people draw them to lines that meet only at their ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.model.terrain import Line, Polygon
from wrsn_planner.terrain.tracks.segments import Rows, Segments, junctions_of, lines_in
from wrsn_planner.terrain.zones.areas import areas_of, whole_area

JOIN_M = 0.5
"""Lines that miss each other by up to this were meant to meet."""
SNAP_M = 0.1
"""Ends are moved by up to this to meet. Bridging each pair would make many junctions of one."""
GRID_M = 1e-6
"""Rounding to it makes a line that ends on another share a vertex with it."""
MAX_MEETINGS = 500_000
_SEGMENTS_PER_QUERY = 128
_TOO_MANY_MEETINGS = (
    "the lines meet or cross at more than the limit of {:,} places; choose a part with 'layer' or"
    " 'where'"
)


class Cut(NamedTuple):
    pieces: np.ndarray
    """What is left of each segment."""
    lost_m: Floats


def with_ends_snapped(lines: Sequence[Line]) -> tuple[list[Line], float]:
    """Also gives the widest gap that this closed."""
    tips_m = np.array([(line[0], line[-1]) for line in lines]).reshape(-1, 2)
    # Ends that coincide are tried once, however many they are.
    spots_m, spot_of_tip = np.unique(tips_m, axis=0, return_inverse=True)
    tree = KDTree(spots_m)
    if tree.count_neighbors(tree, 2 * SNAP_M) > 2 * MAX_MEETINGS + len(spots_m):
        raise InputError(_TOO_MANY_MEETINGS.format(MAX_MEETINGS))
    group = _groups(len(spots_m), tree.query_pairs(2 * SNAP_M, output_type="ndarray"))
    sums_m = np.column_stack([np.bincount(group, axis) for axis in spots_m.T])
    middles_m = (sums_m / np.bincount(group)[:, None])[group]
    radii_m = np.zeros(len(sums_m))
    np.maximum.at(radii_m, group, np.hypot(*(middles_m - spots_m).T))
    moved_m = np.where(radii_m[group, None] <= SNAP_M, middles_m, spots_m)
    ends_m = moved_m[spot_of_tip.ravel()].reshape(-1, 2, 2).tolist()
    snapped = [
        ((x_m, y_m), *line[1:-1], (to_x_m, to_y_m))
        for line, ((x_m, y_m), (to_x_m, to_y_m)) in zip(lines, ends_m, strict=True)
    ]
    return snapped, 2 * float(radii_m[radii_m <= SNAP_M].max(initial=0))


def bridges_m(drawn: Segments) -> Floats:
    """The short segments that close the gaps, as an (n, 2, 2) array."""
    bridges = np.concatenate((_near_misses_m(drawn), _from_loose_ends_m(drawn)))
    return np.asarray(bridges[np.hypot(*(bridges[:, 1] - bridges[:, 0]).T) > GRID_M / 1000])


def cut_by_zones(
    ends_m: Floats, keep_out: Sequence[Polygon], boundary: Sequence[Polygon], clearance_m: float
) -> Cut:
    """Takes out whatever is within the clearance of a zone, or of the boundary's outside."""
    whole = shapely.linestrings(ends_m)
    pieces = whole.copy()
    # A track that was drawn at exactly the clearance stays.
    room_m = 0.999 * clearance_m
    if boundary:
        inside = whole_area(boundary).buffer(-room_m, quad_segs=16)
        shapely.prepare(inside)
        pieces[~shapely.intersects(inside, whole)] = shapely.LineString()
        crossing = shapely.intersects(inside, whole) & ~shapely.covers(inside, whole)
        pieces[crossing] = shapely.intersection(whole[crossing], inside)
    if keep_out:
        zones = areas_of(keep_out)
        rows, hit = shapely.STRtree(zones).query(pieces, "dwithin", room_m)
        near = np.unique(hit)
        zones[near] = shapely.buffer(zones[near], room_m, quad_segs=16)
        for row, zone in zip(rows, hit, strict=True):
            pieces[row] = pieces[row].difference(zones[zone])
    return Cut(pieces, shapely.length(whole) - shapely.length(pieces))


def noded(pieces: np.ndarray, grid_m: float = GRID_M) -> list[Line]:
    """Lines that run from one junction or dead end to the next."""
    parts = shapely.get_parts(pieces)
    parts = parts[shapely.length(parts) > 0]
    if not len(parts):
        return []
    return lines_in(shapely.line_merge(shapely.union_all(parts, grid_size=grid_m)))


def networks_of(lines: Sequence[Line]) -> Rows:
    """For each line, a number that it shares with all those that it leads to."""
    count, ends = junctions_of(lines)
    return np.asarray(_groups(count, ends)[ends[:, 0]])


def _groups(count: int, pairs: Rows) -> Rows:
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _near_misses_m(drawn: Segments) -> Floats:
    """Between two lines that never touch, where they are nearest."""
    shapes, found, meetings = drawn.tree.geometries, [], 0
    for first in range(0, len(shapes), _SEGMENTS_PER_QUERY):
        ones, others = drawn.tree.query(
            shapes[first : first + _SEGMENTS_PER_QUERY], "dwithin", JOIN_M
        )
        pairs = np.stack((ones + first, others))
        found.append(pairs[:, drawn.line[pairs[0]] < drawn.line[others]])
        if (meetings := meetings + int((others > pairs[0] + 1).sum())) > MAX_MEETINGS:
            raise InputError(_TOO_MANY_MEETINGS.format(MAX_MEETINGS))
    ones, others = np.hstack(found)
    gaps_m = shapely.distance(shapes[ones], shapes[others])
    best = _least_of_each(drawn.line[ones], drawn.line[others], gaps_m)
    best = best[gaps_m[best] > 0]
    links = shapely.shortest_line(shapes[ones[best]], shapes[others[best]])
    return np.asarray(shapely.get_coordinates(links).reshape(-1, 2, 2))


def _from_loose_ends_m(drawn: Segments) -> Floats:
    """From each end of a line to every line near it, which may be its own, as in a loop."""
    lines, firsts, counts = np.unique(drawn.line, return_index=True, return_counts=True)
    tips_m = np.vstack((drawn.ends_m[firsts, 0], drawn.ends_m[firsts + counts - 1, 1]))
    tips_along_m = np.concatenate((np.zeros(len(lines)), drawn.line_lengths_m[lines]))
    tips, rows = drawn.tree.query(shapely.points(tips_m), "dwithin", JOIN_M)
    feet_m, along_m = drawn.nearest_on(rows, tips_m[tips])
    is_own = drawn.line[rows] == np.tile(lines, 2)[tips]
    kept = np.flatnonzero(~is_own | (np.abs(along_m - tips_along_m[tips]) > 4 * JOIN_M))
    tips, rows, feet_m = tips[kept], rows[kept], feet_m[kept]
    best = _least_of_each(tips, drawn.line[rows], np.hypot(*(feet_m - tips_m[tips]).T))
    return np.stack((tips_m[tips[best]], feet_m[best]), axis=1)


def _least_of_each(ones: Rows, others: Rows, values: Floats) -> Rows:
    """For each distinct pair of `ones` and `others`, the index of its least value."""
    order = np.argsort(values, kind="stable")
    keys = ones * (others.max(initial=0) + 1) + others
    return order[np.unique(keys[order], return_index=True)[1]]
