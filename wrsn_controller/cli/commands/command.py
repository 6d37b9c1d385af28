"""`wrsn command`."""

import os
import sys
from pathlib import Path
from typing import Annotated, get_args

import typer

from wrsn_common.messages import Action
from wrsn_common.wire import read_key
from wrsn_controller.cli.options import read_action
from wrsn_controller.launching.network import command_socket, has_ros, simulation_environment
from wrsn_controller.launching.options import HELP, VehicleOptions, read_options
from wrsn_controller.launching.ros_arguments import RosArguments, split_command_line

ACTIONS: tuple[Action, ...] = get_args(Action)


def command(
    action: Annotated[str, typer.Argument(help=", ".join(ACTIONS))],
    vehicles: Annotated[list[str], typer.Argument(help="The vehicles' names.")],
    key_file: Annotated[Path | None, typer.Option(help=HELP["key_file"])] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="The fleet is a simulated one, on loopback.")
    ] = False,
) -> None:
    """Pause, resume, call home, stop or reset vehicles.

    For a fleet in a namespace, add --ros-args -r __ns:=/NAMESPACE.
    """
    known = read_action(action, ACTIONS)
    names = [read_options(VehicleOptions, {"name": name}).name for name in dict.fromkeys(vehicles)]
    key = read_key(key_file) if key_file else None
    if simulated:
        os.environ.update(simulation_environment())
    if has_ros():
        from wrsn_common.ros.runtime import check_arguments
        from wrsn_planner.ros.operator import send_and_wait

        check_arguments(sys.argv)
        replies = send_and_wait(names, known, key)
    else:
        from wrsn_planner.control.command_socket import ask_base

        namespace = RosArguments.parse(split_command_line(sys.argv)[1]).namespace
        replies = ask_base(command_socket(namespace), names, known, key)
    for reply in replies:
        print(reply, file=sys.stdout if reply.accepted else sys.stderr)
    raise typer.Exit(0 if all(reply.accepted for reply in replies) else 1)
