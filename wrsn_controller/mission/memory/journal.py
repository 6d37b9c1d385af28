"""The file in which a vehicle's mission outlives its process."""

import errno
import json
import os
import sqlite3
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter

from wrsn_common.database import DatabaseFormat
from wrsn_common.errors import InputError, NoRoom
from wrsn_common.files import FULL_BELOW_BYTES, is_disk_full
from wrsn_common.messages import Order
from wrsn_common.order_versions import decode_order
from wrsn_common.wire import Refused
from wrsn_controller.mission.memory.mission_state import FoundCoil, MissionState

APPLICATION_ID = 0x57524A4E
SCHEMA = "CREATE TABLE mission (part TEXT PRIMARY KEY, json BLOB NOT NULL)"
SPARE_BYTES = FULL_BELOW_BYTES // 2
"""Set aside beside the journal, so that a full disk still has room for the way home."""
_STATE = TypeAdapter(MissionState)
_COILS = TypeAdapter(dict[str, FoundCoil])


class JournalFile:
    def __init__(self, path: Path, charge_power_w: float, survive_power_loss: bool = True) -> None:
        """`charge_power_w` turns the seconds in a format 1 journal into joules."""
        self._path, self._spare = path, path.with_name(f"{path.name}-spare")
        self._saved_order: Order | None = None
        self._saved_coils: dict[str, FoundCoil] = {}
        self.trouble: str | None = None
        """Why it cannot be relied on. A later `save` that finds the disk in order clears it."""
        try:
            self._database = self._open(charge_power_w, survive_power_loss)
        except NoRoom as error:
            self._free_spare(error)
            self._database = self._open(charge_power_w, survive_power_loss)
        if not self._spare.exists():
            self._set_spare_aside()
        elif self._spare.stat().st_size < SPARE_BYTES:
            # The last process may have done more than it could write.
            self.trouble = self.trouble or f"{path}: a write failed before this start"

    def load(self) -> MissionState:
        parts = dict(self._database.execute("SELECT part, json FROM mission"))
        try:
            state = _STATE.validate_json(parts.get("progress", "{}"))
            self._saved_coils = _COILS.validate_json(parts.get("coils", "{}"))
            if "order" in parts:
                self._saved_order = Order.model_validate_json(parts["order"])
        except ValueError as error:
            raise self._damaged(error) from None
        return replace(state, order=self._saved_order, coils=self._saved_coils)

    def save(self, state: MissionState) -> None:
        """Durable on return, unless there is `trouble`. Never raises."""
        try:
            self._write(state)
        except sqlite3.Error as error:
            self._free_spare(f"{self._path}: {error}")
            with suppress(sqlite3.Error):
                # The log starts over, in room that it has already.
                self._database.execute("PRAGMA wal_checkpoint(RESTART)")
                self._write(state)
        else:
            if self.trouble:
                self._set_spare_aside()

    def _open(self, charge_power_w: float, survive_power_loss: bool) -> sqlite3.Connection:
        to_format_2 = partial(_to_format_2, charge_power_w)
        file_format = DatabaseFormat(APPLICATION_ID, SCHEMA, [to_format_2, _to_format_3])
        try:
            return file_format.open(self._path, survive_power_loss)
        except (ValueError, Refused) as error:
            raise self._damaged(error) from None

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
        parts = {"progress": _STATE.dump_json(state, exclude={"order", "coils"})}
        # These two are large and seldom change, and flash wears with every write.
        if state.order is not None and state.order is not self._saved_order:
            parts["order"] = state.order.model_dump_json().encode()
        if state.coils is not self._saved_coils:
            parts["coils"] = _COILS.dump_json(state.coils)
        with self._database:
            self._database.executemany("REPLACE INTO mission VALUES (?, ?)", parts.items())
        self._saved_order, self._saved_coils = state.order, state.coils

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self._path}: the journal is damaged: {str(error).splitlines()[0]}")


def _to_format_2(charge_power_w: float, database: sqlite3.Connection) -> None:
    parts = dict(database.execute("SELECT part, CAST(json AS BLOB) FROM memory"))
    if "order" in parts:
        order = decode_order(parts["order"].decode(), charge_power_w)
        parts["order"] = order.model_dump_json().encode()
    if "progress" in parts:
        progress = json.loads(parts["progress"])
        gauge = {
            "energy_j": progress.pop("metered_energy_j", None),
            "consumption_factor": progress.pop("thirst", 1.0),
        }
        progress |= {"gauge": gauge, "order_version": 1}
        if visit := progress.get("visit"):
            visit["ending"] = "" if visit.pop("is_complete", False) else None
        parts["progress"] = json.dumps(progress).encode()
    database.execute("DROP TABLE memory")
    database.execute(SCHEMA)
    database.executemany("INSERT INTO mission VALUES (?, ?)", parts.items())


def _to_format_3(database: sqlite3.Connection) -> None:
    """It only adds optional keys. The number tells an older release that it cannot read them."""
