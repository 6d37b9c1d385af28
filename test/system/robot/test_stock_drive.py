"""The real controller on a drive that keeps to Jazzy's conventions."""

import os
import re
import signal
import time
from contextlib import suppress
from dataclasses import replace

import pytest
import yaml
from geometry_msgs.msg import Twist
from std_msgs.msg import String

from support import scenario_of, wrsn
from support.live_fleet import Watcher
from support.orders import order_for
from support.rover import FLEET, Rover, Setup
from wrsn_common.messages import Factsheet
from wrsn_common.ros.runtime import LATCHED, from_stamp
from wrsn_common.wire import decode, encode
from wrsn_controller.drive.settings import OdometryOrigin
from wrsn_controller.ros.chassis import has_tf2
from wrsn_controller.sim.lockstep import is_running
from wrsn_planner.model.conditions import Conditions

SCENARIO = scenario_of([(1.5, 0)], 20, 0.0, fleet=FLEET)
needs_tf2 = pytest.mark.skipif(not has_tf2(), reason="tf2_ros is not installed")


def serve_the_node(rover, charge_s=1.0):
    order = order_for(SCENARIO, "mv1", time.time(), [("s1", charge_s)])
    rover.watcher.node.create_publisher(String, "/mv1/order", LATCHED).publish(
        String(data=encode(order))
    )
    rover.until(lambda state: state.results)
    assert rover.watcher.state().results[0].outcome == "charged"
    assert rover.hardware.world.nodes.energy_j[0] > 35


def test_a_drive_of_the_other_type_is_a_named_fault_and_a_stamped_one_is_driven(tmp_path, stack):
    rover = Rover(SCENARIO, tmp_path, stack)
    with Watcher() as unstamped:
        unstamped.collect(Twist, "/mv1/cmd_vel")
        rover.start_controller(stamped=True)
        rover.until(lambda state: state.faults == ("drive_not_listening",))
        rover.until(lambda _: rover.is_told("as Twist, not TwistStamped; set drive.stamped: false"))
    assert not any(state.ready for state in rover.watcher.states["mv1"])
    rover.listen()
    rover.until(lambda state: state.ready)
    serve_the_node(rover)
    header = rover.commands[-1].header
    assert header.frame_id == "mv1/base_link"
    assert from_stamp(header.stamp) > from_stamp(rover.commands[0].header.stamp) > 1e9


def test_a_rover_with_its_own_zero_tells_of_a_missing_figure_and_a_weak_charger(tmp_path, stack):
    setup = Setup(origin=OdometryOrigin(x_m=100, y_m=-40, yaw_rad=2.0))
    rover = Rover(SCENARIO, tmp_path, stack, setup=setup)
    rover.listen()
    rover.body.charger.rated_power_w = 18.0
    content = yaml.safe_load((path := rover.write_hardware(stamped=True)).read_text())
    del content["vehicle"]["reserve_j"]
    path.write_text(yaml.safe_dump(content))
    sheets = rover.watcher.collect(String, "/mv1/factsheet", LATCHED)
    rover.launch(path)
    rover.until(lambda state: state.ready and sheets)
    serve_the_node(rover, 3.0)
    rover.until(lambda _: rover.is_told("low_power") and rover.is_told("vehicle.reserve_j"))

    sheet = decode(sheets[-1].data, Factsheet)
    assert (sheet.figures.speed_mps, sheet.assumed) == (1, ("reserve_j",))
    assert {1, 2, 3} <= set(sheet.order_versions)
    assert rover.watcher.state().results[0].reason == "low_power"
    log = rover.controller.log.read_text()
    assert log.count("no vehicle.reserve_j; taking 1000") == log.count("gives 18 W") == 1


def test_odometry_that_cannot_be_had_in_the_stated_frame_is_not_used(tmp_path, stack):
    rover = Rover(SCENARIO, tmp_path, stack)
    rover.listen()
    rover.start_controller(stamped=True, frame="field")
    rover.until(lambda state: state.faults == ("odometry_stale",) and rover.is_told("in 'field'"))
    assert rover.watcher.state().position_m is None


@needs_tf2
def test_the_pose_comes_from_tf_and_the_vehicle_halts_without_it(tmp_path, stack):
    rover = Rover(SCENARIO, tmp_path, stack, has_tf=True)
    rover.listen()
    rover.start_controller(stamped=True)
    rover.until(lambda state: state.ready)
    serve_the_node(rover)
    rover.is_localised = False
    rover.until(lambda state: state.faults == ("odometry_stale",))


def test_a_controller_ends_cleanly_however_often_it_is_told_to(tmp_path, stack):
    """Without a terminal, `ros2 launch` repeats the SIGINT that its whole group has had."""
    rover = Rover(SCENARIO, tmp_path, stack)
    rover.listen()
    rover.start_controller(stamped=True)
    rover.until(lambda state: state.ready)
    pid = rover.controller.pids["mv1"]
    with suppress(ProcessLookupError):
        while is_running(pid):
            os.kill(pid, signal.SIGINT)
            time.sleep(0.002)
    log = rover.controller.log
    rover.controller.until(lambda: "mv1 ended with status" in log.read_text())
    assert "mv1 ended with status 0" in log.read_text()


def test_a_second_controller_leaves_a_charge_alone_and_the_watchdogs_signal_ends_it(
    tmp_path, stack
):
    supply = Conditions(charger="riden-rd60xx")
    scenario = replace(scenario_of([(1.5, 0)], 20, 0.0, 1e5, fleet=FLEET), conditions=supply)
    rover = Rover(scenario, tmp_path, stack)
    rover.listen()
    rover.start_controller(stamped=True)
    rover.until(lambda state: state.ready)
    order = order_for(scenario, "mv1", time.time(), [("s1", 200.0)])
    orders = rover.watcher.node.create_publisher(String, "/mv1/order", LATCHED)
    orders.publish(String(data=encode(order)))
    rover.until(lambda _: rover.body.charger.enabled)
    switched, switch = [], rover.body.charger.switch
    rover.body.charger.switch = lambda on: (switched.append(on), switch(on))
    pids, hardware = rover.controller.pids, tmp_path / "live" / "mv1.yaml"
    options = ("vehicle", "--insecure", "--hardware", hardware, "--state-dir")
    for folder, what in (("state", "mv1.sqlite"), ("other", "charger: ")):
        second = wrsn(*options, tmp_path / folder)
        assert second.returncode == 2 and re.search(f"{what}.* another controller", second.stderr)
    assert rover.controller.pids == pids and False not in switched
    for pid in (pids["mv1"], rover.controller.process.pid):
        os.kill(pid, signal.SIGABRT)
    assert rover.controller.wait() == 0 and not rover.body.charger.enabled
