"""Opening the SQLite files in which processes keep what must outlive them."""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from wrsn_common.errors import DamagedFile, InputError, NoRoom
from wrsn_common.files import is_disk_full, writing_error

MOST_LOG_BYTES = 8 * 2**20

Migration = Callable[[sqlite3.Connection], None]
"""Takes a file from one format version to the next. It must not commit, as `executescript` does."""


@dataclass(frozen=True)
class DatabaseFormat:
    application_id: int
    schema: str
    """Makes the newest format, whose version is one more than the number of migrations."""
    migrations: Sequence[Migration] = ()

    def open(self, path: Path, survive_power_loss: bool) -> sqlite3.Connection:
        """Create the file, or check its kind and bring it up to date.

        Without `survive_power_loss`, a commit does not wait for the disk; a power cut may undo it.
        """
        synchronous = "FULL" if survive_power_loss else "NORMAL"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            database = sqlite3.connect(path)
            try:
                is_new = self._check(database, path)
                database.execute("PRAGMA journal_mode = WAL")
                database.execute(f"PRAGMA synchronous = {synchronous}")
                database.execute(f"PRAGMA journal_size_limit = {MOST_LOG_BYTES}")
                self._bring_up_to_date(database, is_new)
            except BaseException:
                database.close()
                raise
        except (sqlite3.Error, OSError) as error:
            if is_disk_full(path):
                raise NoRoom(f"{path}: the disk is full") from None
            # Its subclasses are for all else, such as a lock or a lack of permission.
            kind = DamagedFile if type(error) is sqlite3.DatabaseError else InputError
            raise kind(f"{path}: cannot open the database: {error}") from None
        return database

    def copy(self, path: Path) -> sqlite3.Connection:
        """An up-to-date copy in memory. The file stays as it is, also for whoever writes it."""
        copy = sqlite3.connect(":memory:")
        try:
            try:
                if path.exists():
                    _copy(f"{path.absolute().as_uri()}?mode=ro", "NORMAL", copy)
            except sqlite3.OperationalError:
                # Sharing needs an index file beside it, for which there may be no room.
                _copy(path.absolute().as_uri(), "EXCLUSIVE", copy)
            self._bring_up_to_date(copy, self._check(copy, path))
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{path}: cannot open the database: {error}") from None
        return copy

    def _check(self, database: sqlite3.Connection, path: Path) -> bool:
        """Returns whether the file is empty."""
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return True
        check_pages(database)
        if database.execute("PRAGMA application_id").fetchone()[0] != self.application_id:
            raise InputError(f"{path}: this database belongs to something else")
        newest = len(self.migrations) + 1
        if not 1 <= (found := _version(database)) <= newest:
            raise InputError(f"{path}: format version {found}; this release reads up to {newest}")
        return False

    def _bring_up_to_date(self, database: sqlite3.Connection, is_new: bool) -> None:
        newest = len(self.migrations) + 1
        if is_new:
            database.executescript(
                f"BEGIN; PRAGMA application_id = {self.application_id};"
                f"PRAGMA user_version = {newest}; {self.schema}; COMMIT"
            )
        elif _version(database) < newest:
            # One transaction, so that a power cut leaves the old file or the new one.
            with database:
                database.execute("BEGIN IMMEDIATE")
                for migration in self.migrations[_version(database) - 1 :]:
                    migration(database)
                database.execute(f"PRAGMA user_version = {newest}")


def check_pages(database: sqlite3.Connection) -> None:
    """Raises sqlite3.DatabaseError now for damage that a query might meet only much later."""
    if (finding := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(finding.splitlines()[-1])


def move_database(path: Path, target: Path | None) -> None:
    """With its log. Without a target it is deleted."""
    for ending in ("-wal", "-shm", ""):
        source = Path(f"{path}{ending}")
        try:
            source.replace(f"{target}{ending}") if target else source.unlink()
        except FileNotFoundError:
            pass
        except OSError as error:
            raise writing_error(f"{source}: cannot put it aside", error) from None


def set_aside_as_damaged(path: Path) -> Path:
    """In place of any earlier one. Returns where it is kept."""
    kept = path.with_name(f"{path.name}.damaged")
    move_database(kept, None)
    move_database(path, kept)
    return kept


def _copy(uri: str, locking: str, target: sqlite3.Connection) -> None:
    with closing(sqlite3.connect(uri, uri=True)) as source:
        source.execute(f"PRAGMA locking_mode = {locking}")
        # This fails where the backup would wait for ever.
        source.execute("SELECT count(*) FROM sqlite_master")
        source.backup(target)


def _version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])
