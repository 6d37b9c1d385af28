"""The controller's and the simulator's ROS 2 nodes."""
