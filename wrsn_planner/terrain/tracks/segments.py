"""Lines as one array of straight pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.terrain import Line

Rows = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Segments:
    ends_m: Floats
    """An (n, 2, 2) array of starts and ends, line by line. None is of no length."""
    line: Rows
    """Which line each is a part of."""
    along_m: Floats
    """From the start of that line to the segment's."""
    line_lengths_m: Floats

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "Segments":
        points_m = np.array([point for line in lines for point in line], float).reshape(-1, 2)
        owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        lengths_m = np.hypot(*np.diff(points_m, axis=0).T)
        rows = np.flatnonzero((owners[:-1] == owners[1:]) & (lengths_m > 0))
        line, lengths_m = owners[rows], lengths_m[rows]
        before_m = np.cumsum(lengths_m) - lengths_m
        return cls(
            np.stack((points_m[rows], points_m[rows + 1]), axis=1),
            line,
            before_m - before_m[np.searchsorted(line, line)],
            np.bincount(line, lengths_m, len(lines)).astype(float),
        )

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.ends_m))

    def nearest_on(self, rows: Rows, points_m: Floats) -> tuple[Floats, Floats]:
        """For each segment and its point: the nearest spot, and how far along the line that is."""
        starts_m, ahead_m = self.ends_m[rows, 0], self.ends_m[rows, 1] - self.ends_m[rows, 0]
        length_m = np.hypot(*ahead_m.T)
        share = np.clip(((points_m - starts_m) * ahead_m).sum(axis=1) / length_m**2, 0, 1)
        return starts_m + share[:, None] * ahead_m, self.along_m[rows] + share * length_m

    def nearest_rows(self, points_m: Floats) -> Rows:
        _, rows = self.tree.query_nearest(shapely.points(points_m), all_matches=False)
        return np.asarray(rows)


def lines_in(geometry: shapely.Geometry) -> list[Line]:
    parts = shapely.get_parts(geometry)
    parts = parts[shapely.length(parts) > 0]
    points = [(x_m, y_m) for x_m, y_m in shapely.get_coordinates(parts).tolist()]
    ends = accumulate(shapely.get_num_coordinates(parts).tolist(), initial=0)
    return [tuple(points[start:end]) for start, end in pairwise(ends)]


def junctions_of(lines: Sequence[Line]) -> tuple[int, Rows]:
    """How many places lines end at, and for each line the numbers of its start and its end."""
    ends_m = np.array([(line[0], line[-1]) for line in lines], float).reshape(-1, 2)
    places, numbers = np.unique(ends_m[:, 0] + 1j * ends_m[:, 1], return_inverse=True)
    return len(places), numbers.reshape(-1, 2)
