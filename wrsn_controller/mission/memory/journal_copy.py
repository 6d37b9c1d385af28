"""One of the two SQLite files that hold a vehicle's journal."""

import json
import sqlite3
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter

from wrsn_common.database import DatabaseFormat
from wrsn_common.errors import DamagedFile
from wrsn_common.messages import Order
from wrsn_common.order_versions import decode_order
from wrsn_common.wire import Refused
from wrsn_controller.mission.memory.mission_state import FoundCoil, MissionState

APPLICATION_ID = 0x57524A4E
SCHEMA = "CREATE TABLE mission (part TEXT PRIMARY KEY, json BLOB NOT NULL)"
LOG_PAGES = 500
"""Half of SQLite's default, since there are two logs."""
_STATE = TypeAdapter(MissionState)
_COILS = TypeAdapter(dict[str, FoundCoil])
_SEAL = TypeAdapter(tuple[int, dict[str, int]])
"""The entry's number and each part's checksum, since SQLite does not notice a changed digit."""


class JournalCopy:
    def __init__(self, path: Path, charge_power_w: float, survive_power_loss: bool) -> None:
        """Reads the file, or makes an empty one. Raises DamagedFile, or another InputError."""
        self.path = path
        self.state, self.entry = MissionState(), 0
        """What the file holds, and that entry's number. Earlier releases gave none."""
        self._checksums: dict[str, int] = {}
        to_format_2 = partial(_to_format_2, charge_power_w)
        file_format = DatabaseFormat(APPLICATION_ID, SCHEMA, [to_format_2, _to_format_3])
        try:
            self.database = file_format.open(path, survive_power_loss)
            try:
                self.database.execute(f"PRAGMA wal_autocheckpoint = {LOG_PAGES}")
                self._read()
            except BaseException:
                self.database.close()
                raise
        except (ValueError, Refused, sqlite3.DatabaseError) as error:
            raise DamagedFile(f"{path}: {str(error).splitlines()[0]}") from None

    @property
    def is_empty(self) -> bool:
        return not self._checksums

    def write(self, state: MissionState, entry: int) -> None:
        """Raises sqlite3.Error."""
        parts = {"progress": _STATE.dump_json(state, exclude={"order", "coils"})}
        # These two are large and seldom change, and flash wears with every write.
        if state.order is not self.state.order:
            parts["order"] = state.order.model_dump_json().encode() if state.order else b"null"
        if state.coils is not self.state.coils:
            parts["coils"] = _COILS.dump_json(state.coils)
        checksums = self._checksums | _checksums(parts)
        parts["seal"] = _SEAL.dump_json((entry, checksums))
        with self.database:
            self.database.executemany("REPLACE INTO mission VALUES (?, ?)", parts.items())
        self.state, self.entry, self._checksums = state, entry, checksums

    def _read(self) -> None:
        rows = "SELECT part, CAST(ifnull(json, '') AS BLOB) FROM mission"
        parts = dict(self.database.execute(rows))
        seal = parts.pop("seal", None)
        self._checksums = _checksums(parts)
        if seal is not None:
            self.entry, written = _SEAL.validate_json(seal)
            if written != self._checksums:
                raise ValueError("its content is not what was written")
        order = parts.get("order", b"null")
        self.state = replace(
            _STATE.validate_json(parts.get("progress", "{}")),
            order=None if order == b"null" else Order.model_validate_json(order),
            coils=_COILS.validate_json(parts.get("coils", "{}")),
        )


def _checksums(parts: dict[str, bytes]) -> dict[str, int]:
    return {part: zlib.crc32(content) for part, content in parts.items()}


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
