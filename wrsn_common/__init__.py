"""What the base station and the vehicles share: messages, users' files, storage, ROS basics."""
