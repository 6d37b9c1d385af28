"""What a controller must remember across a crash or a power cut."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from pydantic import TypeAdapter

from wrsn_common.database import open_database
from wrsn_common.messages import Order, StopResult
from wrsn_common.records import Point
from wrsn_controller.mission.meter import Meter

APPLICATION_ID = 0x57524A4E


@dataclass
class Visit:
    """A stop whose charging has begun."""

    start_s: float
    meter: Meter
    approaches: int = 1
    is_complete: bool = False


@dataclass
class Memory:
    order: Order | None = None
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
    thirst: float = 1.0
    """Joules that the battery loses for each that the vehicle's figures predict."""


MEMORY = TypeAdapter(Memory)


class Journal(Protocol):
    def load(self) -> Memory: ...

    def save(self, memory: Memory) -> None:
        """Durable on return."""


class JournalFile:
    def __init__(self, path: Path) -> None:
        self._database = open_database(
            path,
            application_id=APPLICATION_ID,
            schema="CREATE TABLE memory (part TEXT PRIMARY KEY, json BLOB NOT NULL)",
        )
        self._saved_order: Order | None = None

    def load(self) -> Memory:
        parts = dict(self._database.execute("SELECT part, json FROM memory"))
        memory = MEMORY.validate_json(parts.get("progress", "{}"))
        if "order" in parts:
            memory.order = self._saved_order = Order.model_validate_json(parts["order"])
        return memory

    def save(self, memory: Memory) -> None:
        parts = {"progress": MEMORY.dump_json(memory, exclude={"order"})}
        # The order is large and seldom changes; spare the flash.
        if memory.order is not None and memory.order is not self._saved_order:
            parts["order"] = memory.order.model_dump_json().encode()
        with self._database:
            self._database.executemany("REPLACE INTO memory VALUES (?, ?)", parts.items())
        self._saved_order = memory.order
