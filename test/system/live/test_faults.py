"""Faults from a scenario file, met by the real drivers on real ports."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from support.live_fleet import Watcher, query, up, write_scenario

NODES = [(80, 0, 20, 0.03), (80, 60, 20, 0.03), (0, 60, 20, 0.03)]


def run(tmp_path, duration_s=600, fleet=None, **simulation):
    scenario = write_scenario(tmp_path, NODES, fleet, simulation=simulation)
    with up(scenario, tmp_path / "run", "--duration", duration_s) as launched:
        assert launched.wait() == 0
    body, trips = launched.body(), launched.result("trips")
    assert launched.result("summary")["dead_nodes"] == 0 and not trips["unfinished"]
    assert {stop["node"] for trip in trips["trips"] for stop in trip["stops"]} == {"s1", "s2", "s3"}
    assert not body["charger"]["enabled"] and abs(body["x_m"]) + abs(body["y_m"]) < 0.5
    events = query(launched.folder / "planner.sqlite", "SELECT text FROM events")
    return " | ".join(text for (text,) in events)


def on_both_buses(kind, **when):
    return [{"kind": kind, "device": device, **when} for device in ("charger", "battery")]


@pytest.mark.parametrize(
    ("charger", "battery"), [("riden-rd60xx", "pzem-017"), ("generic-charger", "vedirect")]
)
def test_other_devices_do_the_same_work(tmp_path, charger, battery):
    assert "mv1:" not in run(tmp_path, charger=charger, battery=battery)


def test_echo_and_junk_on_both_buses_go_unnoticed(tmp_path):
    assert "mv1:" not in run(tmp_path, faults=on_both_buses("echo") + on_both_buses("junk"))


@pytest.mark.parametrize("kind", ["late_reply", "bad_crc", "unplug", "frozen"])
def test_a_bus_that_fails_in_mid_charge_is_named_and_the_work_gets_done(tmp_path, kind):
    events = run(tmp_path, faults=on_both_buses(kind, at_s=14, for_s=6))
    assert "mv1: battery_stale" in events and "mv1: charger_silent" in events


def test_a_misaligned_stop_is_reported_and_planned_again(tmp_path):
    events = run(tmp_path, faults=[{"kind": "misalignment", "for_s": 20}])
    assert "bad_coupling" in events


def test_a_weak_battery_makes_for_shorter_trips(tmp_path):
    events = run(tmp_path, fleet={"capacity_j": 1050}, faults=[{"kind": "weak_battery"}])
    assert events.count("leaves") >= 2


def test_overheating_shows_on_diagnostics(tmp_path):
    world = {"faults": [{"kind": "overheat", "at_s": 14}]}
    scenario = write_scenario(tmp_path, NODES, simulation=world)
    with up(scenario, tmp_path / "run") as fleet, Watcher() as watcher:
        arrays = watcher.collect(DiagnosticArray, "/diagnostics")
        wanted = ("mv1: charger", b"\x02", "over_temperature")
        fleet.until(
            lambda: wanted in {(s.name, s.level, s.message) for a in arrays for s in a.status}
        )
        fleet.until(lambda: watcher.state() and watcher.state().returned_s)
        assert watcher.state().results[0].reason == "over_temperature"
