"""Where to try next when a node's coil is not where the survey has it."""

import math
from collections.abc import Sequence
from itertools import product

from wrsn_common.messages import Order
from wrsn_common.records import Point
from wrsn_controller.drive.geometry import ROUNDING_M, least_gap_m
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.drive.traffic.detours import CLEARANCE_SHARE
from wrsn_controller.mission.coupling.power_watch import FULL_SHARE, NO_LOAD_SHARE
from wrsn_controller.mission.memory.mission_state import Probe

BETTER = 1.1
"""One spot is better than another if it passes this many times the power."""
PLATEAU_PROBES = 3
"""The same power at so many spots suggests that the place is not what limits it."""


class CoilSearch:
    """Tries a hexagonal grid from the middle outwards, and climbs where some power flows."""

    def __init__(
        self, order: Order, stop_index: int, start_share: float, settings: DriveSettings
    ) -> None:
        self._settings = settings
        stops = order.stops[: stop_index + 1]
        points_m = [order.berth_m, *(point.at_m for stop in stops for point in stop.path)]
        self._before_m, self._node_m = points_m[-2:]
        self._near_share = max(min(FULL_SHARE, start_share / 2), NO_LOAD_SHARE)
        zones = order.known_zones
        self._fences = [[*ring, ring[0]] for ring in zones.outlines_m]
        self._knows_ground = order.open_ground or bool(self._fences)
        closed = (ring for each in order.closures for rings in each.polygons_m for ring in rings)
        self._fences += [[*ring, ring[0]] for ring in closed]
        room_m = min(self._gap_m([self._node_m]), zones.clearance_m)
        self._keep_m = max(CLEARANCE_SHARE * room_m, settings.tolerance_m)

    def allows(self, spot_m: Point) -> bool:
        """Within the search's radius, and known to be clear of the zones."""
        if math.dist(spot_m, self._node_m) > self._settings.search_radius_m + ROUNDING_M:
            return False
        if not self._knows_ground:
            return least_gap_m([spot_m], [self._before_m, self._node_m]) <= ROUNDING_M
        return self._gap_m([self._node_m, spot_m]) >= self._keep_m

    def next_spot_m(self, probes: Sequence[Probe], is_thorough: bool) -> Point | None:
        """None once no other spot is worth a try. A thorough search goes on across a plateau."""
        best, step_m = best_probe(probes), self._settings.search_step_m
        shares = [probe.share for probe in probes]
        is_near_coil = best.share >= self._near_share
        is_plateau = len(probes) >= PLATEAU_PROBES and max(shares) < BETTER * min(shares)
        if is_near_coil and is_plateau and not is_thorough:
            return None
        centre_m = best.at_m if best.share >= NO_LOAD_SHARE else self._node_m
        untried = [
            spot_m
            for spot_m in self._grid_m()
            if all(math.dist(spot_m, probe.at_m) > step_m / 2 for probe in probes)
            and not (is_near_coil and math.dist(spot_m, centre_m) > 1.5 * step_m)
        ]

        def rank(spot_m: Point) -> tuple[float, float]:
            """Of equally near spots, the one furthest from those tried tells most."""
            apart_m = sum(math.dist(spot_m, probe.at_m) for probe in probes)
            return round(math.dist(spot_m, centre_m), 3), -round(apart_m, 3)

        ranked = sorted(untried, key=rank)
        return next((spot_m for spot_m in ranked if self.can_move(probes[-1].at_m, spot_m)), None)

    def can_move(self, from_m: Point, spot_m: Point) -> bool:
        if not self.allows(spot_m):
            return False
        return self._gap_m([from_m, spot_m]) >= min(self._keep_m, self._gap_m([from_m]))

    def _grid_m(self) -> list[Point]:
        """Lined up with the last leg, whose own points are clear even where no other is known."""
        step_m, (x_m, y_m) = self._settings.search_step_m, self._node_m
        back_rad = math.atan2(self._before_m[1] - y_m, self._before_m[0] - x_m)
        (ax, ay), (bx, by) = (
            (math.cos(r), math.sin(r)) for r in (back_rad, back_rad + math.pi / 3)
        )
        most = math.ceil(2 * self._settings.search_radius_m / step_m)
        return [
            (x_m + step_m * (a * ax + b * bx), y_m + step_m * (a * ay + b * by))
            for a, b in product(range(most, -most - 1, -1), repeat=2)
        ]

    def _gap_m(self, path_m: list[Point]) -> float:
        return min((least_gap_m(path_m, fence) for fence in self._fences), default=math.inf)


def best_probe(probes: Sequence[Probe]) -> Probe:
    """The earliest that no other clearly beats."""
    most = max(probe.share for probe in probes)
    return next(probe for probe in probes if BETTER * probe.share >= most)
