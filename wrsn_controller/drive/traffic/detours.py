"""Short paths round standing vehicles and closed ground, clear of the zones or along tracks."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wrsn_common.bends import GENTLE_RAD, bend_rad, heading_rad
from wrsn_common.records import Floats, Point
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.geometry import (
    ROUNDING_M,
    Polylines,
    are_near,
    crosses,
    gaps_m,
    least_gap_m,
    nearest_points_m,
    point_gaps_m,
    segments_of,
    split,
)

CLEARANCE_SHARE = 0.8
"""Of the zones' clearance; planned paths run right on its edge, and vehicles wander a little."""
CORNER_COST_M = 5.0
"""A vehicle stops and turns at each."""
RING_RADII = (1.3, 2.6)
"""In gaps. Eight points at the first radius are joined by lines that keep the gap."""
NEARBY_GAPS = 6.0
REACH_M = 25.0
"""Among zones, how far from the straight line a detour may go."""
MAX_ZONE_SPOTS = 48
MAX_ROUTE_SPOTS = 600
"""A search without a reach takes those that lengthen the path least."""
# On tracks.
LONGEST_LINK_M = 10.0
ON_TRACK_M = 0.3
"""From this near, a vehicle heads along a track without driving onto it first."""
HOP_M = 1.5
"""Docking and the search for a coil make straight moves of up to this, tracks or no tracks."""
IN_LINE_M = 0.005
MOST_POINTS = 250
"""A claim holds few more."""

DistanceLeft = Callable[[Floats], Floats]
"""For each point, at most the distance that is left from it; zero where the path may end."""


@dataclass(frozen=True)
class Passage:
    start_m: Point
    target_m: Point
    is_corner: bool
    """It is enough to come near, if another vehicle stands there."""
    is_as_ordered: bool
    """The planner has found the straight line clear of the zones."""


