"""Arguments that several commands share, and their checks."""

from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_planner.inputs.durations import duration_s

ScenarioArgument = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bare node table.")
]
PolicyOption = Annotated[str, typer.Option("--policy", help="The scheduling policy.")]
SeedOption = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help="Seeds the search.")]
VehiclesOption = Annotated[
    str | None, typer.Option("--vehicles", help="A number or 'auto'; of a list, the first so many.")
]
NodeReserveOption = Annotated[
    float | None,
    typer.Option("--node-reserve", help="Share of each node's capacity to keep in hand."),
]
OutOption = Annotated[
    Path | None, typer.Option("--out", help="The run's folder; a new one under runs/ by default.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
DURATION_HELP = "Seconds, or a time such as 90min, 12h, 30d or 2w"


def read_duration_s(text: str | None) -> float | None:
    try:
        return None if text is None else duration_s(text)
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None
