"""The real controller, over DDS and Modbus, on drives and a clock that are not ours."""

import json
import math
import os
import signal
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
import rclpy
from std_msgs.msg import String

from live_fleet import up, write_scenario
from orders import order_for
from support import scenario_of
from wrsn_common.messages import VehicleState
from wrsn_common.ros.runtime import LATCHED
from wrsn_common.wire import decode, encode
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings, OdometryOrigin
from wrsn_controller.fleet.lineups import SIMULATED_CLOCK, write_mock_hardware
from wrsn_controller.fleet.roles import ControllerRole, Process
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_planner.model.timing import drive_s

from .outside import Drive, Outside

FLEET = {"speed_mps": 3, "accel_mps2": 2, "turn_rate_radps": 1.5, "dock_s": 0.5}
TIME_SCALE = 4


def test_a_trip_on_a_drive_with_lag_inertia_and_odometry_from_zero(tmp_path):
    origin = OdometryOrigin(x_m=100, y_m=-40, yaw_rad=2.0)
    points = [(97, -32), (104, -35)]
    scenario = scenario_of(points, 20, 0.0, fleet=FLEET | {"vehicles": 1}, base_m=(100, -40))
    settings = DriveSettings(odometry_origin=origin)
    role = ControllerRole(
        name="mv1",
        hardware=write_mock_hardware(scenario, tmp_path, "mv1", settings, 1.0),
        journal=tmp_path / "mv1.sqlite",
        key_file=None,
        lockstep=False,
    )
    with ExitStack() as stack:
        hardware = MockHardware(scenario, tmp_path, ("mv1",))
        stack.callback(hardware.close)
        context = rclpy.Context()
        context.init()
        stack.callback(context.shutdown)
        node, states = rclpy.create_node("drive", context=context), []
        stack.callback(node.destroy_node)
        node.create_subscription(
            String, "/mv1/state", lambda m: states.append(decode(m.data, VehicleState)), LATCHED
        )
        orders = node.create_publisher(String, "/mv1/order", LATCHED)
        outside = Outside(node, TIME_SCALE, start_s=5000.0)
        topics = {"odom": "/mv1/odom", "cmd_vel": "/mv1/cmd_vel"}
        drive = outside.drives["mv1"] = Drive(node, topics, FLEET["accel_mps2"])
        controller = stack.enter_context(
            subprocess.Popen(Process.for_role(role, *SIMULATED_CLOCK).command)
        )
        stack.callback(controller.terminate)

        def run_until(condition, give_up_s):
            give_up_s += outside.time_s
            while not (states and condition(states[-1])):
                assert outside.time_s < give_up_s and controller.poll() is None, states[-1:]
                outside.step()
                at = complex(100, -40) + complex(drive.x_m, drive.y_m) * np.exp(2j)
                pose = Odometry(
                    outside.time_s, at.real, at.imag, drive.yaw_rad + 2, *drive.velocity
                )
                hardware.advance(outside.time_s, {"mv1": pose})
                assert not hardware.chargers_on or abs(drive.velocity[0]) < 0.05

        run_until(lambda state: state.ready, 500)
        order = order_for(scenario, "mv1", outside.time_s, [("s1", 2), ("s2", 1)])
        orders.publish(String(data=encode(order)))
        run_until(lambda state: state.returned_s, 200)

    assert [result.outcome for result in states[-1].results] == ["charged"] * 2
    home_s = drive_s(scenario, order.stops[-1].at_m, order.berth_m)
    assert hardware.world.nodes.energy_j == pytest.approx([20 + 12, 20 + 6], abs=3)
    assert math.hypot(drive.x_m, drive.y_m) < 0.2
    assert states[-1].returned_s <= order.stops[-1].arrive_s + order.stops[-1].charge_s + home_s, (
        "the planner allows too little time"
    )


def seen(fleet):
    path = fleet.folder / "live" / "seen.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def test_two_vehicles_serve_a_field_in_the_gazebo_lineup(tmp_path, install):
    install(gz="8.9.0")
    # Too much for one vehicle's battery.
    nodes = [(6, 3, 5, 0.05), (-6, 3, 5, 0.05)]
    fleet = FLEET | {"vehicles": 2, "charge_power_w": 200, "capacity_j": 220, "travel_power_w": 4}
    fleet["turnaround_s"] = 600
    scenario = write_scenario(tmp_path, nodes, fleet)
    arguments = ("--sim", "gazebo", "--duration", 15)
    with up(scenario, tmp_path / "it's a: run", *arguments, time_scale=TIME_SCALE) as launched:
        assert launched.wait() == 0
        trips = launched.result("trips")["trips"]
        assert sorted(trip["vehicle"] for trip in trips) == ["mv1", "mv2"]
        assert sorted(stop["node"] for trip in trips for stop in trip["stops"]) == ["s1", "s2"]
        assert launched.result("summary")["dead_nodes"] == 0
        assert min(sample["apart_m"] for sample in seen(launched)) >= 1.0


def test_a_drive_stops_without_its_controller_and_the_run_without_gazebo(tmp_path, install):
    install(gz="8.9.0")
    scenario = write_scenario(tmp_path, [(300, 0, 12, 0.03)], FLEET)
    with up(scenario, tmp_path / "run", "--sim", "gazebo", time_scale=TIME_SCALE) as launched:

        def speed_mps():
            return sum(sample["speed_mps"] for sample in seen(launched)[-1:])

        launched.until(lambda: speed_mps() > 2, "driving")
        os.kill(pid := launched.pids["mv1"], signal.SIGSTOP)
        launched.until(lambda: speed_mps() == 0, "the drive to stop", give_up_s=30)
        os.kill(pid, signal.SIGCONT)
        launched.until(lambda: speed_mps() > 2, "driving again")
        launched.kill("gazebo")
        assert launched.wait() != 0
        assert launched.result("trips")["trips"]
