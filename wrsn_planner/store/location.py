"""What a launcher may know of the planner's database without loading the planner."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

STORE_NAME = "planner.sqlite"


def read_began_s(folder: Path) -> float:
    """The planner's clock at the run's start, or zero where that cannot be read."""
    uri = f"{(folder / STORE_NAME).absolute().as_uri()}?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as database:
        for (began_s,) in database.execute("SELECT value FROM run WHERE key = 'began_s'"):
            return float(began_s)
    return 0.0
