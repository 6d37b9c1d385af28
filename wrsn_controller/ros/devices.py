"""A charger behind a service and a topic, and a battery behind a topic.

They have a ROS context of their own, which each spins only within a call. So the charger can be
switched off before the controller's node exists, after it has ended, and while it is busy.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32
from std_srvs.srv import SetBool

from wrsn_controller.devices.battery_state import read_battery_state
from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading, DeviceError
from wrsn_controller.launching.ros_arguments import RosArguments, join_names, split_command_line

# Best effort matches a node that publishes either way, and only the newest sample matters.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
DISCOVERY_S = 3.0
"""How long a new node may take to find the robot's."""
POLL_S = 0.02
LATE_ON_S = 10.0
"""A request to switch on that got no answer may still be carried out for this long."""
_starting = threading.Lock()


@cache
def _context() -> Context:
    context = Context()
    context.init(sys.argv, initialize_logging=False)
    return context


def service_identity(name: str) -> str:
    given = RosArguments.parse(split_command_line(sys.argv)[1])
    usual = name if name.startswith("/") else join_names(given.namespace, name)
    service = given.remapped(given.namespace, "wrsn_charger", name) or usual
    return f"{service} in ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}"


class TopicReader:
    """The newest message on a topic, and a node to make other calls with."""

    def __init__(self, name: str, kind: type, topic: str, timeout_s: float) -> None:
        with _starting:
            context = _context()
        # A device's messages age in real time, whichever clock the controller follows.
        self.node = Node(
            name,
            context=context,
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("use_sim_time", value=False)],
        )
        self.discovered_s = time.monotonic() + DISCOVERY_S
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        # rclpy's annotations lack the callback that also takes a message's times.
        callback: Any = self._on_message
        self._subscription = self.node.create_subscription(kind, topic, callback, NEWEST)
        self.topic = self._subscription.topic_name
        self._kind, self._timeout_s = kind, timeout_s
        self._message: Any = None
        self._heard_s = -math.inf
        self._is_repeated = False

    def wait(self, is_done: Callable[[], object], until_s: float) -> bool:
        # One turn handles one thing, and a reply may be waiting as well as a message.
        for _ in range(2):
            self._executor.spin_once(0)
        while not is_done() and time.monotonic() < until_s:
            self._executor.spin_once(POLL_S)
        return bool(is_done())

    def newest(self, after_s: float = -math.inf) -> Any:
        """It waits only for a first message, or for one from `after_s` on: "off" may be next."""
        until_s = max(after_s + self._timeout_s, self.discovered_s)
        self.wait(lambda: self._heard_s > after_s, until_s)
        if self._heard_s > max(after_s, time.monotonic() - self._timeout_s):
            return self._message
        cause = f"no message in {self._timeout_s:g} s"
        if not self._subscription.get_publisher_count():
            cause = f"nothing publishes {self._kind.__name__} there"
        elif self._is_repeated:
            cause = "frozen reading: its messages all have the same stamp"
        raise DeviceError(f"{self.topic}: {cause}")

    def close(self) -> None:
        self._executor.shutdown(0)
        self.node.destroy_node()

    def _on_message(self, message: Any, info: dict[str, int]) -> None:
        stamp = _stamp(message)
        self._is_repeated = any(stamp) and stamp == _stamp(self._message)
        if not self._is_repeated:
            # It may have lain in the queue since the last call.
            age_s = abs(time.time() - info["received_timestamp"] / 1e9)
            self._message, self._heard_s = message, time.monotonic() - age_s


def _stamp(message: Any) -> tuple[int, ...]:
    header = getattr(message, "header", None)
    return (header.stamp.sec, header.stamp.nanosec) if header else ()


class RosBattery:
    def __init__(self, topic: str, full_percentage: float, timeout_s: float) -> None:
        self._topic, self._full_percentage, self._timeout_s = topic, full_percentage, timeout_s
        self._reader: TopicReader | None = None

    def read(self) -> BatteryReading:
        if self._reader is None:
            self._reader = TopicReader("wrsn_battery", BatteryState, self._topic, self._timeout_s)
        message = self._reader.newest()
        try:
            return read_battery_state(message, self._full_percentage)
        except DeviceError as error:
            raise DeviceError(f"{self._reader.topic}: {error}") from None

    def close(self) -> None:
        if self._reader:
            self._reader.close()


class RosCharger:
    """Off means that the service has said so, and that a later message shows no power."""

    watchdog_s: float | None = None

    def __init__(
        self, service: str, topic: str, off_below_w: float, timeout_s: float, may_switch_on: bool
    ) -> None:
        self._service, self._topic, self._off_below_w = service, topic, off_below_w
        self._timeout_s, self._may_switch_on = timeout_s, may_switch_on
        self._reader: TopicReader | None = None
        self._is_on = False
        self._off_s = -math.inf
        """When "off" was answered, until a reading has followed."""
        self._unanswered_on: Future | None = None
        self._asked_on_s = -math.inf

    def read(self) -> ChargerReading:
        off_s, self._off_s = self._off_s, -math.inf
        power_w = self._connect().newest(off_s).data
        if not math.isfinite(power_w):
            raise DeviceError(f"{self._connect().topic}: the power reads {power_w}")
        may_come_on = False
        if asked := self._unanswered_on:
            may_come_on = time.monotonic() < self._asked_on_s + LATE_ON_S
            if asked.done():
                # Its reply may have come after that to "off", so another "off" must follow.
                self._is_on, self._unanswered_on = True, None
        enabled = self._is_on or may_come_on or abs(power_w) > self._off_below_w
        return ChargerReading(enabled, max(power_w, 0.0))

    def switch(self, on: bool) -> None:
        reader = self._connect()
        client, name = self._client, reader.node.resolve_service_name(self._service)
        if on and not self._may_switch_on:
            raise DeviceError(f"{name}: opened only for reading")
        if not reader.wait(client.service_is_ready, reader.discovered_s):
            raise DeviceError(f"{name}: nothing serves SetBool there")
        self._is_on |= on
        asked, asked_s = client.call_async(SetBool.Request(data=on)), time.monotonic()
        if not reader.wait(asked.done, asked_s + self._timeout_s):
            if forgotten := self._unanswered_on if on else asked:
                client.remove_pending_request(forgotten)
            if on:
                self._unanswered_on, self._asked_on_s = asked, asked_s
            raise DeviceError(f"{name}: no reply in {self._timeout_s:g} s")
        if not (reply := asked.result()).success:
            raise DeviceError(f"{name}: refused: {reply.message or 'it gave no reason'}")
        if not on:
            self._is_on, self._off_s = False, time.monotonic()

    def keep_alive(self) -> None:
        """Asking again for "on" could undo a cut-off by the robot's own node."""

    def close(self) -> None:
        if self._reader:
            self._reader.close()

    def _connect(self) -> TopicReader:
        if self._reader is None:
            self._reader = TopicReader("wrsn_charger", Float32, self._topic, self._timeout_s)
            self._client = self._reader.node.create_client(SetBool, self._service)
        return self._reader