class Detours:
    def __init__(self, fences: Floats, clearance_m: float | Floats, gap_m: float) -> None:
        """Paths keep `gap_m` from vehicles, and from the fences one clearance or each its own."""
        self._fences, self._gap_m = fences, gap_m
        self._clearances_m = np.broadcast_to(clearance_m, len(fences))
        self._widest_m = float(np.max(clearance_m, initial=0.0))

    def _is_open(self, leg: Passage) -> bool:
        """Whether the straight line keeps as far from the zones as its ends allow."""
        ends = [leg.start_m, leg.target_m]
        at_ends_m = point_gaps_m(ends, self._fences).min(initial=math.inf)
        needed_m = CLEARANCE_SHARE * np.minimum(at_ends_m, self._clearances_m)
        is_clear = gaps_m(segments_of([ends]), self._fences) >= np.maximum(needed_m, ROUNDING_M)
        return leg.is_as_ordered or bool(is_clear.all())

    def find(
        self, leg: Passage, distance_left: DistanceLeft, vehicles: Polylines, landmarks: Polylines
    ) -> list[Point] | None:
        """The points after the line's start, or None if there is no path.

        Corners are sought near the line, the vehicles and the landmarks.
        """
        line = leg.start_m, leg.target_m
        obstacles, straight = segments_of(vehicles), segments_of([line])
        needed_m = self._needed_m(leg.start_m, obstacles)
        ends_well = not distance_left(np.array(line[1:]))[0]
        if ends_well and (gaps_m(straight, obstacles) >= needed_m).all() and self._is_open(leg):
            return [line[1]]
        reach_m = REACH_M + NEARBY_GAPS * self._gap_m
        is_near = gaps_m(straight, self._fences)[0] <= reach_m + self._widest_m
        spots = self._spots(line, [*vehicles, *landmarks], self._beside(is_near))
        if len(self._fences):
            spots = spots[point_gaps_m(spots, straight)[:, 0] <= reach_m]
        return self._search(line, spots, distance_left, is_near, obstacles)

    def route(
        self, start_m: Point, target_m: Point, distance_left: DistanceLeft, ends_m: Floats
    ) -> list[Point] | None:
        """Like `find`, as far afield as need be, and blind to vehicles. It may end at `ends_m`."""
        spots = np.vstack((ends_m, self._beside(slice(None))))
        through_m = np.hypot(*(spots - start_m).T) + distance_left(spots)
        spots = spots[through_m.argsort(kind="stable")[:MAX_ROUTE_SPOTS]]
        line = start_m, target_m
        is_near = are_near(self._fences, np.vstack((line, spots)), self._widest_m)
        return self._search(line, spots, distance_left, is_near, segments_of(()))

    def _search(
        self,
        line: tuple[Point, Point],
        spots: Floats,
        distance_left: DistanceLeft,
        is_near: np.ndarray,
        obstacles: Floats,
    ) -> list[Point] | None:
        fences, clearances_m = self._fences[is_near], self._clearances_m[is_near]
        needed_m = self._needed_m(line[0], obstacles)
        is_free = (point_gaps_m(spots, fences) >= 0.95 * clearances_m).all(axis=1)
        is_free &= (point_gaps_m(spots, obstacles) >= self._gap_m).all(axis=1)
        points = np.vstack((line, spots[is_free]))
        room_m = CLEARANCE_SHARE * np.minimum(point_gaps_m(points, fences), clearances_m)

        left_m = distance_left(points)
        # Spare the whole search when there is nowhere to end.
        if not ((left_m == 0) & (point_gaps_m(points, obstacles) >= needed_m).all(axis=1)).any():
            return None

        def visible(_: int, origin: int) -> Iterable[tuple[int, float]]:
            links = np.stack(np.broadcast_arrays(points[origin], points), axis=1)
            keep_m = needed_m if origin == 0 else self._gap_m - ROUNDING_M
            others = np.flatnonzero((gaps_m(links, obstacles) >= keep_m).all(axis=1))
            others = others[~crosses(links[others], fences).any(axis=1)]
            margin_m = np.maximum(np.minimum(room_m[origin], room_m[others]), ROUNDING_M)
            others = others[(gaps_m(links[others], fences) >= margin_m).all(axis=1)]
            costs_m = np.hypot(*(points[others] - points[origin]).T) + CORNER_COST_M
            return zip(others.tolist(), costs_m.tolist(), strict=True)

        path_m = shortest_path(points, 0, left_m + CORNER_COST_M * (left_m > 0), visible)
        return path_m and path_m[1:]

    def _needed_m(self, start_m: Point, obstacles: Floats) -> Floats:
        """From each obstacle. One that is too near at the start must come no nearer."""
        return np.asarray(
            np.minimum(point_gaps_m([start_m], obstacles)[0], self._gap_m) - ROUNDING_M
        )

    def _spots(self, line: tuple[Point, Point], paths: Polylines, beside: Floats) -> Floats:
        line_rad = heading_rad(*line)
        rings = [self._rings(point, line_rad) for point in line]
        near = [path for path in paths if least_gap_m(path, line) <= NEARBY_GAPS * self._gap_m]
        for path in near:
            # Lined up with the path, so that some of the points lie in the lane that it follows.
            for number, point in enumerate(path):
                other = path[number - 1 if number else -1]
                along_rad = line_rad if other == point else heading_rad(other, point)
                rings.append(self._rings(point, along_rad))
        centres = segments_of([line[:1], line[1:], *near])
        nearest = point_gaps_m(beside, centres).min(axis=1).argsort(kind="stable")
        return np.vstack((*rings, beside[nearest[:MAX_ZONE_SPOTS]]))

    def _rings(self, centre_m: Point, first_rad: float) -> Floats:
        angles_rad = first_rad + np.arange(8) * math.tau / 8
        ring = self._gap_m * np.column_stack((np.cos(angles_rad), np.sin(angles_rad)))
        return np.vstack([centre_m + radius * ring for radius in RING_RADII])

    def _beside(self, rows: np.ndarray | slice) -> Floats:
        """Points off the zones' corners, on both sides: those inside a zone cannot be reached."""
        fences, clearances_m = self._fences[rows], self._clearances_m[rows]
        along = fences[:, 1] - fences[:, 0]
        along *= (clearances_m / np.maximum(np.hypot(*along.T), ROUNDING_M))[:, None]
        across = along[:, ::-1] * (1, -1)
        beyond = fences[:, 1] + along
        return np.vstack((beyond + across, beyond - across))


def distance_to(target_m: Point, enough_m: float = 0.0) -> DistanceLeft:
    def left_m(points: Floats) -> Floats:
        return np.asarray(np.maximum(np.hypot(*(points - target_m).T) - enough_m, 0.0))

    return left_m


