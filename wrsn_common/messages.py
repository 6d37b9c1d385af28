"""The JSON that travels between base and vehicle. Times are the ROS clock's, in seconds."""

import math
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, field_validator, model_validator

from wrsn_common.records import Point, Record

Name = Annotated[str, Field(min_length=1, max_length=256)]
Count = Annotated[int, Field(ge=0, lt=2**53)]
Mode = Literal["idle", "travel", "charge", "return", "paused", "fault"]
Outcome = Literal["charged", "failed", "skipped"]
Action = Literal["pause", "resume", "return_home", "estop", "reset"]
STOPPING_ACTIONS: tuple[Action, ...] = ("pause", "estop")
TIMED_CHALLENGE = "2."
"""How the challenge begins of a vehicle that reads a `TimedCommand`. States take no new keys."""
STAGING_M = 1.5
DETOUR_M = 80.0
"""How far from its paths an order's map lets a vehicle go, beyond twice the clearance."""
Rank = tuple[float, tuple[Name, ...]]
"""When a vehicle set off; then its name, and those of the vehicles that it has lent the rank to."""
Outline = Annotated[tuple[Point, ...], Field(min_length=3)]
Polygon = Annotated[tuple[Outline, ...], Field(min_length=1)]
"""The outer outline, then those of its holes."""
Track = Annotated[tuple[Point, ...], Field(min_length=2)]
Profile = Annotated[tuple[tuple[float, float, float], ...], Field(min_length=2)]
"""A line of points east, north and up, with even ground between them."""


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
    """At the vehicle's rated power."""
    not_before_s: float = 0.0
    expires_s: float
    """The charger may be on here only from `not_before_s` until this."""
    withdrawn: bool = False
    send_j: float = Field(ge=0)
    """What the charger is to send. It ends the stop; `charge_s` only says what to expect."""
    start_share: float = Field(1.0, gt=0, le=1)
    """Of the rated power, the least that the node may take at first if its cell is nearly full."""
    max_power_w: float | None = Field(None, gt=0)
    """The most that the charger may send here. Absent if its rated power will do."""

    @property
    def at_m(self) -> Point:
        return self.path[-1].at_m

    def power_w(self, rated_w: float) -> float:
        """What a charger of this rating is set to."""
        return min(rated_w, self.max_power_w or rated_w)


class Traffic(Record):
    """What a vehicle needs to keep its distance from the others."""

    separation_m: float = Field(gt=0)
    berths_m: dict[Name, Point]
    """Of the whole fleet."""
    zones_m: tuple[Outline, ...] = ()
    """Outlines that no detour may cross."""
    clearance_m: float = Field(0.0, ge=0)


class Zones(Record):
    """The keep-out zones near a trip, for a vehicle that leaves its paths."""

    outlines_m: tuple[Outline, ...] = ()
    clearance_m: float = Field(0.0, ge=0)


class Tracks(Record):
    """For a vehicle that must keep to tracks."""

    home_steps: tuple[Literal[-1, 0, 1], ...]
    """For each waypoint of the order in turn, how the path home begins: at the waypoint before
    (-1), at the next (1), or with its own `home_via_m` (0). Curves would otherwise repeat their
    vertices so often that the order outgrew a message."""
    lines_m: tuple[Track, ...] = ()
    """The tracks near the trip, for detours. They meet only at their ends."""


class ClosedGround(Record):
    """Keep-out zones for a time. Only the ends of a path may be within the clearance."""

    polygons_m: tuple[Polygon, ...] = Field(min_length=1)
    clearance_m: float = Field(0.0, ge=0)
    from_s: float
    until_s: float | None = None
    """Absent if it has no end, like a keep-out zone that was added during the trip."""

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> "ClosedGround":
        if self.until_s is not None and self.until_s <= self.from_s:
            raise ValueError("a closure should end after it begins")
        return self


class WiderMap(Record):
    """The keep-out zones and tracks as far out as a way round the closures may lead.

    The closures are not among them: no vehicle crosses these outlines, even to get out.
    """

    zones: Zones = Zones()
    tracks_m: tuple[Track, ...] = ()
    """They meet only at their ends."""


class Heights(Record):
    """The ground under a trip and under its ways home, so that a vehicle can pay for climbs."""

    climb_j_per_m: float = Field(ge=0)
    lines_m: tuple[Profile, ...] = Field(min_length=1)


class Dock(Record):
    """A berth that is entered in one heading only, and left backwards."""

    at_m: Point
    yaw_rad: float
    staging_m: float = Field(STAGING_M, gt=0)
    """How far before the berth the straight way in begins."""

    @property
    def staging_at_m(self) -> Point:
        return self.point_m(-self.staging_m, 0.0)

    def point_m(self, ahead_m: float, left_m: float) -> Point:
        (x_m, y_m), cos, sin = self.at_m, math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        return x_m + ahead_m * cos - left_m * sin, y_m + ahead_m * sin + left_m * cos


