"""Sound copies of the planner's database, made while it is in use."""

import math
import os
import shutil
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

from wrsn_common.database import check_pages, move_database, set_aside_as_damaged
from wrsn_common.errors import DamagedFile, InputError

EVERY_S = 6 * 3600.0
"""Of real time. More often would wear an SD card more than all other writes do."""
RETRY_S = 600.0
_ONE_AT_A_TIME = threading.Lock()
"""A planner that was dropped without `close` may still be copying into the same draft."""


def write_backup(path: Path, target: Path) -> None:
    """`target` is replaced only by a whole and sound copy. Raises InputError."""
    draft = target.with_name(f".{target.name}.draft")
    try:
        move_database(draft, None)
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as source:
            source.execute("VACUUM INTO ?", (str(draft),))
        with closing(sqlite3.connect(draft)) as copy, copy:
            check_pages(copy)
            # Whoever starts from this file then knows that it may be out of date.
            copy.execute("REPLACE INTO run VALUES ('is_backup', 1)")
        draft.replace(target)
    except (sqlite3.Error, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot copy {path} to {target}: {cause}") from None
    finally:
        if draft.exists():
            move_database(draft, None)


class Backup:
    """The copy that a planner keeps beside its database."""

    def __init__(self, path: Path) -> None:
        self._path, self._own = path, path.with_name(f"{path.name}.backup")
        self._thread: threading.Thread | None = None
        self._due_s, self._content, self._is_behind = -math.inf, object(), False
        self.failure = ""

    def renew_if_due(self, content: object) -> None:
        """Also when `content` has changed. It copies on a thread, since that may take seconds."""
        self._is_behind |= content != self._content
        self._content, is_busy = content, self._thread and self._thread.is_alive()
        if not is_busy and (self._is_behind or time.monotonic() >= self._due_s):
            self._is_behind = False
            self._thread = threading.Thread(target=self._renew, name="backup", daemon=True)
            self._thread.start()

    def finish(self) -> None:
        if self._thread:
            self._thread.join()
        if self._is_behind:
            self._renew()

    @property
    def exists(self) -> bool:
        return self._own.exists()

    def restore(self) -> None:
        """Put it in the database's place, and keep that beside it. Raises DamagedFile."""
        draft = self._path.with_name(f".{self._path.name}.draft")
        try:
            shutil.copy(self._own, draft)
            with closing(sqlite3.connect(draft)) as copy:
                check_pages(copy)
                copy.execute("SELECT * FROM run")
            with draft.open() as file:
                os.fsync(file.fileno())
            set_aside_as_damaged(self._path)
            draft.replace(self._path)
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise DamagedFile(f"{self._own.name} cannot take its place ({cause})") from None
        finally:
            draft.unlink(missing_ok=True)

    def _renew(self) -> None:
        try:
            with _ONE_AT_A_TIME:
                write_backup(self._path, self._own)
            self.failure = ""
        except InputError as error:
            self.failure = str(error)
        self._due_s = time.monotonic() + (RETRY_S if self.failure else EVERY_S)
