"""A lineup as a ROS 2 launch description. Only the launch files import this."""

import atexit
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.events.process import ProcessExited, ShutdownProcess
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration

from wrsn_common.errors import InputError
from wrsn_controller.launching.options import GAZEBO_ARGUMENTS, HELP, Options, read_options
from wrsn_controller.launching.roles import BAD_INPUT, Lineup, ProcessSpec
from wrsn_controller.launching.supervisor import (
    DIE_WITH_PARENT,
    FIRST_RESTART_S,
    STOP_TIMEOUT_S,
    WRITE_TIMEOUT_S,
    show_results,
)

RUNS_KEY = "wrsn_runs"
"""In the launch context: the runs that have a planner, and have not ended."""


def describe(kind: type[Options], make_lineup: Callable[[Options], Lineup]) -> LaunchDescription:
    """Each field of `kind` is a launch argument."""

    def start(context: LaunchContext) -> list[Action]:
        given = {name: LaunchConfiguration(name).perform(context) for name in kind.model_fields}
        notes = _drop_gazebo_arguments(given)
        try:
            options = read_options(kind, given)
            words = _with_inherited(options.ros_args, context.launch_configurations)
            options = options.model_copy(update={"ros_args": words})
            options.check_can_start()
            return [*notes, *_actions(make_lineup(options), context)]
        except InputError as error:
            print(f"wrsn: {error}", file=sys.stderr, flush=True)
            # launch must stop what an including file has started, but cannot give this status.
            atexit.register(os._exit, BAD_INPUT)
            return [Shutdown(reason="bad input")]

    arguments = [
        DeclareLaunchArgument(
            name,
            default_value="" if field.default in (None, ()) else str(field.default),
            description=HELP[name],
        )
        for name, field in kind.model_fields.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _drop_gazebo_arguments(given: dict[str, str]) -> list[Action]:
    """An including file's arguments reach ours unasked, and many have a `gui` of their own."""
    if given.get("sim") == "gazebo":
        return []
    dropped = [name for name in GAZEBO_ARGUMENTS if given.pop(name, "")]
    return [LogInfo(msg=f"wrsn: {name} has no effect without sim:=gazebo") for name in dropped]


def _with_inherited(own: tuple[str, ...], scope: Mapping[str, Any]) -> tuple[str, ...]:
    """Adds what launch_ros's PushRosNamespace, SetRemap and SetParameter leave for a `Node`.

    Our own arguments win, since ROS takes the last parameter and the first remapping.
    """
    words: list[str] = []
    for entry in scope.get("global_params", ()):
        if isinstance(entry, tuple):
            name, value = entry
            words += ["-p", f"{name}:={value}"]
        else:
            words += ["--params-file", os.path.abspath(entry)]
    words += own
    if namespace := scope.get("ros_namespace"):
        words += ["-r", f"__ns:={namespace}"]
    for source, target in scope.get("ros_remaps", ()):
        words += ["-r", f"{source}:={target}"]
    return tuple(words)


def _actions(lineup: Lineup, context: LaunchContext) -> list[Action]:
    writer = "simulator" if any(p.name == "simulator" for p in lineup.processes) else "planner"
    runs = context.get_locals_as_dict().get(RUNS_KEY, set())
    context.extend_globals({RUNS_KEY: runs})
    if any(process.can_finish for process in lineup.processes):
        runs.add(lineup.folder)
    is_over = False

    def execute(process: ProcessSpec) -> Action:
        def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
            nonlocal is_over
            if process.name == writer and event.returncode == 0:
                # Not here: held up past the respawn delay, launch would start the planner again.
                atexit.register(show_results, lineup)
            if is_over or context.is_shutdown or not process.ends_the_run(event.returncode):
                return []
            if event.returncode:
                # Only an exception gives launch a failing exit status.
                raise RuntimeError(f"{process.name} ended with status {event.returncode}")
            is_over = True
            runs.discard(lineup.folder)
            if runs:
                # Another fleet of this launch is still at work.
                return [EmitEvent(event=ShutdownProcess(process_matcher=actions.__contains__))]
            return [Shutdown(reason=f"{process.name} has ended the run")]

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

    actions = [execute(process) for process in lineup.processes]
    return actions
