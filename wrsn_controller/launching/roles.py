"""What each of a fleet's processes is told. Internal: both ends are of one installation."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.records import Record

if TYPE_CHECKING:
    from wrsn_planner.model.scenario import Scenario

BAD_INPUT = 2
START_SCRIPT = Path(__file__).parents[1] / "ros" / "start.py"


class CommonSettings(Record):
    parameters: dict[str, str | bool | int | float] = Field(default_factory=dict)
    """The launcher's options, for `ros2 param` to show."""
    follows_addresses: bool = False
    """The process talks to other computers, so it restarts when this one gets a new address."""
    has_ros: bool = True


class PlannerRole(CommonSettings):
    role: Literal["planner"] = "planner"
    folder: Path
    policy: str
    seed: int
    duration_s: float | None
    key_file: Path | None
    lockstep: bool
    simulated: bool
    source: dict[str, Any] | None = None
    """A `reloading.ScenarioSource`, whose edits a real base follows."""


class MonitorRole(CommonSettings):
    role: Literal["monitor"] = "monitor"
    folder: Path
    page: str | None
    token_file: Path | None
    key_file: Path | None
    command_socket: str = ""
    """Where it listens for `wrsn command`, if there is no ROS."""


class RelayRole(CommonSettings):
    role: Literal["relay"] = "relay"
    link: BrokerLink
    vehicles: tuple[str, ...]
    key_file: Path | None


class BridgeRole(CommonSettings):
    role: Literal["bridge"] = "bridge"
    settings: Path
    bindings: Path
    """The folder that Gazebo's Python bindings are imported from."""


class GazeboSettings(Record):
    """What the simulator does beside Gazebo."""

    starts_clock: bool = False
    """Gazebo is paused until the simulator lets it run, which takes our own bridge."""
    is_paced: bool = False
    gnss_noise_m: float | None = None
    lamp_program: str | None = None
    """The `gz` with which to reach the window."""


class SimulatorRole(CommonSettings):
    role: Literal["simulator"] = "simulator"
    folder: Path
    vehicles: tuple[str, ...]
    clock: Literal["lockstep", "real", "gazebo"]
    time_scale: float = 1.0
    duration_s: float | None = None
    policy: str = ""
    stamped_cmd_vel: bool = False
    gazebo: GazeboSettings = GazeboSettings()


class ControllerRole(CommonSettings):
    role: Literal["controller"] = "controller"
    name: str
    hardware: Path
    journal: Path
    key_file: Path | None
    lockstep: bool


Role = PlannerRole | MonitorRole | RelayRole | BridgeRole | SimulatorRole | ControllerRole
ROLE: TypeAdapter[Role] = TypeAdapter(Annotated[Role, Field(discriminator="role")])


@dataclass(frozen=True)
class ProcessSpec:
    name: str
    command: tuple[str, ...]
    is_vital: bool = False
    """The run cannot go on after it has ended."""
    can_finish: bool = False
    """Its exit with status 0 means that the run is over."""

    @classmethod
    def for_role(cls, role: Role, *ros_arguments: str) -> "ProcessSpec":
        name = role.name if isinstance(role, ControllerRole) else role.role
        command = (sys.executable, str(START_SCRIPT), role.model_dump_json(), *ros_arguments)
        return cls(name, command, can_finish=isinstance(role, PlannerRole))

    def ends_the_run(self, status: int) -> bool:
        """Whether this exit status stops every process. If not, this one is started again."""
        return self.is_vital or status == BAD_INPUT or (status == 0 and self.can_finish)


@dataclass(frozen=True)
class Lineup:
    """The one process list, which `wrsn up` and the launch files both start."""

    processes: tuple[ProcessSpec, ...]
    folder: Path
    environment: dict[str, str] = field(default_factory=dict)
    scenario: "Scenario | None" = None
    """Given where the run ends with a summary."""
