"""`wrsn route`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli.options import SeedOption

DEFAULT_SECONDS = 5.0


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.vrp", help="A CVRPLIB instance.")],
    seconds: Annotated[
        float | None, typer.Option(help="How long to search; 5 unless --iterations is given.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="Stop after this many: one seed gives one solution.")
    ] = None,
    seed: SeedOption = 0,
) -> None:
    """Solve a CVRPLIB instance with the planner's route search, and print the solution."""
    from wrsn_planner.model.search import SearchSettings
    from wrsn_planner.routing.cvrplib import read_cvrp

    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds: must be a finite number above 0, not {seconds:g}")
    if seconds is None and iterations is None:
        seconds = DEFAULT_SECONDS
    cvrp = read_cvrp(file)

    from wrsn_planner.routing.solve import solve, warm_up

    warm_up()  # So that compiling takes nothing from the search's time.
    solution = solve(
        cvrp.problem, SearchSettings(time_limit_s=seconds, iterations=iterations), seed
    )
    print(cvrp.solution_text(solution))
