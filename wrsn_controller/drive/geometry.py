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
    return np.where(crosses(rows, columns), 0.0, np.minimum(from_rows_m, from_columns_m.T))


def crosses(rows: Floats, columns: Floats) -> np.ndarray:
    return np.asarray(_parts(rows, columns) & _parts(columns, rows).T)


def nearest_points_m(at_m: Point, segments: Floats) -> Floats:
    """One on each segment."""
    along = segments[:, 1] - segments[:, 0]
    dot = ((at_m - segments[:, 0]) * along).sum(axis=1)
    share = np.clip(dot / np.maximum((along**2).sum(axis=1), 1e-18), 0, 1)
    return np.asarray(segments[:, 0] + share[:, None] * along)


def crossing_shares(line: Floats, segments: Floats) -> Floats:
    """Where segments cross or touch the line, in order: 0 is its start and 1 its end."""
    along, offsets = line[1] - line[0], segments - line[0]
    sides = along[0] * offsets[..., 1] - along[1] * offsets[..., 0]
    crosses = (sides.prod(axis=1) <= 0) & (sides[:, 0] != sides[:, 1])
    sides, ends = sides[crosses], offsets[crosses] @ along / max(along @ along, 1e-18)
    shares = ends[:, 0] + (ends[:, 1] - ends[:, 0]) * sides[:, 0] / (sides[:, 0] - sides[:, 1])
    return np.asarray(np.sort(shares[(shares >= 0) & (shares <= 1)]))


def is_enclosed(points: Floats | Polyline, fences: Floats) -> np.ndarray:
    """For each point, whether an odd number of the fences pass to its east."""
    offsets = fences - np.reshape(points, (-1, 1, 1, 2))
    (x_m, y_m), (to_x_m, to_y_m) = np.moveaxis(offsets, (2, 3), (0, 1))
    passes = ((y_m > 0) != (to_y_m > 0)) & ((x_m * to_y_m > to_x_m * y_m) == (to_y_m > y_m))
    return np.asarray(passes.sum(axis=1) % 2 == 1)


def are_near(segments: Floats, points: Floats | Polyline, margin_m: float) -> np.ndarray:
    """A quick sieve: whether each segment's box comes within the margin of the points' box."""
    least_m, most_m = np.min(points, axis=0) - margin_m, np.max(points, axis=0) + margin_m
    is_near = (segments.max(axis=1) >= least_m) & (segments.min(axis=1) <= most_m)
    return np.asarray(is_near.all(axis=1))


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
    obstacles = obstacles[are_near(obstacles, path, gap_m)]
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
