"""What the tests with real Nav2 share."""

import math
import os
import signal
import sys
from importlib.util import find_spec

import pytest
import shapely

from support import wait_until, wrsn
from support.live_fleet import Launched, write_scenario
from support.rover import FLEET, STOCK, Rover
from wrsn_controller.sim.vehicle import COMMAND_TIMEOUT_S
from wrsn_planner import load_scenario

LAUNCH = (
    sys.executable,
    "-c",
    "import sys; from ros2cli.cli import main; sys.exit(main())",
    "launch",
)
BARREL_M, BARREL_RADIUS_M = (5.0, -0.2), 0.6
POND = ((3, 1.2), (7, 1.2), (7, 4), (3, 4))
THREE_NODES = [(10, 0, 20, 0.001), (10, -5, 20, 0.001), (2, -5, 20, 0.001)]


def needs(*packages):
    """A mark that skips without Nav2, or without these ROS packages."""
    missing = [name for name in ("nav2_msgs", "tf2_ros", "launch_ros") if not find_spec(name)]
    if not missing:
        from ament_index_python import get_packages_with_prefixes

        missing = sorted(set(packages) - set(get_packages_with_prefixes()))
    return pytest.mark.skipif(bool(missing), reason=f"needs Nav2; no {', '.join(missing)}")


def rover_by_a_pond(
    folder, stack, nodes, pond=POND, is_pond_planned_for=True, setup=STOCK, fleet=FLEET
):
    """The pond is in the mask in any case."""
    (folder / "pond.geojson").write_text(shapely.to_geojson(shapely.Polygon(pond)))
    path = write_scenario(folder, [(0, -4, 100, 0.001)], FLEET, keep_out="pond.geojson")
    assert wrsn("export", path, "--format", "keepout", "--out", folder).returncode == 0
    zones = {"keep_out": "pond.geojson"} if is_pond_planned_for else {}
    write_scenario(folder, nodes, fleet, **zones)
    rover = Rover(load_scenario(path), folder, stack, has_tf=True, setup=setup)
    rover.listen()
    return rover


def start_base(folder, stack, rover, *ros_args):
    rover.until(lambda state: state.ready)
    options = ("--insecure", "--page", "off", "--out", folder / "run", *ros_args)
    stack.enter_context(Launched(folder / "run", "base", folder / "field.yaml", *options))


def outcomes(rover):
    rover.until(lambda state: state.returned_s, give_up_s=200)
    state = next(state for state in rover.watcher.states[rover.name] if state.returned_s)
    assert not rover.has_moved_while_on
    return sorted((result.outcome, result.reason) for result in state.results)


def check_a_trip_past_the_barrel(rover):
    rover.barrels.append((complex(*BARREL_M), BARREL_RADIUS_M))
    assert outcomes(rover) == [("charged", "")] * 3
    assert (rover.hardware.world.nodes.energy_j > 50).all()
    track = shapely.LineString(rover.track_m)
    barrel_m = track.distance(shapely.Point(BARREL_M)) - BARREL_RADIUS_M
    pond_m = track.distance(shapely.Polygon(POND))
    print(f"\n{track.length:.1f} m, {barrel_m:.2f} m from the barrel, {pond_m:.2f} m from the pond")
    assert barrel_m > 0.4 and pond_m > 0.5


def check_a_kill_and_an_emergency_stop(rover, stack, kind, topic):
    """On the way to a node 45 m west. The controller reads Nav2's commands on the topic."""
    body, commands = rover.body, rover.watcher.collect(kind, topic)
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
    assert getattr(commands[-1], "twist", commands[-1]).linear.x > 0.5 and body.at_m == halted_m
    launcher.send_signal(signal.SIGCONT)

    rover.until(lambda _: body.x_m < -33)
    rover.watcher.client("/mv1/estop")
    stopped_m = rolled_m(lambda: rover.watcher.call("estop"))
    print(f"\nfrom 1 m/s: {killed_m:.2f} m after SIGKILL, {stopped_m:.2f} m after estop")
    assert stopped_m < killed_m < COMMAND_TIMEOUT_S * FLEET["speed_mps"] + braking_m + 0.5
