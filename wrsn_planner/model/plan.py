"""What a policy is told, and what it answers. Times are seconds since the run began."""

from dataclasses import dataclass
from typing import Protocol

from wrsn_common.records import Floats


@dataclass(frozen=True)
class Stop:
    node: str
    arrive_s: float
    """When charging begins."""
    charge_s: float

    @property
    def leave_s(self) -> float:
        return self.arrive_s + self.charge_s


@dataclass(frozen=True)
class Trip:
    vehicle: str
    depart_s: float
    return_s: float
    stops: tuple[Stop, ...]


@dataclass(frozen=True)
class Availability:
    vehicle: str
    ready_s: float
    """When it can next leave its berth, full."""
    budget_j: float
    """What it may spend on a trip; less than the fleet's figure once its battery proves weak."""


@dataclass(frozen=True)
class Booking:
    """A stop of a trip under way, not yet done."""

    stop: Stop
    until_s: float
    """No other vehicle may begin to charge the node before this."""


@dataclass(frozen=True, eq=False)
class Situation:
    now_s: float
    energy_j: Floats
    """Estimated at `now_s`, without the bookings. Zero means dead."""
    power_w: Floats
    """The best estimate of each node's drain; charge times follow from it."""
    worst_power_w: Floats
    """The most that each node may be draining; deadlines follow from it."""
    vehicles: tuple[Availability, ...]
    bookings: tuple[Booking, ...] = ()


@dataclass(frozen=True)
class Plan:
    trips: tuple[Trip, ...]
    replan_s: float
    """When to ask again; later than now. Trips that have not left by then are dropped."""
    unsaved: tuple[str, ...] = ()
    """Living nodes that this plan cannot reach before they die."""


class Policy(Protocol):
    def plan(self, situation: Situation) -> Plan:
        """May be asked at any time, also before `replan_s` and afresh after a restart."""
