"""The planner's SQLite file: orders, results and estimates."""

import dataclasses
import hashlib
import json
from pathlib import Path

from pydantic import TypeAdapter

from wrsn_common.database import open_database
from wrsn_common.errors import InputError
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.ledger import EVENTS_SHOWN, Changes, Ledger, Tally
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
CREATE TABLE events (time_s REAL NOT NULL, level TEXT NOT NULL, text TEXT NOT NULL)
"""
ASSIGNMENT = TypeAdapter(Assignment)


class Store:
    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._scenario = scenario
        self._database = open_database(path, application_id=APPLICATION_ID, schema=SCHEMA)
        self._field = hashlib.sha256(json.dumps(scenario.field.ids).encode()).hexdigest()
        if self._run().get("field", self._field) != self._field:
            self.close()
            raise InputError(
                f"{path}: this run is of a field with other nodes; give the new field a new folder"
            )

    def load(self, now_s: float) -> Ledger:
        """The ledger as last saved; a run that is new begins now."""
        run = self._run()
        if not run:
            ledger = Ledger(self._scenario, now_s)
            ledger.changes.estimates = True
            self.save(ledger)
            return ledger
        ledger, query = Ledger(self._scenario, run["epoch_s"]), self._database.execute
        ledger.estimator.restore(run["estimates"])
        ledger.tally = Tally(**json.loads(run["tally"]))
        ledger.last_order_id.update(query("SELECT vehicle, max(order_id) FROM orders GROUP BY 1"))
        for vehicle, text in query("SELECT vehicle, json FROM orders WHERE NOT closed"):
            if vehicle in self._scenario.fleet.names:
                ledger.assignments[vehicle] = ASSIGNMENT.validate_json(text)
        latest = query("SELECT * FROM events ORDER BY rowid DESC LIMIT ?", (EVENTS_SHOWN,))
        ledger.events.extendleft(
            Event(time_s=t, level=level, text=text) for t, level, text in latest
        )
        return ledger

    def save(self, ledger: Ledger) -> None:
        """One transaction, so that a result is never stored without the energy that it gave."""
        changes = ledger.changes
        if changes == Changes():
            return
        run = {"field": self._field, "epoch_s": ledger.epoch_s}
        run["tally"] = json.dumps(dataclasses.asdict(ledger.tally))
        if changes.estimates:
            run["estimates"] = ledger.estimator.snapshot()
        orders = [
            (*key, assignment.closed, ASSIGNMENT.dump_json(assignment).decode())
            for key, assignment in changes.assignments.items()
        ]
        events = [(event.time_s, event.level, event.text) for event in changes.events]
        with self._database as database:
            database.executemany("REPLACE INTO run VALUES (?, ?)", run.items())
            database.executemany("REPLACE INTO orders VALUES (?, ?, ?, ?)", orders)
            database.executemany("INSERT INTO events VALUES (?, ?, ?)", events)
        ledger.changes = Changes()

    def assignments(self) -> list[Assignment]:
        rows = self._database.execute("SELECT json FROM orders ORDER BY vehicle, order_id")
        return [ASSIGNMENT.validate_json(text) for (text,) in rows]

    def close(self) -> None:
        self._database.close()

    def _run(self) -> dict:
        return dict(self._database.execute("SELECT key, value FROM run"))
