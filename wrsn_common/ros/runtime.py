"""What every node's process does alike: start, spin, and stop in good order."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

FRAME = "map"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SIGNAL_CHECK_S = 0.1


class Spinner:
    """rclpy's own handlers end the context at once, which would leave no way to send a stop."""

    def __init__(self) -> None:
        self.is_stopping = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._stop)

    def spin(self, node: Node, is_done: Callable[[], bool] = lambda: False) -> None:
        """Until a signal comes or `is_done`. A node that has an executor already keeps it."""
        executor = node.executor or SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        while not self.is_stopping and not is_done():
            executor.spin_once(SIGNAL_CHECK_S)

    def _stop(self, *_: object) -> None:
        self.is_stopping = True


@contextmanager
def ros_process() -> Iterator[Spinner]:
    process = Spinner()
    rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield process
    finally:
        rclpy.try_shutdown()


def lean_node(name: str, namespace: str | None = None) -> Node:
    """Without parameter services: settings come from files, and each service slows every spin."""
    return Node(name, namespace=namespace, start_parameter_services=False)


def wall_timer(node: Node, period_s: float, callback: Callable[[], None]) -> Timer:
    """Ticks in real time, even while simulated time stands still."""
    return node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def to_stamp(time_s: float) -> Time:
    seconds, nanoseconds = divmod(round(min(max(time_s, 0.0), 2**31 - 1) * 1e9), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def from_stamp(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def diagnosis(
    name: str, errors: list[str], warnings: list[str], normal: str, **values: object
) -> DiagnosticStatus:
    level_without_errors = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if errors else level_without_errors,
        name=name,
        hardware_id=name.partition(":")[0],
        message=", ".join(errors + warnings) or normal,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


def diagnostics(now_s: float, statuses: list[DiagnosticStatus]) -> DiagnosticArray:
    array = DiagnosticArray(status=statuses)
    array.header.stamp = to_stamp(now_s)
    return array
