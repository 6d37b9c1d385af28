"""Getting home when ground is closed: out of it by the shortest way, then round it, or not yet."""

import math
from typing import Literal

from wrsn_common.paths import path_length_m
from wrsn_common.records import Point
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.traffic.ground import Ground
from wrsn_controller.mission.context import StateContext

SAME_PLACE_M = 1.0
"""A search that failed is not repeated this near, until the closures change."""

Verdict = Literal["drive", "brake", "closed_in"]


class WayHome:
    """Keeps the logbook's `homeward_m` out of closed ground.

    That path always leads on to the berth, clear of the zones, even while it is shut. So nothing
    else has to outlive a restart, and a vehicle that waits goes on once the ground is open.
    """

    def __init__(self, context: StateContext) -> None:
        self._context, self._logbook = context, context.logbook
        self._leaving: list[ClosedArea] = []
        self._after_exit = 0
        """How many points of the path come after the way out."""
        self._searched: tuple[Ground, list[ClosedArea], Point] | None = None

    @property
    def stretch_m(self) -> tuple[Point, ...]:
        """What may be driven without another look: the way out, or else all of the path."""
        path_m = self._logbook.state.homeward_m
        return path_m[: len(path_m) - self._after_exit] if self._leaving else path_m

    def check(self, odometry: Odometry) -> Verdict:
        """Call before driving on, at every step and waypoint."""
        context, ground, at_m = self._context, self._context.ground, odometry.at_m
        if len(self._logbook.state.homeward_m) <= self._after_exit:
            self._leaving = []
        if not (ground.closures and (shut := self._shutting(odometry))):
            return "drive"
        # A search can take a second, and starts from where the vehicle will really be.
        if not odometry.is_standing:
            return "brake"
        closed = [a for a in ground.closures if a in shut or a.from_s <= context.now_s < a.until_s]
        last = self._searched
        if not last or last[:2] != (ground, closed) or math.dist(last[2], at_m) > SAME_PLACE_M:
            self._searched = ground, closed, at_m
            self._search(odometry, closed)
        return "closed_in" if self._shutting(odometry) else "drive"

    def _shutting(self, odometry: Odometry) -> list[ClosedArea]:
        """The closures that the path would meet while they are closed."""
        path_m = [odometry.at_m, *self.stretch_m]
        shut = [
            area for area in self._context.shutting(path_m, odometry) if area not in self._leaving
        ]
        return [area for area in shut if not self._is_nearly_out(area, path_m, odometry)]

    def _is_nearly_out(self, area: ClosedArea, path_m: list[Point], odometry: Odometry) -> bool:
        """Stopping for another way would take longer. A berth counts as outside."""
        depth_m = float(area.depths_m(path_m[:1])[0])
        left_m = min(area.clear_after_m(path_m) or 0.0, path_length_m(path_m))
        turning_m = abs(odometry.speed_mps) * self._context.vehicle.manoeuvre_s
        is_inside = depth_m > -area.clearance_m
        return is_inside and left_m <= depth_m + area.clearance_m + turning_m + SAME_PLACE_M

    def _search(self, odometry: Odometry, closed: list[ClosedArea]) -> None:
        context, at_m = self._context, odometry.at_m
        known_m = [at_m, *self._logbook.state.homeward_m]
        self._leaving = []
        while not any(area.covers(at_m) for area in closed):
            if not (way_m := context.ground.way_home(at_m, closed, known_m[1:])):
                return
            more = context.shutting([at_m, *way_m], odometry)
            if not more and self._can_afford_round([at_m, *way_m], known_m, closed):
                self._logbook.note(homeward_m=tuple(way_m), rejoin_m=None)
            if set(more) <= set(closed):
                return
            closed = [*closed, *more]
        out_m = context.ground.way_out(at_m, closed, known_m[1:])
        if out_m and self._reserve_covers([at_m, *out_m], known_m):
            back_m = [*out_m[-2::-1], *known_m]
            on_m = context.ground.way_home(out_m[-1], (), known_m[1:]) or back_m
            self._leaving, self._after_exit = closed, len(on_m)
            self._logbook.note(homeward_m=(*out_m, *on_m), rejoin_m=None)

    def _can_afford_round(
        self, way_m: list[Point], shut_m: list[Point], closed: list[ClosedArea]
    ) -> bool:
        """The reserve is spent only if waiting would save nothing."""
        context, gauge = self._context, self._context.health.gauge
        is_for_good = any(
            math.isinf(area.until_s) and area.clear_after_m(shut_m) is not None for area in closed
        )
        if is_for_good or context.drive_j(way_m) <= context.drive_j(shut_m):
            return self._reserve_covers(way_m, shut_m)
        return gauge.budget.covers(context.drive_j(way_m), gauge.content)

    def _reserve_covers(self, way_m: list[Point], home_m: list[Point]) -> bool:
        drive_j, gauge = self._context.drive_j, self._context.health.gauge
        return gauge.budget.covers_from_reserve(drive_j(way_m), gauge.content, drive_j(home_m))
