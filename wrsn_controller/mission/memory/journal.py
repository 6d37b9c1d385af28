"""The files in which a vehicle's mission outlives its process: the journal, and a backup of it."""

import errno
import os
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from wrsn_common.database import move_database, set_aside_as_damaged
from wrsn_common.errors import DamagedFile, NoRoom
from wrsn_common.files import FULL_BELOW_BYTES, is_disk_full
from wrsn_controller.mission.memory.journal_copy import JournalCopy
from wrsn_controller.mission.memory.mission_state import MissionState

SPARE_BYTES = FULL_BELOW_BYTES // 2
"""Set aside beside the journal, so that a full disk still has room for the way home."""


class JournalFile:
    def __init__(self, path: Path, charge_power_w: float, survive_power_loss: bool = True) -> None:
        """`charge_power_w` turns the seconds in a format 1 journal into joules."""
        self._path, self._spare = path, path.with_name(f"{path.name}-spare")
        self.trouble: str | None = None
        """Why it cannot be relied on. A later `save` that finds the disk in order clears it."""
        self.damage: list[str] = []
        """What was wrong with the files at this start, and what was done about it."""
        open_copy = partial(
            JournalCopy, charge_power_w=charge_power_w, survive_power_loss=survive_power_loss
        )
        try:
            self._open(open_copy)
        except NoRoom as error:
            self._free_spare(error)
            self._open(open_copy)
        if not self._spare.exists():
            self._set_spare_aside()
        elif self._spare.stat().st_size < SPARE_BYTES:
            # The last process may have done more than it could write.
            self.trouble = self.trouble or f"{path}: a write failed before this start"
        if self.damage or self._copies[0].is_empty:
            self.save(self._state)

    def load(self) -> MissionState:
        """The latest that was saved, or as much of it as is left."""
        return self._state

    def save(self, state: MissionState) -> None:
        """Durable on return, unless there is `trouble`. Never raises."""
        try:
            self._write(state)
        except sqlite3.Error as error:
            self._free_spare(f"{self._path}: {error}")
            with suppress(sqlite3.Error):
                # Each log starts over, in room that it has already.
                for copy in self._copies:
                    copy.database.execute("PRAGMA wal_checkpoint(RESTART)")
                self._write(state)
        else:
            if self.trouble:
                self._set_spare_aside()

    def close(self) -> None:
        for copy in self._copies:
            copy.database.close()

    def _open(self, open_copy: Callable[[Path], JournalCopy]) -> None:
        path, backup_path = self._path, self._path.with_suffix(".backup")
        if not path.exists() and not self.damage:
            # Deleting the journal is how a user starts afresh.
            move_database(backup_path, None)
        had_backup = backup_path.exists()
        journal, is_damaged = self._open_or_replace(open_copy, path)
        backup, _ = self._open_or_replace(open_copy, backup_path)
        self._copies, self._state = (journal, backup), journal.state
        self._entry = max(journal.entry, backup.entry)
        # SQLite drops a damaged log without a word, and an empty file passes for a new one.
        is_behind = (journal.is_empty and had_backup) or 0 < journal.entry < backup.entry
        if is_behind and not is_damaged:
            self.damage.append(f"{path}: its latest entries are missing")
        if is_behind or is_damaged:
            self._state = backup.state.restored() if backup.entry else MissionState.lost()

    def _open_or_replace(
        self, open_copy: Callable[[Path], JournalCopy], path: Path
    ) -> tuple[JournalCopy, bool]:
        try:
            return open_copy(path), False
        except DamagedFile as error:
            kept = set_aside_as_damaged(path)
            self.damage.append(f"{error}; the file is kept as {kept.name}")
        return open_copy(path), True

    def _set_spare_aside(self) -> None:
        try:
            with self._spare.open("ab") as file:
                if is_disk_full(self._path):
                    raise OSError(errno.ENOSPC, "the disk is full")
                os.posix_fallocate(file.fileno(), 0, SPARE_BYTES)
            self.trouble = None
        except OSError as error:
            self.trouble = f"{self._path}: {error.strerror}"

    def _free_spare(self, cause: object) -> None:
        """The empty file tells the next process of the trouble, and takes no room to write."""
        self.trouble = str(cause)
        with suppress(OSError):
            os.truncate(self._spare, 0)

    def _write(self, state: MissionState) -> None:
        """The backup goes second, so it is never ahead of a sound journal."""
        (journal, backup), self._entry = self._copies, self._entry + 1
        journal.write(state, self._entry)
        self._state = state
        totals = {name: getattr(state, name) for name in MissionState.RUNNING_TOTALS}
        if not backup.entry or replace(backup.state, **totals) != state:
            backup.write(state, self._entry)
