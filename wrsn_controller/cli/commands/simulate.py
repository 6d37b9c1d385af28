"""`wrsn simulate`."""

import math
from collections.abc import Iterator
from typing import Annotated

import typer

from wrsn_controller.cli.options import (
    DURATION_HELP,
    JsonOption,
    NodeReserveOption,
    OutOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    VehiclesOption,
    read_duration_s,
    scenario_to_plan,
)
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units
from wrsn_planner.scheduling.policies import DEFAULT_POLICY, make_policy

HELP = (
    f"{DURATION_HELP}, after which no trip starts. The default is a day, or longer if no node"
    " needs a charge by then."
)
SLOTS_SHOWN = 2
"""After the first need, so that every node of the shortest-lived group is charged again."""
MOST_DAYS = 365


def command(
    path: ScenarioArgument,
    duration: Annotated[str | None, typer.Option(help=HELP)] = None,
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

    from wrsn_planner.reporting.report.terminal import print_summary
    from wrsn_planner.runs.folder import check_run_folder, prepare_run_folder, write_estimates
    from wrsn_planner.simulation.offline import Simulation
    from wrsn_planner.simulation.run_folder import write_results

    given_s = read_duration_s(duration)
    check_run_folder(out)
    scenario = scenario_to_plan(path, policy, seed, vehicles, node_reserve)
    folder = prepare_run_folder(out, scenario)
    duration_s = given_s or _usual_duration_s(scenario)
    for note in _what_is_not_simulated(scenario, duration_s):
        typer.echo(f"note: {note}", err=True)

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Simulating", total=duration_s)
        simulation = Simulation(scenario, policy, duration_s, seed)
        trip_log = simulation.run(lambda now_s: progress.update(task, completed=now_s))
    write_estimates(folder, simulation.estimate_log())
    summary = write_results(folder, scenario, trip_log, policy)
    if as_json:
        print(summary.model_dump_json(indent=1))
    else:
        print_summary(summary, units.calendar_start(scenario))
    if not summary.trips:
        # On standard error beside JSON, which must stay alone.
        typer.echo(_when_trips_begin(scenario, policy, seed, duration_s), err=as_json)
    typer.echo(f"The run is in {folder}; 'wrsn report {folder}' makes its report.", err=True)


def _what_is_not_simulated(scenario: Scenario, duration_s: float) -> Iterator[str]:
    climate = scenario.conditions.weather
    if any(fault.kind != "breakdown" for fault in scenario.conditions.faults):
        yield "simulation.faults act only on the live fleet ('wrsn up'), but for a breakdown"
    if not climate and scenario.field.charge_above_c.max() > -math.inf:
        yield "no cell is ever too cold, since the scenario has no simulation.weather"
    if climate and 0 < (recorded_s := 3600 * len(climate.hourly_c)) < duration_s:
        yield f"the weather's record ends after {units.duration(recorded_s)}; its last day repeats"


def _usual_duration_s(scenario: Scenario) -> float:
    from wrsn_planner.scheduling.groups import lifetime_groups

    field, groups = scenario.field, lifetime_groups(scenario)
    spare_j = field.energy_j - scenario.node_reserve * field.capacity_j
    is_served = (groups.group > 0) & (field.energy_j > 0)
    first_need_s = float(lasts_s(spare_j, field.power_w)[is_served].min(initial=math.inf))
    if not units.DAY_S < first_need_s < math.inf:
        return units.DAY_S
    days = min(math.ceil((first_need_s + SLOTS_SHOWN * groups.slot_s) / units.DAY_S), MOST_DAYS)
    typer.echo(
        f"note: no node is down to its reserve for {units.duration(first_need_s)}, so the run"
        f" lasts {days} days; --duration sets another time",
        err=True,
    )
    return days * units.DAY_S


def _when_trips_begin(scenario: Scenario, policy: str, seed: int, duration_s: float) -> str:
    from wrsn_planner.scheduling.preview import first_plan

    trips = first_plan(scenario, make_policy(policy, scenario, seed)).trips
    if not trips:
        return "No node needs a trip that a vehicle can make."
    depart_s = min(trip.depart_s for trip in trips)
    days = math.ceil(1.5 * max(depart_s, duration_s) / units.DAY_S)
    return (
        f"By the node table, the first trip leaves after {units.duration(depart_s)};"
        f" try --duration {days}d."
    )
