"""What the router is asked, and what it answers. Times may count from any common origin."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import OpenGround, Terrain


@dataclass(frozen=True, eq=False)
class VehicleType:
    """Equal vehicles at one berth, where their trips begin and end. Their shifts share one object.

    The figures mean what a `RoutingProblem`'s do. `charge_s` and `charge_slope` are one value, or
    one a stop. An infinite `charge_s` means that this type cannot serve that stop.
    """

    berth_m: Point
    charge_s: Floats | float = 0.0
    charge_slope: Floats | float = 0.0
    speed_mps: float = 1.0
    travel_j_per_m: float = 0.0
    charge_power_w: float = 1.0
    leg_s: float = 0.0
    dock_s: float = 0.0
    turnaround_s: float = 0.0


@dataclass(frozen=True)
class Shift:
    """One vehicle: it leaves at `ready_s`, and again as soon as each turnaround ends."""

    ready_s: float = 0.0
    budget_j: float = math.inf
    """What each of its trips may spend."""
    latest_return_s: float = math.inf
    vehicle: VehicleType | None = None
    """None for the type that the problem's own figures describe, with its berth at `base_m`."""


@dataclass(frozen=True, eq=False)
class RoutingProblem:
    """Stops are the rows of `xy_m`. Each per-stop figure is one value, or one a stop.

    A leg takes metres / `speed_mps` + `leg_s`. Charging begins `dock_s` later: that is the stop's
    arrival, which may not pass its deadline. It lasts `charge_s` + `charge_slope` x arrival, and
    nobody waits. A trip spends `travel_j_per_m` x metres + `charge_power_w` x seconds charging.
    """

    base_m: Point
    xy_m: Floats
    shifts: tuple[Shift, ...]
    charge_s: Floats | float = 0.0
    charge_slope: Floats | float = 0.0
    deadline_s: Floats | float = math.inf
    speed_mps: float = 1.0
    travel_j_per_m: float = 0.0
    charge_power_w: float = 1.0
    leg_s: float = 0.0
    dock_s: float = 0.0
    turnaround_s: float = 0.0
    terrain: Terrain = field(default_factory=OpenGround)

    def __len__(self) -> int:
        return len(self.xy_m)

    def vehicle_of(self, shift: Shift) -> VehicleType:
        return shift.vehicle or self._own_vehicle

    @cached_property
    def _own_vehicle(self) -> VehicleType:
        figures = (getattr(self, each.name) for each in fields(VehicleType)[1:])
        return VehicleType(self.base_m, *figures)


@dataclass(frozen=True)
class Route:
    """One trip, from its vehicle's berth and back."""

    shift: int
    """Index into the problem's shifts. A shift's routes are driven in the order given."""
    stops: tuple[int, ...]


@dataclass(frozen=True)
class RoutingSolution:
    """Every route is feasible; each stop is in one route or in `unserved`."""

    routes: tuple[Route, ...]
    unserved: tuple[int, ...]
    distance_m: float
