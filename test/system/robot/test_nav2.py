"""Real Nav2, from the shipped launch and parameter files. `pytest -s` shows the distances."""

import signal

import yaml
from geometry_msgs.msg import TwistStamped

from support import ROOT, wait_until
from support.live_fleet import Launched
from support.nav2 import (
    LAUNCH,
    THREE_NODES,
    check_a_kill_and_an_emergency_stop,
    check_a_trip_past_the_barrel,
    needs,
    outcomes,
    rover_by_a_pond,
    start_base,
)
from support.rover import Setup
from wrsn_controller.drive.settings import OdometryOrigin

pytestmark = needs()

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
    check_a_kill_and_an_emergency_stop(rover, stack, TwistStamped, "/mv1/cmd_vel_nav")

    rover.watcher.node.create_publisher(TwistStamped, "/mv1/cmd_vel", 1)
    rover.until(lambda state: "drive_bypassed" in state.faults and rover.is_told("watcher also"))
