"""What crosses between Gazebo and ROS: the entries of bridge.yaml."""

from collections.abc import Iterable

from wrsn_controller.sim.gazebo.releases import Release

WORLD = "field"


def model_topic(vehicle: str, name: str) -> str:
    return f"/model/{vehicle}/{name}"


def bridge_entries(vehicles: Iterable[str], release: Release) -> list[dict[str, str]]:
    def entry(ros: str, gazebo: str, ros_type: str, gazebo_type: str, way: str) -> dict[str, str]:
        return {
            "ros_topic_name": ros,
            "gz_topic_name": gazebo,
            "ros_type_name": ros_type,
            "gz_type_name": f"{release.message_package}.{gazebo_type}",
            "direction": way,
        }

    # Gazebo leaves its own /clock out if anything else publishes there.
    clock = f"/world/{WORLD}/clock"
    entries = [entry("/clock", clock, "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")]
    for name in vehicles:
        entries += [
            entry(f"/{name}/{ros}", model_topic(name, gazebo), *rest)
            for ros, gazebo, *rest in (
                ("cmd_vel", "cmd_vel", "geometry_msgs/msg/Twist", "Twist", "ROS_TO_GZ"),
                ("odom", "true_odometry", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"),
                ("drive_enabled", "enable", "std_msgs/msg/Bool", "Boolean", "ROS_TO_GZ"),
            )
        ]
    return entries
