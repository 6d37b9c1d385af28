"""A node's settings as ROS parameters: they can be read, and hold for as long as it runs."""

from collections.abc import Mapping

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

Value = str | bool | int | float


def given_parameters(node: Node) -> dict[str, object]:
    """What `-p` and parameter files say to this node, but for ROS's own parameters."""
    # rclpy has no public way to list overrides short of declaring them, as writable parameters.
    overrides = node._parameter_overrides
    return {name: overrides[name].value for name in overrides if not node.has_parameter(name)}


def show_settings(node: Node, settings: Mapping[str, Value]) -> None:
    for name, value in given_parameters(node).items():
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
