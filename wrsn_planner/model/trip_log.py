"""`trips.json`: what the vehicles did."""

from typing import Literal

from pydantic import Field

from wrsn_common.records import Record
from wrsn_planner.model.plan import Trip


class TripLog(Record):
    version: Literal[1] = 1
    duration_s: float = Field(ge=0)
    trips: tuple[Trip, ...]
    unfinished: tuple[str, ...] = ()
    """Vehicles that never came back. Their last trip's `return_s` is the earliest possible."""
