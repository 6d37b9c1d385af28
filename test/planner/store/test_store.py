import dataclasses
import sqlite3
from contextlib import closing

import pytest

from support import scenario_of, share_report
from support.orders import order_for
from wrsn_common.errors import InputError
from wrsn_controller.mission.memory.journal import JournalFile
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.store.database import Store

SCENARIO = scenario_of([(10, 0), (20, 0)])


def tell(ledger, row, share, time_s):
    ledger.nodes.estimator.report(share_report(row, time_s, share))


def test_a_reopened_store_has_the_runs_start_and_its_estimates(tmp_path):
    store = Store(tmp_path / "db", SCENARIO)
    ledger = store.load(5000.0)
    tell(ledger, 1, 0.4, 5100.0)
    ledger.events.note(5100.0, "info", "something")
    store.save(ledger, 0.0, everything=True)
    again = Store(tmp_path / "db", SCENARIO).load(9000.0)
    assert again.began_s == 5000.0 and list(again.events) == list(ledger.events) != []
    assert again.nodes.energy_j(5200.0).tolist() == ledger.nodes.energy_j(5200.0).tolist()


def later_version(path):
    Store(path, SCENARIO).close()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")


def renamed(scenario, *ids):
    return dataclasses.replace(scenario, field=dataclasses.replace(scenario.field, ids=ids))


def test_nodes_are_known_by_id_though_the_table_is_sorted_and_edited(tmp_path):
    store = Store(tmp_path / "db", SCENARIO)
    ledger = store.load(0.0)
    tell(ledger, 0, 0.3, 100.0)
    tell(ledger, 1, 0.4, 100.0)
    ledger.open(Assignment(order_for(SCENARIO, "mv1", 100, [("s1", 5), ("s2", 5)]), 200.0))
    store.save(ledger, 0.0, everything=True)

    edited = renamed(scenario_of([(20, 0), (5, 5)]), "s2", "new")
    ledger = Store(tmp_path / "db", edited).load(100.0)
    assert ledger.nodes.energy_j(100.0).tolist() == [40.0, 100.0]
    assert [stop.withdrawn for stop in ledger.assignments["mv1"].order.stops] == [True, False]
    assert "leaves out s1" in list(ledger.events)[-1].text and set(ledger.free_s(100.0)) == {"s2"}
    assert Store(tmp_path / "db", SCENARIO).load(100.0).nodes.energy_j(100.0).tolist() == [
        30.0,
        40.0,
    ]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (later_version, "format version 99"),
        (lambda path: JournalFile(path, 10.0).close(), "belongs to something else"),
        (lambda path: path.write_text("not a database" * 100), "cannot open"),
    ],
)
def test_a_file_that_is_not_this_runs_is_refused_and_left_alone(tmp_path, make, cause):
    make(tmp_path / "db")
    before = (tmp_path / "db").read_bytes()
    with pytest.raises(InputError, match=cause):
        Store(tmp_path / "db", SCENARIO)
    assert (tmp_path / "db").read_bytes() == before
