"""A node's side of lockstep, on ROS topics."""

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from wrsn_common.ros.pacing import Pacer
from wrsn_common.ros.runtime import wall_timer
from wrsn_common.stepping import Step, Work
from wrsn_controller.ros.executor import FastExecutor
from wrsn_controller.sim.turn_taker import TurnTaker
from wrsn_controller.sim.turns import PROGRESS_TOPIC, Turn, turn_topic

HEARTBEAT_S = 0.25
"""In wall seconds."""


def turn_qos(depth: int = 1) -> QoSProfile:
    """Both sides repeat what gets no answer, so DDS's acknowledgements would only cost time."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class LockstepPacer(TurnTaker, Pacer):
    def __init__(self, node: Node, step: Step, name: str, work: Work) -> None:
        self._executor = FastExecutor(node)
        publisher = node.create_publisher(String, PROGRESS_TOPIC, turn_qos())
        super().__init__(
            name,
            step,
            work,
            node.resolve_topic_name("odom"),
            lambda progress: publisher.publish(String(data=progress.model_dump_json())),
            node.get_logger().warning,
        )
        node.create_subscription(String, turn_topic(name), self._on_turn, turn_qos())
        wall_timer(node, HEARTBEAT_S, self.heartbeat)

    def work_done(self) -> None:
        if not self._work.is_running():
            self._executor.call_soon(self.take_turn)

    def _on_turn(self, message: String) -> None:
        self.hear(Turn.model_validate_json(message.data))
