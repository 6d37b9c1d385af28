"""Bringing the planner's file from each released format to the next."""

import io
import json
import math
import sqlite3
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from wrsn_common.errors import InputError
from wrsn_common.paths import path_length_m
from wrsn_planner.dispatch.assignment import Assignment, ChargeRow
from wrsn_planner.estimation.estimator import NodeEstimator
from wrsn_planner.inputs.snapshot import load_snapshot
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.store import archive, level_log

ADDED_IN_2 = (
    "CREATE TABLE nodes (slot INTEGER PRIMARY KEY, id TEXT UNIQUE, estimate BLOB NOT NULL)",
    *archive.SCHEMA,
    *level_log.SCHEMA,
)


def from_version_1(database: sqlite3.Connection, path: Path, scenario: Scenario) -> None:
    """Version 1 knew nodes by their row, gave charges in seconds, and had a clock of its own."""
    for statement in ADDED_IN_2:
        database.execute(statement)
    run = dict(database.execute("SELECT key, value FROM run"))
    if not run:
        return
    written_for, began_s = _scenario_of(run["field"], path, scenario), run["epoch_s"]
    estimator = _estimator(run["estimates"], written_for, began_s)
    estimates = estimator.dump(range(len(written_for.field))).items()
    rows = [(slot, *each) for slot, each in enumerate(estimates)]
    database.executemany("INSERT INTO nodes VALUES (?, ?, ?)", rows)
    database.execute("UPDATE events SET time_s = time_s + ?", (began_s,))
    database.execute("DELETE FROM run WHERE key IN ('field', 'estimates')")
    database.execute("UPDATE run SET key = 'began_s' WHERE key = 'epoch_s'")
    [(event_s,)] = database.execute("SELECT max(time_s) FROM events")
    times_s = [began_s, event_s, estimator.latest_s]
    form = TypeAdapter(Assignment)
    [vehicle, *_] = written_for.vehicles.values()  # They were all alike.
    in_order = "SELECT rowid FROM orders ORDER BY json_extract(json, '$.order.issued_s'), order_id"
    for (row_id,) in database.execute(in_order).fetchall():
        [(text,)] = database.execute("SELECT json FROM orders WHERE rowid = ?", (row_id,))
        content = json.loads(text) | {"order_version": 1}
        content["order"]["version"] = 2
        for stop in content["order"]["stops"]:
            stop["send_j"] = stop["charge_s"] * vehicle.charge_power_w
        assignment = form.validate_python(content)
        assignment = replace(assignment, travel_m=_travel_m(assignment, written_for))
        text = form.dump_json(assignment).decode()
        database.execute("UPDATE orders SET json = ? WHERE rowid = ?", (text, row_id))
        archive.add(database, [assignment], _charges(assignment), math.inf)
        times_s += [assignment.departed_s, assignment.returned_s]
    latest_s = max(time_s for time_s in times_s if time_s is not None)
    database.execute("INSERT INTO run VALUES ('latest_s', ?), ('migrated', 1)", (latest_s,))


def from_version_2(_: sqlite3.Connection) -> None:
    """Version 3 only adds keys. Its number keeps out a release that would overlook closures."""


def from_version_3(database: sqlite3.Connection) -> None:
    database.execute(archive.WAYS_SCHEMA)


def _charges(assignment: Assignment) -> list[ChargeRow]:
    order = assignment.order
    return [
        ChargeRow.of(order.vehicle, order.order_id, order.stops[result.index].node, result)
        for result in assignment.results
        if result.outcome != "skipped"
    ]


def _travel_m(assignment: Assignment, scenario: Scenario) -> float:
    places_m = assignment.visited_m() + [assignment.order.berth_m] * assignment.closed
    return sum(path_length_m(scenario.path_m(*leg)) for leg in pairwise(places_m))


def _scenario_of(ids_hash: str, path: Path, present: Scenario) -> Scenario:
    """Version 1 stored only a hash of the ids; the run's folder has the table itself."""

    beside = path.with_name("scenario.yaml")
    if beside.exists() and (saved := load_snapshot(beside)).field.digest == ids_hash:
        return saved
    if present.field.digest == ids_hash:
        return present
    raise InputError(
        f"{path}: an earlier release wrote it for a field with other nodes; start once with"
        " that node table, and change the table afterwards"
    )


def _estimator(snapshot: bytes, scenario: Scenario, began_s: float) -> NodeEstimator:
    """Version 1 kept each node's last report, its latest charges, and samples of its drain."""
    with np.load(io.BytesIO(snapshot), allow_pickle=False) as stored:
        nodes, charges = stored["nodes"], stored["charges"].reshape(-1, 4)
    estimator = NodeEstimator(scenario, began_s)
    for row, node in enumerate(nodes):
        samples = node["samples"]
        span_s, used_j = samples["to_s"] - samples["from_s"], samples["fall_j"] + samples["given_j"]
        counts = (span_s > 0) & (used_j >= 0)
        is_clean = counts & (samples["given_j"] == 0)
        kept = np.flatnonzero(is_clean if is_clean.any() else counts)
        power_w = None
        if len(kept):
            power_w = float(np.average(used_j[kept] / span_s[kept], weights=0.5**kept))
        estimator.assume(row, node["known_s"] + began_s, node["known_j"], power_w)
    for row, start_s, end_s, given_j in charges.tolist():
        sent_j = given_j / estimator.reference_efficiency
        estimator.charged(int(row), start_s + began_s, end_s + began_s, sent_j)
    return estimator
