"""Gazebo as the simulator of motion and time."""
