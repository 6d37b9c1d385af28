"""The world with its devices plugged in: each vehicle's charger and monitor on a port."""

import math
import threading
from collections.abc import Iterator
from pathlib import Path

from wrsn_controller.devices.profile import load_profile
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.sim.checkpoint import Checkpoint
from wrsn_controller.sim.layout import LIVE_FOLDER, port_path
from wrsn_controller.sim.mocks.serve import BUS_FAULTS, serve
from wrsn_controller.sim.world import World
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.folder import read_swaps


class MockHardware:
    def __init__(self, scenario: Scenario, folder: Path, names: tuple[str, ...]) -> None:
        conditions = scenario.conditions
        profiles = {
            "charger": load_profile(conditions.charger),
            "battery": load_profile(conditions.battery),
        }
        self.world = World(scenario, profiles["charger"].watchdog_s, names)
        self._checkpoint = Checkpoint(folder / LIVE_FOLDER / "world.sqlite")
        self.epoch_s = self._checkpoint.restore(self.world)
        """The clock's time when the world's was zero."""
        self.report_s = self._next_report_s()
        """When the nodes next report."""
        self._folder = folder
        self._swapped = sum(each.at_s < self.world.time_s for each in read_swaps(folder).swaps)
        """How many of the operator's new batteries the world has had."""
        self._lock = threading.RLock()
        self._devices = {
            (name, device): serve(
                profile,
                getattr(member.body, device),
                link=port_path(folder, name, device),
                lock=self._lock,
            )
            for name, member in self.world.members.items()
            for device, profile in profiles.items()
        }
        self._apply_bus_faults()

    @property
    def chargers_on(self) -> list[str]:
        return [name for name, member in self.world.members.items() if member.body.charger.enabled]

    def advance(self, clock_s: float, poses: dict[str, Odometry] | None = None) -> None:
        """The new time is saved before it is published, so a restart never sets it back."""
        if self.epoch_s is None:
            self.epoch_s = clock_s
        with self._lock:
            for swap in read_swaps(self._folder).swaps[self._swapped :]:
                self.world.nodes.swap_battery(swap.node)
                self._swapped += 1
            self.world.advance(clock_s - self.epoch_s, poses)
            self._apply_bus_faults()
            self._checkpoint.save(self.world, self.epoch_s)

    def take_due_reports(self) -> Iterator[tuple[str, dict[str, float]]]:
        """Each report's node, and what it measured by the names of sensor_msgs/BatteryState."""
        if self.world.time_s < self.report_s:
            return
        self.report_s = self._next_report_s()
        reports, ids = self.world.nodes.reports(), self.world.scenario.field.ids
        for at, row in enumerate(reports.rows):
            measured = {"voltage" if reports.is_voltage[at] else "percentage": reports.value[at]}
            if reports.temperature_c is not None:
                measured["temperature"] = reports.temperature_c[at]
            yield ids[row], {key: float(value) for key, value in measured.items()}

    def broadcast(self, vehicle: str) -> None:
        self._devices[vehicle, "battery"].broadcast()

    def close(self) -> None:
        for device in self._devices.values():
            device.close()
        if self.epoch_s is not None:
            self._checkpoint.save(self.world, self.epoch_s)

    def _next_report_s(self) -> float:
        scenario = self.world.scenario
        period_s = scenario.conditions.report_period_s
        # A world with only some of the fleet in it does not know what the nodes hold.
        if not period_s or len(self.world.members) != scenario.fleet.vehicles:
            return math.inf
        return (math.floor(self.world.time_s / period_s + 1e-9) + 1) * period_s

    def _apply_bus_faults(self) -> None:
        if not self.world.faults:
            return
        for (name, device), mock in self._devices.items():
            active = {f.kind for f in self.world.active_faults(name) if f.device == device}
            for kind in BUS_FAULTS:
                mock.set_fault(kind, kind in active)
