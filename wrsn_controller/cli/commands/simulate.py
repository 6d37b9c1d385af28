"""`wrsn simulate`."""

from typing import Annotated

import typer

from wrsn_controller.cli.options import (
    JsonOption,
    NodeReserveOption,
    OutOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    VehiclesOption,
    check_duration,
)
from wrsn_planner.scheduling.policies import DEFAULT_POLICY, check_policy_name

DAY_S = 86_400.0


def command(
    path: ScenarioArgument,
    duration: Annotated[float, typer.Option(help="Seconds after which no trip starts.")] = DAY_S,
    policy: PolicyOption = DEFAULT_POLICY,
    seed: SeedOption = 0,
    vehicles: VehiclesOption = None,
    node_reserve: NodeReserveOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the planner against a simulated field, without ROS, as fast as it goes."""
    from rich.console import Console
    from rich.progress import Progress

    from wrsn_planner.inputs.scenario import load_scenario
    from wrsn_planner.reporting.terminal import print_summary
    from wrsn_planner.simulation.fleet_size import resolve_fleet
    from wrsn_planner.simulation.offline import Simulation
    from wrsn_planner.simulation.run_folder import (
        check_run_folder,
        prepare_run_folder,
        write_estimates,
        write_results,
    )

    check_duration(duration)
    check_policy_name(policy)
    check_run_folder(out)
    scenario = load_scenario(path, vehicles=vehicles, node_reserve=node_reserve)
    if scenario.conditions.faults:
        typer.echo("note: simulation.faults act only on the live fleet ('wrsn up')", err=True)
    scenario = resolve_fleet(scenario, policy, seed)
    folder = prepare_run_folder(out, scenario)

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Simulating", total=duration)
        simulation = Simulation(scenario, policy, duration, seed)
        trip_log = simulation.run(lambda now_s: progress.update(task, completed=now_s))
    write_estimates(folder, simulation.estimate_log())
    summary = write_results(folder, scenario, trip_log, policy)
    if as_json:
        print(summary.model_dump_json(indent=1))
    else:
        print_summary(summary)
    typer.echo(f"The run is in {folder}; 'wrsn report {folder}' makes its report.", err=True)
