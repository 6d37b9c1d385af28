"""A power cut in mid-trip that damages the journal, its backup, or both."""

import math
import shutil
from dataclasses import replace

import pytest
import shapely

from support import scenario_of
from support.docks import with_docks
from support.in_process_fleet import InProcessFleet
from support.one_vehicle import ALL_CHARGED, OneVehicle
from support.troubles import DeadBerth, unsynchronised
from wrsn_common.wire import encode
from wrsn_controller.mission.memory.journal import JournalFile
from wrsn_controller.mission.memory.mission_state import MissionState
from wrsn_planner.terrain.zones.terrain import ZonedGround

POND = shapely.box(30, -20, 50, 20)
DAMAGE = {
    "zeroed": lambda content: bytes(len(content)),
    "emptied": lambda content: b"",
    "cut short": lambda content: content[:5000],
    "one page lost": lambda content: content[:4096] + bytes(4096) + content[8192:],
    "one digit": lambda content: content.replace(b'"berth_m":[0.0', b'"berth_m":[9.0'),
}


def behind_the_pond():
    scenario = scenario_of([(80, 0), (80, 9)], 20, 0.001, fleet={"vehicles": 1})
    vehicle = OneVehicle(
        scenario=replace(scenario, terrain=ZonedGround(((tuple(POND.exterior.coords)[:-1],),), 1.0))
    )
    vehicle.run.rules.append(
        lambda: shapely.contains_xy(POND, *vehicle.body.at_m) and pytest.fail()
    )
    vehicle.send().run.run_until(lambda: vehicle.mv.state.results and vehicle.body.charger.enabled)
    return vehicle


@pytest.mark.parametrize("how", DAMAGE)
def test_the_backup_brings_it_home_round_a_zone_with_its_results(how):
    vehicle = behind_the_pond()
    vehicle.mv.spoil(".sqlite", how=DAMAGE[how])
    assert vehicle.finish() == [("charged", ""), ("failed", "journal_damaged")]
    assert vehicle.mv.state.faults == ("journal_damaged",) and "mv1.sqlite" in vehicle.mv.damage[0]
    vehicle.ask("reset")
    vehicle.run.run_for(100)
    assert vehicle.send(vehicle.make_order(2)).finish() == ALL_CHARGED[:2]


@pytest.mark.parametrize("mode", ["paused", "fault"])
def test_one_that_was_stopped_stays_stopped(mode):
    vehicle = OneVehicle().reach(mode)
    vehicle.mv.spoil(".sqlite")
    assert vehicle.stays_put() and vehicle.mv.state.mode == mode


def test_a_damaged_backup_is_told_of_and_written_anew():
    vehicle = OneVehicle()
    vehicle.mv.spoil(".backup")
    assert "kept as mv1.backup.damaged" in vehicle.mv.damage[0]
    vehicle.run.run_for(100)
    vehicle.reach("travel").mv.spoil(".sqlite")
    assert vehicle.finish() == [("skipped", "journal_damaged")] * 4


def lose_both(vehicle, how="zeroed"):
    vehicle.mv.spoil(".sqlite", ".backup", how=DAMAGE[how])
    vehicle.mv.start()
    vehicle.run.run_for(5000)
    vehicle.tell(encode(vehicle.order))
    assert vehicle.stays_put() and not vehicle.body.charger.enabled
    assert vehicle.mv.state.faults == ("journal_lost",)


@pytest.mark.parametrize("how", ["zeroed", "emptied"])
def test_without_either_it_waits_for_a_reset_and_comes_home_by_an_order_that_has_expired(how):
    lose_both(vehicle := behind_the_pond(), how)
    sent_j = vehicle.run.true_sent_j()
    vehicle.ask("reset")
    vehicle.finish()
    assert vehicle.mv.overrated_j < 50
    vehicle.run.run_for(100)
    assert vehicle.mv.state.energy_j == vehicle.body.battery.capacity_j
    assert vehicle.run.true_sent_j() == sent_j


def test_one_that_had_left_the_orders_paths_comes_home_by_its_map():
    lose_both(vehicle := behind_the_pond())
    vehicle.body.x_m += 40
    vehicle.mv.start()
    vehicle.ask("reset")
    assert {reason for _, reason in vehicle.finish()} == {"journal_lost"}


def test_far_from_the_orders_paths_it_stays_until_it_is_brought_to_its_berth():
    lose_both(vehicle := behind_the_pond())
    vehicle.body.x_m += 100
    vehicle.mv.start()
    vehicle.ask("reset")
    assert vehicle.stays_put() and vehicle.mv.state.faults == ("journal_lost",)
    vehicle.mv.kill()
    vehicle.body.x_m = vehicle.body.y_m = 0.0
    vehicle.mv.start()
    vehicle.ask("reset")
    assert vehicle.stays_put(70) and vehicle.mv.state.ready
    vehicle.run.run_for(100)
    assert vehicle.mv.state.energy_j == vehicle.body.battery.energy_j


