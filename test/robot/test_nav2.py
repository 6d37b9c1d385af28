"""Real Nav2, from the shipped launch and parameter files. `pytest -s` shows the distances."""

import math
import os
import signal
import sys
from importlib.util import find_spec

import pytest
import shapely
from geometry_msgs.msg import TwistStamped

from live_fleet import Launched, write_scenario
from support import ROOT, wait_until, wrsn
from wrsn_controller.sim.vehicle import COMMAND_TIMEOUT_S
from wrsn_planner import load_scenario

from .rover import FLEET, Rover

MISSING = [name for name in ("nav2_msgs", "tf2_ros", "launch_ros") if not find_spec(name)]
pytestmark = pytest.mark.skipif(bool(MISSING), reason=f"needs Nav2; no {', '.join(MISSING)}")

LAUNCH = (
    sys.executable,
    "-c",
    "import sys; from ros2cli.cli import main; sys.exit(main())",
    "launch",
)
BARREL_M, BARREL_RADIUS_M = (5.0, -0.2), 0.6
POND = ((3, 1.2), (7, 1.2), (7, 4), (3, 4))


def start(folder, stack, nodes, pond=POND, is_pond_planned_for=True):
    """Nav2 with the pond in its mask, the controller and the planner."""
    (folder / "pond.geojson").write_text(shapely.to_geojson(shapely.Polygon(pond)))
    path = write_scenario(folder, [(0, -4, 100, 0.001)], FLEET, keep_out="pond.geojson")
    assert wrsn("export", path, "--format", "keepout", "--out", folder).returncode == 0
    zones = {"keep_out": "pond.geojson"} if is_pond_planned_for else {}
    write_scenario(folder, nodes, FLEET, **zones)
    rover = Rover(load_scenario(path), folder, stack, has_tf=True)
    rover.listen()
    rover.start_controller(kind="nav2", stamped=True)
    rover.until(lambda state: state.faults == ("nav2_unavailable",))
    arguments = (ROOT / "launch" / "nav2.launch.py", f"mask:={folder / 'keepout.yaml'}")
    nav2 = stack.enter_context(Launched(folder / "nav2", *arguments, command=LAUNCH))
    stack.callback(nav2.stop, signal.SIGINT)
    rover.until(lambda state: state.ready)
    options = ("--insecure", "--page", "off", "--out", folder / "run")
    stack.enter_context(Launched(folder / "run", "base", path, *options))
    return rover


def outcomes(rover):
    rover.until(lambda state: state.returned_s, give_up_s=200)
    state = next(state for state in rover.watcher.states["mv1"] if state.returned_s)
    assert not rover.has_moved_while_on
    return sorted((result.outcome, result.reason) for result in state.results)


def test_a_trip_goes_round_an_obstacle_that_the_planner_did_not_know_of(tmp_path, stack):
    rover = start(tmp_path, stack, [(10, 0, 20, 0.001), (10, -5, 20, 0.001), (2, -5, 20, 0.001)])
    rover.barrels.append((complex(*BARREL_M), BARREL_RADIUS_M))
    assert outcomes(rover) == [("charged", "")] * 3
    assert (rover.hardware.world.nodes.energy_j > 50).all()
    track = shapely.LineString(rover.track_m)
    barrel_m = track.distance(shapely.Point(BARREL_M)) - BARREL_RADIUS_M
    pond_m = track.distance(shapely.Polygon(POND))
    print(f"\n{track.length:.1f} m, {barrel_m:.2f} m from the barrel, {pond_m:.2f} m from the pond")
    assert barrel_m > 0.4 and pond_m > 0.5


def test_a_goal_that_nav2_aborts_fails_its_stop_and_the_trip_goes_on(tmp_path, stack):
    nodes, flood = [(-6, 0, 20, 0.001), (0, -3, 20, 0.001)], ((-9, -3), (-3, -3), (-3, 3), (-9, 3))
    rover = start(tmp_path, stack, nodes, flood, is_pond_planned_for=False)
    assert outcomes(rover) == [("charged", ""), ("failed", "aborted")]
    assert "Nav2 gave up its goal" in rover.controller.log.read_text()


def test_a_kill_and_an_emergency_stop_each_halt_it(tmp_path, stack):
    rover = start(tmp_path, stack, [(-45, 0, 20, 0.001)])
    body, commands = rover.body, rover.watcher.collect(TwistStamped, "/mv1/cmd_vel_nav")
    braking_m = FLEET["speed_mps"] ** 2 / (2 * FLEET["accel_mps2"])

    def rolled_m(halt):
        rover.until(lambda _: body.speed_mps > 0.95)
        from_m = body.at_m
        halt()
        wait_until(lambda: body.speed_mps == 0)
        return math.dist(from_m, body.at_m)

    # Held, or it would start the controller again at once.
    launcher = rover.controller.process
    launcher.send_signal(signal.SIGSTOP)
    stack.callback(launcher.send_signal, signal.SIGCONT)
    killed_m = rolled_m(lambda: os.kill(rover.controller.pids["mv1"], signal.SIGKILL))
    halted_m, heard = body.at_m, len(commands)
    wait_until(lambda: len(commands) > heard + 10)
    assert commands[-1].twist.linear.x > 0.5 and body.at_m == halted_m
    launcher.send_signal(signal.SIGCONT)

    rover.until(lambda _: body.x_m < -33)
    rover.watcher.client("/mv1/estop")
    stopped_m = rolled_m(lambda: rover.watcher.call("estop"))
    print(f"\nfrom 1 m/s: {killed_m:.2f} m after SIGKILL, {stopped_m:.2f} m after estop")
    assert stopped_m < killed_m < COMMAND_TIMEOUT_S * FLEET["speed_mps"] + braking_m + 0.5

    rover.watcher.node.create_publisher(TwistStamped, "/mv1/cmd_vel", 1)
    rover.until(lambda state: "drive_bypassed" in state.faults and rover.is_told("watcher also"))
