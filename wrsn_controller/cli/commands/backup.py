"""`wrsn backup`."""

from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError


def command(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="The base's --out folder.")],
    target: Annotated[Path, typer.Argument(metavar="FILE", help="A new file for the copy.")],
) -> None:
    """Copy a base's database, whole and up to date, while the base runs or not."""
    from wrsn_planner.store.backup import write_backup
    from wrsn_planner.store.location import STORE_NAME

    if not (run / STORE_NAME).is_file():
        raise InputError(f"{run}: not a base's folder: it has no {STORE_NAME}")
    if target.exists():
        raise InputError(f"{target} exists, and a backup would overwrite it")
    write_backup(run / STORE_NAME, target)
