"""Opening the SQLite files in which processes keep what must outlive them."""

import sqlite3
from pathlib import Path

from wrsn_planner.errors import InputError


def open_database(
    path: Path, *, application_id: int, version: int, schema: str, survive_power_loss: bool = True
) -> sqlite3.Connection:
    """Create the file, or check that it is this kind of file in this format version."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path)
        (found_id,) = database.execute("PRAGMA application_id").fetchone()
        (found_version,) = database.execute("PRAGMA user_version").fetchone()
        (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if tables and (found_id, found_version) != (application_id, version):
            database.close()
            if found_id != application_id:
                raise InputError(f"{path}: this database belongs to something else")
            raise InputError(
                f"{path}: format version {found_version}; this release reads {version}"
            )
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(f"PRAGMA synchronous = {'FULL' if survive_power_loss else 'OFF'}")
        if not tables:
            database.executescript(
                f"BEGIN; PRAGMA application_id = {application_id};"
                f"PRAGMA user_version = {version}; {schema}; COMMIT"
            )
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{path}: cannot open the database: {error}") from None
    return database
