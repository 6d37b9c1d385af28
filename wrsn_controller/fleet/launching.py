"""A lineup as a ROS 2 launch description. Only the launch files import this."""

import os
import sys
from collections.abc import Callable

from launch.action import Action
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration

from wrsn_common.errors import InputError
from wrsn_controller.fleet.libraries import require_libraries
from wrsn_controller.fleet.options import HELP, Options, read_options
from wrsn_controller.fleet.results import show_results
from wrsn_controller.fleet.roles import BAD_INPUT, Lineup, ProcessSpec
from wrsn_controller.fleet.supervisor import (
    DIE_WITH_PARENT,
    FIRST_RESTART_S,
    STOP_TIMEOUT_S,
    WRITE_TIMEOUT_S,
)


def describe(kind: type[Options], make_lineup: Callable[[Options], Lineup]) -> LaunchDescription:
    """Each field of `kind` is a launch argument."""

    def start(context: LaunchContext) -> list[Action]:
        given = {name: LaunchConfiguration(name).perform(context) for name in kind.model_fields}
        try:
            options = read_options(kind, given)
            require_libraries(options)
            return _actions(make_lineup(options))
        except InputError as error:
            # launch turns any exception into status 1; nothing has started, so leave directly.
            print(f"wrsn: {error}", file=sys.stderr, flush=True)
            os._exit(BAD_INPUT)

    arguments = [
        DeclareLaunchArgument(
            name,
            default_value="" if field.default is None else str(field.default),
            description=HELP[name],
        )
        for name, field in kind.model_fields.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _actions(lineup: Lineup) -> list[Action]:
    writer = "simulator" if any(p.name == "simulator" for p in lineup.processes) else "planner"

    def execute(process: ProcessSpec) -> Action:
        def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
            if process.name == writer and event.returncode == 0:
                show_results(lineup)
            if process.ends_the_run(event.returncode) and not context.is_shutdown:
                if event.returncode:
                    # Only an exception gives launch a failing exit status.
                    raise RuntimeError(f"{process.name} ended with status {event.returncode}")
                return [Shutdown(reason=f"{process.name} has ended the run")]
            return []

        return ExecuteProcess(
            # On SIGTERM, launch exits without stopping its processes.
            cmd=[*DIE_WITH_PARENT, *process.command],
            name=process.name,
            output="screen",
            additional_env=lineup.environment,
            respawn=True,
            respawn_delay=FIRST_RESTART_S,
            sigterm_timeout=str(STOP_TIMEOUT_S),
            sigkill_timeout=str(WRITE_TIMEOUT_S if process.name == writer else 1.0),
            on_exit=on_exit,
        )

    return [execute(process) for process in lineup.processes]
