"""A node's side of lockstep, on ROS topics."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from wrsn_common.ros.pacing import Pacer
from wrsn_common.ros.runtime import wall_timer
from wrsn_common.stepping import Step, Work
from wrsn_controller.sim.turns import PROGRESS_TOPIC, Turn, TurnTaker, turn_topic

RAISE_AFTER_S = 0.001
HEARTBEAT_S = 0.25
"""In wall seconds."""


class FastExecutor:
    """Becomes the node's executor, for as long as this object lives.

    In lockstep every message's cost adds up. Nodes on the real clock keep rclpy's default
    executor, since the faster one is experimental.

    The node must have no guard conditions, which `EventsExecutor` refuses; use `call_soon`.
    """

    def __init__(self, node: Node) -> None:
        try:
            from rclpy.experimental import EventsExecutor as Executor
        except ImportError:  # Jazzy's early releases lack it.
            from rclpy.executors import SingleThreadedExecutor as Executor
        self._node = node
        self._executor = Executor(context=node.context)
        self._executor.add_node(node)

    def call_soon(self, callback: Callable[[], None]) -> None:
        """Runs `callback` on the thread that spins. Any thread may ask."""
        self._executor.create_task(self._call, callback)

    def _call(self, callback: Callable[[], None]) -> None:
        try:
            callback()
        except Exception as error:
            # `EventsExecutor` dies of a segmentation fault when a task raises, which would skip
            # switching the charger off. An error in a timer's callback leaves `spin` as it should.
            wall_timer(self._node, RAISE_AFTER_S, partial(_raise, error))


def _raise(error: Exception) -> None:
    raise error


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
