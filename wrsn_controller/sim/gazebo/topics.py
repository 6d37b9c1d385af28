"""What crosses between Gazebo and ROS: the entries of bridge.yaml."""

from collections.abc import Iterable

from wrsn_controller.sim.gazebo.releases import Release

WORLD = "field"
RUN_UNTIL_TOPIC = "sim/run_until"
"""From the simulator to our own bridge: the simulated time at which Gazebo is to pause."""
_ODOMETRY = "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"
VEHICLE_TOPICS = {
    "cmd_vel": ("cmd_vel", "geometry_msgs/msg/Twist", "Twist", "ROS_TO_GZ"),
    "odom": ("true_odometry", *_ODOMETRY),
    "drive_enabled": ("enable", "std_msgs/msg/Bool", "Boolean", "ROS_TO_GZ"),
}
"""By its name in ROS: the name in Gazebo, the two types, and the direction."""
GNSS_TOPICS = {
    "true_odom": ("true_odometry", *_ODOMETRY),
    "wheel_odom": ("wheel_odometry", *_ODOMETRY),
    "fix": ("fix", "sensor_msgs/msg/NavSatFix", "NavSat", "GZ_TO_ROS"),
}
"""These take the place of `odom`, which the simulator then makes of the last two."""


def model_topic(vehicle: str, name: str) -> str:
    return f"/model/{vehicle}/{name}"


def bridge_entries(
    vehicles: Iterable[str], release: Release, has_gnss: bool = False
) -> list[dict[str, str]]:
    def entry(ros: str, gazebo: str, ros_type: str, gazebo_type: str, way: str) -> dict[str, str]:
        return {
            "ros_topic_name": ros,
            "gz_topic_name": gazebo,
            "ros_type_name": ros_type,
            "gz_type_name": f"{release.message_package}.{gazebo_type}",
            "direction": way,
        }

    topics = dict(VEHICLE_TOPICS)
    if has_gnss:
        del topics["odom"]
        topics |= GNSS_TOPICS
    # Gazebo leaves its own /clock out if anything else publishes there.
    clock = entry(
        "/clock", f"/world/{WORLD}/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS"
    )
    return [clock] + [
        entry(f"/{name}/{ros}", model_topic(name, gazebo), *rest)
        for name in vehicles
        for ros, (gazebo, *rest) in topics.items()
    ]