class Order(Record):
    """One trip. An update may move times, withdraw stops and change the closures, and no more."""

    kind: Literal["order"] = "order"
    vehicle: Name
    order_id: Count
    update: Count = 0
    issued_s: float
    berth_m: Point
    open_ground: bool = True
    """No keep-out zones or tracks: the straight line home is safe from anywhere."""
    traffic: Traffic | None = None
    """Absent where vehicles are points that cannot collide."""
    version: Literal[3] = 3
    stops: tuple[OrderStop, ...] = Field(min_length=1)
    home_by_s: float | None = None
    """When the whole site closes. The vehicle gives up whatever would keep it out later.

    A time that has passed calls it home at once.
    """
    tracks: Tracks | None = None
    zones: Zones | None = None
    """Only without `traffic`, which has them too."""
    closures: tuple[ClosedGround, ...] = ()
    surroundings: WiderMap | None = None
    """With closures, unless the ground is open. Without it, the way home is sought among the
    order's own paths, zones and tracks."""
    docks: dict[Name, Dock] = Field(default_factory=dict)
    """Of the whole fleet, by vehicle. The paths ignore them, so the vehicle steers round them."""
    heights: Heights | None = None
    """Absent on flat ground."""

    @field_validator("version", mode="before")
    @classmethod
    def _stored_version_2_opens(cls, version: object) -> object:
        """Version 3 added only optional keys. The wire is stricter: see `order_versions`."""
        return 3 if version == 2 else version

    @model_validator(mode="after")
    def _every_waypoint_leads_home(self) -> "Order":
        if self.tracks:
            steps = self.tracks.home_steps
            if len(steps) != sum(len(stop.path) for stop in self.stops):
                raise ValueError("tracks.home_steps should have one step for each waypoint")
            if (1, -1) in pairwise((*steps, -1)):
                raise ValueError("tracks.home_steps leads in a circle, or past the last waypoint")
        return self

    @property
    def known_zones(self) -> Zones:
        if self.surroundings and self.surroundings.zones.outlines_m:
            return self.surroundings.zones
        if self.traffic:
            return Zones(outlines_m=self.traffic.zones_m, clearance_m=self.traffic.clearance_m)
        return self.zones or Zones()

    def corners_home(self, number: int) -> list[Point]:
        """Those between a waypoint and the berth. The berth is number 0."""
        waypoints = [Waypoint(at_m=self.berth_m), *(w for stop in self.stops for w in stop.path)]
        corners = []
        while self.tracks and number and (step := self.tracks.home_steps[number - 1]):
            number += step
            corners += [waypoints[number].at_m] if number else []
        return [*corners, *waypoints[number].home_via_m]


class Figures(Record):
    """The part of a hardware file that the planner's times and budgets depend on."""

    model_config = ConfigDict(extra="ignore")

    capacity_j: float = Field(gt=0)
    speed_mps: float = Field(gt=0)
    travel_power_w: float = Field(ge=0)
    charge_power_w: float = Field(gt=0)
    turnaround_s: float = Field(ge=0)
    accel_mps2: float | None = Field(None, gt=0)
    turn_rate_radps: float | None = Field(None, gt=0)
    dock_s: float = Field(0.0, ge=0)
    mass_kg: float | None = Field(None, gt=0)
    max_slope_deg: float | None = Field(None, gt=0)
    drive_efficiency: float | None = Field(None, gt=0)


class Factsheet(Record):
    """What a vehicle is and which orders it reads, sent once a start, as in VDA 5050.

    Unknown keys are allowed, so that a later vehicle can still introduce itself to this base.
    """

    model_config = ConfigDict(extra="ignore")

    version: Literal[1] = 1
    kind: Literal["factsheet"] = "factsheet"
    vehicle: Name
    stamp_s: float
    order_versions: tuple[Count, ...] = Field(min_length=1)
    figures: Figures
    assumed: tuple[Name, ...] = ()
    """The figures that its hardware file left out."""


class Claim(Record):
    """From one vehicle to all the others: the ground that it stands on and may drive over."""

    version: Literal[1] = 1
    kind: Literal["claim"] = "claim"
    vehicle: Name
    stamp_s: float
    sequence: Count = 0
    way_m: tuple[Point, ...] = Field(min_length=1, max_length=256)
    """Where it is, then the ground that it holds or asks for."""
    next_m: tuple[Point, ...] = Field((), max_length=256)
    """Where it means to go from the end of that."""
    overrun_m: Point | None = None
    """How far past the second point of its way it could roll, should it fall silent."""
    rank: Rank | None = None
    """The lowest has the right of way. Absent while it cannot make way."""
    request: Count = 0
    """Rises whenever it asks for more ground."""
    asks: tuple[Name, ...] = ()
    """The vehicles that have yet to answer the request."""
    heard: dict[Name, Count] = Field(default_factory=dict)
    """The answer: the latest request that it has from each of the others."""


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
    """What it can spend on a trip that starts full, in joules as its own figures predict them."""
    charger_on: bool = False
    refusal: Refusal | None = None
    """The last message that it turned down."""
    challenge: str = ""
    """What the next command must quote."""


class Command(Record):
    """An operator's action, in a form that can be signed."""

    version: Literal[1] = 1
    kind: Literal["command"] = "command"
    vehicle: Name
    action: Action
    challenge: Name


class TimedCommand(Record):
    """A command that is answered, and that cannot start a vehicle late.

    A stop needs only its `id`. The other keys date a start by the vehicle's own timer, so no two
    clocks need agree.
    """

    version: Literal[2] = 2
    kind: Literal["command"] = "command"
    vehicle: Name
    action: Action
    id: Name
    """Random, and the same in every copy. The vehicle acts on one."""
    challenge: str = ""
    sequence: Count = 0
    within_s: float = 0.0
    """It expires so many real seconds after the vehicle sent the state with this `sequence`."""


class CommandReply(Record):
    """The answer to each copy of a `TimedCommand`."""

    version: Literal[1] = 1
    kind: Literal["reply"] = "reply"
    vehicle: Name
    action: Action
    id: Name
    refusal: Refusal | None = None
    """Absent if the vehicle took it."""
