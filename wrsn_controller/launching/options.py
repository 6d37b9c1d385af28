"""What a launcher may be told. Command-line flags and launch arguments both end up here."""

import shlex
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import BeforeValidator, Field, ValidationError

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_common.wire import read_secret
from wrsn_common.yaml_file import explain
from wrsn_controller.launching.network import has_ros
from wrsn_controller.launching.ros_arguments import FLAG
from wrsn_planner.inputs.durations import Duration
from wrsn_planner.inputs.names import VehicleName
from wrsn_planner.reporting.live.access import DEFAULT_ADDRESS

DEMO_SCENARIO = Path(__file__).parent / "data" / "demo.yaml"
GAZEBO_ARGUMENTS = ("gui", "gazebo", "gnss_noise_m")


def _words(given: object) -> object:
    """A launch argument is one text, quoted as in a shell."""
    return shlex.split(given) if isinstance(given, str) else given


def read_token(path: Path | None) -> str | None:
    """Keys and tokens come from files, since every user can read a command line."""
    return read_secret(path, "token").decode(errors="replace") if path else None


class LaunchOptions(Record):
    libraries: ClassVar[tuple[str, ...]] = ("rclpy",)
    ros_args: Annotated[tuple[str, ...], BeforeValidator(_words)] = ()

    def check_can_start(self) -> None:
        """What would fail in every process gets one message here, in place of their tracebacks."""
        for name in self.libraries:
            if find_spec(name) is None:
                raise ModuleNotFoundError(f"No module named '{name}'", name=name)
        if self.ros_args and has_ros():
            from wrsn_common.ros.runtime import check_arguments

            check_arguments([FLAG, *self.ros_args])

    def parameters(self) -> dict[str, str | bool | int | float]:
        """As `ros2 param` shows them. ROS has no null, so the empty text stands for it."""
        values = self.model_dump(mode="json", exclude={"ros_args"})
        return {name: "" if value is None else value for name, value in values.items()}


class StationOptions(LaunchOptions):
    libraries: ClassVar[tuple[str, ...]] = ("rclpy", "numba", "scipy")
    scenario: Path | None = None
    policy: str = "mts-haco"
    vehicles: str | None = None
    node_reserve: float | None = None
    seed: int = Field(0, ge=0, lt=2**31)
    duration: Duration | None = None
    out: Path | None = None
    page: str = DEFAULT_ADDRESS
    token_file: Path | None = None
    key_file: Path | None = None


class FleetOptions(StationOptions):
    sim: Literal["mock", "gazebo"] = "mock"
    time_scale: float | None = Field(None, gt=0)
    gui: bool | None = None
    gazebo: Literal["harmonic", "fortress"] | None = None
    gnss_noise_m: float | None = Field(None, gt=0, le=10)
    stamped_cmd_vel: bool = False


class BaseOptions(StationOptions):
    # Whether it needs ROS depends on the scenario.
    libraries = ("numba", "scipy")
    insecure: bool = False


class VehicleOptions(LaunchOptions):
    name: VehicleName = "mv1"
    hardware: str = "/etc/wrsn/hardware.yaml"
    scenario: Path | None = None
    stamped_cmd_vel: bool = False
    state_dir: Path | None = None
    key_file: Path | None = None
    insecure: bool = False


HELP = {
    "scenario": "A scenario file or a bare node table; a bundled field by default.",
    "policy": "The scheduling policy.",
    "vehicles": "How many, or 'auto', instead of the scenario's. A list is used from its top.",
    "node_reserve": "The fraction of each node's capacity to keep in hand, such as 0.05.",
    "seed": "Seeds the search.",
    "duration": "When trips stop starting: seconds, or such as 12h or 30d. Never by default.",
    "out": "The run's folder; a new one under runs/ by default.",
    "page": "HOST:PORT of the live page, or 'off'. Beyond loopback it needs a token.",
    "token_file": "A file holding the live page's token.",
    "key_file": "A file holding the fleet key.",
    "insecure": "Run without a fleet key, so that anyone on the network can command a vehicle.",
    "sim": "What moves the vehicles: mock or gazebo.",
    "time_scale": "The most simulated seconds that pass in a real one: 20, or 1 in Gazebo.",
    "gui": "Whether Gazebo opens its window: true or false; by default, if there is a display.",
    "gazebo": "The release, harmonic or fortress; by default, the one that is installed.",
    "gnss_noise_m": "In Gazebo, steer by the wheels and a fix this noisy, not by the true pose.",
    "name": "The vehicle's name in the scenario, which is also its ROS namespace.",
    "stamped_cmd_vel": "The mock drive takes TwistStamped, and not Twist.",
    "ros_args": "What would follow --ros-args, for every node: -r __ns:=/north -r odom:=pose",
    "hardware": "The hardware file, or 'mock' for a simulated vehicle of the scenario.",
    "state_dir": "Where the vehicle keeps its journal; ~/.local/state/wrsn by default.",
}

Options = TypeVar("Options", bound=LaunchOptions)
Model = TypeVar("Model", bound=Record)


def read_options(kind: type[Model], given: Mapping[str, object]) -> Model:
    """None and the empty text stand for the default."""
    try:
        return kind.model_validate({k: v for k, v in given.items() if v not in (None, "")})
    except ValidationError as error:
        location, cause = explain(error, kind)
        raise InputError(f"{location[0]}: {cause}") from None
