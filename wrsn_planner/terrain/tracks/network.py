"""Exact shortest paths along the tracks, on the graph of their junctions."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from wrsn_common.bends import heading_rad
from wrsn_common.records import Floats, Point
from wrsn_common.text import MEGABYTE
from wrsn_planner.model.terrain import Line, Polygon
from wrsn_planner.terrain.tracks.segments import Segments, junctions_of
from wrsn_planner.terrain.tracks.spurs import Gates, Spurs

DETAIL_M = 0.05
"""A vertex that is less than this out of line is no waypoint."""

_KEPT_SEARCH_BYTES = 400 * MEGABYTE
_TIE_M = 2e-5


class Network:
    """The lines must meet only at their ends."""

    def __init__(
        self, lines: Sequence[Line], reach_m: float, zones: Sequence[Polygon], clearance_m: float
    ) -> None:
        self.segments = Segments.of(lines)
        self.spurs = Spurs(self.segments, reach_m, zones, clearance_m)
        self._lines = lines
        self._lengths_m = self.segments.line_lengths_m
        self._count, self._ends = junctions_of(lines)
        self._exits: list[list[tuple[int, float, int, bool]]] = [[] for _ in range(self._count)]
        """For each junction: the next one, the distance, the line, and whether it runs that way."""
        for line, ((start, end), length_m) in enumerate(
            zip(self._ends.tolist(), self._lengths_m.tolist(), strict=True)
        ):
            self._exits[start].append((end, length_m, line, True))
            self._exits[end].append((start, length_m, line, False))
        self._graph = self._junction_graph()
        kept = max(min(_KEPT_SEARCH_BYTES // (8 * self._count), 2**16), 2)
        self._reached_m = lru_cache(kept)(self._search)
        self._corners_between = lru_cache(2**14)(self._find_corners)

    def distances_m(self, origins: Floats, targets: Floats | None) -> Floats:
        """A row for each origin. Without targets, between the origins."""
        origins = np.array(origins, float, order="C").reshape(-1, 2)
        places = origins if targets is None else np.array(targets, float, order="C").reshape(-1, 2)
        starts, gates = self.spurs.gates(origins), self.spurs.gates(places)
        total_m = np.full((len(origins), len(places)), np.inf)
        firsts, lasts = self._ends[gates.line].T
        rest_m = self._lengths_m[gates.line] - gates.along_m
        for row in np.flatnonzero(np.isfinite(starts.spur_m)):
            line, along_m = int(starts.line[row]), float(starts.along_m[row])
            reached_m = self._reached_m(line, along_m)
            path_m = np.minimum(reached_m[firsts] + gates.along_m, reached_m[lasts] + rest_m)
            same = np.flatnonzero(gates.line == line)
            path_m[same] = np.minimum(path_m[same], np.abs(gates.along_m[same] - along_m))
            total_m[row] = starts.spur_m[row] + path_m + gates.spur_m
            # Two nodes on one spot need no trip to the track and back.
            total_m[row, same[(places[same] == origins[row]).all(axis=1)]] = 0.0
        return np.minimum(total_m, total_m.T) if targets is None else total_m

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        """An origin out of reach starts at the nearest track, since a vehicle's fix may stray."""
        return self._corners_between(tuple(origin), tuple(target))

    def gates(self, points: Floats) -> tuple[Floats, Floats]:
        gates = self.spurs.gates(points)
        return gates.at_m, gates.spur_m

    def _junction_graph(self) -> csr_array:
        """It has one vertex more, whose two links each search points at the ends of its line."""
        columns: list[int] = []
        weights_m: list[float] = []
        starts = [0]
        for exits in self._exits:
            shortest_m = {to: length_m for to, length_m, *_ in sorted(exits, reverse=True)}
            columns += shortest_m
            weights_m += shortest_m.values()
            starts.append(len(columns))
        parts = [*weights_m, 1.0, 1.0], [*columns, 0, 0], [*starts, len(columns) + 2]
        arrays = np.array(parts[0]), np.array(parts[1], np.int32), np.array(parts[2], np.int32)
        return csr_array(arrays, shape=(self._count + 1, self._count + 1))

    def _search(self, line: int, along_m: float) -> Floats:
        """The distance from a spot on a line to every junction."""
        # A copy, since plans are made on one thread and orders on another.
        graph = self._graph.copy()
        graph.indices[-2:] = self._ends[line]
        graph.data[-2:] = along_m, max(self._lengths_m[line] - along_m, 0.0)
        return np.asarray(dijkstra(graph, indices=self._count))

    def _find_corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        start, goal = (self.spurs.gates(np.array([each], float)) for each in (origin, target))
        if math.isinf(goal.spur_m[0]):
            raise ValueError(f"no path on the tracks leads to {target}")
        if origin == target:
            return ()
        path = [origin, start.at_m[0], *self._vertices(start, goal), goal.at_m[0], target]
        plain = shapely.simplify(shapely.LineString(path), DETAIL_M, preserve_topology=False)
        return tuple(plain.coords)[1:-1]

    def _vertices(self, start: Gates, goal: Gates) -> Iterator[Point]:
        """Those between two gates. It walks downhill on the distances from the goal."""
        line, from_m = int(start.line[0]), float(start.along_m[0])
        last_line, to_m = int(goal.line[0]), float(goal.along_m[0])
        left_m, length_m = self._reached_m(last_line, to_m), self._lengths_m[line]
        first, last = self._ends[line].tolist()
        back_m, on_m = from_m + left_m[first], length_m - from_m + left_m[last]
        if line == last_line and abs(to_m - from_m) <= min(back_m, on_m):
            yield from self._part(line, from_m, to_m)
            return
        if math.isinf(min(back_m, on_m)):
            raise ValueError(f"no track leads from {start.at_m[0]} to {goal.at_m[0]}")
        is_forward = on_m < back_m
        yield from self._part(line, from_m, math.inf if is_forward else -math.inf)
        junction, behind = (
            (last, self._lines[line]) if is_forward else (first, self._lines[line][::-1])
        )
        entries = (-math.inf, to_m), (math.inf, self._lengths_m[last_line] - to_m)
        while True:
            for end, (entry_m, rest_m) in zip(self._ends[last_line], entries, strict=True):
                if junction == end and rest_m <= left_m[junction] + _TIE_M:
                    yield from self._part(last_line, entry_m, to_m)
                    return
            junction, behind = self._next(junction, behind, left_m)
            yield from behind[1:]

    def _next(self, junction: int, behind: Line, left_m: Floats) -> tuple[int, Line]:
        """Of equally short ways on, the straightest: a grid is not crossed like a staircase."""
        here_m = left_m[junction]
        ways = [
            (to, self._lines[line] if is_forward else self._lines[line][::-1])
            for to, length_m, line, is_forward in self._exits[junction]
            if left_m[to] < here_m and left_m[to] + length_m <= here_m + _TIE_M
        ]
        came_rad = heading_rad(*behind[-2:])
        return max(ways, key=lambda way: math.cos(heading_rad(*way[1][:2]) - came_rad))

    def _part(self, line: int, from_m: float, to_m: float) -> Line:
        """A line's vertices between two distances along it, in the order of travel."""
        first, end = np.searchsorted(self.segments.line, (line, line + 1))
        along_m = np.append(self.segments.along_m[first:end], self._lengths_m[line])
        points_m = np.vstack((self.segments.ends_m[first:end, 0], self.segments.ends_m[end - 1, 1]))
        between = (min(from_m, to_m) < along_m) & (along_m < max(from_m, to_m))
        part = tuple((x_m, y_m) for x_m, y_m in points_m[between].tolist())
        return part if from_m <= to_m else part[::-1]
