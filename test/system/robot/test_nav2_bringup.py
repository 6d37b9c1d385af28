"""Nav2's own launch and parameter files, set up as docs/robot/driving.md says."""

import math
import signal
import time
from pathlib import Path

import pytest
import yaml
from geometry_msgs.msg import PoseStamped, Twist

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
from support.rover import FLEET, Setup

pytestmark = needs("nav2_bringup")

SETUP = Setup(topics={"cmd_vel": "cmd_vel_wheels", "tf": "tf"}, is_stamped=False)
TF = ("/tf:=tf", "/tf_static:=tf_static")
WIRING = ("cmd_vel_nav:=cmd_vel", "cmd_vel:=cmd_vel_wheels", *TF)
BERTH = {"x": 0, "y": 0, "yaw_rad": math.pi / 2, "staging_m": 1.5}
DOCKED_FLEET = FLEET | {"vehicles": [{"name": "mv1", "berth": BERTH}]}
ROBOT_LAUNCH = """
<launch>
  <!-- On a busy computer, late heartbeats would shut Nav2 down. -->
  <set_parameter name="bond_timeout" value="0.0"/>
  <set_parameter name="bond_heartbeat_period" value="0.0"/>
  <include file="$(find-pkg-share nav2_bringup)/launch/bringup_launch.py">
    <arg name="namespace" value="mv1"/>
    <arg name="use_namespace" value="true"/>
    <arg name="use_localization" value="False"/>
    <arg name="use_composition" value="False"/>
    <arg name="params_file" value="{folder}/nav2.yaml"/>
  </include>
  <node pkg="nav2_map_server" exec="map_server" name="mask" namespace="/mv1">
    <param name="yaml_filename" value="{folder}/keepout.yaml"/>
    <param name="topic_name" value="keepout_mask"/>
  </node>
  <node pkg="nav2_map_server" exec="costmap_filter_info_server" name="info" namespace="/mv1">
    <param name="mask_topic" value="/mv1/keepout_mask"/>
  </node>
  <node pkg="nav2_lifecycle_manager" exec="lifecycle_manager" namespace="/mv1">
    <param name="autostart" value="true"/>
    <param name="node_names" value="[mask, info]"/>
  </node>
</launch>
"""


def parameters():
    """Nav2's own, for a rover in an open field. Each node's are returned without their wrapping."""
    from ament_index_python import get_package_share_directory

    text = Path(get_package_share_directory("nav2_bringup"), "params/nav2_params.yaml").read_text()
    for topic in ("/scan", "/odom", "/local_costmap/published_footprint"):
        text = text.replace(f" {topic}", f" /mv1{topic}").replace(f'"{topic}', f'"/mv1{topic}')
    stock = yaml.safe_load(text.replace("base_footprint", "base_link"))
    nodes = {name: node.get(name, node)["ros__parameters"] for name, node in stock.items()}
    ours = yaml.safe_load((ROOT / "config" / "nav2.yaml").read_text())
    costmap = nodes["global_costmap"]
    costmap |= {"rolling_window": True, "width": 80, "height": 80, "resolution": 0.2}
    costmap["plugins"].remove("static_layer")
    costmap["filters"] = ["keepout_filter"]
    costmap["keepout_filter"] = {
        "plugin": "nav2_costmap_2d::KeepoutFilter",
        "filter_info_topic": "/mv1/costmap_filter_info",
    }
    # The rest is for the rover's size and speed, and for a busy computer.
    follower = ours["/**/controller_server"]["ros__parameters"]["FollowPath"]
    nodes["controller_server"] |= {"FollowPath": follower, "costmap_update_timeout": 2.0}
    nodes["bt_navigator"] |= {"default_server_timeout": 2000, "wait_for_service_timeout": 10000}
    nodes["velocity_smoother"]["max_velocity"][0] = 1.0
    nodes["local_costmap"] |= {"robot_radius": 0.4, "width": 6, "height": 6, "resolution": 0.1}
    costmap["robot_radius"] = 0.4
    costmap["inflation_layer"] |= {"inflation_radius": 1.6, "cost_scaling_factor": 2.0}
    costmap["obstacle_layer"]["scan"] |= {"obstacle_max_range": 8.0, "raytrace_max_range": 9.0}
    return nodes


def start_nav2(folder, stack, nodes):
    wrapped = {name: {"ros__parameters": values} for name, values in nodes.items()}
    wrapped |= {name: {name: wrapped[name]} for name in ("local_costmap", "global_costmap")}
    (folder / "nav2.yaml").write_text(yaml.safe_dump(wrapped))
    path = folder / "robot.launch.xml"
    path.write_text(ROBOT_LAUNCH.format(folder=folder))
    nav2 = stack.enter_context(Launched(folder / "nav2", path, command=LAUNCH))
    stack.callback(nav2.stop, signal.SIGINT)
    return nav2


def start_controller(rover, rules, **drive):
    words = (word for rule in rules for word in ("-r", rule))
    rover.launch(rover.write_hardware(kind="nav2", **drive), "--ros-args", *words)


def start(folder, stack, field, nodes=None, fleet=FLEET):
    rover = rover_by_a_pond(folder, stack, field, setup=SETUP, fleet=fleet)
    start_controller(rover, WIRING)
    nav2 = start_nav2(folder, stack, nodes or parameters())
    start_base(folder, stack, rover)
    return rover, nav2


