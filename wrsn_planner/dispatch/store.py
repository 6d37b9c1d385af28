"""The planner's SQLite file: orders, results and estimates."""

import dataclasses
import itertools
import json
import math
import shutil
import sqlite3
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from wrsn_common.database import copy_database, open_database
from wrsn_common.errors import NoRoom
from wrsn_planner.dispatch import archive, level_log
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import EVENTS_SHOWN, MOST_SKEW_S, Changes, Ledger, Tally
from wrsn_planner.dispatch.marks import Marks
from wrsn_planner.dispatch.store_migrations import ADDED_IN_2, from_version_1
from wrsn_planner.dispatch.visits import Visits
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Event

APPLICATION_ID = 0x5752504C
SCHEMA = """
CREATE TABLE run (key TEXT PRIMARY KEY, value NOT NULL);
CREATE TABLE orders (
    vehicle TEXT NOT NULL, order_id INTEGER NOT NULL, closed INTEGER NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (vehicle, order_id)
);
CREATE TABLE events (time_s REAL NOT NULL, level TEXT NOT NULL, text TEXT NOT NULL);
""" + ";".join(ADDED_IN_2)
EVENTS_KEPT = 10_000
LEAST_FLUSH_S, FLUSHED_NODES_PER_S = 60.0, 5.0
"""What reports alone have changed is written this seldom, to spare an SD card."""
RETRY_S, LOW_DISK_BYTES = 5.0, 100_000_000
ASSIGNMENT = TypeAdapter(Assignment)


