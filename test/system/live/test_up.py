"""`wrsn up`: separate processes, real DDS, real Modbus frames on pseudo-terminals."""

import json
import os
import signal
import sys

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from shapely import LineString, Polygon
from std_msgs.msg import String

from support import wait_until, wrsn
from support.live_fleet import Watcher, query, up, write_scenario
from wrsn_common.messages import Order
from wrsn_common.ros.runtime import LATCHED, from_stamp
from wrsn_controller.cli import launchers
from wrsn_controller.cli.main import main
from wrsn_controller.sim.lockstep import is_running

NODES = [(60, 0, 12, 0.03), (60, 50, 14, 0.03), (-40, 50, 12, 0.03), (-70, -20, 15, 0.03)]
# The stop lasts ten minutes or more, so a test has time to act in it.
LONE_NODE, SLOW_CHARGE = [(60, 0, 30, 0.005)], {"charge_power_w": 0.2}


def test_the_fleet_does_what_the_offline_simulation_does(tmp_path):
    scenario = write_scenario(tmp_path, NODES, {"vehicles": 2, "capacity_j": 800})
    with Watcher() as watcher, up(scenario, tmp_path / "live", "--duration", 2200) as fleet:
        routes = watcher.collect(Path, "/mv1/route", LATCHED)
        orders = watcher.collect(String, "/mv1/order", LATCHED)
        batteries = watcher.collect(BatteryState, "/mv1/battery_state")
        fleet.until(lambda: {"planner", "simulator", "mv1", "mv2"} <= fleet.pids.keys())
        assert fleet.wait() == 0
    offline = tmp_path / "offline"
    assert wrsn("simulate", scenario, "--duration", 2200, "--out", offline).returncode == 0
    live, planned = fleet.result("summary"), json.loads((offline / "summary.json").read_text())
    assert live["dead_nodes"] == 0 and live["charges"] >= 2 * len(NODES)
    assert live["charging_benefit"] == pytest.approx(planned["charging_benefit"], abs=0.03)
    assert "benefit" in fleet.log.read_text().lower() and "Traceback" not in fleet.log.read_text()
    assert not any(map(is_running, fleet.seen_pids))
    stops = Order.model_validate_json(orders[-1].data).stops
    arrivals_s = [from_stamp(pose.header.stamp) for pose in routes[-1].poses]
    assert arrivals_s == pytest.approx([stop.arrive_s for stop in stops])
    assert min(message.percentage for message in batteries) < 0.8


def without_events_executor(folder):
    """An environment whose processes cannot import it. Each that tries leaves a file."""
    (folder / "sitecustomize.py").write_text(f"""
import os, sys
class Blocker:
    def find_spec(self, name, *_):
        if name == "rclpy.experimental":
            open(f"{folder}/{{os.getpid()}}.blocked", "w").close()
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Blocker())
""")
    paths = filter(None, (str(folder), os.environ.get("PYTHONPATH")))
    return {"PYTHONPATH": os.pathsep.join(paths)}


def test_a_held_up_process_and_a_slower_executor_change_only_how_long_the_run_takes(tmp_path):
    scenario = write_scenario(tmp_path, NODES)
    with up(scenario, tmp_path / "calm", "--duration", 600) as calm:
        assert calm.wait() == 0
    slower = without_events_executor(tmp_path)
    held = up(scenario, tmp_path / "held", "--duration", 600, environment=slower)
    with held, Watcher() as watcher:
        clock = watcher.collect(Clock, "/clock")
        held.until(lambda: watcher.state() and watcher.state().departed_s is not None)
        os.kill(held.pids["mv1"], signal.SIGSTOP)
        held.until(lambda: len(clock) > 15 and clock[-15] == clock[-1], "time to stand still")
        os.kill(held.pids["mv1"], signal.SIGCONT)
        assert held.wait() == 0
    assert held.result("trips") == calm.result("trips")
    assert len(list(tmp_path.glob("*.blocked"))) == 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_in_mid_charge_leaves_no_process_and_the_charger_off(tmp_path, number):
    # This supply has no watchdog, so only the controller can have switched it off.
    supply = {"charger": "riden-rd60xx"}
    scenario = write_scenario(tmp_path, LONE_NODE, SLOW_CHARGE, simulation=supply)
    with up(scenario, tmp_path / "run", time_scale=50) as fleet, Watcher() as watcher:
        fleet.until(lambda: watcher.mode() == "charge" and fleet.body()["charger"]["enabled"])
        pids = fleet.pids.values()
        assert fleet.stop(number) == (-number if number == signal.SIGKILL else 0)
        if number == signal.SIGKILL:
            wait_until(lambda: not any(map(is_running, pids)))
        assert not any(map(is_running, pids))
    assert not fleet.body()["charger"]["enabled"]
    assert fleet.result("trips")["unfinished"] == ["mv1"]


