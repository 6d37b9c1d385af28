"""Real Nav2, from the shipped launch and parameter files. `pytest -s` shows the distances."""

import math
import os
import signal
import sys
from importlib.util import find_spec

import pytest
import shapely
import yaml
from geometry_msgs.msg import TwistStamped

from support import ROOT, wait_until, wrsn
from support.live_fleet import Launched, write_scenario
from support.rover import FLEET, STOCK, Rover, Setup
from wrsn_controller.drive.settings import OdometryOrigin
from wrsn_controller.sim.vehicle import COMMAND_TIMEOUT_S
from wrsn_planner import load_scenario

NEEDED = ("nav2_msgs", "tf2_ros", "launch_ros")
MISSING = [name for name in NEEDED if not find_spec(name)]
pytestmark = pytest.mark.skipif(bool(MISSING), reason=f"needs Nav2; no {', '.join(MISSING)}")

LAUNCH = (
    sys.executable,
    "-c",
    "import sys; from ros2cli.cli import main; sys.exit(main())",
    "launch",
)
BARREL_M, BARREL_RADIUS_M = (5.0, -0.2), 0.6
POND = ((3, 1.2), (7, 1.2), (7, 4), (3, 4))
THREE_NODES = [(10, 0, 20, 0.001), (10, -5, 20, 0.001), (2, -5, 20, 0.001)]
ROBOT_LAUNCH = """
<launch>
  <group>
    <push_ros_namespace namespace="{namespace}"/>
    {remaps}
    <include file="{folder}/vehicle.launch.py"/>
    <include file="{folder}/nav2.launch.py"><arg name="mask" value="$(var mask)"/></include>
  </group>
</launch>
"""


def rover_by_a_pond(folder, stack, nodes, pond=POND, is_pond_planned_for=True, setup=STOCK):
    """The pond is in the mask in any case."""
    (folder / "pond.geojson").write_text(shapely.to_geojson(shapely.Polygon(pond)))
    path = write_scenario(folder, [(0, -4, 100, 0.001)], FLEET, keep_out="pond.geojson")
    assert wrsn("export", path, "--format", "keepout", "--out", folder).returncode == 0
    zones = {"keep_out": "pond.geojson"} if is_pond_planned_for else {}
    write_scenario(folder, nodes, FLEET, **zones)
    rover = Rover(load_scenario(path), folder, stack, has_tf=True, setup=setup)
    rover.listen()
    return rover


def start(folder, stack, nodes, **pond):
    """Nav2, the controller and the planner, each on its own."""
    rover = rover_by_a_pond(folder, stack, nodes, **pond)
    rover.start_controller(kind="nav2", stamped=True)
    rover.until(lambda state: state.faults == ("nav2_unavailable",))
    arguments = (ROOT / "launch" / "nav2.launch.py", f"mask:={folder / 'keepout.yaml'}")
    nav2 = stack.enter_context(Launched(folder / "nav2", *arguments, command=LAUNCH))
    stack.callback(nav2.stop, signal.SIGINT)
    start_base(folder, stack, rover)
    return rover


def start_included(folder, stack, rover):
    """One launch file of the robot's own has the controller and Nav2."""
    setup, parameters = rover.setup, yaml.safe_load((ROOT / "config" / "nav2.yaml").read_text())
    parameters["/**/keepout_mask_server"]["ros__parameters"]["frame_id"] = "field"
    (folder / "nav2.yaml").write_text(yaml.safe_dump(parameters))
    remaps = "".join(f'<set_remap from="{old}" to="{new}"/>' for old, new in setup.topics.items())
    path = folder / "robot.launch.xml"
    path.write_text(
        ROBOT_LAUNCH.format(namespace=setup.namespace, remaps=remaps, folder=ROOT / "launch")
    )
    arguments = {
        "hardware": rover.write_hardware(kind="nav2", stamped=True),
        "insecure": "true",
        "state_dir": folder / "state",
        "mask": folder / "keepout.yaml",
        "params_file": folder / "nav2.yaml",
    }
    words = (f"{name}:={value}" for name, value in arguments.items())
    rover.controller = stack.enter_context(Launched(folder / "robot", path, *words, command=LAUNCH))
    stack.callback(rover.controller.stop, signal.SIGINT)
    start_base(folder, stack, rover, "--ros-args", "-r", f"__ns:={setup.namespace}")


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


def test_a_trip_goes_round_an_obstacle_that_the_planner_did_not_know_of(tmp_path, stack):
    check_a_trip_past_the_barrel(start(tmp_path, stack, THREE_NODES))


def test_it_does_so_in_a_namespace_on_the_robots_own_topics_and_map(tmp_path, stack):
    topics = {"cmd_vel": "wheels/cmd_vel", "odom": "odometry/filtered", "scan": "lidar/scan"}
    # So far off that a goal without the scale would miss by 3 m.
    origin = OdometryOrigin(x_m=240, y_m=-180, yaw_rad=0.5, scale=1.01)
    rover = rover_by_a_pond(tmp_path, stack, THREE_NODES, setup=Setup("/north", topics, origin))
    start_included(tmp_path, stack, rover)
    check_a_trip_past_the_barrel(rover)


def test_a_goal_that_nav2_aborts_fails_its_stop_and_the_trip_goes_on(tmp_path, stack):
    nodes, flood = [(-6, 0, 20, 0.001), (0, -3, 20, 0.001)], ((-9, -3), (-3, -3), (-3, 3), (-9, 3))
    rover = start(tmp_path, stack, nodes, pond=flood, is_pond_planned_for=False)
    assert outcomes(rover) == [("charged", ""), ("failed", "aborted")]
    assert "Nav2 gave up its goal" in rover.controller.log.read_text()


def test_it_keeps_its_order_while_nav2_runs_but_is_not_active(tmp_path, stack):
    from nav2_msgs.srv import ManageLifecycleNodes as Manage

    def manage(command):
        reply = manager.call_async(Manage.Request(command=command))
        wait_until(reply.done, "an answer from the lifecycle manager")
        assert reply.result().success

    rover = start(tmp_path, stack, [(-3, 0, 20, 0.001), (-3, -4, 20, 0.001)])
    # Early, since an answer is lost if the server has not yet discovered its client.
    manager = rover.watcher.node.create_client(Manage, "/mv1/lifecycle_manager/manage_nodes")
    rover.until(lambda _: rover.body.charger.enabled)
    manage(Manage.Request.PAUSE)
    rover.until(lambda state: state.faults == ("nav2_unavailable",), give_up_s=25)
    rover.until(lambda _: rover.is_told("/mv1/bt_navigator is inactive"))
    manage(Manage.Request.RESUME)
    assert outcomes(rover) == [("charged", "")] * 2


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
