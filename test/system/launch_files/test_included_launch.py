"""fleet.launch.py, included twice by a file that has namespaces, remappings and its own `gui`."""

import json
import tempfile
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip(
    "launch_testing", reason="ROS's launch_testing is not installed"
)
pytest.importorskip("launch_ros.actions", reason="ROS's launch_ros is not installed")

from geometry_msgs.msg import TwistStamped
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetRemap
from launch_testing.actions import ReadyToTest
from nav_msgs.msg import Odometry

from support import ROOT, wait_until
from support.live_fleet import Watcher, write_scenario


@pytest.mark.launch_test
def generate_test_description():
    scratch = tempfile.TemporaryDirectory()
    scenario = write_scenario(Path(scratch.name), [(60, 0, 12, 0.03)])

    def fleet(name, **own):
        arguments = {"scenario": scenario, "out": Path(scratch.name, name), "page": "off"}
        arguments |= {"policy": "njnp", "time_scale": 1000, "stamped_cmd_vel": True} | own
        include = IncludeLaunchDescription(
            str(ROOT / "launch" / "fleet.launch.py"),
            launch_arguments=[(key, str(value)) for key, value in arguments.items()],
        )
        remaps = SetRemap("odom", "odometry/filtered"), SetRemap("cmd_vel", "wheels/cmd_vel")
        return GroupAction([PushRosNamespace(name), *remaps, include])

    gui = DeclareLaunchArgument("gui", default_value="true")
    fleets = fleet("north", duration=300), fleet("south")
    return LaunchDescription([gui, *fleets, ReadyToTest()]), {"scratch": scratch}


class TestRunning(unittest.TestCase):
    def test_one_fleet_drives_on_its_remapped_topics_after_the_other_has_ended(self, scratch):
        wait_until(Path(scratch.name, "north", "summary.json").exists)
        with Watcher(()) as watcher:
            commands = watcher.collect(TwistStamped, "/south/mv1/wheels/cmd_vel", 1000)
            poses = watcher.collect(Odometry, "/south/mv1/odometry/filtered")
            wait_until(lambda: poses and any(command.twist.linear.x for command in commands))
            assert watcher.parameters("/south/planner")["policy"] == "njnp"


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_both_fleets_charged_their_node(self, scratch):
        for name in ("north", "south"):
            summary = json.loads(Path(scratch.name, name, "summary.json").read_text())
            assert summary["charges"] >= 1 and summary["dead_nodes"] == 0
