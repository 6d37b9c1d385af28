"""Keys and tokens come from files, since a command line is there for every user to read."""

from pathlib import Path

from wrsn_common.wire import read_secret


def read_token(path: Path | None) -> str | None:
    return read_secret(path, "token").decode(errors="replace") if path else None
