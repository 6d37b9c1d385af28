import sqlite3
from contextlib import closing

import pytest

from support import scenario_of
from wrsn_common.errors import InputError
from wrsn_controller.mission.journal import JournalFile
from wrsn_planner.dispatch.store import Store

SCENARIO = scenario_of([(10, 0), (20, 0)])


def test_a_reopened_store_has_the_runs_start_and_its_estimates(tmp_path):
    store = Store(tmp_path / "db", SCENARIO)
    ledger = store.load(5000.0)
    ledger.estimator.report(1, 40.0, 100.0)
    ledger.changes.estimates = True
    ledger.note(5100.0, "info", "something")
    store.save(ledger)
    again = Store(tmp_path / "db", SCENARIO).load(9000.0)
    assert again.epoch_s == 5000.0 and again.events == ledger.events
    assert again.energy_j(5200.0).tolist() == ledger.energy_j(5200.0).tolist()


def later_version(path):
    Store(path, SCENARIO).close()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")


def other_field(path):
    with closing(Store(path, scenario_of([(10, 0)]))) as store:
        store.load(0.0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (later_version, "format version 2"),
        (other_field, "other nodes"),
        (lambda path: JournalFile(path, 10.0)._database.close(), "belongs to something else"),
        (lambda path: path.write_text("not a database" * 100), "cannot open"),
    ],
)
def test_a_file_that_is_not_this_runs_is_refused_and_left_alone(tmp_path, make, cause):
    make(tmp_path / "db")
    before = (tmp_path / "db").read_bytes()
    with pytest.raises(InputError, match=cause):
        Store(tmp_path / "db", SCENARIO)
    assert (tmp_path / "db").read_bytes() == before
