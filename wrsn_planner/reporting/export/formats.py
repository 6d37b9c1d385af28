"""The formats and their files. Kept apart from the writers, so that bad options fail at once."""

from collections.abc import Sequence
from pathlib import Path

from wrsn_common.errors import InputError

FILES = {
    "csv": ("stops.csv", "trips.csv", "outcomes.csv"),
    "xlsx": ("tables.xlsx",),
    "geojson": ("routes.geojson",),
    "pnml": ("net.pnml",),
    "svg": ("net.svg",),
    "keepout": ("keepout.yaml", "keepout.pgm"),
}


def read_formats(given: Sequence[str]) -> list[str]:
    """All of them when none is given."""
    formats = [word.strip().lower() for each in given for word in each.split(",")]
    for word in formats:
        if word not in FILES:
            raise InputError(f"--format: '{word}' is not one of {', '.join(FILES)}")
    return list(dict.fromkeys(formats or FILES))


def file_names(formats: Sequence[str], is_plan: bool) -> list[str]:
    names = (name for word in formats for name in FILES[word])
    return [name for name in names if not (is_plan and name == "outcomes.csv")]


def check_free(folder: Path, formats: Sequence[str], is_plan: bool) -> None:
    for name in file_names(formats, is_plan):
        if (folder / name).exists():
            raise InputError(
                f"--out: {folder / name} exists; choose another folder, or add --force"
            )
