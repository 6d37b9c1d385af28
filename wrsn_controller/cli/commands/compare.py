"""`wrsn compare`."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from wrsn_controller.cli.options import (
    DURATION_HELP,
    JsonOption,
    NodeReserveOption,
    ScenarioArgument,
    SeedOption,
    VehiclesOption,
    WorkersOption,
    read_duration_s,
)
from wrsn_planner.scheduling.policies import all_policy_names, check_policy_name

MANY_NODES = 2000


def command(
    path: ScenarioArgument,
    policy: Annotated[
        list[str] | None,
        typer.Option(help="Names with commas between, or the option repeated; all by default."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(help=f"{DURATION_HELP}; a few node lifetimes by default.")
    ] = None,
    seed: SeedOption = 0,
    seeds: Annotated[int, typer.Option(min=1, max=100, help="Runs of each policy.")] = 1,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="For each route search; the scenario's, or else 5.")
    ] = None,
    vehicles: VehiclesOption = None,
    node_reserve: NodeReserveOption = None,
    workers: WorkersOption = None,
    out: Annotated[Path | None, typer.Option(help="A new folder for figures and data.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate several policies on one field, and set them side by side."""
    from wrsn_common.files import write_json, writing_to
    from wrsn_planner.experiments.comparison import (
        compare,
        print_comparison,
        usual_duration_s,
        with_search,
    )
    from wrsn_planner.experiments.design import claim_empty
    from wrsn_planner.inputs.scenario import load_scenario
    from wrsn_planner.simulation.fleet_size import with_fewer_reports
    from wrsn_planner.sizing.auto import resolve_fleet

    given_s = read_duration_s(duration)
    names = ",".join(policy or all_policy_names()).split(",")
    policies = list(dict.fromkeys(name.strip() for name in names))
    for name in policies:
        check_policy_name(name)
    scenario = load_scenario(path, vehicles=vehicles, node_reserve=node_reserve)
    if scenario.conditions.faults:
        typer.echo("note: simulation.faults act only on the live fleet ('wrsn up')", err=True)
    if out:
        importlib.import_module("matplotlib")
        claim_empty(out)
    scenario = resolve_fleet(with_search(scenario, iterations), policies[0], seed)
    if not scenario.conditions.drain_error:
        # Reports then tell the planner nothing new.
        scenario = with_fewer_reports(scenario)

    if len(scenario.field) > MANY_NODES:
        typer.echo("note: a field this large takes minutes a policy; --policy picks some", err=True)
    duration_s = given_s or usual_duration_s(scenario)
    comparison = compare(scenario, policies, range(seed, seed + seeds), duration_s, workers)
    if as_json:
        print(comparison.model_dump_json(indent=1))
    else:
        print_comparison(comparison)
    if out:
        from wrsn_planner.experiments.figures import draw_comparison

        with writing_to(out):
            write_json(out / "comparison.json", comparison.model_dump(mode="json"))
            draw_comparison(comparison.by_policy(), out)
        typer.echo(f"The data and figures are in {out}.", err=True)
    failures = dict.fromkeys(r.failure for f in comparison.policies for r in f.runs if r.failure)
    for failure in failures:
        typer.echo(f"wrsn: {failure}", err=True)
    raise typer.Exit(int(bool(failures)))
