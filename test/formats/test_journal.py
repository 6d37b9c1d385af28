"""A vehicle's journal as format 1 left it, paused in its second charge. Never edit the dump."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from wrsn_common.errors import InputError
from wrsn_common.order_versions import in_version
from wrsn_common.wire import encode
from wrsn_controller.mission.journal import JournalFile

PAUSED_S = 26.5
COUNTER_J = 163.988294
FIRST_J, SECOND_J = 133.988294, 134.561834


def edit(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.fixture
def path(tmp_path):
    edit(tmp_path / "mv1.sqlite", Path(__file__).with_name("journal-1.sql").read_text())
    return tmp_path / "mv1.sqlite"


def upgraded(path, unseen_j=0.0):
    """The vehicle of the dump, restarted on this release. `unseen_j` flowed while it was down."""
    run = InProcessFleet(scenario_of([(40, 0), (40, 30)], 20, 0.02, fleet={"vehicles": 1}))
    vehicle = run.stations["mv1"]
    vehicle.kill()
    run.run_for(PAUSED_S + 2)
    vehicle.body.x_m, vehicle.body.charger.energy_j = 40.0, COUNTER_J + unseen_j
    vehicle.journal_path = path
    vehicle.start()
    run.run_until(lambda: vehicle.states)
    return run, vehicle


def finish(run, vehicle):
    vehicle.request("resume")
    run.run_until(lambda: vehicle.state.returned_s is not None)
    assert run.is_home("mv1") and vehicle.state.refusal is None
    return [(result.outcome, result.sent_j) for result in vehicle.state.results]


def test_it_opens_whole_and_is_converted_once(path):
    state = JournalFile(path, 10.0).load()
    assert state.paused and [stop.node for stop in state.order.stops] == ["s2", "s1"]
    assert [stop.send_j for stop in state.order.stops] == pytest.approx([FIRST_J, SECOND_J])
    assert [result.outcome for result in state.results] == ["charged"]
    assert state.visit.meter.sent_j() == 30.0
    assert state.gauge.consumption_factor == pytest.approx(1.0135057)
    assert JournalFile(path, 5.0).load() == state


@pytest.mark.parametrize("unseen_j", [0.0, 15.0])
def test_an_upgrade_in_mid_charge_loses_no_charge_and_repeats_none(path, unseen_j):
    run, vehicle = upgraded(path, unseen_j)
    sent = [("charged", pytest.approx(sent_j, abs=0.01)) for sent_j in (FIRST_J, SECOND_J)]
    assert finish(run, vehicle) == sent
    assert run.true_sent_j() == pytest.approx(FIRST_J + SECOND_J, abs=0.01)


@pytest.mark.parametrize("rated_w", [10.0, 12.0], ids=["same file", "file corrected meanwhile"])
def test_an_old_base_can_still_resend_the_order_and_renew_its_lease(path, rated_w):
    run, vehicle = upgraded(path)
    vehicle.vehicle = vehicle.vehicle.model_copy(update={"charge_power_w": rated_w})
    vehicle.start()
    order = vehicle.journal.load().order
    vehicle.order(encode(in_version(order, 1)))
    assert vehicle.controller.refusal is None
    stops = tuple(stop.model_copy(update={"expires_s": 500.0}) for stop in order.stops)
    vehicle.order(encode(in_version(order.model_copy(update={"update": 1, "stops": stops}), 1)))
    run.run_for(100)
    assert finish(run, vehicle)[1] == ("charged", pytest.approx(SECOND_J, abs=0.01))
    assert vehicle.state.update == 1


def test_a_base_that_is_upgraded_next_may_state_the_joules(path):
    run, vehicle = upgraded(path)
    order = vehicle.journal.load().order
    stops = tuple(stop.model_copy(update={"send_j": 200.0}) for stop in order.stops)
    vehicle.order(encode(order.model_copy(update={"stops": stops})))
    run.run_for(1)
    vehicle.start()
    vehicle.order(encode(in_version(order, 1)))
    assert finish(run, vehicle)[1] == ("charged", pytest.approx(200, abs=0.01))


def test_a_journal_without_an_order_is_converted(path):
    edit(path, "DELETE FROM memory")
    assert JournalFile(path, 10.0).load().order is None


@pytest.mark.parametrize(
    ("script", "cause"),
    [("UPDATE memory SET json = '{'", "damaged"), ("PRAGMA user_version = 3", "format version 3")],
)
def test_one_that_cannot_be_read_is_named_and_not_converted(path, script, cause):
    edit(path, script)
    with pytest.raises(InputError, match=f"mv1.sqlite: .*{cause}"):
        JournalFile(path, 10.0)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM memory").fetchone() == (2,)
