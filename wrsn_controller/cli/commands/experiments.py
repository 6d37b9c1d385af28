"""`wrsn experiments`."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from wrsn_controller.cli.options import DURATION_HELP, WorkersOption, read_duration_s


def command(
    out: Annotated[
        Path, typer.Option(help="The folder; an interrupted run in it is resumed.")
    ] = Path("runs/experiments"),
    seeds: Annotated[
        int | None, typer.Option(min=1, max=100, help="Fields of each kind; 4 by default.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(help=f"{DURATION_HELP}, for each run; 12h by default.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="For each route search; 5 by default.")
    ] = None,
    workers: WorkersOption = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A trial on tiny fields, whose results mean nothing.")
    ] = False,
) -> None:
    """Regenerate section 6 of the paper: its data, its figures, and its claims beside ours."""
    from wrsn_common.files import write_atomically, writing_to
    from wrsn_planner.experiments.claims import as_markdown
    from wrsn_planner.experiments.design import QUICK, Design, complete

    duration_s = read_duration_s(duration)
    # Better to miss the library now than after the runs.
    importlib.import_module("matplotlib")
    given = {"seeds": seeds, "duration_s": duration_s, "iterations": iterations}
    design = (QUICK if quick else Design()).model_copy(update={k: v for k, v in given.items() if v})
    try:
        results = complete(out, design, workers)
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. The same command resumes from {out}.", err=True)
        raise typer.Exit(1) from None

    from wrsn_planner.experiments.figures import draw_experiments

    text = as_markdown(results)
    with writing_to(out):
        write_atomically(out / "claims.md", text)
        draw_experiments(results, out / "figures")
    print(text, end="")
    typer.echo(f"The data and figures are in {out}.", err=True)
