"""The planner against the Petri net, without ROS."""