def shortest_path(
    points_m: Floats,
    start: int,
    left_m: Floats,
    steps: Callable[[int, int], Iterable[tuple[int, float]]],
) -> list[Point] | None:
    """A*, from the start to any point with no distance left. scipy is not on a vehicle.

    `steps` takes the point before and the present one, and gives each next one with its cost.
    """
    previous: dict[int, int] = {}
    waiting = [(left_m[start], 0.0, start, start)]
    while waiting:
        _, cost_m, best, before = heapq.heappop(waiting)
        if best in previous:
            continue
        previous[best] = before
        if left_m[best] == 0:
            path = [best]
            while path[-1] != start:
                path.append(previous[path[-1]])
            return [(x_m, y_m) for x_m, y_m in points_m[path[::-1]].tolist()]
        for other, step_m in steps(before, best):
            heapq.heappush(waiting, (cost_m + step_m + left_m[other], cost_m + step_m, other, best))
    return None


class TrackDetours(Detours):
    """Detours, and ways out of others' paths, that keep to the tracks."""

    def __init__(
        self,
        fences: Floats,
        clearance_m: float,
        gap_m: float,
        lines_m: Polylines,
        closed: Collection[ClosedArea],
    ) -> None:
        super().__init__(fences, clearance_m, gap_m)
        self._closed = closed
        numbers: dict[Point, int] = {}
        links = [
            [numbers.setdefault(point, len(numbers)) for point in link]
            for line in lines_m
            for segment in pairwise(line)
            for link in pairwise(self._with_waiting_places(segment))
        ]
        self._points_m = np.array(list(numbers), float).reshape(-1, 2)
        self._links = np.array(links, int).reshape(-1, 2)
        self._open_links = self._open(self._points_m, self._links)

    def find(
        self, leg: Passage, distance_left: DistanceLeft, vehicles: Polylines, landmarks: Polylines
    ) -> list[Point] | None:
        path_m = self._follow(leg, distance_left, vehicles)
        return None if path_m and len(path_m) >= MOST_POINTS else path_m

    def route(
        self, start_m: Point, target_m: Point, distance_left: DistanceLeft, ends_m: Floats
    ) -> list[Point] | None:
        return self._follow(Passage(start_m, target_m, False, False), distance_left, [])

    def _follow(
        self, leg: Passage, distance_left: DistanceLeft, vehicles: Polylines
    ) -> list[Point] | None:
        points_m, links = self._with_ends(leg)
        obstacles, ends_m = segments_of(vehicles), points_m[links]
        needed_m = self._needed_m(leg.start_m, obstacles)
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
        return path_m and _without_straights(path_m)[1:]

    def _open(self, points_m: Floats, links: np.ndarray) -> np.ndarray:
        shut = [row for area in self._closed for row in area.lines_met(points_m[links])]
        return np.delete(links, shut, axis=0)

    def _with_waiting_places(self, segment: tuple[Point, Point]) -> list[Point]:
        """Far enough from each end for another vehicle to pass there, and at times between."""
        length_m = math.dist(*segment)
        offsets_m = [at_m for radius in RING_RADII if (at_m := radius * self._gap_m) < length_m]
        between_m = np.arange(LONGEST_LINK_M, length_m, LONGEST_LINK_M).tolist()
        along_m = sorted({*offsets_m, *between_m, *(length_m - each for each in offsets_m)})
        return [segment[0], *(split(segment, each)[1][0] for each in along_m), segment[1]]

    def _with_ends(self, leg: Passage) -> tuple[Floats, np.ndarray]:
        """The points and links, and after them the line's start and end, joined to the tracks."""
        line, start = (leg.start_m, leg.target_m), len(self._points_m)
        points_m, segments = list(line), self._points_m[self._links]
        links = [(start, start + 1)] if math.dist(*line) <= HOP_M and self._is_open(leg) else []
        joins: list[tuple[int, set[int]]] = []
        for number, at_m in enumerate(line, start):
            (apart_m,) = point_gaps_m([at_m], segments)
            rows = np.flatnonzero(apart_m <= ON_TRACK_M).tolist()
            joined = number
            if not rows:
                rows, joined = [int(apart_m.argmin())], start + len(points_m)
                points_m += nearest_points_m(at_m, segments[rows]).tolist()
                links.append((number, joined))
            links += [(joined, end) for end in self._links[rows].ravel().tolist()]
            joins.append((joined, set(rows)))
        if joins[0][1] & joins[1][1]:
            links.append((joins[0][0], joins[1][0]))
        all_m = np.vstack((self._points_m, points_m))
        return all_m, np.vstack((self._open_links, self._open(all_m, np.array(links))))


def _without_straights(path_m: list[Point]) -> list[Point]:
    kept_m = path_m[:1]
    for at_m, after_m in pairwise(path_m[1:]):
        if least_gap_m([at_m], [kept_m[-1], after_m]) > IN_LINE_M:
            kept_m.append(at_m)
    return kept_m + path_m[1:][-1:]
