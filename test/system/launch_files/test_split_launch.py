"""base.launch.py and vehicle.launch.py together, on the real clock and with a key."""

import tempfile
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip(
    "launch_testing", reason="ROS's launch_testing is not installed"
)

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest

from support import ROOT, wait_until, wrsn
from support.live_fleet import Watcher, write_scenario


@pytest.mark.launch_test
def generate_test_description():
    wrsn("warm-up")
    scratch = tempfile.TemporaryDirectory()
    folder = Path(scratch.name)
    wrsn("keygen", folder / "key")
    scenario = write_scenario(folder, [(20, 0, 20, 0.05)], {"charge_power_w": 50})

    def include(name, **own):
        arguments = {"scenario": scenario, "key_file": folder / "key"} | own
        return IncludeLaunchDescription(
            str(ROOT / "launch" / f"{name}.launch.py"),
            launch_arguments=[(key, str(value)) for key, value in arguments.items()],
        )

    base = include("base", out=folder / "run", page="off")
    vehicle = include("vehicle", hardware="mock", state_dir=folder)
    return LaunchDescription([base, vehicle, ReadyToTest()]), {"scratch": scratch}


class TestRunning(unittest.TestCase):
    def test_the_vehicle_charges_its_node_and_comes_home(self):
        with Watcher() as watcher:
            wait_until(lambda: watcher.state() and watcher.state().returned_s)
            assert [result.outcome for result in watcher.state().results] == ["charged"]
            assert not watcher.call("resume").success


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_every_process_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
