"""Journals as released vehicles left them. Never edit the dumps.

The one of format 1 was paused in its second charge. Those of format 2 are from one trip of release
9e336cc, with a monitor that shows no state of charge, and from the refill after it.
"""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from support.one_vehicle import OneVehicle
from wrsn_common.errors import InputError
from wrsn_common.order_versions import in_version
from wrsn_common.wire import encode
from wrsn_controller.mission.memory.journal import JournalFile

PAUSED_S = 26.5
COUNTER_J = 163.988294
FIRST_J, SECOND_J = 133.988294, 134.561834
KILLED = {
    "driving": (39.0, (40.0, 111.68), 996.64, 200.0),
    "charging": (58.0, (40.0, 150.0), 778.1, 341.9),
    "refilling": (98.26, (0.0, 0.0), 785.0, 400.0),
}
"""For each dump of format 2: the time, and the true position, battery and charger's counter."""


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
    assert state.sent().at_least_j == 30.0
    assert state.gauge.consumption_factor == pytest.approx(1.0135057)
    again = JournalFile(path, 5.0).load()
    assert (again, again.visit.meter) == (state, state.visit.meter)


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


def format_2(tmp_path, moment):
    edit(tmp_path / "mv1.sqlite", Path(__file__).with_name(f"journal-2-{moment}.sql").read_text())
    return tmp_path / "mv1.sqlite"


def is_part_of(old, new):
    if not isinstance(old, dict):
        return old == new
    return all(key in new and is_part_of(value, new[key]) for key, value in old.items())


@pytest.mark.parametrize("moment", KILLED)
def test_every_value_of_format_2_is_read_and_written_back_under_its_key(tmp_path, moment):
    def progress():
        with closing(sqlite3.connect(path)) as database:
            return json.loads(dict(database.execute("SELECT * FROM mission"))["progress"])

    path = format_2(tmp_path, moment)
    released, journal = progress(), JournalFile(path, 10.0)
    journal.save(journal.load())
    assert released["gauge"]["best"] and is_part_of(released, progress())


@pytest.mark.parametrize("moment", KILLED)
def test_a_trip_that_format_2_began_is_finished_and_refilled(tmp_path, moment):
    time_s, at_m, battery_j, counter_j = KILLED[moment]
    vehicle = OneVehicle([(40, 0), (40, 150)], {"capacity_j": 1500}, has_soc=False)
    run, mv, body = vehicle.run, vehicle.mv, vehicle.body
    mv.kill()
    run.run_for(time_s + 1)
    (body.x_m, body.y_m), body.battery.energy_j, body.charger.energy_j = at_m, battery_j, counter_j
    mv.journal_path, mv.states = format_2(tmp_path, moment), []
    mv.start()
    run.run_until(lambda: mv.states)
    assert mv.state.energy_j <= battery_j + 1
    assert vehicle.finish() == [("charged", "")] * 2
    assert run.true_sent_j() == pytest.approx(400, abs=0.01)
    run.run_for(70)
    assert mv.state.ready and mv.state.energy_j == 1500


def test_a_journal_without_an_order_is_converted(path):
    edit(path, "DELETE FROM memory")
    assert JournalFile(path, 10.0).load().order is None


def test_a_damaged_one_is_kept_as_it_was(path):
    edit(path, "UPDATE memory SET json = '{'")
    assert JournalFile(path, 10.0).load().latched == ("journal_lost",)
    with closing(sqlite3.connect(f"{path}.damaged")) as database:
        assert database.execute("SELECT count(*) FROM memory").fetchone() == (2,)


def test_the_backup_from_before_a_downgrade_does_not_outrank_the_older_releases_journal(path):
    content, released = path.read_bytes(), JournalFile(path, 10.0)
    state = released.load()
    released.save(replace(state, paused=True))
    released.close()
    path.write_bytes(content)
    assert JournalFile(path, 10.0).load() == state


def test_one_of_a_later_release_is_named_and_left_alone(path):
    edit(path, "PRAGMA user_version = 4")
    with pytest.raises(InputError, match=r"mv1.sqlite: .*format version 4"):
        JournalFile(path, 10.0)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM memory").fetchone() == (2,)
