"""What the router is asked, and what it answers. Times may count from any common origin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.records import Floats, Point
from wrsn_planner.model.effort import Effort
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
    stop_j: Floats | float | None = None
    """What each stop costs besides driving, to choose between types. It counts against no budget.
    By default the energy of a charge that begins when the problem's first vehicle is ready."""
    unsent_j: Floats | float = 0.0
    """How much less than `charge_power_w` x seconds each charge takes, for its node's limit."""
    terrain: Terrain | None = None
    """Where it may drive, if not on all of the problem's terrain."""
    effort: Effort | None = None
    """The metres that `travel_j_per_m` is paid for, if climbs make them more than it drives."""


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

    def measures_of(self, vehicle: VehicleType) -> tuple[Effort, Effort]:
        """What its energy goes by, and what its time goes by."""
        terrain = vehicle.terrain or self.terrain
        return vehicle.effort or terrain, terrain

    def part(self, stops: ArrayLike, shifts: Sequence[int]) -> "RoutingProblem":
        """The problem of only these stops and shifts, which it numbers from 0 in this order."""
        rows, kept = np.asarray(stops, dtype=int), [self.shifts[shift] for shift in shifts]

        def cut(owner: Any, *names: str) -> Any:
            per_stop = (name for name in names if np.ndim(getattr(owner, name)))
            return replace(owner, **{name: getattr(owner, name)[rows] for name in per_stop})

        types = {shift.vehicle for shift in kept} - {None}
        cuts = {
            vehicle: cut(vehicle, "charge_s", "charge_slope", "stop_j", "unsent_j")
            for vehicle in types
        }
        whole = replace(self, shifts=tuple(replace(s, vehicle=cuts.get(s.vehicle)) for s in kept))
        return cut(whole, "xy_m", "charge_s", "charge_slope", "deadline_s")

    @cached_property
    def _own_vehicle(self) -> VehicleType:
        figures = (getattr(self, each.name) for each in fields(VehicleType)[1:-4])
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
