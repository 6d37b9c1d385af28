"""The JSON that travels between base and vehicle. Times are the ROS clock's, in seconds."""

from typing import Annotated, Literal

from pydantic import Field

from wrsn_planner.model.base import Point, Record

Name = Annotated[str, Field(min_length=1, max_length=256)]
Count = Annotated[int, Field(ge=0, lt=2**53)]
Mode = Literal["idle", "travel", "charge", "return", "paused", "fault"]
Outcome = Literal["charged", "failed", "skipped"]
Action = Literal["pause", "resume", "return_home", "estop", "reset"]
STOPPING_ACTIONS: tuple[Action, ...] = ("pause", "estop")


class Waypoint(Record):
    at_m: Point
    home_via_m: tuple[Point, ...] = ()
    """The corners between here and the berth, for a vehicle that turns back early."""


class OrderStop(Record):
    node: Name
    path: tuple[Waypoint, ...] = Field(min_length=1)
    """From the stop before; the last waypoint is the node."""
    arrive_s: float
    charge_s: float = Field(ge=0)
    not_before_s: float = 0.0
    expires_s: float
    """The charger may be on here only from `not_before_s` until this."""
    withdrawn: bool = False

    @property
    def at_m(self) -> Point:
        return self.path[-1].at_m


class Order(Record):
    """One trip. An update may move times and withdraw stops, and change nothing else."""

    version: Literal[1] = 1
    kind: Literal["order"] = "order"
    vehicle: Name
    order_id: Count
    update: Count = 0
    issued_s: float
    berth_m: Point
    open_ground: bool = True
    """No keep-out zones: the straight line home is safe from anywhere."""
    stops: tuple[OrderStop, ...] = Field(min_length=1)


class StopResult(Record):
    """Final: once reported, a result never changes."""

    index: Count
    outcome: Outcome
    reason: str = ""
    start_s: float
    end_s: float
    sent_j: float = Field(0.0, ge=0)


class Refusal(Record):
    code: str
    detail: str


class VehicleState(Record):
    """Says everything about the present order each time, so lost states lose nothing."""

    version: Literal[1] = 1
    kind: Literal["state"] = "state"
    vehicle: Name
    stamp_s: float
    sequence: Count = 0
    heartbeat_s: float = Field(gt=0)
    """The next state comes within this time."""
    mode: Mode
    faults: tuple[str, ...] = ()
    ready: bool
    """At its berth, and able to take an order."""
    on_hold: bool = False
    """Paused or called home by an operator: no work until `resume`."""
    node: str | None = None
    """The stop that it is bound for or serving."""
    order_id: Count = 0
    update: Count = 0
    results: tuple[StopResult, ...] = ()
    departed_s: float | None = None
    returned_s: float | None = None
    position_m: Point | None = None
    heading_rad: float = 0.0
    energy_j: float | None = None
    budget_j: float = Field(ge=0)
    """What it can spend on a trip that starts full, in the scenario's joules."""
    charger_on: bool = False
    refusal: Refusal | None = None
    """The last message that it turned down."""
    challenge: str = ""
    """What the next signed command must quote."""


class Command(Record):
    """An operator's action, in a form that can be signed."""

    version: Literal[1] = 1
    kind: Literal["command"] = "command"
    vehicle: Name
    action: Action
    challenge: Name
