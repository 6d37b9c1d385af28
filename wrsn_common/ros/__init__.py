"""What every ROS 2 node of a fleet needs."""