def test_operators_can_pause_stop_and_call_home(tmp_path):
    scenario = write_scenario(tmp_path, LONE_NODE, SLOW_CHARGE)
    with up(scenario, tmp_path / "run", time_scale=50) as fleet, Watcher() as watcher:
        diagnostics = watcher.collect(DiagnosticArray, "/diagnostics")

        def is_on():
            return fleet.body()["charger"]["enabled"]

        fleet.until(lambda: watcher.mode() == "charge")
        assert watcher.call("pause").success
        fleet.until(lambda: watcher.mode() == "paused" and not is_on())
        assert watcher.call("resume").success
        fleet.until(is_on)
        assert wrsn("command", "estop", "mv1", "--simulated").returncode == 0
        fleet.until(lambda: not is_on())
        fleet.until(lambda: any("emergency_stop" in d.status[0].message for d in diagnostics))
        assert not watcher.call("resume").success
        assert watcher.call("return_home").success is False
        assert watcher.call("reset").success and watcher.call("return_home").success
        fleet.until(lambda: watcher.state().returned_s and watcher.mode() == "paused")
        assert abs(fleet.body()["x_m"]) < 0.2


def test_with_a_key_anyone_may_stop_and_only_its_holder_may_start(tmp_path):
    key = tmp_path / "fleet.key"
    assert wrsn("keygen", key).returncode == 0 and wrsn("keygen", key).returncode == 2
    scenario = write_scenario(tmp_path, LONE_NODE, SLOW_CHARGE)
    with up(scenario, tmp_path / "run", "--key-file", key, time_scale=50) as fleet, Watcher() as w:
        fleet.until(lambda: w.mode() == "charge")
        assert w.call("pause").success
        assert "unsigned" in w.call("resume").message
        publisher = w.node.create_publisher(String, "/mv1/order", LATCHED)
        publisher.publish(String(data='{"vehicle": "mv1"}'))
        # The planner keeps moving a paused vehicle's times, and each update clears the refusal.
        fleet.until(
            lambda: any(s.refusal and s.refusal.code == "unsigned" for s in w.states["mv1"])
        )
        assert w.mode() == "paused"
        assert wrsn("command", "resume", "mv1", "--simulated", "--key-file", key).returncode == 0
        fleet.until(lambda: w.mode() == "charge")
        assert not any(state.faults for state in w.states["mv1"])


