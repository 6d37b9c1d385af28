"""One simulated vehicle: a differential drive, a battery and a charger."""

import math
from dataclasses import dataclass, field

from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.sim.plant import AMBIENT_C, TRIP_C, BatteryPlant, ChargerPlant
from wrsn_planner.model.conditions import InjectedFault

COMMAND_TIMEOUT_S = 1.25
"""Like a real drive, it stops when no command has come for this long."""
SUBSTEP_S = 0.05


def towards(value: float, target: float, by: float) -> float:
    return min(max(target, value - by), value + by)


@dataclass
class VehicleBody:
    x_m: float
    y_m: float
    battery: BatteryPlant
    charger: ChargerPlant
    yaw_rad: float = 0.0
    speed_mps: float = 0.0
    turn_radps: float = 0.0
    wanted: tuple[float, float] = (0.0, 0.0)
    """Speed and turn rate."""
    wanted_for_s: float = 0.0
    faults: set[str] = field(default_factory=set)

    @property
    def at_m(self) -> Point:
        return self.x_m, self.y_m

    @property
    def is_active(self) -> bool:
        return any((*self.wanted, self.speed_mps, self.charger.enabled))

    def command(self, speed_mps: float, turn_radps: float) -> None:
        if math.isfinite(speed_mps) and math.isfinite(turn_radps):
            self.wanted, self.wanted_for_s = (speed_mps, turn_radps), COMMAND_TIMEOUT_S

    def set_faults(self, faults: list[InjectedFault], figures: VehicleFigures) -> None:
        """These faults replace those that it had."""
        self.faults = {fault.kind for fault in faults}
        self.charger.temperature_c = TRIP_C + 10 if "overheat" in self.faults else AMBIENT_C
        self.charger.over_current = "over_current" in self.faults
        self.charger.foreign_object = "foreign_object" in self.faults
        # The monitor's share stays as it was: a weak battery looks full, and empties sooner.
        loss = max((fault.loss for fault in faults if fault.kind == "weak_battery"), default=0.0)
        capacity_j = figures.capacity_j * (1 - loss)
        if capacity_j != self.battery.capacity_j:
            self.battery.energy_j = self.battery.soc * capacity_j
            self.battery.capacity_j = capacity_j

    def move(self, step_s: float, figures: VehicleFigures) -> None:
        while step_s > 0:
            if self.wanted_for_s <= 0 or self.battery.energy_j <= 0 or "breakdown" in self.faults:
                self.wanted = (0.0, 0.0)
            if not any((*self.wanted, self.speed_mps)):
                self.turn_radps = 0.0
                return
            part_s = min(step_s, SUBSTEP_S if figures.accel_mps2 else self.wanted_for_s) or step_s
            self._integrate(part_s, figures)
            step_s, self.wanted_for_s = step_s - part_s, max(self.wanted_for_s - part_s, 0.0)

    def _integrate(self, step_s: float, figures: VehicleFigures) -> None:
        wanted_mps = towards(0.0, self.wanted[0], figures.speed_mps)
        self.turn_radps = towards(0.0, self.wanted[1], figures.turn_rate_radps or math.inf)
        mean_mps = speed_mps = wanted_mps
        if figures.accel_mps2:
            speed_mps = towards(self.speed_mps, wanted_mps, figures.accel_mps2 * step_s)
            mean_mps = (self.speed_mps + speed_mps) / 2
        heading_rad = self.yaw_rad + self.turn_radps * step_s / 2
        self.x_m += mean_mps * step_s * math.cos(heading_rad)
        self.y_m += mean_mps * step_s * math.sin(heading_rad)
        self.yaw_rad = math.remainder(self.yaw_rad + self.turn_radps * step_s, math.tau)
        self.speed_mps = speed_mps