def test_one_that_lost_both_at_its_berth_does_not_do_its_last_order_again():
    vehicle = OneVehicle(points=[(20, 0)])
    assert vehicle.send().finish() == ALL_CHARGED[:1]
    vehicle.run.run_for(100)
    vehicle.mv.spoil(".sqlite", ".backup")
    vehicle.ask("reset")
    vehicle.run.run_for(100)
    vehicle.tell(encode(vehicle.order))
    sent_j = vehicle.run.true_sent_j()
    vehicle.run.run_for(200)
    assert vehicle.run.true_sent_j() == sent_j and vehicle.mv.state.ready
    assert [result.reason for result in vehicle.mv.state.results] == ["journal_lost"]


def test_one_that_left_in_the_middle_of_its_first_refill_counts_on_a_full_battery_later():
    vehicle = OneVehicle()
    vehicle.mv.spoil(".sqlite", ".backup")
    vehicle.ask("reset")
    vehicle.send().run.run_for(45)
    assert not vehicle.mv.state.ready
    vehicle.send(vehicle.make_order(2)).finish()
    promised_j = vehicle.mv.state.budget_j
    vehicle.run.run_for(100)
    assert promised_j <= vehicle.mv.state.budget_j * 1.01
    assert vehicle.mv.state.energy_j == pytest.approx(vehicle.body.battery.energy_j, rel=0.01)


def test_one_that_lost_both_in_the_field_is_refilled_though_its_monitor_never_shows_full():
    lose_both(vehicle := behind_the_pond())
    vehicle.mv.monitor = lambda soc: 0.95 * soc
    vehicle.ask("reset")
    vehicle.finish()
    vehicle.run.run_for(400)
    assert vehicle.mv.state.energy_j == pytest.approx(
        0.95 * vehicle.body.battery.energy_j, rel=0.01
    )


@pytest.mark.parametrize("is_dead", [True, False])
def test_one_that_lost_both_judges_its_berth_by_the_voltage_that_it_came_home_from(is_dead):
    lose_both(vehicle := behind_the_pond())
    vehicle.mv.monitor = unsynchronised
    vehicle.run.watchers += [DeadBerth(vehicle.body.battery)] * is_dead
    vehicle.ask("reset")
    vehicle.finish()
    vehicle.run.run_for(400)
    assert vehicle.mv.overrated_j < 50
    assert vehicle.mv.state.ready != is_dead


@pytest.mark.parametrize("reset_first", [False, True])
@pytest.mark.parametrize("mode", ["charge", "return"])
def test_the_base_sends_a_lost_vehicle_its_order_again_and_keeps_its_trip_open(mode, reset_first):
    scenario = scenario_of([(80, 0), (80, 9)], 20, 0.01, fleet={"vehicles": 1}, node_reserve=0.5)
    fleet = InProcessFleet(scenario, lambda: "mts-haco")
    mv = fleet.stations["mv1"]
    fleet.run_until(lambda: mv.states and mv.state.mode == mode)
    fleet.run_for(2)
    fleet.cut_off.add("mv1")
    mv.spoil(".sqlite", ".backup")
    if reset_first:
        mv.request("reset")
    mv.request("pause")
    fleet.run_for(1000)
    fleet.cut_off.clear()
    fleet.run_for(60)
    assert mv.state.order_id == fleet.ledger.assignments["mv1"].order.order_id
    mv.request("reset")
    mv.request("resume")
    fleet.run_until(lambda: fleet.is_home("mv1") and not fleet.ledger.assignments, give_up_s=60)


def test_one_that_is_lost_just_outside_its_dock_is_sent_its_order_again():
    scenario = scenario_of([(80, 0)], 20, 0.01, fleet={"vehicles": 1}, node_reserve=0.5)
    fleet = InProcessFleet(with_docks(scenario, 1.0), lambda: "mts-haco")
    mv = fleet.stations["mv1"]
    fleet.run_until(lambda: math.hypot(*mv.body.at_m) > 1)
    fleet.cut_off.add("mv1")
    mv.spoil(".sqlite", ".backup")
    fleet.kill_planner()
    fleet.run_for(1000)
    mv.request("reset")
    fleet.cut_off.clear()
    fleet.duration_s = 0.0
    fleet.start_planner()
    fleet.run_until(lambda: fleet.is_home("mv1") and not fleet.ledger.assignments, give_up_s=200)


def test_a_log_that_sqlite_drops_in_silence_is_missed(tmp_path):
    (tmp_path / "live").mkdir()
    JournalFile(tmp_path / "live" / "mv1.sqlite", 10.0).close()
    journal = JournalFile(tmp_path / "live" / "mv1.sqlite", 10.0)
    journal.save(MissionState(latched=("emergency_stop",)))
    after = shutil.copytree(tmp_path / "live", tmp_path / "after")
    (after / "mv1.sqlite-wal").write_bytes(bytes(9000))
    latched = JournalFile(after / "mv1.sqlite", 10.0).load().latched
    assert latched == ("emergency_stop", "journal_damaged")


def test_deleting_the_journal_starts_afresh(tmp_path):
    journal = JournalFile(tmp_path / "mv1.sqlite", 10.0)
    journal.save(MissionState(paused=True))
    journal.close()
    (tmp_path / "mv1.sqlite").unlink()
    assert JournalFile(tmp_path / "mv1.sqlite", 10.0).load() == MissionState()
