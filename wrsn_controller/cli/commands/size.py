"""`wrsn size`."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wrsn_controller.cli.options import (
    DURATION_HELP,
    JsonOption,
    NodeReserveOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    WorkersOption,
    read_duration_s,
)
from wrsn_planner.model.fleet import MAX_VEHICLES
from wrsn_planner.scheduling.policies import DEFAULT_POLICY, check_policy_name

if TYPE_CHECKING:
    from wrsn_planner.sizing.catalogue import Catalogue
    from wrsn_planner.sizing.proving import Counts
    from wrsn_planner.sizing.trial import FleetTrial

OFFERS_HELP = "A YAML file of vehicles and sheds, with their prices."
MOST_HELP = "In one fleet. By default as many as leave 6,000 fleets to choose from, up to 20."
TRIES_HELP = "Fleets to simulate for the cheapest, and again for the cheapest with a spare."
SEEDS_HELP = "Runs that a safe fleet survives; by default 15, or down to 5 on a large site."
OUT_HELP = "An empty folder for the scenarios and the report; by default a new one under runs/."


def command(
    path: ScenarioArgument,
    offers_path: Annotated[Path, typer.Argument(metavar="OFFERS", help=OFFERS_HELP)],
    policy: PolicyOption = DEFAULT_POLICY,
    duration: Annotated[
        str | None, typer.Option(help=f"{DURATION_HELP}; a few node lifetimes by default.")
    ] = None,
    seed: SeedOption = 0,
    seeds: Annotated[int | None, typer.Option(min=1, max=100, help=SEEDS_HELP)] = None,
    most_vehicles: Annotated[
        int | None, typer.Option(min=1, max=MAX_VEHICLES, help=MOST_HELP)
    ] = None,
    tries: Annotated[int, typer.Option(min=1, help=TRIES_HELP)] = 40,
    node_reserve: NodeReserveOption = None,
    workers: WorkersOption = None,
    out: Annotated[Path | None, typer.Option(help=OUT_HELP)] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest fleets on offer that keep the field alive."""
    from wrsn_common.cores import usable_cores
    from wrsn_common.files import write_atomically, writing_to
    from wrsn_planner.experiments.design import claim_empty
    from wrsn_planner.inputs.offers import read_offers
    from wrsn_planner.inputs.scenario import read_scenario
    from wrsn_planner.reporting.units import printable
    from wrsn_planner.runs.folder import RUNS, new_folder
    from wrsn_planner.sizing.answer import proving_ground, size_fleet, what_is_assumed
    from wrsn_planner.sizing.catalogue import Catalogue
    from wrsn_planner.sizing.report import sizing_html
    from wrsn_planner.sizing.results import save_fleets
    from wrsn_planner.sizing.wording import terminal_lines

    given_s = read_duration_s(duration)
    check_policy_name(policy)
    reading = read_scenario(path, node_reserve=node_reserve)
    offers = read_offers(offers_path, path, reading, reading.table.remarks)
    catalogue = Catalogue(reading.scenario, offers, most_vehicles)
    with writing_to(out or RUNS):
        claim_empty(folder := out or new_folder(f"{reading.scenario.name}-size"))
    ground = proving_ground(
        catalogue, policy, range(seed, seed + seeds) if seeds else seed, given_s
    )
    notes = list(what_is_assumed(catalogue, ground))
    reading.table.remarks.notes += [f"{path}: {note}" for note in notes]
    reading.table.remarks.show()

    with _progress(catalogue, len(ground.worlds)) as on_run:
        sizing = size_fleet(catalogue, ground, tries, workers or usable_cores(), on_run)
    with writing_to(folder):
        results = save_fleets(sizing, reading.frame, notes, folder)
        write_atomically(folder / "fleets.json", results.model_dump_json(indent=1) + "\n")
        write_atomically(folder / "report.html", sizing_html(results))
    text = "\n".join(map(printable, terminal_lines(results)))
    if as_json:
        print(json.dumps(results.model_dump(mode="json"), indent=1))
    else:
        # Names may have letters that the terminal's encoding lacks.
        print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    typer.echo(f"The scenarios and report.html are in {folder}.", err=True)


@contextmanager
def _progress(
    catalogue: "Catalogue", seeds: int
) -> Iterator[Callable[["Counts", Sequence["FleetTrial"]], None]]:
    """A bar for the fleet on trial, on a terminal; and a line for each that has been judged."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from wrsn_planner.reporting import units
    from wrsn_planner.sizing.wording import amount

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    is_hidden = not console.is_terminal
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=is_hidden
    ) as bar:
        task = bar.add_task("Ruling out fleets", total=seeds)

        def on_run(fleet: "Counts", runs: Sequence["FleetTrial"]) -> None:
            name = f"{amount(catalogue.price(fleet))}: {catalogue.describe(fleet)}"
            if not runs:
                bar.reset(task, description=name)
            bar.update(task, completed=len(runs))
            if runs and (death := runs[-1].death):
                console.out(
                    f"{name} loses a node within {units.duration(death.by_s)}", highlight=False
                )
            elif len(runs) == seeds:
                console.out(f"{name} loses no node", highlight=False)

        yield on_run