class Store:
    """Nodes are kept by id, also those that have left the table: they may come back.

    With `is_reader`, it works on a copy in memory, and so leaves the file to a planner that runs.
    It also starts from such a copy if the disk is too full to open the file.
    """

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        survive_power_loss: bool = True,
        is_reader: bool = False,
    ) -> None:
        self._scenario, self._path, self._is_reader = scenario, path, is_reader
        self._flush_s = self._retry_s = -math.inf
        self._owed = Changes()
        """What has yet to reach the disk."""
        self._written: dict[str, object] = {}
        migrations = [partial(from_version_1, path=path, scenario=scenario)]
        copy = partial(copy_database, path, APPLICATION_ID, SCHEMA, migrations)
        self._open = partial(
            open_database,
            path,
            application_id=APPLICATION_ID,
            schema=SCHEMA,
            migrations=migrations,
            survive_power_loss=survive_power_loss,
        )
        try:
            self.database, self._is_copy = copy() if is_reader else self._open(), is_reader
        except NoRoom:
            self.database, self._is_copy = copy(), True
        self._slots: dict[str, int] = dict(self.database.execute("SELECT id, slot FROM nodes"))

    def load(self, now_s: float | None) -> Ledger:
        """The ledger as last saved. A run that is new begins now, as does a node that is.

        Without a time, it is that of the last write.
        """
        query = self.database.execute
        run = dict(query("SELECT key, value FROM run"))
        now_s = run.get("latest_s", 0.0) if now_s is None else now_s
        ledger = Ledger(self._scenario, now_s)
        if run:
            ledger.began_s, ledger.tally = run["began_s"], Tally(**json.loads(run["tally"]))
            # Earlier releases kept only the metres, and knew one kind of vehicle.
            [first, *_] = self._scenario.vehicles.values()
            ledger.travel_j = run.get("travel_j", ledger.tally.travel_m * first.travel_j_per_m)
            ledger.visits = Visits(**json.loads(run.get("visits", "{}")))
            ledger.marks = Marks(**json.loads(run.get("marks", "{}")))
            ledger.troubles.present |= json.loads(run.get("troubles", "{}"))
            ledger.is_open = bool(run.get("is_open"))
            ledger.latest_s, ledger.policy = run["latest_s"], run.get("policy", "")
        ledger.last_order_id.update(query("SELECT vehicle, max(order_id) FROM orders GROUP BY 1"))
        latest = query("SELECT * FROM events ORDER BY rowid DESC LIMIT ?", (EVENTS_SHOWN,))
        ledger.events.extendleft(
            Event(time_s=t, level=level, text=text) for t, level, text in latest
        )
        for vehicle, text in query("SELECT vehicle, json FROM orders WHERE NOT closed"):
            if vehicle in self._scenario.fleet.names:
                ledger.assignments[vehicle] = ASSIGNMENT.validate_json(text)
        ledger.follow_table(self.estimates(), now_s)
        if not self._is_reader:
            self.save(ledger, Changes(), now_s)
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

    def save(
        self, ledger: Ledger, changes: Changes, now_s: float, everything: bool = False
    ) -> None:
        """A failure is told as a trouble, and what was not written is tried again later."""
        owed, field = self._owed, ledger.scenario.field
        owed.assignments |= changes.assignments
        owed.nodes |= changes.nodes
        owed.charges += changes.charges
        owed.events += changes.events
        del owed.events[:-EVENTS_KEPT], owed.charges[: -archive.CHARGES_KEPT]
        if self._retry_s <= now_s < self._retry_s + RETRY_S and not everything:
            return
        flush_every_s = max(LEAST_FLUSH_S, len(field) / FLUSHED_NODES_PER_S)
        is_due = everything or not self._flush_s <= now_s < self._flush_s + flush_every_s
        if not (is_due or owed.nodes or owed.assignments or owed.events):
            return
        is_unsaved = ledger.estimator.is_unsaved
        rows = [field.index[node] for node in owed.nodes if node in field.index]
        rows = np.flatnonzero(is_unsaved).tolist() if is_due else rows
        try:
            self._write(ledger, rows, now_s, is_due)
            if is_due:
                self._flush_s = now_s
                is_low = shutil.disk_usage(self._path.parent).free < LOW_DISK_BYTES
                ledger.troubles.set("disk_low", [str(self._path.parent)] * is_low, now_s)
        except (sqlite3.Error, OSError, NoRoom) as error:
            self._retry_s = now_s
            ledger.troubles.set(
                "not_saving", ledger.troubles.present["not_saving"] or [str(error)], now_s
            )
            return
        self._owed, is_unsaved[rows] = Changes(), False
        ledger.troubles.set("not_saving", [], now_s)

    def _write(self, ledger: Ledger, rows: list[int], now_s: float, with_levels: bool) -> None:
        """One transaction, so that a result is never stored without the energy that it gave."""
        if self._is_copy:
            self.database, self._is_copy = self._open(), False
        run = {
            "began_s": ledger.began_s,
            "latest_s": ledger.latest_s,
            "policy": ledger.policy,
            "travel_j": ledger.travel_j,
            "is_open": ledger.is_open,
            "troubles": json.dumps(ledger.troubles.present),
            **{
                key: json.dumps(dataclasses.asdict(getattr(ledger, key)))
                for key in ("tally", "visits", "marks")
            },
        }
        owed, field = self._owed, ledger.scenario.field
        orders = [
            (*key, assignment.closed, ASSIGNMENT.dump_json(assignment).decode())
            for key, assignment in owed.assignments.items()
        ]
        slots = self.slots(field.ids) if with_levels else None
        estimates = ledger.estimator.dump(rows)
        with self.database as database:
            database.executemany(
                "REPLACE INTO run VALUES (?, ?)", run.items() - self._written.items()
            )
            database.executemany(
                "INSERT INTO nodes VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET estimate = ?3",
                zip(
                    self.slots(tuple(estimates)).tolist(),
                    estimates,
                    estimates.values(),
                    strict=True,
                ),
            )
            if slots is not None:
                samples = level_log.sample(ledger.estimator, field.capacity_j, now_s)
                level_log.add(database, slots, samples, now_s)
            database.executemany("REPLACE INTO orders VALUES (?, ?, ?, ?)", orders)
            for key in owed.assignments:
                archive.drop_old_orders(database, *key)
            archive.add(database, owed.assignments.values(), owed.charges, now_s + MOST_SKEW_S)
            database.executemany(
                "INSERT INTO events VALUES (?, ?, ?)",
                [(event.time_s, event.level, event.text) for event in owed.events],
            )
            archive.keep_latest(database, "events", EVENTS_KEPT)
        self._written = run

    def assignments(self) -> list[Assignment]:
        """The latest of each vehicle."""
        rows = self.database.execute("SELECT json FROM orders ORDER BY vehicle, order_id")
        return [ASSIGNMENT.validate_json(text) for (text,) in rows]

    def close(self) -> None:
        self.database.close()
