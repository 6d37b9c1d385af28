"""What each of a fleet's processes is told. Internal: both ends are of one installation."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from wrsn_common.records import Record

BAD_INPUT = 2


class PlannerRole(Record):
    role: Literal["planner"] = "planner"
    folder: Path
    policy: str
    seed: int
    duration_s: float | None
    key_file: Path | None
    lockstep: bool
    simulated: bool


class MonitorRole(Record):
    role: Literal["monitor"] = "monitor"
    folder: Path
    page: str | None
    token_file: Path | None
    key_file: Path | None


class SimulatorRole(Record):
    role: Literal["simulator"] = "simulator"
    folder: Path
    vehicles: tuple[str, ...]
    clock: Literal["lockstep", "real", "gazebo"]
    time_scale: float = 1.0
    duration_s: float | None = None
    policy: str = ""


class ControllerRole(Record):
    role: Literal["controller"] = "controller"
    name: str
    hardware: Path
    journal: Path
    key_file: Path | None
    lockstep: bool


Role = PlannerRole | MonitorRole | SimulatorRole | ControllerRole
ROLE: TypeAdapter[Role] = TypeAdapter(Annotated[Role, Field(discriminator="role")])


@dataclass(frozen=True)
class ProcessSpec:
    name: str
    command: tuple[str, ...]
    is_vital: bool = False
    """The run cannot go on after it has ended."""

    @classmethod
    def for_role(cls, role: Role, *ros_arguments: str) -> "ProcessSpec":
        name = role.name if isinstance(role, ControllerRole) else role.role
        entry = (sys.executable, "-m", "wrsn_controller.ros.main")
        return cls(name, (*entry, role.model_dump_json(), *ros_arguments))

    def ends_the_run(self, status: int) -> bool:
        """Whether this exit status stops every process. If not, this one is started again."""
        return self.is_vital or status == BAD_INPUT or (status == 0 and self.name == "planner")


@dataclass(frozen=True)
class Lineup:
    """The one process list, which `wrsn up` and the launch files both start."""

    processes: tuple[ProcessSpec, ...]
    folder: Path
    environment: dict[str, str] = field(default_factory=dict)
    has_summary: bool = True
