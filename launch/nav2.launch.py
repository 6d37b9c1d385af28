"""An example of Nav2 for one vehicle, with its velocity commands led through the controller.

Start the controller beside it, with `drive.kind: nav2` in its hardware file.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

PARAMETERS = Path(__file__).parents[1] / "config" / "nav2.yaml"
ARGUMENTS = {
    "name": ("mv1", "The vehicle's name, and so Nav2's namespace."),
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


def generate_launch_description() -> LaunchDescription:
    name, mask, params_file, stamped = map(LaunchConfiguration, ARGUMENTS)
    # The costmaps have namespaces of their own, below the vehicle's.
    shared = ("scan", "costmap_filter_info", "keepout_mask")
    remappings = [
        ("cmd_vel", "cmd_vel_nav"),
        *((topic, ["/", name, f"/{topic}"]) for topic in shared),
    ]
    arguments = [
        DeclareLaunchArgument(argument, default_value=default, description=description)
        for argument, (default, description) in ARGUMENTS.items()
    ]
    # A server's name is left to its executable where it can be, or its costmap would get it too.
    servers = [
        Node(
            package=package,
            executable=executable,
            name=None if server == executable else server,
            namespace=name,
            parameters=[params_file, {"enable_stamped_cmd_vel": stamped, "yaml_filename": mask}],
            remappings=remappings,
            output="screen",
        )
        for server, (package, executable) in SERVERS.items()
    ]
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        namespace=name,
        parameters=[{"autostart": True, "node_names": list(SERVERS), "bond_timeout": 10.0}],
        output="screen",
    )
    return LaunchDescription([*arguments, *servers, manager])
