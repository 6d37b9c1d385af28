"""`wrsn keygen`."""

import os
import secrets
import sys
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_common.wire import MIN_KEY_BYTES


def command(
    path: Annotated[Path, typer.Argument(help="The file to make.")] = Path("fleet.key"),
) -> None:
    """Make a fleet key, or a token for the live page."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise InputError(f"{path}: cannot make a new key file: {error.strerror}") from None
    with os.fdopen(descriptor, "w") as file:
        print(secrets.token_hex(MIN_KEY_BYTES), file=file)
    print(f"Wrote {path}", file=sys.stderr)
