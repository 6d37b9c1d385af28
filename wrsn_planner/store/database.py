"""The planner's SQLite file: orders, results and estimates."""

import itertools
import json
import math
import shutil
import sqlite3
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from wrsn_common.database import DatabaseFormat
from wrsn_common.errors import DamagedFile, NoRoom
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.events import EVENTS_KEPT, EVENTS_SHOWN
from wrsn_planner.dispatch.ledger import MOST_SKEW_S, Ledger, Saved
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Event
from wrsn_planner.store import archive, level_log
from wrsn_planner.store.backup import Backup
from wrsn_planner.store.migrations import ADDED_IN_2, from_version_1, from_version_2, from_version_3

APPLICATION_ID = 0x5752504C
SCHEMA = """
CREATE TABLE run (key TEXT PRIMARY KEY, value NOT NULL);
CREATE TABLE orders (
    vehicle TEXT NOT NULL, order_id INTEGER NOT NULL, closed INTEGER NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (vehicle, order_id)
);
CREATE TABLE events (time_s REAL NOT NULL, level TEXT NOT NULL, text TEXT NOT NULL);
""" + ";".join((*ADDED_IN_2, archive.WAYS_SCHEMA))
JSON_KEYS: tuple[str, ...] = ("tally", "visits", "marks", "troubles", "closures", "told", "weather")
JSON_KEYS += ("ways", "holds")
"""Those of the table `run` whose values are JSON."""
LEAST_FLUSH_S, FLUSHED_NODES_PER_S = 60.0, 5.0
"""What reports alone have changed is written this seldom, to spare an SD card."""
WEATHER_EVERY_S = 900.0
"""Temperatures are written whole, at about 1 kB a node."""
RETRY_S, LOW_DISK_BYTES = 5.0, 100_000_000
ASSIGNMENT = TypeAdapter(Assignment)


