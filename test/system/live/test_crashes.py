"""SIGKILL of each process in each of the vehicle's states."""

import json
import os
import signal

import pytest
from std_msgs.msg import String

from support.live_fleet import Watcher, query, up, write_scenario
from wrsn_controller.ros.lockstep_pacer import turn_qos
from wrsn_controller.sim.turns import PROGRESS_TOPIC

# Slow enough that each state lasts until the test has seen it.
SLOW = {"speed_mps": 1, "travel_power_w": 2, "charge_power_w": 2, "turnaround_s": 100}
NODES = [(70, 0, 40, 0.01)]


def kill_in(mode, victim, fleet, watcher):
    fleet.until(lambda: watcher.mode() == mode, mode)
    simulator = fleet.pids["simulator"]
    # Time stands still from here, so the state is the one in which the victim dies.
    os.kill(simulator, signal.SIGSTOP)
    assert watcher.mode() == mode
    pid = fleet.kill(victim)
    if victim != "simulator":
        os.kill(simulator, signal.SIGCONT)
    fleet.until(lambda: fleet.pids.get(victim, pid) != pid, f"a new {victim}")
    return pid


@pytest.mark.parametrize("victim", ["mv1", "planner", "simulator"])
def test_no_crash_repeats_or_drops_a_charge(tmp_path, victim):
    # Docking counts as travel, and leaves a busy computer time to pause before any charge.
    scenario = write_scenario(tmp_path, NODES, SLOW | {"dock_s": 400})
    with Watcher() as watcher, up(scenario, tmp_path / "run", time_scale=40) as fleet:
        progress = watcher.collect(String, PROGRESS_TOPIC, turn_qos(10))

        def kill(mode):
            old_pid = kill_in(mode, victim, fleet, watcher)
            progress.clear()
            stamp_s = watcher.state().stamp_s

            def is_back():
                heard = {json.loads(message.data)["pid"] for message in progress[-10:]}
                has_joined = victim == "simulator" or fleet.pids.get(victim, old_pid) in heard
                return has_joined and watcher.state().stamp_s > stamp_s + 2

            fleet.until(is_back, f"{victim} to take part again")

        kill("travel")
        assert watcher.call("pause").success
        kill("paused")
        assert watcher.mode() == "paused" and watcher.call("estop").success
        kill("fault")
        assert watcher.state().faults == ("emergency_stop",)
        assert watcher.call("reset").success and watcher.call("resume").success
        kill("charge")
        kill("return")
        kill("idle")
        store = fleet.folder / "planner.sqlite"
        fleet.until(lambda: query(store, "SELECT min(closed) FROM orders") == [(1,)])
    orders = [json.loads(text) for (text,) in query(store, "SELECT json FROM orders")]
    ordered_j = 2 * orders[-1]["order"]["stops"][0]["charge_s"]
    results = [result for order in orders for result in order["results"]]
    assert results[-1]["outcome"] == "charged"
    assert results[-1]["sent_j"] == pytest.approx(ordered_j, abs=1)
    sent_j = fleet.body()["charger"]["energy_j"]
    assert sum(result["sent_j"] for result in results) == pytest.approx(sent_j, abs=0.01)
    assert fleet.result("summary")["dead_nodes"] == 0


def test_the_watchdog_cuts_power_when_the_controller_is_killed(tmp_path):
    scenario = write_scenario(tmp_path, NODES, SLOW)
    with Watcher() as watcher, up(scenario, tmp_path / "run", time_scale=40) as fleet:
        fleet.until(lambda: watcher.mode() == "charge" and fleet.body()["charger"]["enabled"])
        # Otherwise the launcher's new controller would switch it off first.
        os.kill(fleet.process.pid, signal.SIGSTOP)
        try:
            fleet.kill("mv1")
            fleet.until(lambda: fleet.body()["charger"]["watchdog_tripped"])
            assert not fleet.body()["charger"]["enabled"]
        finally:
            os.kill(fleet.process.pid, signal.SIGCONT)
