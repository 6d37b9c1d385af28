"""The executor of a node that takes part in lockstep, where every message's cost adds up.

Nodes on the real clock keep rclpy's default executor: the faster one is experimental.
"""

from collections.abc import Callable
from functools import partial

from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node

from wrsn_common.ros.runtime import wall_timer

RAISE_AFTER_S = 0.001


def _fastest_executor(node: Node) -> Executor:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # Jazzy's early releases lack it.
        return SingleThreadedExecutor(context=node.context)
    return EventsExecutor(context=node.context)


class FastExecutor:
    """Becomes the node's executor, for as long as this object lives.

    The node must have no guard conditions, which `EventsExecutor` refuses; use `call_soon`.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = _fastest_executor(node)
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
