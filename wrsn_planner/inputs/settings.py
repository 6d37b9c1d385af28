"""What a scenario file may say."""

from typing import Literal

from pydantic import Field, field_validator

from wrsn_planner.model.base import Point, Record
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.search import SearchSettings


class Base(Record):
    x: float
    y: float


class NodeDefaults(Record):
    capacity_j: float = Field(100.0, gt=0)
    power_w: float = Field(0.02, ge=0)


class FleetSection(Fleet):
    vehicles: int | None = Field(4, ge=1, le=1000)  # type: ignore[assignment]

    @field_validator("vehicles", mode="before")
    @classmethod
    def _auto(cls, value: object) -> object:
        return None if value == "auto" else value


class Anchor(Record):
    crs: str
    origin: Point


class Settings(Record):
    version: Literal[1] = 1
    name: str | None = None
    nodes: str
    base: Base | None = None
    georeference: Anchor | None = None
    node_defaults: NodeDefaults = NodeDefaults()
    node_reserve: float = Field(0.05, ge=0, lt=1)
    charge_ceiling: float = Field(1.0, gt=0, le=1)
    fleet: FleetSection = FleetSection()
    search: SearchSettings = SearchSettings()
    simulation: Conditions = Conditions()
