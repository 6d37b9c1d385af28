"""What a policy is told, and what it answers. All times are on the planner's clock."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Protocol

import numpy as np
import pydantic

from wrsn_common.records import Floats
from wrsn_planner.model.closures import Closure

USUAL_DOUBT = 0.15


@dataclass(frozen=True)
class Stop:
    """One charge. `time_trip` makes it.

    Attributes:
        node: The node's id.
        arrive_s: When charging begins. If that is later than the drive needs, the vehicle waits.
        charge_s: How long the charge takes at its vehicle's full power.
        send_j: What the charger is told to send, however long that really takes. For a stop
            that was made or changed by `charge_s` alone, the planner takes those seconds at the
            scenario's `fleet.charge_power_w`.
    """

    node: str
    arrive_s: float
    charge_s: float
    # Files give the seconds alone, at the power that their scenario gives the vehicle.
    send_j: Annotated[float, pydantic.Field(exclude=True)] = field(default=math.nan, compare=False)

    @classmethod
    def sending(cls, node: str, arrive_s: float, send_j: float, charge_power_w: float) -> "Stop":
        return cls(node, arrive_s, send_j / charge_power_w, send_j)

    @property
    def leave_s(self) -> float:
        return self.arrive_s + self.charge_s


@dataclass(frozen=True)
class Trip:
    """From a vehicle's berth and back; `time_trip` works out its times.

    Attributes:
        vehicle: The vehicle's name.
        depart_s: When it leaves, with a full battery.
        return_s: When it is back.
        stops: In the order of the visits.
    """

    vehicle: str
    depart_s: float
    return_s: float
    stops: tuple[Stop, ...]


@dataclass(frozen=True)
class Availability:
    """A vehicle that a plan may count on.

    Attributes:
        vehicle: Its name.
        ready_s: When it can next leave its berth, full.
        budget_j: What it may spend on a trip; less than its own figure if its battery is weak.
    """

    vehicle: str
    ready_s: float
    budget_j: float


@dataclass(frozen=True)
class Booking:
    """A stop of a trip under way, not yet done.

    Attributes:
        stop: The charge that is expected, as a charger with the figures of `scenario.fleet` would
            give it. It has no length if the node is only reserved.
        until_s: No other vehicle may begin to charge the node before this.
    """

    stop: Stop
    until_s: float


@dataclass(frozen=True, eq=False)
class Situation:
    """What the planner believes. Arrays are in the order of `scenario.field.ids`.

    Attributes:
        now_s: The present.
        energy_j: Estimated at `now_s`, without the bookings. Zero means dead for good.
        power_w: The best estimate of each node's drain, less what its panel gives, and at least
            zero. Charge times follow from it.
        worst_power_w: The most that each node may be draining; deadlines follow from it.
        vehicles: Those in contact and fit to work, also if they are out on a trip.
        bookings: What the trips under way have yet to do.
        doubt_j: How much less than `energy_j` each node may hold. None if the levels are exact.
        efficiency: What each node gains for a joule that is sent by a charger whose stated
            efficiency is `scenario.fleet.efficiency`; a better one gives more in proportion.
            None for that stated figure.
        windows: When the working day that is open, or else the next, opens and closes; and so on
            for six weeks. Closures of the whole site are left out, and a window ends where an
            area closes or opens. Empty without `hours` or closures. The planner keeps any trip
            within one of them.
        revives: Whether a node that has run out starts again when it is charged.
        taper_scale: How much time taper has taken, over what the scenario's `cell` suggests.
        failure_rate: The share of recent visits at which the coils did not couple.
        closures: Each `Closure` that has not ended. The planner leads trips round closed areas,
            and leaves out their stops at nodes that are closed or too cold.
        cold_chance: By node and hour, the chance that its cell is too cold to charge. Column 0 is
            the present, and column k the k-th whole hour of the clock after it. None if no node
            is expected to be cold.
        closure_chance: The chance that a later working day is lost to a closure which is not yet
            known. It is 0 on a site that names no areas and has never been closed.
    """

    now_s: float
    energy_j: Floats
    power_w: Floats
    worst_power_w: Floats
    vehicles: tuple[Availability, ...]
    bookings: tuple[Booking, ...] = ()
    doubt_j: Floats | None = None
    efficiency: Floats | None = None
    windows: tuple[tuple[float, float], ...] = ()
    revives: bool = False
    taper_scale: float = 1.0
    failure_rate: float = 0.0
    closures: tuple[Closure, ...] = ()
    cold_chance: Floats | None = None
    closure_chance: float = 0.0


def unseen_use_j(doubt_j: Floats, capacity_j: Floats) -> Floats:
    """What a charge adds for a node that has long been silent, lest it be left short each time."""
    return np.asarray(np.maximum(doubt_j - USUAL_DOUBT * capacity_j, 0.0))


@dataclass(frozen=True)
class Plan:
    """A policy's answer.

    Attributes:
        trips: Each is tried on the Petri net, and held back if it would break a limit.
        replan_s: When to ask again; later than now. Trips that have not left by then are dropped.
        unsaved: Ids of living nodes that this plan cannot reach before they die.
        shortfall: In a sentence for the owner, why the fleet cannot save them; or empty.
    """

    trips: tuple[Trip, ...]
    replan_s: float
    unsaved: tuple[str, ...] = ()
    shortfall: str = ""


class Policy(Protocol):
    """Decides who is charged, when and how much."""

    def plan(self, situation: Situation) -> Plan:
        """May be asked at any time, also before `replan_s` and afresh after a restart."""
