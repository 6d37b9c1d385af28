"""Files as earlier releases wrote them, the databases in mid-trip. They must never be edited."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from support import scenario_of, wrsn
from wrsn_planner import InputError, Planner, load_scenario, replay, summarise
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.runs.folder import read_run
from wrsn_planner.store.database import Store

HERE = Path(__file__).parent
TWO_NODES = scenario_of([(40, 0), (40, 30)], 20, 0.02, fleet={"vehicles": 1})


def restored(name, folder):
    with closing(sqlite3.connect(folder / name)) as database:
        database.executescript(Path(__file__).with_name(f"{name}.sql").read_text())
    return folder / name


def test_the_planners_store_opens_whole(tmp_path):
    ledger = Store(restored("planner-1", tmp_path), TWO_NODES).load(100.0)
    assert ledger.nodes.energy_j(100.0) == pytest.approx([18.0, 98.393], abs=1e-3)
    assert (ledger.tally.charges, ledger.last_order_id) == (1, {"mv1": 1})
    assert [stop.node for _, stop in ledger.assignments["mv1"].open_stops()] == ["s1"]
    assert next(iter(ledger.events)).text == "mv1 leaves to charge 2 nodes"


def test_a_store_of_version_2_opens_whole_and_its_trip_goes_on(tmp_path):
    """The figures are those of the status that the release gave as it was killed."""
    points = [(40, 0), (40, 30), (9, 9), (0, 70)]
    scenario = scenario_of(points, [20, 20, 0.1, 50], 0.02, fleet={"vehicles": 1})
    path, alerts = restored("planner-2", tmp_path), []
    with closing(sqlite3.connect(path)) as database:
        [(text,)] = database.execute("SELECT json FROM orders")
    planner = Planner(scenario, "njnp", database=path, on_alert=alerts.append)
    assert planner.step(20.0) == [json.loads(text)["order"]]
    status = planner.status(20.0)
    assert status["node_energy_j"] == [24.6, 79.6, 0.0, 49.6]
    totals = [status[key] for key in ("charges", "trips", "travel_m", "charging_benefit")]
    assert (totals, status["out_of_service"]) == ([1, 1, 50, 0.5], ["s4"])
    assert [trouble["text"] for trouble in status["troubles"]] == ["run out: s3"] and not alerts
    assert [event.text for event in planner.events][1:] == [
        "mv1 leaves to charge 2 nodes",
        "run out: s3",
        "the planner starts again after a crash or a hang",
    ]
    planner.close()
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchall() == [(4,)]
        [(tally,)] = database.execute("SELECT value FROM run WHERE key = 'tally'")
    assert json.loads(tally)["deaths"] == {"s3": pytest.approx(5)}


def test_a_trip_under_way_goes_on_in_the_version_that_it_began_in(tmp_path):
    path = restored("planner-1", tmp_path)
    with closing(sqlite3.connect(path)) as database:
        [(text,)] = database.execute("SELECT json FROM orders")
    assert Planner(TWO_NODES, "njnp", database=path).step(25.0) == [json.loads(text)["order"]]


def test_a_store_opens_with_an_edited_table_if_its_folder_has_the_old_one(tmp_path):
    path, longer = restored("planner-1", tmp_path), scenario_of([(40, 0), (40, 30), (9, 9)], 20)
    with pytest.raises(InputError, match="start once with that node table"):
        Store(path, longer)
    save_scenario(TWO_NODES, tmp_path)
    energy_j = Store(path, longer).load(100.0).nodes.energy_j(100.0)
    assert energy_j == pytest.approx([18.0, 98.393, 20.0], abs=1e-3)


def test_a_scenario_means_what_it_did():
    scenario, saved = load_scenario(HERE / "scenario-1" / "field.yaml"), read_run(HERE / "run-1")
    then = saved.scenario
    assert (scenario.field.ids, scenario.fleet) == (then.field.ids, then.fleet)
    for column in ("xy_m", "capacity_j", "energy_j", "power_w"):
        assert getattr(scenario.field, column) == pytest.approx(getattr(then.field, column))
    assert (scenario.node_reserve, scenario.charge_ceiling) == (0.1, 0.95)
    # The summary depends on the path round the pond, and on the drain that the seed gives.
    summary = summarise(replay(scenario, saved.trip_log), "mts-haco").model_dump()
    stored = json.loads((HERE / "run-1" / "summary.json").read_text())
    assert summary["deaths"] == stored.pop("deaths")
    assert {key: summary[key] for key in stored} == pytest.approx(stored)


def test_a_run_folder_gives_a_report_and_exports(tmp_path):
    run = shutil.copytree(HERE / "run-1", tmp_path / "run")
    for command in ("report", "export"):
        done = wrsn(command, run, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert "three nodes and a pond" in (run / "report.html").read_text()


def test_a_power_cut_in_mid_migration_leaves_the_old_file_whole(tmp_path):
    path = restored("planner-1", tmp_path)
    program = f"""
import os
from support import scenario_of
from wrsn_planner.store import database as store

def until_the_cut(database, **context):
    # So that the half-done change is on the disk, and not only in memory.
    database.execute("PRAGMA cache_size = 1")
    migrate(database, **context)
    database.execute("CREATE TABLE filler AS SELECT zeroblob(1000000)")
    os._exit(9)

migrate, store.from_version_1 = store.from_version_1, until_the_cut
store.Store(store.Path({str(path)!r}), scenario_of([(40, 0), (40, 30)]))
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=HERE.parent).returncode == 9
    assert path.with_name("planner-1-wal").stat().st_size > 500_000
    ledger = Store(path, TWO_NODES).load(100.0)
    assert ledger.nodes.energy_j(100.0) == pytest.approx([18.0, 98.393], abs=1e-3)
    assert ledger.tally.charges == 1 and "mv1" in ledger.assignments
