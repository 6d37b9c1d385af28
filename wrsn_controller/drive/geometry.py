"""Distances between paths. A path is a list of points; one point alone is a path too."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from wrsn_common.bends import GENTLE_RAD, MOST_BENDS, bend_rad
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point

Polyline = Sequence[Point]
Polylines = Sequence[Polyline]
ROUNDING_M = 1e-6
_PRECISION_M = 0.05


def segments_of(paths: Iterable[Polyline]) -> Floats:
    """An (n, 2, 2) array: n starts and ends."""
    pairs = [
        pair for path in paths if path for pair in list(pairwise(path)) or [(path[0], path[0])]
    ]
    return np.array(pairs, dtype=float).reshape(-1, 2, 2)


def fences_of(outlines: Iterable[Polyline]) -> Floats:
    """The segments round each zone."""
    return segments_of([*ring, ring[0]] for ring in outlines)


def point_gaps_m(points: Floats | Polyline, segments: Floats) -> Floats:
    """A row for each point, a column for each segment."""
    along = segments[:, 1] - segments[:, 0]
    offset = np.reshape(points, (-1, 1, 2)) - segments[:, 0]
    dot = offset[..., 0] * along[:, 0] + offset[..., 1] * along[:, 1]
    share = dot / np.maximum(along[:, 0] ** 2 + along[:, 1] ** 2, 1e-18)
    apart = offset - np.minimum(np.maximum(share, 0.0), 1.0)[..., None] * along
    return np.asarray(np.hypot(apart[..., 0], apart[..., 1]))


def gaps_m(rows: Floats, columns: Floats) -> Floats:
    """Between two arrays of segments; zero where they cross."""
    from_rows_m = np.minimum(point_gaps_m(rows[:, 0], columns), point_gaps_m(rows[:, 1], columns))
    from_columns_m = np.minimum(
        point_gaps_m(columns[:, 0], rows), point_gaps_m(columns[:, 1], rows)
    )
    crossing = _parts(rows, columns) & _parts(columns, rows).T
    return np.where(crossing, 0.0, np.minimum(from_rows_m, from_columns_m.T))


def least_gap_m(path: Polyline, other: Polyline) -> float:
    return float(gaps_m(segments_of([path]), segments_of([other])).min(initial=math.inf))


def split(path: Polyline, distance_m: float) -> tuple[list[Point], list[Point]]:
    """The path up to a distance along it, and from there on."""
    for number, (start, end) in enumerate(pairwise(path), 1):
        if distance_m <= ROUNDING_M:
            return list(path[:number]), list(path[number - 1 :])
        length_m = math.dist(start, end)
        if distance_m < length_m - ROUNDING_M:
            share = distance_m / length_m
            cut = start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])
            return [*path[:number], cut], [cut, *path[number:]]
        distance_m -= length_m
    return list(path), [path[-1]]


def up_to_corner(path_m: Polyline) -> list[Point]:
    """As far as the first sharp bend."""
    for number in range(1, min(len(path_m) - 1, MOST_BENDS)):
        if bend_rad(*path_m[number - 1 : number + 2]) > GENTLE_RAD:
            return list(path_m[: number + 1])
    return list(path_m[: MOST_BENDS + 1])


def clear_length_m(path: Polyline, obstacles: Floats, gap_m: float) -> float:
    """How far the path keeps the gap. What is too near at its start must come no nearer."""
    clear_m, blocked_m = 0.0, path_length_m(path)
    # Called at every control step, when mostly nothing is near.
    least_m, most_m = np.min(path, axis=0) - gap_m, np.max(path, axis=0) + gap_m
    is_near = (obstacles.max(axis=1) >= least_m) & (obstacles.min(axis=1) <= most_m)
    obstacles = obstacles[is_near.all(axis=1)]
    if not len(obstacles):
        return blocked_m
    needed_m = np.minimum(point_gaps_m(path[:1], obstacles), gap_m) - ROUNDING_M

    def is_clear(length_m: float) -> bool:
        return bool((gaps_m(segments_of([split(path, length_m)[0]]), obstacles) >= needed_m).all())

    if is_clear(blocked_m):
        return blocked_m
    while blocked_m - clear_m > _PRECISION_M:
        middle_m = (clear_m + blocked_m) / 2
        clear_m, blocked_m = (middle_m, blocked_m) if is_clear(middle_m) else (clear_m, middle_m)
    return clear_m


def _parts(lines: Floats, segments: Floats) -> np.ndarray:
    """Whether each segment has an end on either side of each line."""
    along = (lines[:, 1] - lines[:, 0])[:, None, None]
    offset = segments - lines[:, None, None, 0]
    side = along[..., 0] * offset[..., 1] - along[..., 1] * offset[..., 0]
    return np.asarray(side[..., 0] * side[..., 1] < 0)
