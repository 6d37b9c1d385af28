"""Where nav2.launch.py puts Nav2. ../robot runs it, where Nav2 is installed."""

import runpy

import pytest

pytest.importorskip("launch_ros.actions", reason="ROS's launch_ros is not installed")

import rclpy
from launch import LaunchContext
from launch.substitutions import TextSubstitution
from launch_ros.actions import PushRosNamespace, SetRemap

from support import ROOT


def included(*before):
    context = LaunchContext()
    context.launch_configurations.update(name="r", mask="keepout.yaml")
    launch_file = runpy.run_path(str(ROOT / "launch" / "nav2.launch.py"))
    *arguments, opaque = launch_file["generate_launch_description"]().entities
    for action in (*before, *arguments):
        action.visit(context)
    nodes = opaque.visit(context)
    for node in nodes:
        node._perform_substitutions(context)
    return nodes


def resolved(server, namespace, topic):
    """The full name that ROS gives the topic of a node in this server's process."""
    words = [part.text for word in server.cmd for part in word if type(part) is TextSubstitution]
    rules = [word for word in words if ":=" in word]
    with rclpy.Context() as context:
        arguments = ["--ros-args", *(word for rule in rules for word in ("-r", rule))]
        node = rclpy.create_node("server", context=context, namespace=namespace, cli_args=arguments)
        name = node.resolve_topic_name(topic)
        node.destroy_node()
    return name


@pytest.mark.parametrize(
    ("pushed", "namespace"), [("", "/r"), ("north", "/north/r"), ("north/r", "/north/r")]
)
def test_it_joins_its_controller_in_the_namespace_of_an_including_file(pushed, namespace):
    nodes = included(*[PushRosNamespace(pushed)] * bool(pushed))
    assert {node.expanded_node_namespace for node in nodes} == {namespace}
    assert resolved(nodes[0], f"{namespace}/local_costmap", "scan") == f"{namespace}/scan"


@pytest.mark.parametrize("prefix", ["", "/north/r/"])
@pytest.mark.parametrize(
    ("old", "new", "user", "topic", "expected"),
    [
        ("cmd_vel", "wheels/cmd_vel", "/north/r", "cmd_vel", "/north/r/cmd_vel_nav"),
        ("cmd_vel_nav", "wanted", "/north/r", "cmd_vel", "/north/r/wanted"),
        ("odom", "odometry/filtered", "/north/r", "odom", "/north/r/odometry/filtered"),
        ("scan", "lidar/scan", "/north/r/local_costmap", "scan", "/north/r/lidar/scan"),
        ("scan", "/scan", "/north/r/global_costmap", "scan", "/scan"),
    ],
)
def test_it_follows_an_including_files_remappings_but_never_to_the_wheels(
    prefix, old, new, user, topic, expected
):
    *servers, _ = included(PushRosNamespace("north"), SetRemap(prefix + old, new))
    assert {resolved(server, user, topic) for server in servers} == {expected}
