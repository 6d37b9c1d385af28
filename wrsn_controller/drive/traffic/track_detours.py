"""Paths round standing vehicles, and out of others' way, that keep to the tracks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from wrsn_common.bends import GENTLE_RAD, bend_rad
from wrsn_common.messages import Traffic
from wrsn_common.records import Floats, Point
from wrsn_controller.drive.geometry import (
    ROUNDING_M,
    Polyline,
    gaps_m,
    least_gap_m,
    point_gaps_m,
    segments_of,
    split,
)
from wrsn_controller.drive.traffic.detours import (
    CORNER_COST_M,
    RING_RADII,
    Detours,
    DistanceLeft,
    shortest_path,
)

LONGEST_LINK_M = 10.0
ON_TRACK_M = 0.3
"""From this near, a vehicle heads along a track without driving onto it first."""
HOP_M = 1.5
"""Docking and the search for a coil make straight moves of up to this, tracks or no tracks."""
IN_LINE_M = 0.005
MOST_POINTS = 250
"""A claim holds few more."""


class TrackDetours(Detours):
    def __init__(self, traffic: Traffic, gap_m: float, lines_m: Sequence[Polyline]) -> None:
        super().__init__(traffic, gap_m)
        numbers: dict[Point, int] = {}
        links = [
            [numbers.setdefault(point, len(numbers)) for point in link]
            for line in lines_m
            for segment in pairwise(line)
            for link in pairwise(self._with_waiting_places(segment))
        ]
        self._points_m = np.array(list(numbers), float).reshape(-1, 2)
        self._links = np.array(links, int).reshape(-1, 2)

    def find(
        self,
        line: tuple[Point, Point],
        is_line_open: bool,
        distance_left: DistanceLeft,
        vehicles: list[Polyline],
        landmarks: list[Polyline],
    ) -> list[Point] | None:
        points_m, links = self._with_ends(line, is_line_open)
        obstacles, ends_m = segments_of(vehicles), points_m[links]
        needed_m = np.minimum(point_gaps_m(line[:1], obstacles)[0], self._gap_m) - ROUNDING_M
        apart_m = point_gaps_m(ends_m[:, 0], obstacles).min(axis=1, initial=math.inf)
        near = np.flatnonzero(apart_m <= self._gap_m + np.hypot(*(ends_m[:, 1] - ends_m[:, 0]).T))
        shut = near[(gaps_m(ends_m[near], obstacles) < needed_m).any(axis=1)]
        neighbours = defaultdict(list)
        for one, other in np.delete(links, shut, axis=0).tolist():
            neighbours[one].append(other)
            neighbours[other].append(one)
        listed_m = points_m.tolist()

        def steps(before: int, here: int) -> Iterator[tuple[int, float]]:
            for other in neighbours[here]:
                bend_m = listed_m[before], listed_m[here], listed_m[other]
                is_corner = here != before and bend_rad(*bend_m) > GENTLE_RAD
                # Every point on the way costs a little, so that a link that skips some wins a tie.
                yield other, math.dist(*bend_m[1:]) + IN_LINE_M + CORNER_COST_M * is_corner

        path_m = shortest_path(points_m, len(self._points_m), distance_left(points_m), steps)
        if path_m is None or len(path_m := _without_straights(path_m)) > MOST_POINTS:
            return None
        return path_m[1:]

    def _with_waiting_places(self, segment: tuple[Point, Point]) -> list[Point]:
        """Far enough from each end for another vehicle to pass there, and at times between."""
        length_m = math.dist(*segment)
        offsets_m = [at_m for radius in RING_RADII if (at_m := radius * self._gap_m) < length_m]
        between_m = np.arange(LONGEST_LINK_M, length_m, LONGEST_LINK_M).tolist()
        along_m = sorted({*offsets_m, *between_m, *(length_m - each for each in offsets_m)})
        return [segment[0], *(split(segment, each)[1][0] for each in along_m), segment[1]]

    def _with_ends(
        self, line: tuple[Point, Point], is_line_open: bool
    ) -> tuple[Floats, np.ndarray]:
        """The points and links, and after them the line's start and end, joined to the tracks."""
        start = len(self._points_m)
        points_m, segments = list(line), self._points_m[self._links]
        links = [(start, start + 1)] if is_line_open and math.dist(*line) <= HOP_M else []
        joins: list[tuple[int, set[int]]] = []
        for number, (at_m, apart_m) in enumerate(
            zip(line, point_gaps_m(line, segments), strict=True), start
        ):
            rows = np.flatnonzero(apart_m <= ON_TRACK_M).tolist()
            joined = number
            if not rows:
                rows, joined = [int(apart_m.argmin())], start + len(points_m)
                points_m.append(_nearest_m(segments[rows[0]], at_m))
                links.append((number, joined))
            links += [(joined, end) for end in self._links[rows].ravel().tolist()]
            joins.append((joined, set(rows)))
        if joins[0][1] & joins[1][1]:
            links.append((joins[0][0], joins[1][0]))
        return np.vstack((self._points_m, points_m)), np.vstack((self._links, links))


def _nearest_m(segment: Floats, at_m: Point) -> Point:
    along = segment[1] - segment[0]
    share = np.clip((at_m - segment[0]) @ along / max(along @ along, ROUNDING_M), 0, 1)
    x_m, y_m = (segment[0] + share * along).tolist()
    return x_m, y_m


def _without_straights(path_m: list[Point]) -> list[Point]:
    kept_m = path_m[:1]
    for at_m, after_m in pairwise(path_m[1:]):
        if least_gap_m([at_m], [kept_m[-1], after_m]) > IN_LINE_M:
            kept_m.append(at_m)
    return kept_m + path_m[1:][-1:]
