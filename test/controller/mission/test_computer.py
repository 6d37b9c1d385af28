"""The vehicle's own computer lets it down: a full disk, and a clock that jumps."""

import os
import shutil
import subprocess

import pytest

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from support.one_vehicle import ALL_CHARGED, POINTS, OneVehicle
from support.troubles import DeadBerth
from wrsn_common.errors import NoRoom
from wrsn_common.messages import Claim
from wrsn_controller.drive.traffic.peers import Peers
from wrsn_controller.mission.memory import logbook
from wrsn_controller.mission.memory.journal import JournalFile
from wrsn_controller.mission.memory.mission_state import FoundCoil, MissionState

DAY_S = 86_400.0


@pytest.fixture
def disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", tmp_path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs root, to mount a small disk")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def fill(disk):
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free))
    return disk / "filler"


def test_a_full_disk_sends_it_home_and_the_spare_room_keeps_the_journal_true(disk):
    vehicle = OneVehicle()
    vehicle.mv.journal_path = disk / "mv1.sqlite"
    vehicle.mv.start()
    vehicle.reach("travel")
    filler = fill(disk)
    assert {reason for _, reason in vehicle.finish()} == {"not_saving"}
    assert vehicle.mv.state.faults == ("not_saving",) and not vehicle.run.true_sent_j()
    assert vehicle.mv.journal.load().returned_s == vehicle.mv.state.returned_s
    filler.unlink()
    vehicle.run.run_until(lambda: vehicle.mv.state.ready, give_up_s=30)
    assert vehicle.send(vehicle.make_order(2)).finish() == ALL_CHARGED


def test_a_start_on_a_full_disk_uses_the_spare_room_or_says_that_there_is_none(disk):
    journal = JournalFile(disk / "mv1.sqlite", 10.0)
    journal.save(MissionState(latched=("emergency_stop",)))
    journal.close()
    fill(disk)
    with pytest.raises(NoRoom, match=r"mv2\.sqlite: the disk is full"):
        JournalFile(disk / "mv2.sqlite", 10.0)
    journal = JournalFile(disk / "mv1.sqlite", 10.0)
    assert journal.trouble and journal.load().latched == ("emergency_stop",)


def test_a_charge_that_cannot_be_written_never_begins():
    vehicle = OneVehicle(fleet={"dock_s": 2}).send()
    vehicle.run.run_until(lambda: vehicle.mv.controller.mission.machine.state == "approaching")
    vehicle.mv.set_room(False)
    vehicle.run.watchers.append(lambda: vehicle.body.charger.enabled and pytest.fail("it is on"))
    assert vehicle.finish()[0] == ("failed", "not_saving")


def test_a_journal_that_fell_behind_does_not_send_it_out_again():
    vehicle = OneVehicle().reach("charge")
    vehicle.mv.set_room(False)
    vehicle.finish()
    vehicle.mv.has_room = True
    vehicle.mv.start()
    vehicle.run.watchers.append(lambda: vehicle.run.is_home("mv1") or pytest.fail("it left"))
    vehicle.run.run_for(100)
    assert vehicle.mv.state.ready and len(vehicle.mv.state.results) == len(POINTS)


@pytest.mark.parametrize("leaves_a_sign", [False, True])
def test_a_count_that_fell_behind_is_not_believed(leaves_a_sign):
    """Without a sign on the disk, only a vehicle far from its last entry can know."""
    vehicle = OneVehicle([(400, 0)], has_soc=False).send()
    vehicle.run.watchers.append(DeadBerth(vehicle.body.battery))
    vehicle.run.run_until(lambda: vehicle.body.x_m > (1 if leaves_a_sign else 330))
    vehicle.mv.set_room(False)
    vehicle.finish()
    vehicle.mv.has_room = True
    if not leaves_a_sign:
        (vehicle.run.folder / "mv1.sqlite-spare").unlink()
    vehicle.mv.start()
    vehicle.run.run_for(70)
    assert vehicle.mv.state.energy_j < vehicle.body.battery.energy_j
    vehicle.run.watchers.clear()
    vehicle.run.run_for(130)
    assert vehicle.mv.state.ready and vehicle.mv.state.energy_j == pytest.approx(10_000)


def test_a_count_that_fell_behind_recovers_at_a_berth_that_stops_short_of_full():
    vehicle = OneVehicle()
    vehicle.mv.monitor = lambda soc: min(soc, 0.9)
    vehicle.run.run_for(20)
    vehicle.send().run.run_for(1)
    vehicle.mv.set_room(False)
    vehicle.finish()
    vehicle.run.run_for(70)
    vehicle.mv.has_room = True
    vehicle.mv.start()
    vehicle.run.run_for(200)
    assert vehicle.mv.state.ready and vehicle.mv.state.energy_j > 8800


