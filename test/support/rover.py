"""A stock Jazzy robot on the real clock: a stamped drive, odometry, and tf and a scanner if asked.

Its body is the simulator's, and its charger and monitor are mocks on real ports.
"""

import cmath
import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, LaserScan
from std_msgs.msg import Float32
from std_srvs.srv import SetBool

from support.live_fleet import Launched, Watcher
from wrsn_controller.drive.settings import DriveSettings, OdometryOrigin
from wrsn_controller.launching.lineups import write_mock_hardware
from wrsn_controller.ros.conversions import to_odometry
from wrsn_controller.sim.mock_hardware import MockHardware

FLEET = {"vehicles": 1, "speed_mps": 1, "accel_mps2": 2, "turn_rate_radps": 1.5, "dock_s": 0.5}
FLEET |= {"charge_power_w": 30, "turnaround_s": 2}
ODOM_ZERO_M, ODOM_YAW_RAD = complex(-30, 12), 0.7
"""Where the frame `odom` lies on the map, for a rover with tf."""
BEAMS_RAD = np.linspace(-math.pi, math.pi, 240, endpoint=False)


@dataclass(frozen=True)
class Setup:
    """What differs between robots."""

    namespace: str = ""
    """The fleet's, such as `/north`."""
    topics: dict[str, str] = field(default_factory=dict)
    """The robot's own names for `cmd_vel`, `odom` and `scan`. With one for `tf`, it has its own."""
    origin: OdometryOrigin = field(default_factory=OdometryOrigin)
    """Where the frame `map` lies in the field, or for a rover without tf its odometry's zero."""
    is_stamped: bool = True

    def topic(self, leaf):
        return f"{self.namespace}/mv1/{self.topics.get(leaf, leaf)}"


STOCK = Setup()


