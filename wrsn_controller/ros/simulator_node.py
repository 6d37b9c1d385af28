"""The simulator's process."""

import math
import time

from geometry_msgs.msg import Twist, TwistStamped

from wrsn_common.ros import runtime
from wrsn_controller.launching.roles import SimulatorRole
from wrsn_controller.ros.gazebo_node import GazeboNode
from wrsn_controller.ros.lockstep_node import LockstepNode
from wrsn_controller.ros.world_node import WorldNode
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.simulation.run_folder import write_results

REAL_TIME_PERIOD_S = 0.04
LINGER_S = 1.0
SWITCH_OFF_TIMEOUT_S = 3.0
POLL_S = 0.02


class RealTimeNode(WorldNode):
    """Follows the ROS clock and waits for nobody, like real hardware."""

    def __init__(self, hardware: MockHardware, command_type: type) -> None:
        super().__init__(hardware, command_type)
        self.node.create_timer(REAL_TIME_PERIOD_S, self._step)

    def _step(self) -> None:
        self.hardware.advance(self.node.get_clock().now().nanoseconds / 1e9)
        for name in self.world.members:
            self.publish_odometry(name)
        self.publish_reports_if_due()


def _serve_last_requests(simulator: WorldNode, stopped_s: float) -> None:
    """The controllers were told to stop at the same moment, and still need their chargers."""
    linger_until_s = time.monotonic() + LINGER_S
    while simulator.may_have_controllers():
        switch_off_by_s = stopped_s + SWITCH_OFF_TIMEOUT_S if simulator.hardware.chargers_on else 0
        if time.monotonic() >= max(linger_until_s, switch_off_by_s):
            return
        time.sleep(POLL_S)


def run(scenario: Scenario, role: SimulatorRole) -> None:
    with runtime.ros_process() as process:
        hardware = MockHardware(scenario, role.folder, role.vehicles)
        duration_s = role.duration_s or math.inf
        command_type = TwistStamped if role.stamped_cmd_vel else Twist
        simulator: WorldNode
        if role.clock == "lockstep":
            simulator = LockstepNode(hardware, command_type, role.time_scale, duration_s)
        elif role.clock == "gazebo":
            simulator = GazeboNode(hardware)
        else:
            simulator = RealTimeNode(hardware, command_type)
        process.spin(simulator.node)
        stopped_s = time.monotonic()
        trips = hardware.world.trip_log(duration_s)
        write_results(role.folder, scenario, trips, role.policy)
        _serve_last_requests(simulator, stopped_s)
        for name in hardware.chargers_on:
            simulator.node.get_logger().error(f"{name} left its charger on")
        hardware.close()
