"""fleet.launch.py under launch_testing. ../live checks the same behaviour through `wrsn up`."""

import json
import os
import signal
import tempfile
import unittest
from pathlib import Path

import pytest

# The project's own launch/ folder imports as `launch`, so that name proves nothing.
launch_testing = pytest.importorskip(
    "launch_testing", reason="ROS's launch_testing is not installed"
)

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest

from support import ROOT, wait_until, wrsn
from support.live_fleet import Watcher
from wrsn_controller.sim.lockstep import is_running

VEHICLES = ("mv1", "mv2", "mv3")


@pytest.mark.launch_test
def generate_test_description():
    wrsn("warm-up")
    scratch = tempfile.TemporaryDirectory()
    arguments = {"out": scratch.name, "time_scale": "50", "page": "off"}
    fleet = IncludeLaunchDescription(
        str(ROOT / "launch" / "fleet.launch.py"), launch_arguments=arguments.items()
    )
    return LaunchDescription([fleet, ReadyToTest()]), {"scratch": scratch}


def charges(watcher):
    states = [state for name in VEHICLES for state in watcher.states[name]]
    return {(s.vehicle, s.order_id, r.index) for s in states for r in s.results if r.sent_j > 0}


class TestRunning(unittest.TestCase):
    def test_vehicles_charge_nodes(self):
        with Watcher(VEHICLES) as watcher:
            assert wait_until(lambda: len(charges(watcher)) >= 3)

    def test_a_killed_controller_is_started_again_and_keeps_its_emergency_stop(self, proc_info):
        def pids():
            return [p.process_details["pid"] for p in proc_info.processes() if "mv1" in p.name]

        with Watcher() as watcher:
            assert watcher.call("estop").success
            wait_until(lambda: watcher.mode() == "fault")
            challenge = watcher.state().challenge
            os.kill(pids()[-1], signal.SIGKILL)
            wait_until(lambda: watcher.state().challenge != challenge)
            assert watcher.state().faults == ("emergency_stop",)
            assert watcher.call("reset").success


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_every_process_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
        assert not any(is_running(p.process_details["pid"]) for p in proc_info.processes())

    def test_the_run_is_written_down(self, scratch):
        summary = json.loads((Path(scratch.name) / "summary.json").read_text())
        assert summary["charges"] >= 3 and summary["dead_nodes"] == 0
