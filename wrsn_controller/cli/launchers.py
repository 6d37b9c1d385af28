"""`wrsn up`, `base` and `vehicle`, whose flags are made from the launch files' arguments."""

import inspect
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from wrsn_controller.launching.lineups import base_lineup, fleet_lineup, vehicle_lineup
from wrsn_controller.launching.options import (
    HELP,
    BaseOptions,
    FleetOptions,
    Options,
    StationOptions,
    VehicleOptions,
    read_options,
)
from wrsn_controller.launching.roles import Lineup
from wrsn_controller.launching.ros_arguments import split_command_line
from wrsn_controller.launching.supervisor import run_lineup


def _launcher(
    kind: type[Options], make_lineup: Callable[[Options], Lineup], summary: str
) -> Callable[..., None]:
    def command(**given: object) -> None:
        options = read_options(kind, given | {"ros_args": split_command_line(sys.argv)[1]})
        options.check_can_start()
        raise typer.Exit(run_lineup(make_lineup(options)))

    parameters = []
    for name, field in kind.model_fields.items():
        if name == "ros_args":
            continue
        how = typer.Option(f"--{name.replace('_', '-')}", help=HELP[name], metavar=name.upper())
        if name == "scenario" and issubclass(kind, StationOptions):
            how = typer.Argument(help=HELP[name], metavar="[SCENARIO]")
        # Values stay text here: `read_options` checks them, as it does launch arguments.
        is_flag = field.annotation is bool
        hint: Any = Annotated[bool, how] if is_flag else Annotated[str | None, how]
        default = field.default if is_flag or field.default is None else str(field.default)
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint
            )
        )
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = f"{summary}\n\nWhat follows --ros-args is passed on to its nodes."
    return command


up = _launcher(FleetOptions, fleet_lineup, "Run the whole fleet over ROS 2, on simulated hardware.")
vehicle = _launcher(VehicleOptions, vehicle_lineup, "Run one vehicle's controller.")
base = _launcher(
    BaseOptions, base_lineup, "Run the base station. Given an earlier run's folder, it carries on."
)
