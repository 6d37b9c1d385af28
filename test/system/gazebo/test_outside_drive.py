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
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String

from support import scenario_of
from support.live_fleet import up, write_scenario
from support.orders import order_for
from support.outside_drive import Drive, Outside
from wrsn_common.messages import Factsheet, VehicleState
from wrsn_common.ros.runtime import LATCHED
from wrsn_common.wire import decode, encode, read_key
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings, OdometryOrigin
from wrsn_controller.launching.lineups import SIMULATED_CLOCK, write_mock_hardware
from wrsn_controller.launching.roles import ControllerRole, ProcessSpec
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_planner.model.timing import drive_s

FLEET = {"speed_mps": 3, "accel_mps2": 2, "turn_rate_radps": 1.5, "dock_s": 0.5}
TIME_SCALE = 4
ORIGIN = OdometryOrigin(x_m=100, y_m=-40, yaw_rad=2.0)
SCENARIO = scenario_of(
    [(97, -32), (104, -35)], 20, 0.0, fleet=FLEET | {"vehicles": 1}, base_m=(100, -40)
)


class OnOutsideDrive:
    """One controller's process. Its odometry starts from zero, at `ORIGIN`."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        settings = DriveSettings(odometry_origin=ORIGIN)
        self.hardware_file = write_mock_hardware(SCENARIO, folder, "mv1", settings, 1.0)
        self.hardware = MockHardware(SCENARIO, folder, ("mv1",))
        stack.callback(self.hardware.close)
        context = rclpy.Context()
        context.init()
        stack.callback(context.shutdown)
        self.node, self.states = rclpy.create_node("drive", context=context), []
        stack.callback(self.node.destroy_node)
        self.node.create_subscription(String, "/mv1/state", self._on_state, LATCHED)
        self._orders = self.node.create_publisher(String, "/mv1/order", LATCHED)
        self.outside = Outside(self.node, TIME_SCALE, start_s=5000.0)
        topics = {"odom": "/mv1/odom", "cmd_vel": "/mv1/cmd_vel"}
        self.drive = self.outside.drives["mv1"] = Drive(self.node, topics, FLEET["accel_mps2"])

    def start(self, key_file=None):
        self.key = key_file and read_key(key_file)
        role = ControllerRole(
            name="mv1",
            hardware=self.hardware_file,
            journal=self._folder / "mv1.sqlite",
            key_file=key_file,
            lockstep=False,
        )
        command = ProcessSpec.for_role(role, *SIMULATED_CLOCK).command
        self.controller = self._stack.enter_context(subprocess.Popen(command))
        self._stack.callback(self.controller.terminate)
        self.run_until(lambda state: state.ready, 500)

    def send(self, charges_s):
        order = order_for(SCENARIO, "mv1", self.outside.time_s, charges_s)
        self._orders.publish(String(data=encode(order, self.key)))
        return order

    def run_until(self, condition, give_up_s):
        outside, drive, states = self.outside, self.drive, self.states
        give_up_s += outside.time_s
        while not (states and condition(states[-1])):
            assert outside.time_s < give_up_s and self.controller.poll() is None, states[-1:]
            outside.step()
            at = complex(100, -40) + complex(drive.x_m, drive.y_m) * np.exp(2j)
            pose = Odometry(outside.time_s, at.real, at.imag, drive.yaw_rad + 2, *drive.velocity)
            self.hardware.advance(outside.time_s, {"mv1": pose})
            assert not self.hardware.chargers_on or abs(drive.velocity[0]) < 0.05

    def _on_state(self, message):
        self.states.append(decode(message.data, VehicleState))


@pytest.fixture
def vehicle(tmp_path):
    with ExitStack() as stack:
        yield OnOutsideDrive(tmp_path, stack)


def test_a_trip_on_a_drive_with_lag_inertia_and_odometry_from_zero(vehicle):
    vehicle.start()
    order = vehicle.send([("s1", 2), ("s2", 1)])
    vehicle.run_until(lambda state: state.returned_s, 200)

    state, last = vehicle.states[-1], order.stops[-1]
    assert [result.outcome for result in state.results] == ["charged"] * 2
    home_s = drive_s(SCENARIO, order.vehicle, last.at_m, order.berth_m)
    assert vehicle.hardware.world.nodes.energy_j == pytest.approx([20 + 12, 20 + 6], abs=3)
    assert math.hypot(vehicle.drive.x_m, vehicle.drive.y_m) < 0.2
    assert state.returned_s <= last.arrive_s + last.charge_s + home_s, (
        "the planner allows too little time"
    )


def test_a_missing_figure_and_a_weak_charger_are_told_to_base_and_operator(
    capfd, vehicle, tmp_path
):
    content = yaml.safe_load(vehicle.hardware_file.read_text())
    del content["vehicle"]["reserve_j"]
    vehicle.hardware_file.write_text(yaml.safe_dump(content))
    vehicle.hardware.world.members["mv1"].body.charger.rated_power_w = 6.0
    (tmp_path / "fleet.key").write_text("k" * 32)
    vehicle.start(tmp_path / "fleet.key")
    sheets, arrays = [], []
    vehicle.node.create_subscription(String, "/mv1/factsheet", sheets.append, LATCHED)
    vehicle.node.create_subscription(DiagnosticArray, "/diagnostics", arrays.append, 10)
    vehicle.send([("s1", 2)])
    vehicle.run_until(
        lambda state: (
            state.results and sheets and arrays and "low_power" in arrays[-1].status[1].message
        ),
        200,
    )

    (sheet,) = (decode(message.data, Factsheet, vehicle.key) for message in sheets)
    assert (sheet.order_versions, sheet.assumed) == ((1, 2, 3), ("reserve_j",))
    assert sheet.figures.speed_mps == 3 and sheet.stamp_s <= vehicle.states[0].stamp_s
    (result,) = vehicle.states[-1].results
    assert (result.outcome, result.reason) == ("charged", "low_power") and result.sent_j >= 19.9
    assert "vehicle.reserve_j" in arrays[-1].status[0].message
    log = capfd.readouterr().err
    assert log.count("no vehicle.reserve_j; taking 1000") == log.count("gives 6 W") == 1


def seen(fleet):
    path = fleet.folder / "live" / "seen.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def test_two_vehicles_serve_a_field_in_the_gazebo_lineup(tmp_path, install):
    install(gz="8.9.0")
    # Too much for one vehicle's battery.
    nodes = [(6, 3, 5, 0.0125), (-6, 3, 5, 0.0125)]
    fleet = FLEET | {"vehicles": 2, "charge_power_w": 10, "capacity_j": 260, "travel_power_w": 4}
    fleet["turnaround_s"] = 600
    scenario = write_scenario(tmp_path, nodes, fleet)
    # Gazebo's clock runs while the planner starts, which a busy computer makes slow.
    arguments = ("--sim", "gazebo", "--duration", 120)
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
