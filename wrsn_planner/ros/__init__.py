"""The base station's ROS 2 nodes."""
