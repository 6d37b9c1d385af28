"""Faults from a scenario file, met by the real drivers on real ports."""

import re

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from support.live_fleet import Watcher, query, up, write_scenario
from wrsn_planner.dispatch.wording import FAULTS

NODES = [(80, 0, 20, 0.03), (80, 60, 20, 0.03), (0, 60, 20, 0.03)]
APART_M = 20_000


def run(tmp_path, troubles, **simulation):
    """A vehicle for each trouble, with a shed and nodes beyond the others' reach, since most of a
    run's cost is its start. A trouble is a vehicle's figures and its faults. Returns the events."""
    sheds_m = {name: APART_M * at for at, name in enumerate(troubles)}
    nodes = [(x + shed_m, *rest) for shed_m in sheds_m.values() for x, *rest in NODES]
    vehicles = [
        {"name": name, "berth": {"x": sheds_m[name], "y": 0}} | figures
        for name, (figures, _) in troubles.items()
    ]
    faults = [each | {"vehicle": name} for name, (_, own) in troubles.items() for each in own]
    scenario = write_scenario(
        tmp_path, nodes, {"vehicles": vehicles}, simulation=simulation | {"faults": faults}
    )
    with up(scenario, tmp_path / "run", "--duration", 600) as launched:
        assert launched.wait() == 0
    log = launched.result("trips")
    assert launched.result("summary")["dead_nodes"] == 0 and not log["unfinished"]
    for at, (name, shed_m) in enumerate(sheds_m.items()):
        stops = [stop for trip in log["trips"] if trip["vehicle"] == name for stop in trip["stops"]]
        assert {stop["node"] for stop in stops} == {f"s{3 * at + n}" for n in (1, 2, 3)}, name
        body = launched.body(name)
        assert not body["charger"]["enabled"], name
        assert abs(body["x_m"] - shed_m) + abs(body["y_m"]) < 0.5, name
    events = query(launched.folder / "planner.sqlite", "SELECT text FROM events")
    return " | ".join(text for (text,) in events)


def has_had_a_fault(name, events):
    return any(f"{name} {words}" in events for words, _ in FAULTS.values())


def on_both_buses(kind, **when):
    return [{"kind": kind, "device": device, **when} for device in ("charger", "battery")]


@pytest.mark.parametrize(
    ("charger", "battery"), [("riden-rd60xx", "pzem-017"), ("generic-charger", "vedirect")]
)
def test_other_devices_do_the_same_work(tmp_path, charger, battery):
    events = run(tmp_path, {"mv1": ({}, [])}, charger=charger, battery=battery)
    assert not has_had_a_fault("mv1", events)


def test_each_fault_is_met_and_the_work_gets_done(tmp_path):
    failing = ("late_reply", "bad_crc", "unplug", "frozen")
    troubles = {kind: ({}, on_both_buses(kind, at_s=14, for_s=6)) for kind in failing}
    troubles["noisy"] = {}, on_both_buses("echo") + on_both_buses("junk")
    troubles["askew"] = {}, [{"kind": "misalignment", "for_s": 20}]
    troubles["weak"] = {"capacity_j": 1050}, [{"kind": "weak_battery"}]
    events = run(tmp_path, troubles)
    for name in failing:
        assert f"{name} has no fresh battery reading" in events
        assert f"{name} hears nothing from its charger" in events
    assert not has_had_a_fault("noisy", events)
    assert re.search(r"askew could not charge s\d+: the node's coil was not found", events)
    assert events.count("weak leaves") >= 2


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
