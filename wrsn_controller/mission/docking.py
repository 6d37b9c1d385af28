"""The state of a vehicle that enters its dock, until charge is seen to flow."""

import math

from wrsn_common.messages import Dock
from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.drive import docks
from wrsn_controller.drive.goals import Goal, GoalStatus
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.energy.contact import is_flowing, shows_charge
from wrsn_controller.mission.states import AT_BERTH_M, IN_DOCK_M, Driving

MAX_TRIES = 3
"""After these it stays in the dock: its monitor may be too coarse to show a charge so soon."""
RETRY_STAGINGS = 4.0
"""The energy that another try needs, in drives between the staging point and the berth."""


class Docking(Driving):
    """From the staging point straight in. Without charge it backs out, and tries again."""

    mode = "return"

    def enter(self) -> None:
        state = self._logbook.state
        self._tries, self._may_use_server = 0, True
        # One that comes from a dock which failed to refill it begins by backing out.
        self._must_leave = not state.is_away
        self._is_entering = False
        self._arrival: tuple[float, BatteryReading | None] | None = None
        if not state.is_away:
            self._logbook.note(is_reseating=True)

    def step(self, odometry: Odometry) -> str | None:
        dock, self.faults = self._context.ground.dock, ()
        if dock is None:
            # An order from a scenario that has changed came meanwhile.
            return self._park(has_charge=True)
        if not (self._arrival or self._is_entering):
            is_in_lane = not self._must_leave and docks.is_on_axis(
                dock, odometry.at_m, docks.CENTRED
            )
            staging = Goal(dock.staging_at_m, "via")
            self._is_entering = is_in_lane or self._has_reached(staging, odometry)
        if self._is_entering:
            self._drive_in(dock, odometry)
        return self._await_charge(dock, *self._arrival) if self._arrival else None

    def _on_no_path(self, status: GoalStatus) -> None:
        """Between trips any fault halts it, and one that then cleared would start it again."""
        if self._logbook.state.is_away:
            super()._on_no_path(status)
        else:
            self._logbook.latch("stuck")

    def _drive_in(self, dock: Dock, odometry: Odometry) -> None:
        context, off_m = self._context, math.dist(odometry.at_m, dock.at_m)
        reading = context.health.battery.reading
        context.pace.end_leg()
        status: GoalStatus = "arrived"
        if not (reading and off_m <= IN_DOCK_M and is_flowing(reading)):
            status = context.drive.enter(dock, self._may_use_server, odometry, context.now_s)
        if status == "blocked":
            self._on_no_path(status)
        if status in ("under_way", "blocked"):
            return
        context.drive.stop()
        self._is_entering = False
        if status != "aborted" and off_m <= AT_BERTH_M:
            # Sprung contacts may hold it short of the berth, and it then seems stuck.
            self._arrival = context.now_s, reading
        elif self._may_use_server and context.drive.has_docking_server:
            self._may_use_server, self._must_leave = False, True
        elif not self._try_again(dock):
            self._logbook.latch("stuck")

    def _await_charge(self, dock: Dock, since_s: float, first: BatteryReading | None) -> str | None:
        context, battery = self._context, self._context.health.battery
        is_heard = battery.read_s > since_s
        if is_heard and battery.reading and shows_charge(first or battery.reading, battery.reading):
            return self._park(has_charge=True)
        if context.now_s < since_s + context.settings.charge_wait_s:
            return None
        # With a silent monitor, another try would show no more than this one.
        return None if is_heard and self._try_again(dock) else self._park(has_charge=False)

    def _try_again(self, dock: Dock) -> bool:
        gauge, self._tries = self._context.health.gauge, self._tries + 1
        needed_j = RETRY_STAGINGS * dock.staging_m * self._context.vehicle.travel_j_per_m
        if self._tries >= MAX_TRIES or not gauge.budget.covers_from_reserve(
            needed_j, gauge.content
        ):
            return False
        self._arrival, self._must_leave = None, True
        return True

    def _park(self, has_charge: bool) -> str:
        self._logbook.is_charge_unseen = not has_charge
        if self._logbook.state.is_away:
            self._end_trip()
        else:
            self._logbook.note_reseated(self._context.now_s)
        return "park"
