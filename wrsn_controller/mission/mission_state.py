"""What a controller must remember across a crash or a power cut."""

from dataclasses import dataclass, field

from wrsn_common.messages import Order, StopResult
from wrsn_common.records import Point
from wrsn_controller.mission.meter import Meter


@dataclass
class Visit:
    """A stop whose charging has begun."""

    start_s: float
    meter: Meter
    approaches: int = 1
    is_complete: bool = False


@dataclass
class MissionState:
    order: Order | None = None
    order_version: int = 2
    """The newest version that the order came in. Version 1 gives seconds, not joules."""
    results: list[StopResult] = field(default_factory=list)
    visit: Visit | None = None
    giving_up: str | None = None
    """Why the rest of the order will not be done."""
    waypoints_passed: int = 0
    homeward_m: list[Point] = field(default_factory=list)
    departed_s: float | None = None
    returned_s: float | None = None
    paused: bool = False
    recalled: bool = False
    latched: list[str] = field(default_factory=list)
    """Faults that hold until `reset`."""
    metered_energy_j: float | None = None
    """The battery's content, where the monitor cannot tell it."""
    consumption_factor: float = 1.0
    """Joules that the battery loses for each that the vehicle's figures predict."""
