"""Short paths round standing vehicles that stay out of the keep-out zones."""

import heapq
import math
from collections.abc import Callable, Iterable

import numpy as np

from wrsn_common.messages import Traffic
from wrsn_common.records import Floats, Point
from wrsn_controller.drive.geometry import (
    ROUNDING_M,
    Polyline,
    fences_of,
    gaps_m,
    point_gaps_m,
    segments_of,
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

DistanceLeft = Callable[[Floats], Floats]
"""For each point, at most the distance that is left from it; zero where the path may end."""


class Detours:
    def __init__(self, traffic: Traffic, gap_m: float) -> None:
        self._gap_m = gap_m
        self._clearance_m = traffic.clearance_m
        self._fences = fences_of(traffic.zones_m)

    def is_open(self, start_m: Point, target_m: Point) -> bool:
        """Whether the straight line keeps as far from the zones as its ends allow."""
        ends = [start_m, target_m]
        needed_m = point_gaps_m(ends, self._fences).min(initial=self._clearance_m)
        gap_m = gaps_m(segments_of([ends]), self._fences).min(initial=math.inf)
        return bool(gap_m >= max(CLEARANCE_SHARE * needed_m, ROUNDING_M))

    def find(
        self,
        line: tuple[Point, Point],
        is_line_open: bool,
        distance_left: DistanceLeft,
        vehicles: list[Polyline],
        landmarks: list[Polyline],
    ) -> list[Point] | None:
        """The points after the line's start, or None if there is no path.

        Corners are sought near the line, the vehicles and the landmarks.
        """
        obstacles, straight = segments_of(vehicles), segments_of([line])
        needed_m = np.minimum(point_gaps_m(line[:1], obstacles)[0], self._gap_m) - ROUNDING_M
        ends_well = not distance_left(np.array(line[1:]))[0]
        if is_line_open and ends_well and (gaps_m(straight, obstacles) >= needed_m).all():
            return [line[1]]
        reach_m = REACH_M + NEARBY_GAPS * self._gap_m
        fences = self._fences[gaps_m(straight, self._fences)[0] <= reach_m + self._clearance_m]
        spots = self._spots(line, [*vehicles, *landmarks], fences)
        if len(self._fences):
            spots = spots[point_gaps_m(spots, straight)[:, 0] <= reach_m]
        is_free = (point_gaps_m(spots, fences) >= 0.95 * self._clearance_m).all(axis=1)
        is_free &= (point_gaps_m(spots, obstacles) >= self._gap_m).all(axis=1)
        points = np.vstack((line, spots[is_free]))
        room_m = CLEARANCE_SHARE * np.minimum(point_gaps_m(points, fences), self._clearance_m)

        left_m = distance_left(points)
        # Spare the whole search when there is nowhere to end.
        if not ((left_m == 0) & (point_gaps_m(points, obstacles) >= needed_m).all(axis=1)).any():
            return None

        def visible(_: int, origin: int) -> Iterable[tuple[int, float]]:
            links = np.stack(np.broadcast_arrays(points[origin], points), axis=1)
            keep_m = needed_m if origin == 0 else self._gap_m - ROUNDING_M
            others = np.flatnonzero((gaps_m(links, obstacles) >= keep_m).all(axis=1))
            margin_m = np.maximum(np.minimum(room_m[origin], room_m[others]), ROUNDING_M)
            others = others[(gaps_m(links[others], fences) >= margin_m).all(axis=1)]
            costs_m = np.hypot(*(points[others] - points[origin]).T) + CORNER_COST_M
            return zip(others.tolist(), costs_m.tolist(), strict=True)

        path_m = shortest_path(points, 0, left_m + CORNER_COST_M * (left_m > 0), visible)
        return path_m and path_m[1:]

    def _spots(self, line: tuple[Point, Point], paths: list[Polyline], fences: Floats) -> Floats:
        (x_m, y_m), (to_x_m, to_y_m) = line
        heading_rad = math.atan2(to_y_m - y_m, to_x_m - x_m)
        rings = [self._rings(point, heading_rad) for point in line]
        near = [path for path in paths if self._is_nearby(path, line)]
        for path in near:
            # Lined up with the path, so that some of the points lie in the lane that it follows.
            for number, point in enumerate(path):
                other = path[number - 1 if number else -1]
                along_rad = math.atan2(point[1] - other[1], point[0] - other[0])
                rings.append(self._rings(point, heading_rad if other == point else along_rad))
        beside = self._beside(fences)
        centres = segments_of([line[:1], line[1:], *near])
        nearest = point_gaps_m(beside, centres).min(axis=1).argsort(kind="stable")
        return np.vstack((*rings, beside[nearest[:MAX_ZONE_SPOTS]]))

    def _is_nearby(self, path: Polyline, line: Polyline) -> bool:
        apart_m = gaps_m(segments_of([path]), segments_of([line])).min()
        return bool(apart_m <= NEARBY_GAPS * self._gap_m)

    def _rings(self, centre_m: Point, first_rad: float) -> Floats:
        angles_rad = first_rad + np.arange(8) * math.tau / 8
        ring = self._gap_m * np.column_stack((np.cos(angles_rad), np.sin(angles_rad)))
        return np.vstack([centre_m + radius * ring for radius in RING_RADII])

    def _beside(self, fences: Floats) -> Floats:
        """Points off the zones' corners, on both sides: those inside a zone cannot be reached."""
        along = fences[:, 1] - fences[:, 0]
        along *= self._clearance_m / np.maximum(np.hypot(*along.T), ROUNDING_M)[:, None]
        across = along[:, ::-1] * (1, -1)
        beyond = fences[:, 1] + along
        return np.vstack((beyond + across, beyond - across))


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