class Rover:
    def __init__(self, scenario, folder, stack, has_tf=False, setup=STOCK):
        self.scenario, self._folder, self._stack, self.setup = scenario, folder, stack, setup
        self.name = f"{setup.namespace}/mv1".lstrip("/")
        (folder / "live").mkdir(exist_ok=True)
        # The world's database takes calls from one thread only.
        self._physics = stack.enter_context(ThreadPoolExecutor(1))
        self.hardware = self._physics.submit(MockHardware, scenario, folder, ("mv1",)).result()
        stack.callback(self._physics.submit, self.hardware.close)
        self.watcher = stack.enter_context(Watcher((self.name,)))
        self.body, node = self.hardware.world.members["mv1"].body, self.watcher.node
        self.track_m, self.commands, self.barrels = [], [], []
        """Each barrel is its middle, as a complex number, and its radius."""
        self.has_moved_while_on = False
        self.diagnostics = self.watcher.collect(DiagnosticArray, f"{setup.namespace}/diagnostics")
        self._odometry = node.create_publisher(Odometry, setup.topic("odom"), 1)
        self._scans = node.create_publisher(LaserScan, setup.topic("scan"), 1)
        self.is_localised, self._tf = has_tf, None
        if has_tf:
            from tf2_msgs.msg import TFMessage

            topic = setup.topic("tf") if "tf" in setup.topics else "/tf"
            self._tf = node.create_publisher(TFMessage, topic, 100)
        node.create_timer(0.05, self._step)
        node.create_timer(0.2, self._scan)

    def listen(self):
        kind = TwistStamped if self.setup.is_stamped else Twist
        self.watcher.node.create_subscription(
            kind, self.setup.topic("cmd_vel"), self._on_command, 1
        )

    def write_hardware(self, **drive):
        settings = DriveSettings(odometry_origin=self.setup.origin, **drive)
        return write_mock_hardware(self.scenario, self._folder, "mv1", settings, 0.5)

    def fit_ros_devices(self, path, battery_state):
        """In place of those of this hardware file. Returns the timer that tells of the battery."""
        node, charger = self.watcher.node, self.body.charger
        charger.watchdog_s = None
        battery = node.create_publisher(BatteryState, "/mv1/battery_state", 1)
        power = node.create_publisher(Float32, "/mv1/coil/power", 1)
        node.create_timer(0.1, lambda: power.publish(Float32(data=float(charger.power_w))))
        node.create_service(
            SetBool,
            "/mv1/coil/enable",
            lambda request, _: charger.switch(request.data) or SetBool.Response(success=True),
        )
        devices = {
            "battery": {"driver": "ros", "topic": "battery_state"},
            "charger": {
                "driver": "ros",
                "enable_service": "coil/enable",
                "power_topic": "coil/power",
            },
        }
        path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | devices))
        return node.create_timer(1.0, lambda: battery.publish(battery_state()))

    def start_controller(self, **drive):
        self.launch(self.write_hardware(**drive))

    def launch(self, path, *ros_args, **how):
        state = self._folder / "state"
        options = ("--insecure", "--hardware", path, "--state-dir", state, *ros_args)
        self.controller = self._stack.enter_context(Launched(state, "vehicle", *options, **how))

    def until(self, condition, give_up_s=120):
        """The condition takes the vehicle's latest state."""
        states = self.watcher.states[self.name]
        self.controller.until(lambda: states and condition(states[-1]), give_up_s=give_up_s)

    def is_told(self, text):
        return any(text in status.message for array in self.diagnostics for status in array.status)

    def _on_command(self, message):
        self.commands.append(message)
        twist = message.twist if self.setup.is_stamped else message
        self.body.command(twist.linear.x, twist.angular.z)

    def _step(self):
        self._physics.submit(self.hardware.advance, now_s := time.time()).result()
        self.track_m.append(self.body.at_m)
        self.has_moved_while_on |= self.body.charger.enabled and any(self.body.wanted)
        sample = replace(self.hardware.world.odometry("mv1"), stamp_s=now_s)
        origin = self.setup.origin
        if self._tf is None:
            x_m, y_m = origin.from_field(sample.at_m)
            own = replace(sample, x_m=x_m, y_m=y_m, yaw_rad=sample.yaw_rad - origin.yaw_rad)
            self._odometry.publish(to_odometry(own, "mv1"))
            return
        at = (complex(*origin.from_field(sample.at_m)) - ODOM_ZERO_M) * cmath.rect(1, -ODOM_YAW_RAD)
        yaw_rad = sample.yaw_rad - origin.yaw_rad - ODOM_YAW_RAD
        own = replace(sample, x_m=at.real, y_m=at.imag, yaw_rad=yaw_rad)
        zero = replace(sample, x_m=ODOM_ZERO_M.real, y_m=ODOM_ZERO_M.imag, yaw_rad=ODOM_YAW_RAD)
        links = [(own, "odom", "base_link"), *[(zero, "map", "odom")] * self.is_localised]
        if origin != OdometryOrigin():
            x_m, y_m = origin.from_field((0, 0))
            corner = replace(sample, x_m=x_m, y_m=y_m, yaw_rad=-origin.yaw_rad)
            links.append((corner, "map", "field"))
        self._tf.publish(self._tf.msg_type(transforms=[transform(*link) for link in links]))
        message = to_odometry(own, "mv1")
        message.header.frame_id, message.child_frame_id = "odom", "base_link"
        self._odometry.publish(message)

    def _scan(self):
        if not self._scans.get_subscription_count():
            return
        ranges_m = np.full(len(BEAMS_RAD), np.inf)
        for middle, radius_m in self.barrels:
            seen = (middle - complex(*self.body.at_m)) * np.exp(
                -1j * (self.body.yaw_rad + BEAMS_RAD)
            )
            is_hit = (seen.real > 0) & (abs(seen.imag) < radius_m)
            hit_m = seen.real - np.sqrt(np.maximum(radius_m**2 - seen.imag**2, 0))
            ranges_m = np.where(is_hit, np.minimum(ranges_m, hit_m), ranges_m)
        scan = LaserScan(angle_min=BEAMS_RAD[0], angle_max=BEAMS_RAD[-1], range_max=12.0)
        scan.angle_increment, scan.ranges = BEAMS_RAD[1] - BEAMS_RAD[0], ranges_m.tolist()
        scan.header.frame_id = "base_link"
        seconds = self.hardware.epoch_s + self.hardware.world.time_s
        scan.header.stamp.sec, scan.header.stamp.nanosec = divmod(int(seconds * 1e9), 10**9)
        self._scans.publish(scan)


def transform(sample, parent, child):
    odometry, link = to_odometry(sample, "mv1"), TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, odometry.header.stamp
    link.transform.translation.x, link.transform.translation.y = sample.at_m
    link.transform.rotation = odometry.pose.pose.orientation
    return link
