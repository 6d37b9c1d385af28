"""What the planner tells displays on `/fleet_status`. Times are seconds since the run began."""

from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from wrsn_common.messages import Mode
from wrsn_common.records import Point, Record

Level = Literal["info", "warning", "error"]
Activity = Literal["starting", "planning", "running", "finished"]
BRIEFING_TOPIC = "planner/briefing"


def status_period_s(nodes: int) -> float:
    """How often displays get a status."""
    return 1.0 if nodes > 2000 else 0.25


class Event(Record):
    """Something that the operator should know.

    Attributes:
        time_s: On the planner's clock; in a status, since the run began.
        level: "info", "warning" or "error".
        text: One line, which names the node, vehicle or policy.
    """

    time_s: float
    level: Level
    text: str


class Alert(Event):
    """A trouble that has begun, or with the level "info", ended.

    Attributes:
        kind: One of those in docs/site/operating.md.
        subjects: All the nodes or vehicles that it concerns; `text` names only the first ten.
    """

    kind: str
    subjects: tuple[str, ...]


class VehicleStatus(Record):
    name: str
    mode: Mode | Literal["silent"]
    faults: tuple[str, ...] = ()
    position_m: Point | None = None
    heading_rad: float = 0.0
    battery: float | None = None
    """Share of capacity."""
    next_node: str | None = None
    stops_done: int = 0
    stops_total: int = 0
    route_m: tuple[Point, ...] = ()
    """What is left to drive, berth included."""


class Trouble(Record):
    """One that lasts."""

    kind: str
    level: Level
    text: str
    count: int
    """Of the nodes or vehicles that it concerns."""


class ClosureStatus(Record):
    """One that is in force or ahead. With neither an area nor a vehicle, of the whole site."""

    number: int
    area: str | None
    vehicle: str | None
    from_s: float
    until_s: float | None
    """Null until it is lifted."""
    text: str


class SpellStatus(Record):
    """Hours in which some cells are likely to be too cold to charge."""

    from_s: float
    until_s: float
    nodes: int
    """How many at its worst."""
    lowest_c: float


class Concern(Record):
    """One sentence: that all is well, or what is wrong and what to do."""

    level: Level
    text: str


class Doing(Record):
    """A vehicle's state with its reason, such as "refilling until" and a time."""

    words: str
    time_s: float | None = None
    level: Level = "info"


class Briefing(Record):
    """What this release's own displays open with. It is no part of `/fleet_status`."""

    concerns: tuple[Concern, ...] = Field(min_length=1)
    """The most pressing first."""
    least_node: str | None = None
    """Of the living nodes in service, the one with least time left."""
    vehicles: dict[str, Doing] = Field(default_factory=dict)


ONLY_IF_ANY = (
    *("closures", "cold_spells", "too_cold", "shortfall", "briefing"),
    *("node_kinds", "node_priority", "node_temperature_c"),
)
"""Earlier displays refuse keys that they do not know, and their sites have none of these."""


class FleetStatus(Record):
    version: Literal[1] = 1
    time_s: float
    duration_s: float | None = None
    policy: str
    activity: Activity
    vehicles: tuple[VehicleStatus, ...]
    node_energy_j: tuple[float, ...]
    """Estimates, in the order of the scenario's nodes. Zero means dead."""
    node_life_s: tuple[float | None, ...]
    """Time left without a charge; null for a node that drains nothing."""
    at_risk: tuple[str, ...] = ()
    """Living nodes that are below their reserve or that the plan cannot save."""
    charges: int = 0
    travel_m: float = 0.0
    charging_benefit: float = 0.0
    events: tuple[Event, ...] = ()
    """The latest, oldest first."""
    began_unix_s: float | None = None
    """When the run began; in a simulation, by its own calendar."""
    timezone: str | None = None
    """That of the scenario's `hours`."""
    table: str = ""
    """`Field.digest` of the table that the nodes' figures follow; it changes with an edit."""
    out_of_service: tuple[str, ...] = ()
    troubles: tuple[Trouble, ...] = ()
    trips: int = 0
    sent_j: float = 0.0
    reports: int = 0
    """Taken in since the planner's process started."""
    refused: dict[str, int] = Field(default_factory=dict)
    """Reports and messages likewise, by the code of their refusal."""
    closures: tuple[ClosureStatus, ...] = ()
    cold_spells: tuple[SpellStatus, ...] = ()
    """Both by when they begin."""
    too_cold: tuple[str, ...] = ()
    """The nodes that would take no charge now."""
    shortfall: str = ""
    """Why the plan gives nodes up."""
    node_kinds: tuple[str, ...] = ()
    node_priority: tuple[float, ...] = ()
    node_temperature_c: tuple[float | None, ...] = ()
    """Each in the order of the nodes, or empty if no node has one."""
    briefing: Briefing | None = None

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value or key not in ONLY_IF_ANY}
