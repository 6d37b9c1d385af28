"""An example of Nav2 for one vehicle, with its velocity commands led through the controller.

Start the controller beside it, with `drive.kind: nav2` in its hardware file.
"""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from wrsn_controller.launching.wiring import CONTROLLER, Wiring

PARAMETERS = Path(__file__).parents[1] / "config" / "nav2.yaml"
ARGUMENTS = {
    "name": ("mv1", "The vehicle's name, and so Nav2's namespace below the fleet's."),
    "mask": (None, "keepout.yaml, from `wrsn export SCENARIO --format keepout`."),
    "params_file": (str(PARAMETERS), "Nav2's parameters."),
    "stamped": ("true", "The same as drive.stamped in the hardware file."),
}
SERVERS = {
    "keepout_mask_server": ("nav2_map_server", "map_server"),
    "keepout_info_server": ("nav2_map_server", "costmap_filter_info_server"),
    "controller_server": ("nav2_controller", "controller_server"),
    "planner_server": ("nav2_planner", "planner_server"),
    "behavior_server": ("nav2_behaviors", "behavior_server"),
    "bt_navigator": ("nav2_bt_navigator", "bt_navigator"),
}
TOPICS = {
    "cmd_vel": "cmd_vel_nav",
    # The costmaps have namespaces of their own, below the vehicle's.
    "scan": "scan",
    "costmap_filter_info": "costmap_filter_info",
    "keepout_mask": "keepout_mask",
}
"""Nav2's names, and the vehicle's topic that each stands for."""


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(argument, default_value=default, description=description)
        for argument, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    name, mask, params_file, stamped = map(LaunchConfiguration, ARGUMENTS)
    vehicle, scope = name.perform(context), context.launch_configurations
    inherited = [("__ns", scope.get("ros_namespace") or "/"), *scope.get("ros_remaps", ())]
    wiring = Wiring.for_vehicle(as_arguments(inherited), vehicle)
    namespace = wiring.of(vehicle)
    topics = [
        (own, wiring.given.remapped(namespace, CONTROLLER, leaf) or f"{namespace}/{leaf}")
        for own, leaf in TOPICS.items()
    ]
    # A server's name is left to its executable where it can be, or its costmap would get it too.
    servers = [
        Node(
            package=package,
            executable=executable,
            name=None if server == executable else server,
            namespace=namespace,
            parameters=[params_file, {"enable_stamped_cmd_vel": stamped, "yaml_filename": mask}],
            # As `remappings` they would yield to an including file's, giving Nav2 the wheels.
            ros_arguments=as_arguments(topics),
            output="screen",
        )
        for server, (package, executable) in SERVERS.items()
    ]
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        namespace=namespace,
        parameters=[{"autostart": True, "node_names": list(SERVERS), "bond_timeout": 10.0}],
        output="screen",
    )
    return [*servers, manager]


def as_arguments(remappings: list[tuple[str, str]]) -> list[str]:
    return [word for old, new in remappings for word in ("-r", f"{old}:={new}")]
