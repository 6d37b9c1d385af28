"""Databases as version 1 wrote them, in mid-trip. The dumps must never be edited."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support import scenario_of
from wrsn_planner.dispatch.store import Store


def restored(name, folder):
    with closing(sqlite3.connect(folder / name)) as database:
        database.executescript(Path(__file__).with_name(f"{name}.sql").read_text())
    return folder / name


def test_the_planners_store_opens_whole(tmp_path):
    scenario = scenario_of([(40, 0), (40, 30)], 20, 0.02, fleet={"vehicles": 1})
    ledger = Store(restored("planner-1", tmp_path), scenario).load(100.0)
    assert ledger.energy_j(100.0) == pytest.approx([18.0, 98.393], abs=1e-3)
    assert (ledger.tally.charges, ledger.last_order_id) == (1, {"mv1": 1})
    assert [stop.node for _, stop in ledger.assignments["mv1"].open_stops()] == ["s1"]
