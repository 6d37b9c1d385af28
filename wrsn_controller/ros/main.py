"""The entry point of every process that a launcher starts. Each imports only what it needs."""

import math
import os
import sys
from contextlib import suppress
from typing import Any

from wrsn_common.errors import InputError
from wrsn_common.wire import read_key
from wrsn_controller.launching.roles import (
    ROLE,
    BridgeRole,
    ControllerRole,
    MonitorRole,
    PlannerRole,
    RelayRole,
    Role,
    SimulatorRole,
)
from wrsn_planner.model.scenario import Scenario


def run(role: Role) -> None:
    from wrsn_common.ros.pacing import ClockPacer
    from wrsn_common.ros.runtime import this_process
    from wrsn_controller.ros.lockstep_pacer import LockstepPacer

    this_process.parameters = role.parameters
    this_process.follows_addresses = role.follows_addresses
    # A simulator that is killed takes the mocks' ports with it, and a bridge the whole run.
    this_process.has_watchdog = not isinstance(role, SimulatorRole | BridgeRole)
    pacer = LockstepPacer if _takes_turns(role) else ClockPacer
    if isinstance(role, SimulatorRole):
        from wrsn_controller.ros import simulator_node

        simulator_node.run(_scenario(role), role)
    elif isinstance(role, ControllerRole):
        from wrsn_controller.ros import controller_node

        controller_node.run(role, _key(role), pacer)
    elif isinstance(role, PlannerRole):
        from wrsn_planner.ros import planner_node

        planner_node.run(pacer=pacer, **_planner_settings(role))
    elif isinstance(role, BridgeRole):
        from wrsn_controller.ros import gazebo_bridge

        gazebo_bridge.run(role)
    elif isinstance(role, RelayRole):
        from wrsn_planner.ros import relay_node

        relay_node.run(role.link, role.vehicles, _key(role))
    else:
        from wrsn_planner.ros import monitor_node

        monitor_node.run(role.folder, **_monitor_settings(role))


def run_without_ros(role: Role) -> None:
    from wrsn_planner.base import without_ros

    if isinstance(role, PlannerRole):
        without_ros.run_planner(**_planner_settings(role))
    else:
        assert isinstance(role, MonitorRole)
        without_ros.run_monitor(role.folder, role.command_socket, **_monitor_settings(role))


def _planner_settings(role: PlannerRole) -> dict[str, Any]:
    from wrsn_planner.base.reloading import ScenarioSource

    settings = role.model_dump(include={"folder", "policy", "seed", "simulated"})
    settings |= {"scenario": _scenario(role), "key": _key(role)}
    settings["duration_s"] = role.duration_s or math.inf
    settings["source"] = ScenarioSource.model_validate(role.source) if role.source else None
    if role.simulated:
        from wrsn_planner.simulation.notices import Notices

        settings["notices"] = Notices(settings["scenario"]).tell
    return settings


def _monitor_settings(role: MonitorRole) -> dict[str, Any]:
    from wrsn_controller.launching.options import read_token

    return {"page_address": role.page, "token": read_token(role.token_file), "key": _key(role)}


def _key(role: ControllerRole | PlannerRole | MonitorRole | RelayRole) -> bytes | None:
    return read_key(role.key_file) if role.key_file else None


def _scenario(role: SimulatorRole | PlannerRole) -> Scenario:
    from wrsn_planner.inputs.snapshot import load_snapshot

    return load_snapshot(role.folder / "scenario.yaml")


def _takes_turns(role: Role) -> bool:
    if isinstance(role, SimulatorRole):
        return role.clock == "lockstep"
    return isinstance(role, PlannerRole | ControllerRole) and role.lockstep


def main() -> None:
    role = ROLE.validate_json(sys.argv[1])
    if _takes_turns(role):
        # A thread that a message wakes then lets the sender finish, which saves many switches.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        (run if role.has_ros else run_without_ros)(role)
    except InputError as error:
        print(f"wrsn: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
