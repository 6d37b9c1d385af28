"""The paths that an order allows: on to a stop, or home from anywhere along it."""

from collections.abc import Iterable
from itertools import accumulate

from wrsn_common.messages import Order, Waypoint
from wrsn_common.records import Point


class Itinerary:
    """A vehicle that has `passed` so many waypoints is between the last of them and the next."""

    def __init__(self, order: Order) -> None:
        self._order = order
        self._waypoints = [Waypoint(at_m=order.berth_m)]
        self._waypoints += [waypoint for stop in order.stops for waypoint in stop.path]
        self._ends = list(accumulate(len(stop.path) for stop in order.stops))
        self._homes_m: dict[int, list[Point]] = {}

    def ahead(self, passed: int, stop_index: int) -> range:
        """The numbers of the waypoints still to reach, the stop's own being last."""
        end = self._ends[stop_index]
        # Among zones only the given legs are known to be clear, even past a stop that is skipped.
        return range(end if self._order.open_ground else min(passed + 1, end), end + 1)

    def point_m(self, number: int) -> Point:
        return self._waypoints[number].at_m

    def onward_m(self, rest_m: Iterable[Point]) -> tuple[Point, ...]:
        """Only on tracks may bends be rounded: elsewhere they lie on the edge of a clearance."""
        return tuple(rest_m) if self._order.tracks else ()

    def home_from(self, number: int) -> list[Point]:
        """Kept, since every step of travel asks for it."""
        if number not in self._homes_m:
            corners_m = self._order.corners_home(number)
            self._homes_m[number] = [self.point_m(number), *corners_m, self._order.berth_m]
        return self._homes_m[number]

    def paths_home(self, passed: int) -> list[list[Point]]:
        """Back by the last waypoint, or on by the next."""
        if self._order.open_ground:
            return [[self._order.berth_m]]
        return [*map(self.home_from, {passed, min(passed + 1, self._ends[-1])})]
