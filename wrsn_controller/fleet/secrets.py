"""Keys and tokens come from files, since a command line is there for every user to read."""

from pathlib import Path

from wrsn_planner.errors import InputError


def read_token(path: Path | None) -> str | None:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace").strip() if path else None
    except OSError as error:
        raise InputError(f"{path}: cannot read the token: {error.strerror}") from None
