"""The database as a record: bounded, and enough for a report at any moment."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from support import ROOT, scenario_of
from support.insides import database_of, stored_assignments
from support.unattended_site import UnattendedSite
from wrsn_planner import Planner, summarise
from wrsn_planner.base.results import write_base_results
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.reporting.stored_run import read_history
from wrsn_planner.runs.folder import read_run
from wrsn_planner.store import archive, level_log

POINTS = [(40, 0), (40, 30), (-40, 30)]
WRONG_TABLE = Conditions(restart=True, report_period_s=120, drain_error=0.6, seed=1)
FIELD = scenario_of(
    POINTS, 40, 0.02, fleet={"vehicles": 1}, conditions=WRONG_TABLE, node_reserve=0.2
)


def test_a_history_shows_what_the_nodes_reported_and_not_what_the_table_says(tmp_path):
    site = UnattendedSite(FIELD, tmp_path)
    site.run_for(20_000)
    site.stop(is_crash=True)
    history, policy = read_history(tmp_path)
    assert policy == "njnp" and history.observed.reporting == 3 and not history.deaths
    assert [[s.node for s in trip.stops] for trip in history.trip_log.trips] == site.visited()
    lowest = [curve[:, 1].min() / 100 for curve in history.curves]
    assert lowest == pytest.approx(site.lowest, abs=0.01)

    write_base_results(tmp_path, FIELD, history.trip_log.duration_s)
    written, read = read_run(tmp_path).summary.model_dump(), summarise(history, "njnp").model_dump()
    lowest = "lowest_energy_share"
    assert written == read | {lowest: pytest.approx(read[lowest], abs=0.001)}


def test_a_death_is_recorded_but_not_a_node_that_only_went_unheard(tmp_path):
    planner = Planner(FIELD, "njnp", now_s=0, database=tmp_path / "planner.sqlite")
    save_scenario(FIELD, tmp_path)
    planner.act("out_of_service", "s3", 0)
    for time_s in (100, 2500, 2600):
        planner.step(time_s)
    planner.report("s2", 2700, soc=0.3)
    planner.step(2700)
    planner.close()
    history, _ = read_history(tmp_path)
    assert history.deaths == {"s1": pytest.approx(2000)}
    assert history.observed.nodes_that_are("out_of_service") == ("s3",)


def test_no_table_outgrows_its_bound_and_order_ids_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "CHARGES_KEPT", 10)
    monkeypatch.setattr(archive, "ORDERS_KEPT", 3)
    monkeypatch.setattr(level_log, "TIERS", ((0, 5), (600, 4), (6000, 3)))
    site = UnattendedSite(FIELD, tmp_path)
    site.run_for(40_000)
    site.stop()
    site.start()
    site.run_for(10_000)
    database = database_of(site.planner)
    counts = {
        table: database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
        for table in ("charges", "trips", "orders", "levels")
    }
    assert 0 < counts.pop("trips") <= 10
    assert counts == {"charges": 10, "orders": 3, "levels": 12}
    assert stored_assignments(site.planner)[-1].order.order_id == len(site.visited()) > 10
    [(time_s, _)] = level_log.read(database, [0])
    assert time_s[0] < 38_000 and np.diff(time_s)[-3:].max() <= 240


def test_a_clock_that_ran_years_ahead_costs_no_history(tmp_path):
    site = UnattendedSite(FIELD, tmp_path)
    site.run_for(5000)
    site.ahead_s = 3e8
    site.run_for(600)
    site.ahead_s = 0.0
    site.run_for(5000)
    history, _ = read_history(tmp_path)
    assert not history.deaths and history.trip_log.duration_s < 10_601
    assert all((curve[:, 0] < 5000).sum() > 30 for curve in history.curves)


def test_a_database_of_version_1_gives_a_history_and_stays_as_it_is(tmp_path):
    save_scenario(scenario_of(POINTS[:2], 20, 0.02, fleet={"vehicles": 1}), tmp_path)
    with closing(sqlite3.connect(path := tmp_path / "planner.sqlite")) as database:
        database.executescript((ROOT / "test" / "formats" / "planner-1.sql").read_text())
    before = path.read_bytes()
    history, _ = read_history(tmp_path)
    [charge] = history.charges
    assert (charge.node, history.trip_log.unfinished, history.trip_m) == ("s2", ("mv1",), (50,))
    assert (charge.before_j, charge.after_j) == pytest.approx((19.9, 100), abs=0.1)
    assert path.read_bytes() == before
