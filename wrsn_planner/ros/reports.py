"""Sensor nodes' reports as sensor_msgs/BatteryState."""

import math
import time
from collections.abc import Callable

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import BatteryState

from wrsn_common.ros.runtime import from_stamp
from wrsn_planner.model.scenario import Scenario

REPORTS_TOPIC = "node_reports"
REPEAT_S = 1.0
NEAR_ZERO_C = 5.0


def reports_qos(scenario: Scenario) -> QoSProfile:
    """Deep enough for the whole field to report at once, also after an edit has added to it."""
    return QoSProfile(depth=max(2 * len(scenario.field), 2000))


class ReportListener:
    """Hears reliable publishers without loss, and best-effort ones too.

    DDS does not match the second kind with a reliable subscription. A best-effort subscription
    is added when one appears, and since that hears both kinds, repeats are then dropped.
    """

    def __init__(
        self,
        node: Node,
        scenario: Callable[[], Scenario],
        on_report: Callable[[BatteryState], None],
    ) -> None:
        self._node, self._on_report, self._qos = node, on_report, reports_qos(scenario())
        self._latest: dict[str, tuple[str, float]] = {}
        """For each node, its last report and when that came."""
        self._near_zero: set[str] = set()
        """Nodes whose last temperature makes one of exactly 0 °C credible."""
        self._scenario = scenario
        self._hears_twice = False
        events = SubscriptionEventCallbacks(incompatible_qos=self._add_best_effort)
        node.create_subscription(
            BatteryState, REPORTS_TOPIC, self._hear, self._qos, event_callbacks=events
        )

    def _add_best_effort(self, _: object) -> None:
        if not self._hears_twice:
            self._hears_twice = True
            qos = QoSProfile(depth=self._qos.depth, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._node.create_subscription(BatteryState, REPORTS_TOPIC, self._hear, qos)

    def _hear(self, message: BatteryState) -> None:
        if self._hears_twice and message.location in self._scenario().field.index:
            content, now_s = repr(message), time.monotonic()
            before, before_s = self._latest.get(message.location, ("", 0.0))
            if content == before and now_s < before_s + REPEAT_S:
                return
            self._latest[message.location] = content, now_s
        message.temperature = self._temperature_c(message)
        self._on_report(message)

    def _temperature_c(self, message: BatteryState) -> float:
        """The pack's, or else its coldest cell's; NaN if neither was measured.

        A publisher that knows no temperature leaves the field at 0.0, which is just where a lithium
        cell stops taking charge. So 0.0 counts only from a node that was last close to it.
        """
        node = message.location
        cells_c = sorted(each for each in message.cell_temperature if not math.isnan(each))
        given_c = [each for each in (message.temperature, *cells_c[:1]) if not math.isnan(each)]
        if not any(given_c):
            return 0.0 if given_c and node in self._near_zero else math.nan
        temperature_c = float(next(filter(None, given_c)))
        if abs(temperature_c) <= NEAR_ZERO_C and node in self._scenario().field.index:
            self._near_zero.add(node)
        else:
            self._near_zero.discard(node)
        return temperature_c


def temperature_of(message: BatteryState) -> float | None:
    """Of a message that a `ReportListener` has passed on."""
    return None if math.isnan(message.temperature) else float(message.temperature)


def report_token(message: BatteryState) -> str:
    return f"{message.location}@{message.header.stamp.sec}.{message.header.stamp.nanosec}"


def read_report(message: BatteryState, now_s: float) -> tuple[float, float | None, float | None]:
    """When it was measured, then the share and the voltage, where it has them."""
    # A field that a gateway leaves unset is zero, where the message's definition asks for NaN.
    voltage_v = message.voltage if message.voltage > 0 else None
    share: float | None = message.percentage
    if not message.percentage > 0 and message.charge > 0 and message.capacity > 0:
        share = message.charge / message.capacity
    elif math.isnan(message.percentage) or (message.percentage == 0 and voltage_v):
        share = None
    return min(from_stamp(message.header.stamp) or now_s, now_s), share, voltage_v