def test_a_departure_that_cannot_be_written_never_turns_the_wheels():
    vehicle, commands = OneVehicle(), []
    vehicle.body.command = lambda *velocity: commands.append(velocity)
    vehicle.mv.set_room(False)
    vehicle.send()
    assert vehicle.mv.state.departed_s is not None and vehicle.mv.state.faults == ("not_saving",)
    assert commands and not any(map(any, commands))


def test_a_clock_that_is_set_back_in_a_crash_hides_no_charge_from_the_battery():
    vehicle = OneVehicle(has_soc=False).reach("charge")
    vehicle.run.run_for(5)
    vehicle.mv.set_clock(-DAY_S)
    vehicle.finish()
    assert vehicle.mv.state.energy_j < vehicle.body.battery.energy_j + 5


def test_the_journal_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(logbook, "MAX_COILS", 50)
    journal, order, sizes = (
        JournalFile(tmp_path / "mv1", 10.0, False),
        OneVehicle().make_order(),
        [],
    )
    book = logbook.Logbook(MissionState(), 10.0)
    for number in range(1500):
        stops = (order.stops[0].model_copy(update={"node": f"n{number:04}"}),)
        book.begin_order(order.model_copy(update={"order_id": number, "stops": stops}), 2)
        book.remember_coil((80.3, 0))
        journal.save(book.state)
        sizes.append(sum(map(os.path.getsize, tmp_path.iterdir())))
    assert sizes[-1] <= sizes[1000] + 16_384 < 5e6
    coils = journal.load().coils
    assert len(coils) == 50 and coils["n1499"] == FoundCoil((80, 0), (80.3, 0))


@pytest.mark.parametrize("error_s", [DAY_S, -DAY_S])
@pytest.mark.parametrize("mode", ["idle", "travel", "charge", "return"])
@pytest.mark.parametrize("restarts", [False, True])
def test_ten_minutes_of_a_clock_that_is_a_day_out_do_not_stop_charging(error_s, mode, restarts):
    figures = {"vehicles": 1, "capacity_j": 1200, "turnaround_s": 60}
    scenario = scenario_of([(60, 0), (0, 60)], 50, 0.03, fleet=figures, node_reserve=0.5)
    run = InProcessFleet(scenario, lambda: "njnp")
    vehicle = run.stations["mv1"]
    run.run_until(lambda: vehicle.states and vehicle.state.order_id and vehicle.state.mode == mode)
    run.run_for(1)
    for step_s in (error_s, 0.0):
        vehicle.set_clock(step_s)
        if restarts:
            vehicle.start()
        if step_s:
            run.run_for(600)
            assert run.is_home("mv1")
    charges = run.ledger.tally.charges
    run.run_until(lambda: run.ledger.tally.charges >= charges + 3, give_up_s=5000)
    assert run.world.nodes.energy_j.all()
    assert not [state.faults for state in vehicle.states if "not_refilled" in state.faults]


def test_a_clock_that_is_set_back_does_not_stretch_a_lease():
    vehicle = OneVehicle().reach("charge")
    vehicle.mv.set_clock(-60)
    assert vehicle.finish()[:2] == [("failed", "clock_set_back"), ("skipped", "clock_set_back")]
    assert all(result.start_s <= result.end_s for result in vehicle.mv.state.results)


def test_a_leap_is_neither_energy_spent_nor_time_at_the_berth():
    vehicle = OneVehicle(has_soc=False).reach("return")
    vehicle.mv.set_clock(DAY_S)
    vehicle.finish()
    assert vehicle.mv.state.energy_j == pytest.approx(vehicle.body.battery.energy_j, abs=100)
    vehicle.mv.set_clock(2 * DAY_S)
    vehicle.run.run_for(10)
    assert vehicle.mv.controller.logbook.state.berthed_s > 2 * DAY_S


def test_claims_from_a_clock_that_was_set_back_are_heard_but_old_ones_are_not():
    def hear(stamp_s, request):
        peers.hear(Claim(vehicle="b", stamp_s=stamp_s, way_m=[(0, 0)], heard={"a": request}))
        return peers.claims["b"].stamp_s == stamp_s

    peers = Peers("a")
    peers.ask(["b"], 1.0)
    assert hear(DAY_S, peers.request)
    assert not hear(DAY_S - 5, peers.request) and not hear(100, peers.request - 1)
    assert hear(100, peers.request)
    peers.ask(["b"], 2.0)
    assert hear(95, peers.request) and peers.have_answered(2.0)