def test_a_trip_goes_round_an_obstacle_and_a_pond(tmp_path, stack):
    rover, _ = start(tmp_path, stack, THREE_NODES)
    check_a_trip_past_the_barrel(rover)


def test_the_collision_monitor_a_kill_and_an_emergency_stop_each_halt_it(tmp_path, stack):
    nodes = parameters()
    for name in ("local_costmap", "global_costmap"):
        # So that only the monitor sees the barrel.
        nodes[name]["plugins"] = ["inflation_layer"]
    rover, _ = start(tmp_path, stack, [(-45, 0, 20, 0.001)], nodes)
    body, wishes = rover.body, rover.watcher.collect(Twist, "/mv1/cmd_vel_nav")
    rover.barrels.append((-6 + 0j, 0.6))
    rover.until(lambda _: body.x_m < -3 and body.speed_mps < 0.02)
    time.sleep(2)
    gap_m = min(math.dist(at_m, (-6, 0)) for at_m in rover.track_m) - 0.6
    print(f"\nits centre stood {gap_m:.2f} m from the barrel")
    assert wishes[-1].linear.x > 0.5 and body.speed_mps < 0.02 and 0.3 < gap_m < 0.6
    rover.barrels.clear()
    check_a_kill_and_an_emergency_stop(rover, stack, Twist, "/mv1/cmd_vel")


@pytest.mark.parametrize(
    ("rules", "stamped", "fault", "cause"),
    [
        (WIRING[1:], False, "nav2_unavailable", "cmd_vel_nav is the input of velocity_smoother"),
        (
            ("cmd_vel_nav:=cmd_vel_smoothed", *WIRING[1:]),
            False,
            "nav2_unavailable",
            "cmd_vel_smoothed is the input of collision_monitor",
        ),
        (TF, False, "drive_bypassed", "collision_monitor, docking_server also publishes"),
        (WIRING, True, "nav2_unavailable", "nothing publishes TwistStamped on /mv1/cmd_vel;"),
    ],
)
def test_it_stands_if_it_is_wired_otherwise(tmp_path, stack, rules, stamped, fault, cause):
    rover = rover_by_a_pond(tmp_path, stack, THREE_NODES, setup=SETUP)
    start_controller(rover, rules, stamped=stamped)
    start_nav2(tmp_path, stack, parameters())
    rover.until(lambda state: fault in state.faults and rover.is_told(cause))
    assert not any(state.ready for state in rover.watcher.states["mv1"])


def come_home(rover):
    assert outcomes(rover) == [("charged", "")]
    body = rover.body
    wait_until(lambda: body.speed_mps == 0)
    askew_rad = math.remainder(body.yaw_rad - BERTH["yaw_rad"], math.tau)
    print(f"\ndocked at ({body.x_m:.2f}, {body.y_m:.2f}) m, {askew_rad:.2f} rad askew")
    assert abs(askew_rad) < 0.2 and abs(body.y_m) < 0.25
    # Between the walls that other vehicles assume, it never left the lane.
    assert all(abs(x_m) < 0.25 for x_m, y_m in rover.track_m if math.hypot(x_m, y_m) < 0.6)


def start_with_a_marker(folder, stack):
    """Also returns the timer that shows the marker."""
    nodes = parameters()
    plugin = nodes["docking_server"]["simple_charging_dock"]
    for offset in ("translation_x", "rotation_roll", "rotation_pitch"):
        plugin[f"external_detection_{offset}"] = 0.0
    rover, nav2 = start(folder, stack, [(4, -4, 20, 0.001)], nodes, DOCKED_FLEET)
    node, marker = rover.watcher.node, PoseStamped()
    markers = node.create_publisher(PoseStamped, "/mv1/detected_dock_pose", 1)
    # The dock is a little to the side of where it was surveyed.
    marker.header.frame_id, marker.pose.position.x = "map", 0.15
    marker.pose.orientation.z = marker.pose.orientation.w = math.sqrt(0.5)

    def see():
        marker.header.stamp = node.get_clock().now().to_msg()
        markers.publish(marker)

    return rover, nav2, node.create_timer(0.1, see)


def test_the_docking_server_steers_it_in_by_a_marker(tmp_path, stack):
    rover, nav2, _ = start_with_a_marker(tmp_path, stack)
    come_home(rover)
    assert rover.body.x_m == pytest.approx(0.15, abs=0.05)
    assert nav2.log.read_text().count("Robot is charging!") == 1


def test_it_drives_in_by_itself_when_the_docking_server_sees_no_marker(tmp_path, stack):
    rover, nav2 = start(tmp_path, stack, [(4, -4, 20, 0.001)], fleet=DOCKED_FLEET)
    come_home(rover)
    assert nav2.log.read_text().count("Failed initial dock detection") == 1
    assert "Nav2 gave up its goal at (0.0, 0.0)" in rover.controller.log.read_text()


def test_it_backs_out_and_drives_in_by_itself_when_the_marker_is_lost_in_the_lane(tmp_path, stack):
    rover, _, sighting = start_with_a_marker(tmp_path, stack)
    rover.until(lambda state: state.results and math.hypot(*rover.body.at_m) < 0.6)
    sighting.cancel()
    rover.until(lambda _: rover.body.y_m < -1.3)
    come_home(rover)
    assert rover.body.x_m == pytest.approx(0, abs=0.05)
    assert "Nav2 gave up its goal at (0.0, 0.0)" in rover.controller.log.read_text()
