"""The node executables, for `ros2 run` and a launch file's `Node`.

Each is a launcher of one node, whose options are that node's ROS parameters.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from wrsn_common.errors import InputError
from wrsn_controller.cli.main import exit_on_bad_input
from wrsn_controller.launching.lineups import base_lineup, monitor_lineup, vehicle_lineup
from wrsn_controller.launching.network import field_environment
from wrsn_controller.launching.options import BaseOptions, Options, VehicleOptions, read_options
from wrsn_controller.launching.roles import Lineup
from wrsn_controller.launching.ros_arguments import FLAG, split_command_line
from wrsn_controller.launching.supervisor import run_lineup
from wrsn_controller.launching.wiring import CONTROLLER, Wiring


def _executable(run: Callable[[list[str]], int]) -> Callable[[], None]:
    def main() -> None:
        own, ros_words = split_command_line(sys.argv[1:])
        with exit_on_bad_input():
            if own:
                raise InputError(
                    f"{own[0]}: this node takes only ROS arguments: {FLAG} -p NAME:=VALUE"
                )
            os.environ.update(field_environment())
            sys.exit(run(ros_words))

    return main


def _options(kind: type[Options], words: list[str], node: str, namespace: str) -> Options:
    read_options(kind, {"ros_args": words}).check_can_start()
    from wrsn_common.ros.runtime import read_parameters

    given = read_parameters(node, [FLAG, "-r", f"__ns:={namespace}", *words])
    # The node itself warns of the others, which a file may hold for every node of a robot.
    known = {name: str(value) for name, value in given.items() if name in kind.model_fields}
    return read_options(kind, known | {"ros_args": words})


def _only(lineup: Lineup, *nodes: str) -> Lineup:
    return replace(lineup, processes=tuple(p for p in lineup.processes if p.name in nodes))


@_executable
def controller(words: list[str]) -> int:
    options_in = partial(_options, VehicleOptions, words, CONTROLLER)
    # A file's section may be headed by the node's full name, which has the vehicle's in it.
    name = options_in(Wiring.for_fleet(words).namespace).name
    options = options_in(Wiring.for_vehicle(words, name).of(name))
    if "name" not in options.model_fields_set:
        options = options.model_copy(update={"name": name})
    return run_lineup(vehicle_lineup(options))


@_executable
def planner(words: list[str]) -> int:
    options = _options(BaseOptions, words, "planner", Wiring.for_fleet(words).namespace)
    return run_lineup(_only(base_lineup(options), "planner", "relay"))


@_executable
def monitor(words: list[str]) -> int:
    options = _options(BaseOptions, words, "monitor", Wiring.for_fleet(words).namespace)
    if options.out and (options.out / "scenario.yaml").exists():
        return run_lineup(monitor_lineup(options, options.out))
    # The run's folder is the planner's alone, which may be on another computer.
    with tempfile.TemporaryDirectory() as folder:
        own = read_options(BaseOptions, dict(options) | {"out": folder})
        return run_lineup(_only(base_lineup(own), "monitor"))