class Store:
    """Nodes are kept by id, also those that have left the table: they may come back.

    With `is_reader`, it works on a copy in memory, and so leaves the file to a planner that runs.
    It also starts from such a copy if the disk is too full to open the file.
    """

    def __init__(
        self, path: Path, scenario: Scenario, is_simulated: bool = False, is_reader: bool = False
    ) -> None:
        self._scenario, self._path, self._is_simulated = scenario, path, is_simulated
        self._flush_s = self._weather_s = self._retry_s = -math.inf
        self._written: dict[str, object] = {}
        first = partial(from_version_1, path=path, scenario=scenario)
        file_format = DatabaseFormat(
            APPLICATION_ID, SCHEMA, [first, from_version_2, from_version_3]
        )
        self._copy = partial(file_format.copy, path)
        self._open = partial(file_format.open, path, survive_power_loss=not is_simulated)
        self._backup = Backup(path)
        was_emptied = not is_reader and path.is_file() and not path.stat().st_size
        try:
            if was_emptied and self._backup.exists:
                raise DamagedFile(f"{path}: the file is empty")
            self._connect(is_reader)
        except DamagedFile as damage:
            if is_reader:
                raise
            self._fall_back(damage)
        else:
            if was_emptied:
                # In the file, since the planner may be another process than this one.
                with suppress(sqlite3.Error), self.database:
                    self.database.execute("REPLACE INTO run VALUES ('was_emptied', 1)")
        self._slots: dict[str, int] = dict(self.database.execute("SELECT id, slot FROM nodes"))

    def _connect(self, is_reader: bool) -> None:
        try:
            self.database, self._is_copy = self._copy() if is_reader else self._open(), is_reader
        except NoRoom:
            self.database, self._is_copy = self._copy(), True
        try:
            self._read()
        except (ValueError, sqlite3.DatabaseError) as error:
            self.database.close()
            cause = str(error).splitlines()[0]
            raise DamagedFile(f"{self._path}: cannot read the database: {cause}") from None

    def _fall_back(self, damage: DamagedFile) -> None:
        try:
            self._backup.restore()
        except DamagedFile as error:
            way_on = "start in a new folder, with a copy from `wrsn backup` if you have one"
            raise DamagedFile(f"{damage}; {error}; {way_on}") from None
        self._connect(is_reader=False)

    def _read(self) -> Saved:
        query, names = self.database.execute, self._scenario.fleet.names
        latest = query("SELECT * FROM events ORDER BY rowid DESC LIMIT ?", (EVENTS_SHOWN,))
        orders = query("SELECT vehicle, json FROM orders WHERE NOT closed")
        return Saved(
            {k: json.loads(v) if k in JSON_KEYS else v for k, v in query("SELECT * FROM run")},
            [Event(time_s=t, level=level, text=text) for t, level, text in latest][::-1],
            {name: ASSIGNMENT.validate_json(text) for name, text in orders if name in names},
            dict(query("SELECT vehicle, max(order_id) FROM orders GROUP BY 1")),
            self.estimates(),
        )

    def load(self, now_s: float | None) -> Ledger:
        """The ledger as last saved. A run that is new begins now, as does a node that is.

        Without a time, it is that of the last write, and nothing is written.
        """
        saved = self._read()
        at_s = saved.run.get("latest_s", 0.0) if now_s is None else now_s
        ledger = Ledger(self._scenario, at_s, self._is_simulated, saved)
        if now_s is not None:
            self.save(ledger, now_s)
        return ledger

    @property
    def began_in_version_1(self) -> bool:
        return bool(self.database.execute("SELECT * FROM run WHERE key = 'migrated'").fetchall())

    def estimates(self) -> dict[str, bytes]:
        return dict(self.database.execute("SELECT id, estimate FROM nodes"))

    def slots(self, nodes: tuple[str, ...]) -> level_log.Slots:
        slots = self._slots
        if new := [node for node in nodes if node not in slots]:
            slots.update(zip(new, itertools.count(max(slots.values(), default=-1) + 1)))
        return np.array([slots[node] for node in nodes], np.intp)

    def save(self, ledger: Ledger, now_s: float, everything: bool = False) -> None:
        """A failure is told as a trouble, and what was not written is tried again later."""
        if self._retry_s <= now_s < self._retry_s + RETRY_S and not everything:
            return
        field, estimator = ledger.scenario.field, ledger.nodes.estimator
        flush_every_s = max(LEAST_FLUSH_S, len(field) / FLUSHED_NODES_PER_S)
        is_due = everything or not self._flush_s <= now_s < self._flush_s + flush_every_s
        if not (is_due or ledger.unsaved_nodes or ledger.unsaved_orders or ledger.events.unsaved):
            return
        rows = {field.index[node] for node in ledger.unsaved_nodes if node in field.index}
        rows.update(np.flatnonzero(estimator.is_unsaved).tolist() if is_due else ())
        run = ledger.dump()
        if everything or (is_due and abs(now_s - self._weather_s) >= WEATHER_EVERY_S):
            run["weather"] = ledger.weather.dump()
        try:
            self._write(ledger, run, sorted(rows), now_s, is_due)
            if "weather" in run:
                self._weather_s = now_s
            ledger.mark_saved()
            estimator.mark_saved(list(rows))
            if is_due:
                self._flush_s = now_s
                is_low = shutil.disk_usage(self._path.parent).free < LOW_DISK_BYTES
                ledger.troubles.set("disk_low", [str(self._path.parent)] * is_low, now_s)
            ledger.troubles.set("not_saving", [], now_s)
            if not self._is_simulated:
                # A closure that was lost could send a vehicle onto closed ground.
                self._backup.renew_if_due(self._written["closures"])
                failure = self._backup.failure
                ledger.troubles.set("backup_failing", [failure] * bool(failure), now_s)
        except (sqlite3.Error, OSError, NoRoom) as error:
            self._retry_s = now_s
            ledger.troubles.set("not_saving", [str(error)], now_s)
        # A trouble that has just begun or ended here is saved too.
        if ledger.events.unsaved:
            self.save(ledger, now_s)

    def _write(
        self,
        ledger: Ledger,
        run: dict[str, object],
        rows: list[int],
        now_s: float,
        with_levels: bool,
    ) -> None:
        """One transaction, so that a result is never stored without the energy that it gave."""
        if self._is_copy:
            self.database, self._is_copy = self._open(), False
        run = {k: json.dumps(v) if k in JSON_KEYS else v for k, v in run.items()}
        field, estimator = ledger.scenario.field, ledger.nodes.estimator
        unsaved = ledger.unsaved_orders
        orders = [
            (*key, assignment.closed, ASSIGNMENT.dump_json(assignment).decode())
            for key, assignment in unsaved.items()
        ]
        estimates = estimator.dump(rows)
        slots = self.slots(tuple(estimates)).tolist()
        with self.database as database:
            database.executemany(
                "REPLACE INTO run VALUES (?, ?)", run.items() - self._written.items()
            )
            database.executemany(
                "INSERT INTO nodes VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET estimate = ?3",
                zip(slots, estimates, estimates.values(), strict=True),
            )
            if with_levels:
                samples = level_log.sample(estimator, field.capacity_j, now_s)
                level_log.add(database, self.slots(field.ids), samples, now_s)
            database.executemany("REPLACE INTO orders VALUES (?, ?, ?, ?)", orders)
            for key in unsaved:
                archive.drop_old_orders(database, *key)
            archive.add(database, unsaved.values(), ledger.unsaved_charges, now_s + MOST_SKEW_S)
            archive.add_ways(database, ledger.unsaved_ways)
            database.executemany(
                "INSERT INTO events VALUES (?, ?, ?)",
                [(event.time_s, event.level, event.text) for event in ledger.events.unsaved],
            )
            archive.keep_latest(database, "events", EVENTS_KEPT)
        self._written |= run

    def close(self) -> None:
        self._backup.finish()
        self.database.close()
