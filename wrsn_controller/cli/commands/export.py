"""`wrsn export`."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli.options import NodeReserveOption, VehiclesOption, scenario_to_plan
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.reporting import units
from wrsn_planner.reporting.export.formats import FILES, check_free, read_formats
from wrsn_planner.scheduling.policies import DEFAULT_POLICY, make_policy


def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="DIR|SCENARIO", help="A run's folder, or a scenario to plan for."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="DIR/export for a run, and ./export for a plan, by default.")
    ] = None,
    formats: Annotated[
        list[str] | None, typer.Option("--format", help=f"{', '.join(FILES)}; all by default.")
    ] = None,
    trip: Annotated[int, typer.Option(min=1, help="The trip whose Petri net is drawn.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    policy: Annotated[str | None, typer.Option(help="A plan's scheduling policy.")] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**31 - 1, help="Seeds a plan's search.")
    ] = None,
    vehicles: VehiclesOption = None,
    node_reserve: NodeReserveOption = None,
) -> None:
    """Write a run, or a scenario's next plan, as CSV, xlsx, GeoJSON, PNML and a drawing."""
    from wrsn_planner.reporting.export.folder import export
    from wrsn_planner.reporting.stored_run import read_history
    from wrsn_planner.simulation.replay import replay

    chosen, is_plan = read_formats(formats or []), not source.is_dir()
    folder = out or (Path() if is_plan else source) / "export"
    if not force:
        check_free(folder, chosen, is_plan)
    if is_plan:
        policy, seed = policy or DEFAULT_POLICY, seed or 0
        scenario = scenario_to_plan(source, policy, seed, vehicles, node_reserve)
        history = replay(*_planned(scenario, policy, seed))
    else:
        given = {"policy": policy, "seed": seed, "vehicles": vehicles, "node-reserve": node_reserve}
        for name, value in given.items():
            if value is not None:
                raise InputError(f"--{name}: only for a scenario; {source} is a finished run")
        history, _ = read_history(source)
    print(*export(history, folder, chosen, is_plan, trip), sep="\n")


def _planned(scenario: Scenario, policy: str, seed: int) -> tuple[Scenario, TripLog]:
    from wrsn_planner.scheduling.preview import first_plan

    plan = first_plan(scenario, make_policy(policy, scenario, seed))
    if plan.unsaved:
        count = units.count(len(plan.unsaved), "node")
        print(f"warning: {count} cannot be reached in time; see 'wrsn plan'", file=sys.stderr)
    end_s = max((trip.return_s for trip in plan.trips), default=0.0)
    # A plan expects the table's drain, whatever a simulation would make of it.
    as_told = dataclasses.replace(scenario, conditions=Conditions())
    return as_told, TripLog(duration_s=end_s, trips=plan.trips)
