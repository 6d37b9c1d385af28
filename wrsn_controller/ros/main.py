"""The entry point of every process that a launcher starts. Each imports only what it needs."""

import os
import sys
from contextlib import suppress

from wrsn_common.errors import InputError
from wrsn_common.ros.pacing import ClockPacer
from wrsn_common.ros.runtime import this_process
from wrsn_common.wire import read_key
from wrsn_controller.launching.roles import (
    ROLE,
    CommonSettings,
    ControllerRole,
    PlannerRole,
    Role,
    SimulatorRole,
)
from wrsn_controller.ros.lockstep_pacer import LockstepPacer
from wrsn_planner.model.scenario import Scenario


def run(role: Role) -> None:
    if isinstance(role, SimulatorRole):
        from wrsn_controller.ros import simulator_node

        simulator_node.run(_scenario(role), role)
        return
    key = read_key(role.key_file) if role.key_file else None
    pacer = LockstepPacer if _takes_turns(role) else ClockPacer
    if isinstance(role, ControllerRole):
        from wrsn_controller.ros import controller_node

        controller_node.run(role, key, pacer)
    elif isinstance(role, PlannerRole):
        from wrsn_planner.ros import planner_node

        settings = role.model_dump(
            exclude={"role", "key_file", "lockstep", *CommonSettings.model_fields}
        )
        scenario = _scenario(role)
        if role.simulated:
            from wrsn_planner.simulation.notices import Notices

            settings["notices"] = Notices(scenario).tell
        planner_node.run(scenario, key=key, pacer=pacer, **settings)
    else:
        from wrsn_controller.launching.options import read_token
        from wrsn_planner.ros import monitor_node

        token = read_token(role.token_file)
        monitor_node.run(role.folder, page_address=role.page, token=token, key=key)


def _scenario(role: SimulatorRole | PlannerRole) -> Scenario:
    from wrsn_planner.inputs.snapshot import load_snapshot

    return load_snapshot(role.folder / "scenario.yaml")


def _takes_turns(role: Role) -> bool:
    if isinstance(role, SimulatorRole):
        return role.clock == "lockstep"
    return isinstance(role, PlannerRole | ControllerRole) and role.lockstep


def main() -> None:
    role = ROLE.validate_json(sys.argv[1])
    this_process.parameters = role.parameters
    this_process.follows_addresses = role.follows_addresses
    # A simulator that is killed takes the mocks' ports with it.
    this_process.has_watchdog = not isinstance(role, SimulatorRole)
    if _takes_turns(role):
        # A thread that a message wakes then lets the sender finish, which saves many switches.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        run(role)
    except InputError as error:
        print(f"wrsn: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
