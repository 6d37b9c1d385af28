"""The scenario that a base station starts with, checked against its options and its folder."""

import fcntl
import os
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_common.errors import InputError, NoRoom
from wrsn_common.files import writing_to
from wrsn_common.locks import take_lock
from wrsn_common.wire import read_key
from wrsn_controller.launching.bodies import crowded_berth
from wrsn_controller.launching.options import (
    BaseOptions,
    StationOptions,
    VehicleOptions,
    read_token,
)
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting.live.access import check_address

if TYPE_CHECKING:
    from wrsn_planner.base.reloading import ScenarioSource


def station_scenario(
    options: StationOptions,
    path: Path,
    adapt: Callable[[Scenario, Path], Scenario] = lambda scenario, _: scenario,
) -> Scenario:
    scenario = load_scenario(path, vehicles=options.vehicles, node_reserve=options.node_reserve)
    return _with_fleet(options, adapt(scenario, path), path)


def check_station(options: StationOptions) -> None:
    from wrsn_planner.scheduling.policies import check_policy_name

    check_key(options)
    check_policy_name(options.policy)
    if options.page != "off":
        check_address(options.page, read_token(options.token_file))


def check_key(options: StationOptions | VehicleOptions) -> None:
    """Only a simulated fleet, which stays on loopback, may do without one unasked."""
    if options.key_file:
        read_key(options.key_file)
    elif isinstance(options, BaseOptions | VehicleOptions) and not options.insecure:
        raise InputError(
            "key_file: a fleet on a network needs a key: make one with `wrsn keygen` and give it"
            " with --key-file (key_file:=), or go without by --insecure (insecure:=true)"
        )


def _with_fleet(options: StationOptions, scenario: Scenario, path: Path) -> Scenario:
    from wrsn_planner.sizing.auto import resolve_fleet

    scenario = resolve_fleet(scenario, options.policy, options.seed)
    if problem := crowded_berth(scenario):
        raise InputError(f"{path}: {problem}")
    return scenario


@cache
def claim_folder(folder: Path) -> None:
    """Until this process ends. Locking the folder itself takes no room on a disk that is full."""
    with writing_to(folder):
        descriptor = os.open(folder, os.O_RDONLY)
    take_lock(partial(fcntl.flock, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB), str(folder), "base")


def carried_on(options: BaseOptions, folder: Path, source: "ScenarioSource") -> Scenario:
    """A bad edit must not keep the base down after a power cut, so the folder's copy then stays."""
    from wrsn_planner.base.links import OutsideLinks
    from wrsn_planner.base.reloading import SAME_PLACE_M, base_shift_m, replace_snapshot
    from wrsn_planner.inputs.scenario import with_remarks_logged
    from wrsn_planner.inputs.snapshot import load_snapshot
    from wrsn_planner.runs.folder import SCENARIO
    from wrsn_planner.store.database import Store
    from wrsn_planner.store.location import STORE_NAME

    old = None
    try:
        # Without the owner's file, the path is more likely mistyped than the field edited.
        old = load_snapshot(folder / SCENARIO) if source.path.exists() else None
    except InputError as error:
        print(f"warning: {error}; it is written anew", file=sys.stderr)
    try:
        if old is None:
            scenario = station_scenario(options, source.path)
        else:
            scenario = _with_fleet(
                options, with_remarks_logged(source.read_after(old)), source.path
            )
        OutsideLinks.check(scenario)
    except InputError as error:
        if old is None:
            raise
        print(f"warning: {error}; the scenario in {folder} stays in force", file=sys.stderr)
        scenario = old
    # Before the snapshot is replaced: a database of version 1 needs it to be brought up to date.
    Store(folder / STORE_NAME, scenario).close()
    if old and (shift_m := base_shift_m(old, scenario)) > SAME_PLACE_M:
        advice = "check the vehicles' berths and odometry origins"
        print(f"warning: the base has moved by {shift_m:.2f} m; {advice}", file=sys.stderr)
    try:
        if scenario is not old:
            replace_snapshot(scenario, folder)
    except NoRoom as error:
        if old is None:
            raise
        print(f"warning: {error}; the scenario that is there stays in force", file=sys.stderr)
    return scenario
