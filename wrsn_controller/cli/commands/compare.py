"""`wrsn compare`."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli.options import (
    DURATION_HELP,
    JsonOption,
    NodeReserveOption,
    SeedOption,
    VehiclesOption,
    WorkersOption,
    read_duration_s,
)
from wrsn_planner.scheduling.policies import all_policy_names, check_policy_name

MANY_NODES = 2000


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="SCENARIO...", help="Scenario files or bare node tables."),
    ],
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="Names or module:Class, with commas between or the option repeated; all by"
            " default. The others are measured against the first."
        ),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(help=f"{DURATION_HELP}; a few node lifetimes by default.")
    ] = None,
    seed: SeedOption = 0,
    seeds: Annotated[int, typer.Option(min=1, max=100, help="Worlds to try each policy in.")] = 1,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="For each route search; the scenario's, or else 5.")
    ] = None,
    vehicles: VehiclesOption = None,
    node_reserve: NodeReserveOption = None,
    workers: WorkersOption = None,
    out: Annotated[Path | None, typer.Option(help="A new folder for figures and data.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate several policies in the same worlds, and set them side by side."""
    from wrsn_common.files import write_json, writing_to
    from wrsn_planner.experiments.comparison import (
        Study,
        compare,
        study_of,
        usual_duration_s,
        with_search,
    )
    from wrsn_planner.experiments.design import claim_empty
    from wrsn_planner.experiments.tables import missing_bounds, print_comparison, print_study
    from wrsn_planner.inputs.scenario import load_scenario
    from wrsn_planner.simulation.trial_span import with_fewer_reports
    from wrsn_planner.simulation.worlds import leaves_to_chance
    from wrsn_planner.sizing.auto import resolve_fleet

    given_s = read_duration_s(duration)
    names = ",".join(policy or all_policy_names()).split(",")
    policies = list(dict.fromkeys(name.strip() for name in names))
    for name in policies:
        check_policy_name(name)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a scenario is given twice, and would count as two fields")
    scenarios = [
        load_scenario(path, vehicles=vehicles, node_reserve=node_reserve) for path in paths
    ]
    if out:
        importlib.import_module("matplotlib")
        claim_empty(out)

    timed = []
    for scenario in scenarios:
        if any(fault.kind != "breakdown" for fault in scenario.conditions.faults):
            _note(scenario.name, "simulation.faults act only in 'wrsn up', but for a breakdown")
        if len(scenario.field) > MANY_NODES:
            _note(scenario.name, "a field this large takes minutes a policy; --policy picks some")
        if seeds > 1 and not leaves_to_chance(scenario):
            _note(scenario.name, "it leaves nothing to chance, so the seeds vary its drains")
        scenario = resolve_fleet(with_search(scenario, iterations), policies[0], seed)
        if not scenario.conditions.drain_error:
            # Reports then tell the planner little that is new.
            scenario = with_fewer_reports(scenario)
        timed.append((scenario, given_s or usual_duration_s(scenario)))
    fields = compare(timed, policies, range(seed, seed + seeds), workers)
    for field in fields:
        for text in missing_bounds(field):
            _note(field.scenario, text)

    result = study_of(fields) if len(fields) > 1 else fields[0]
    if as_json:
        print(result.model_dump_json(indent=1))
    elif isinstance(result, Study):
        print_study(result)
    else:
        print_comparison(result)
        if seeds == 1 and len(policies) > 1:
            _note(result.scenario, "one seed cannot tell a difference from luck; try --seeds 5")
    if out:
        from wrsn_planner.experiments.figures import draw_comparison

        with writing_to(out):
            write_json(out / "comparison.json", result.model_dump(mode="json"))
            for number, (path, field) in enumerate(zip(paths, fields, strict=True), 1):
                prefix = f"{number}-{path.stem}-" if len(fields) > 1 else ""
                draw_comparison(field.by_policy(), out, prefix)
        typer.echo(f"The data and figures are in {out}.", err=True)
    runs = (run for field in fields for figures in field.policies for run in figures.runs)
    failures = dict.fromkeys(run.failure for run in runs if run.failure)
    for failure in failures:
        typer.echo(f"wrsn: {failure}", err=True)
    raise typer.Exit(int(bool(failures)))


def _note(field: str, text: str) -> None:
    typer.echo(f"note: {field}: {text}", err=True)