def test_no_true_track_enters_a_zone_and_reports_correct_the_planner(tmp_path):
    pond = [(20, -30), (40, -30), (40, 70), (20, 70), (20, -30)]
    (tmp_path / "pond.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [pond]}))
    world = {"drain_error": 0.2, "report_period_s": 100}
    scenario = write_scenario(tmp_path, NODES, keep_out="pond.geojson", simulation=world)
    with Watcher() as watcher, up(scenario, tmp_path / "run", "--duration", 600) as fleet:
        track = watcher.collect(Odometry, "/mv1/odom", 10_000)
        reports = watcher.collect(BatteryState, "/node_reports", 100)
        statuses = watcher.collect(String, "/fleet_status", LATCHED)
        # Time stands still without the planner, so the track is heard from its first metre.
        planner = fleet.until(lambda: fleet.pids.get("planner"))
        os.kill(planner, signal.SIGSTOP)
        fleet.until(lambda: track, "the first odometry")
        # The run is so short that it could end before the watcher has found the planner.
        os.kill(controller := fleet.pids["mv1"], signal.SIGSTOP)
        os.kill(planner, signal.SIGCONT)
        fleet.until(lambda: watcher.node.count_publishers("/fleet_status"), "the planner's topic")
        os.kill(controller, signal.SIGCONT)
        assert fleet.wait() == 0
        wait_until(lambda: from_stamp(track[-1].header.stamp) >= 600, "the rest of the track")
    points = [(m.pose.pose.position.x, m.pose.pose.position.y) for m in track]
    assert max(x for x, _ in points) > 59 and not LineString(points).intersects(Polygon(pond))
    assert {report.location for report in reports} == {"s1", "s2", "s3", "s4"}
    status = json.loads(statuses[-1].data)
    true_j = [100 * report.percentage for report in reports if report.header == reports[-1].header]
    assert status["node_energy_j"] == pytest.approx(true_j, abs=0.1)
    assert query(fleet.folder / "planner.sqlite", "SELECT count(*) FROM orders WHERE closed")[0][0]


def test_the_planner_keeps_answering_while_it_solves_and_can_be_stopped(tmp_path):
    nodes = [(7 * n % 60, 11 * n % 50, 20, 0.01) for n in range(40)]
    scenario = write_scenario(tmp_path, nodes, search={"time_limit_s": 3600})
    with up(scenario, tmp_path / "run") as fleet, Watcher() as watcher:
        statuses = watcher.collect(String, "/fleet_status", LATCHED)
        fleet.until(lambda: sum('"activity":"planning"' in s.data for s in statuses) >= 5)
        assert fleet.until(watcher.mode, "the vehicle's state") == "idle" and fleet.stop() == 0
    assert "is killed" not in fleet.log.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["up", "missing.yaml"], "missing.yaml"),
        (["up", "--policy", "best"], "policy: 'best' is not one of"),
        (["up", "--time-scale", "0"], "time_scale"),
        (["up", "--duration", "nan"], "duration"),
        (["up", "--vehicles", "many"], "vehicles"),
        (["up", "--page", "0.0.0.0:8080"], "token"),
        (["base"], "needs a key"),
        (["vehicle", "--key-file", "missing.key"], "missing.key"),
        (["vehicle", "--insecure", "--hardware", "missing.yaml"], "missing.yaml"),
        (["vehicle", "--insecure", "--name", "rover-1"], "no ROS name"),
        (["vehicle", "--insecure", "--name", "rover__1"], "single underscores"),
        (["vehicle", "--insecure", "--stamped-cmd-vel"], "drive.stamped"),
        (["up", "--ros-args", "-r", "odom:=/odom"], "several vehicles would share"),
        (["base", "--insecure", "--ros-args", "-r", "planner:__ns:=/a"], "share a namespace"),
    ],
)
def test_bad_input_gets_one_line_before_anything_starts(
    tmp_path, monkeypatch, capfd, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["wrsn", *arguments])
    monkeypatch.setattr(launchers, "run_lineup", lambda _: pytest.fail("it starts"))
    with pytest.raises(SystemExit) as end:
        main()
    [line] = capfd.readouterr().err.splitlines()
    assert end.value.code == 2 and cause in line
    assert not list(tmp_path.iterdir())


def test_ros_adds_no_line_of_its_own_to_a_refusal(tmp_path):
    result = wrsn("up", "--ros-args", "--remop", cwd=tmp_path)
    [line] = result.stderr.splitlines()
    assert result.returncode == 2 and "--remop" in line
    assert not list(tmp_path.iterdir())
