"""`trips.json`: what the vehicles did."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from pydantic import Field

from wrsn_common.records import Record
from wrsn_planner.model.plan import Trip

Fix: TypeAlias = tuple[float, float, float]
"""A time, and where a vehicle then was: metres east and north."""


@dataclass
class Trace:
    """What a simulator saw of a trip that does not follow from its stops."""

    way: list[Fix] = field(default_factory=list)
    """Straight and at an even speed in between."""
    offered_w: dict[str, float] = field(default_factory=dict)
    """For each node that has a limit, the most that the charger was set to send it."""
    too_cold: list[str] = field(default_factory=list)
    """The nodes whose charge the cold refused or cut short."""


class TripLog(Record):
    version: Literal[1] = 1
    duration_s: float = Field(ge=0)
    trips: tuple[Trip, ...]
    unfinished: tuple[str, ...] = ()
    """Vehicles that never came back. Their last trip's `return_s` is the earliest possible."""
    traces: tuple[Trace, ...] = Field((), exclude=True)
    """One for each trip of a simulated mixed site. They have a file of their own."""
