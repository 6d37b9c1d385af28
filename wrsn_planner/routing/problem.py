"""What the router is asked, and what it answers. Times may count from any common origin."""

import math
from dataclasses import dataclass, field

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import OpenGround, Terrain


@dataclass(frozen=True)
class Shift:
    """One vehicle: it leaves at `ready_s`, and again as soon as each turnaround ends."""

    ready_s: float = 0.0
    budget_j: float = math.inf
    """What each of its trips may spend."""
    latest_return_s: float = math.inf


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


@dataclass(frozen=True)
class Route:
    """One trip, from the base and back."""

    shift: int
    """Index into the problem's shifts. A shift's routes are driven in the order given."""
    stops: tuple[int, ...]


@dataclass(frozen=True)
class RoutingSolution:
    """Every route is feasible; each stop is in one route or in `unserved`."""

    routes: tuple[Route, ...]
    unserved: tuple[int, ...]
    distance_m: float
