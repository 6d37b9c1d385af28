"""The planner's SQLite file: orders, results and estimates."""

import dataclasses
import json
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter

from wrsn_common.database import open_database
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import EVENTS_SHOWN, Changes, Ledger, Tally
from wrsn_planner.dispatch.store_migrations import from_version_1
from wrsn_planner.dispatch.visits import Visits
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Event

STORE_NAME = "planner.sqlite"
APPLICATION_ID = 0x5752504C
SCHEMA = """
CREATE TABLE run (key TEXT PRIMARY KEY, value NOT NULL);
CREATE TABLE orders (
    vehicle TEXT NOT NULL, order_id INTEGER NOT NULL, closed INTEGER NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (vehicle, order_id)
);
CREATE TABLE events (time_s REAL NOT NULL, level TEXT NOT NULL, text TEXT NOT NULL);
CREATE TABLE nodes (id TEXT PRIMARY KEY, estimate BLOB NOT NULL) WITHOUT ROWID
"""
ASSIGNMENT = TypeAdapter(Assignment)


class Store:
    """Nodes are kept by id, also those that have left the table: they may come back."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._scenario = scenario
        migrations = [partial(from_version_1, path=path, scenario=scenario)]
        self._database = open_database(
            path, application_id=APPLICATION_ID, schema=SCHEMA, migrations=migrations
        )

    def load(self, now_s: float) -> Ledger:
        """The ledger as last saved. A run that is new begins now, as does a node that is."""
        ledger, query = Ledger(self._scenario, now_s), self._database.execute
        if run := dict(query("SELECT key, value FROM run")):
            ledger.began_s, ledger.tally = run["began_s"], Tally(**json.loads(run["tally"]))
            ledger.visits = Visits(**json.loads(run.get("visits", "{}")))
        ledger.estimator.restore(dict(query("SELECT id, estimate FROM nodes")))
        ledger.last_order_id.update(query("SELECT vehicle, max(order_id) FROM orders GROUP BY 1"))
        latest = query("SELECT * FROM events ORDER BY rowid DESC LIMIT ?", (EVENTS_SHOWN,))
        ledger.events.extendleft(
            Event(time_s=t, level=level, text=text) for t, level, text in latest
        )
        for vehicle, text in query("SELECT vehicle, json FROM orders WHERE NOT closed"):
            if vehicle in self._scenario.fleet.names:
                ledger.resume(ASSIGNMENT.validate_json(text), now_s)
        self.save(ledger)
        return ledger

    def save(self, ledger: Ledger) -> None:
        """One transaction, so that a result is never stored without the energy that it gave."""
        changes, nodes = ledger.changes, ledger.estimator.take_unsaved()
        if not (nodes or changes.assignments or changes.events):
            return
        run = {"began_s": ledger.began_s, "tally": json.dumps(dataclasses.asdict(ledger.tally))}
        run["visits"] = json.dumps(dataclasses.asdict(ledger.visits))
        orders = [
            (*key, assignment.closed, ASSIGNMENT.dump_json(assignment).decode())
            for key, assignment in changes.assignments.items()
        ]
        events = [(event.time_s, event.level, event.text) for event in changes.events]
        with self._database as database:
            database.executemany("REPLACE INTO run VALUES (?, ?)", run.items())
            database.executemany("REPLACE INTO nodes VALUES (?, ?)", nodes.items())
            database.executemany("REPLACE INTO orders VALUES (?, ?, ?, ?)", orders)
            database.executemany("INSERT INTO events VALUES (?, ?, ?)", events)
        ledger.changes = Changes()

    def assignments(self) -> list[Assignment]:
        rows = self._database.execute("SELECT json FROM orders ORDER BY vehicle, order_id")
        return [ASSIGNMENT.validate_json(text) for (text,) in rows]

    def close(self) -> None:
        self._database.close()
