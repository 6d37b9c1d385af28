"""The simulated vehicles' poses on /tf, where tf2 is installed."""

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # ROS's pip wheels lack it.
    TFMessage = None

QUEUE_DEPTH = 100
"""That of tf2's own broadcaster."""


class TfOutput:
    def __init__(self, node: Node) -> None:
        self._publisher = TFMessage and node.create_publisher(TFMessage, "/tf", QUEUE_DEPTH)

    def publish(self, odometry: OdometryMessage) -> None:
        if not self._publisher or not self._publisher.get_subscription_count():
            return
        message = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
        pose, shift = odometry.pose.pose, message.transform.translation
        shift.x, shift.y, shift.z = pose.position.x, pose.position.y, pose.position.z
        message.transform.rotation = pose.orientation
        self._publisher.publish(TFMessage(transforms=[message]))
