"""`wrsn init`"""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    table: Annotated[Path | None, typer.Argument(metavar="TABLE", help="A node table.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The file to write; TABLE with .yaml for its ending by default."),
    ] = None,
    no_read: Annotated[
        bool, typer.Option("--no-read", help="For a table that needs a scenario to be understood.")
    ] = False,
    farm: Annotated[
        bool, typer.Option("--farm", help="Start from a realistic farm; without TABLE, copy it.")
    ] = False,
) -> None:
    """Write a commented scenario for a node table. Never overwrites a file."""
    from wrsn_common.errors import InputError
    from wrsn_planner.inputs.scenario import is_scenario, read_scenario
    from wrsn_planner.inputs.template import write_farm, write_template

    if out and not is_scenario(out):
        raise InputError(f"--out: {out}: a scenario's name must end in .yaml or .yml")
    if table is None:
        if not farm:
            raise InputError("give a node table, or --farm for an example")
        write_farm(path := out or Path("farm.yaml"))
        print(path)
        return
    if is_scenario(table):
        raise InputError(f"{table}: is a scenario already; give a node table")
    if not table.is_file():
        raise InputError(f"{table}: no such file")
    try:
        reading = None if no_read else read_scenario(table)
    except InputError as error:
        if "scenario" not in str(error).replace(str(table), ""):
            raise
        raise InputError(f"{error}. With --no-read, init writes one for you to complete") from None
    path = out or table.with_suffix(".yaml")
    write_template(path, table, reading, farm)
    if reading:
        reading.table.remarks.show()
    print(path)
    print(
        f"Put in your own figures, then run: wrsn check {shlex.quote(str(path))}", file=sys.stderr
    )
