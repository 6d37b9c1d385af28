"""`wrsn report`."""

from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_common.files import write_atomically


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run's folder; the run may still go on.")
    ],
) -> None:
    """Write DIR/report.html: routes, timelines, energy, deaths and near misses."""
    from wrsn_planner.reporting.report.document import report_html
    from wrsn_planner.reporting.stored_run import read_history
    from wrsn_planner.runs.folder import read_estimates

    (history, policy), path = read_history(folder), folder / "report.html"
    page = report_html(history, policy, None if history.observed else read_estimates(folder))
    try:
        write_atomically(path, page)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    print(path)
