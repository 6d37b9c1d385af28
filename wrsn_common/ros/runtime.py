"""What every node's process does alike: start, spin, and stop in good order."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from wrsn_common.addresses import AddressWatch
from wrsn_common.diagnosis import Diagnosis
from wrsn_common.errors import InputError
from wrsn_common.signals import on_stop_signals
from wrsn_common.watchdog import SLOW_START_AND_STOP, Watchdog

FRAME = "map"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SIGNAL_CHECK_S = 0.1


@dataclass
class ProcessSettings:
    """What a launcher tells every process, whatever its node. Set before ROS starts."""

    parameters: dict[str, str | bool | int | float] = field(default_factory=dict)
    follows_addresses: bool = False
    """The process ends with `os.EX_TEMPFAIL` when the computer gets a new network address."""
    has_watchdog: bool = False
    may_suspend: bool = True
    """A controller ends at Ctrl-Z: suspended, it could not switch its charger off."""


this_process = ProcessSettings()


class Spinner:
    """rclpy's own handlers end the context at once, which would leave no way to send a stop."""

    def __init__(self, watchdog: Watchdog) -> None:
        self.is_stopping, self.watchdog = False, watchdog
        self._addresses = AddressWatch() if this_process.follows_addresses else None
        on_stop_signals(self._stop, this_process.may_suspend)

    def spin(self, node: Node, is_done: Callable[[], bool] = lambda: False) -> None:
        """Until a signal comes or `is_done`. A node that has an executor already keeps it."""
        executor = node.executor or SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        while not self.is_stopping and not is_done():
            self.watchdog.feed()
            if self._addresses and (new := self._addresses.new_address()):
                node.get_logger().warning(f"{new.interface} now has {new.ip}; restarting to use it")
                # The way out stops the drive and the charger, and the next process carries on.
                raise SystemExit(os.EX_TEMPFAIL)
            executor.spin_once(SIGNAL_CHECK_S)
        self.watchdog.allow(SLOW_START_AND_STOP)

    def _stop(self, *_: object) -> None:
        self.is_stopping = True


@contextmanager
def ros_process(nodes: int = 0) -> Iterator[Spinner]:
    """`nodes` is as for `Watchdog.for_field`."""
    process = Spinner(Watchdog.for_field(nodes) if this_process.has_watchdog else Watchdog(0.0))
    rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield process
    finally:
        rclpy.try_shutdown()


@contextmanager
def _trial_context(arguments: list[str]) -> Iterator[rclpy.Context]:
    context = rclpy.Context()
    try:
        context.init(arguments, initialize_logging=False)
    except RuntimeError as error:
        cause = re.sub(r", at \S+:\d+", "", str(error)).rpartition("initialize rcl: ")[2]
        raise InputError(f"--ros-args: {cause.strip()}") from None
    try:
        yield context
    finally:
        context.shutdown()
        context.destroy()


def _given_parameters(node: Node) -> dict[str, object]:
    """What `-p` and parameter files say to this node, but for ROS's own parameters."""
    # rclpy has no public way to list overrides short of declaring them, as writable parameters.
    overrides = node._parameter_overrides
    return {name: overrides[name].value for name in overrides if not node.has_parameter(name)}


def check_arguments(arguments: list[str]) -> None:
    with _trial_context(arguments):
        pass


def read_parameters(name: str, arguments: list[str]) -> dict[str, object]:
    """What the arguments and their parameter files would say to a node of this name."""
    with _trial_context(arguments) as context:
        node = Node(name, context=context, enable_rosout=False, start_parameter_services=False)
        try:
            return _given_parameters(node)
        finally:
            node.destroy_node()


def lean_node(node_name: str, namespace: str | None = None) -> Node:
    """The process's node, with its settings as parameters that cannot be changed."""
    node = Node(node_name, namespace=namespace)
    settings = this_process.parameters
    for name, value in _given_parameters(node).items():
        if name not in settings:
            node.get_logger().warning(f"there is no parameter {name!r}, so it has no effect")
        elif value != settings[name] and str(value) != str(settings[name]):
            node.get_logger().warning(
                f"parameter {name!r} stays {settings[name]!r}, as this node was launched"
            )
    for name, value in settings.items():
        descriptor = ParameterDescriptor(read_only=True)
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    # Above all use_sim_time, with which anyone could stop a controller's clock in mid-charge.
    refusal = SetParametersResult(successful=False, reason="parameters are set only at the start")
    node.add_on_set_parameters_callback(lambda _: refusal)
    return node


def wall_timer(node: Node, period_s: float, callback: Callable[[], None]) -> Timer:
    """Ticks in real time, even while simulated time stands still."""
    return node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def to_stamp(time_s: float) -> Time:
    seconds, nanoseconds = divmod(round(min(max(time_s, 0.0), 2**31 - 1) * 1e9), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def from_stamp(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def diagnostics(now_s: float, diagnoses: list[Diagnosis]) -> DiagnosticArray:
    array = DiagnosticArray(status=[_status(each) for each in diagnoses])
    array.header.stamp = to_stamp(now_s)
    return array


def _status(diagnosis: Diagnosis) -> DiagnosticStatus:
    level_without_errors = DiagnosticStatus.WARN if diagnosis.warnings else DiagnosticStatus.OK
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if diagnosis.errors else level_without_errors,
        name=diagnosis.name,
        hardware_id=diagnosis.name.partition(":")[0],
        message=", ".join(diagnosis.errors + diagnosis.warnings) or diagnosis.normal,
        values=[KeyValue(key=key, value=str(value)) for key, value in diagnosis.values.items()],
    )
