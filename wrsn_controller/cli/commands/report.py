"""`wrsn report`."""

from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_common.files import write_atomically


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run left.")],
) -> None:
    """Write DIR/report.html: routes, timelines, energy, deaths and near misses."""
    from wrsn_planner.reporting.report.document import report_html
    from wrsn_planner.simulation.replay import replay
    from wrsn_planner.simulation.run_folder import read_estimates, read_run

    run, path = read_run(folder), folder / "report.html"
    policy = run.summary.policy if run.summary else ""
    page = report_html(replay(run.scenario, run.trip_log), policy, read_estimates(folder))
    try:
        write_atomically(path, page)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    print(path)
