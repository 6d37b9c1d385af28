"""What all of a vehicle's states work with, and the checks that several of them make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from wrsn_common.messages import Order
from wrsn_common.paths import path_length_m
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.drive import Drive, is_docked
from wrsn_controller.drive.geometry import split
from wrsn_controller.drive.motion.pilot import LANE_MPS
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.drive.traffic.ground import Ground
from wrsn_controller.mission.coupling.coil_search import CoilSearch
from wrsn_controller.mission.guards.health import Health
from wrsn_controller.mission.memory.logbook import Logbook
from wrsn_controller.mission.route.climbs import Climbs
from wrsn_controller.mission.route.itinerary import Itinerary
from wrsn_controller.mission.route.pace import Pace

SPARE_S = 2.0
"""Kept before closing time, for switching off and for steps that come late."""
DOCKING_STAGINGS, DOCKING_LEGS = 3.0, 3
"""What a dock adds to a way home from behind it: lengths of its lane, and stretches."""
LEAST_CHARGE_S = 5.0
"""A stop is not driven to if closing time would leave it less, and it needs more."""


@dataclass
class StateContext:
    vehicle: VehicleFigures
    settings: DriveSettings
    drive: Drive
    health: Health
    logbook: Logbook
    now_s: float = -math.inf
    itinerary: Itinerary = field(init=False)
    ground: Ground = field(init=False)
    """Both only once there is an order."""
    pace: Pace = field(init=False)

    def __post_init__(self) -> None:
        self.pace = Pace(self.vehicle, None)

    def follow(self, order: Order) -> None:
        self.itinerary = Itinerary(order)
        self.pace = Pace(self.vehicle, self.logbook.state.pace_s_per_m)
        self.map_ground(order)

    def map_ground(self, order: Order) -> None:
        self.ground = Ground(order)
        self.drive.follow(self.ground)
        self.health.climbs = Climbs(order.heights, self.health.climbs.counted_m)
        self.health.gauge.budget.docking_j = self._docking_m * self.vehicle.travel_j_per_m

    def drive_j(self, path_m: Sequence[Point]) -> float:
        """With its climbs, and the detours that this trip has shown."""
        level_j = self.pace.winding * path_length_m(path_m) * self.vehicle.travel_j_per_m
        return level_j + self.health.climbs.ahead_j(path_m)

    @property
    def _docking_m(self) -> float:
        return DOCKING_STAGINGS * self.ground.dock.staging_m if self.ground.dock else 0.0

    def search(self) -> CoilSearch:
        state = self.logbook.state
        assert state.order is not None
        return CoilSearch(state.order, len(state.results), self.logbook.start_share, self.settings)

    def spot_m(self) -> Point:
        """Where to dock: where the search has got to, or the coil was last found, or surveyed."""
        state = self.logbook.state
        assert state.stop is not None
        if state.visit and state.visit.spot_m:
            return state.visit.spot_m
        coil = state.coils.get(state.stop.node)
        if coil and coil.surveyed_m == state.stop.at_m and self.search().allows(coil.spot_m):
            return coil.spot_m
        return state.stop.at_m

    def is_at_node(self) -> bool:
        """Standing at the present stop, by fresh odometry."""
        odometry = self.health.odometer.fresh(self.now_s)
        if self.logbook.state.stop is None or odometry is None:
            return False
        return is_docked(odometry, self.spot_m(), self.settings.tolerance_m)

    def is_lease_open(self) -> bool:
        state = self.logbook.state
        stop = state.stop
        return stop is not None and stop.not_before_s <= self.now_s and state.has_work(self.now_s)

    def check_energy(self, odometry: Odometry) -> bool:
        """Gives up the order unless the battery covers the present stop and the path home."""
        remaining_j = self.logbook.state.remaining_j(self.now_s)
        needed_j = sum(map(self.drive_j, self._round_trip(odometry))) + remaining_j
        gauge = self.health.gauge
        is_enough = gauge.energy_j is not None and gauge.budget.covers(needed_j, gauge.content)
        if not is_enough:
            self.logbook.give_up("low_energy")
        return is_enough

    def check_time(self, odometry: Odometry, has_arrived: bool = False) -> bool:
        """Ends the present stop unless some of its charge fits in before anything closes."""
        state = self.logbook.state
        assert state.order is not None and state.stop is not None
        if state.order.home_by_s is None and not state.order.closures:
            return True
        start_s, out_m = self.now_s, self._round_trip(odometry)[0]
        if not has_arrived:
            start_s += self.pace.drive_s(path_length_m(out_m), 0) + self.vehicle.dock_s
        charge_s = min(state.remaining_j(self.now_s) / self.logbook.power_w, LEAST_CHARGE_S)
        leave_by_s, reason = self.leave_by(odometry)
        if not has_arrived and self.shutting(out_m, odometry):
            reason = "closed"
        elif max(start_s, state.stop.not_before_s) + charge_s <= leave_by_s:
            return True
        self.logbook.end_stop("skipped", reason, self.now_s)
        return False

    def leave_by(self, odometry: Odometry) -> tuple[float, str]:
        """When the vehicle must leave the present stop, and the reason that its result then has."""
        order = self.logbook.state.order
        if order is None or (order.home_by_s is None and not order.closures):
            return math.inf, ""
        home_m = self._round_trip(odometry)[1]
        extra_legs = int(self.logbook.state.rejoin_m is not None)
        set_off_s = min(self._set_off_by_s(home_m, extra_legs).values(), default=math.inf)
        limits = [(set_off_s - SPARE_S, "closed")]
        if order.home_by_s is not None:
            length_m = path_length_m([self.spot_m(), *home_m])
            drive_s = self.pace.drive_s(length_m, len(home_m) - 1 + extra_legs)
            if dock := self.ground.dock:
                drive_s += self.pace.drive_s(self._docking_m, DOCKING_LEGS)
                drive_s += dock.staging_m / LANE_MPS
            limits.append((order.home_by_s - SPARE_S - drive_s, "closing_time"))
        return min(limits)

    def shutting(self, path_m: list[Point], odometry: Odometry) -> list[ClosedArea]:
        """The closures that this path from here would not be clear of by the time they begin."""
        times_s = self._set_off_by_s(path_m, 0 if odometry.is_standing else -1)
        return [area for area, set_off_s in times_s.items() if set_off_s < self.now_s]

    def _set_off_by_s(self, path_m: list[Point], extra_legs: int) -> dict[ClosedArea, float]:
        """For each closure on the path. It never counts on one being over when it gets there."""
        times_s = {}
        for area in self.ground.closures:
            if self.now_s < area.until_s and (clear_m := area.clear_after_m(path_m)) is not None:
                legs = max(len(split(path_m, clear_m)[0]) - 1 + extra_legs, 0)
                times_s[area] = area.from_s - self.pace.drive_s(clear_m, legs)
        return times_s

    def _round_trip(self, odometry: Odometry) -> tuple[list[Point], list[Point]]:
        """The path to the present stop, and the path from there to the berth."""
        state, itinerary = self.logbook.state, self.itinerary
        ahead = itinerary.ahead(state.waypoints_passed, len(state.results))
        return [odometry.at_m, *map(itinerary.point_m, ahead)], itinerary.home_from(ahead[-1])
