"""The monitor: shows `fleet_status` in the terminal, on the live page and in RViz."""

from contextlib import ExitStack

import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rich.console import Console
from std_msgs.msg import String

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus
from wrsn_planner.reporting.board import Board
from wrsn_planner.reporting.live_terminal import Show, status_display

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TICK_S = 1.0


class Monitor:
    """Runs on wall time, and so holds no simulated clock back."""

    def __init__(self, node: Node, scenario: Scenario, board: Board, show: Show | None) -> None:
        self._node = node
        self._board = board
        self._show = show
        node.create_subscription(String, "fleet_status", self._hear, LATCHED)
        node.create_timer(TICK_S, self._tick)

    def _hear(self, message: String) -> None:
        try:
            status = FleetStatus.model_validate_json(message.data)
            self._board.post(status)
        except ValueError as error:
            cause = str(error).partition("\n")[0]
            self._node.get_logger().warning(f"status ignored: {cause}", throttle_duration_sec=60)
            return
        if self._show:
            self._show(status, False)

    def _tick(self) -> None:
        posting = self._board.latest
        if posting and posting.stale and self._show:
            self._show(posting.status, True)


def run(
    scenario: Scenario,
    *,
    page_address: str | None,
    token: str | None,
    key: bytes | None,
    terminal: bool,
) -> None:
    """Spin until ROS is shut down."""
    console = Console(stderr=True)
    board = Board(len(scenario.field))
    with ExitStack() as stack:
        node = Node("monitor")
        stack.callback(node.destroy_node)
        show = stack.enter_context(status_display(scenario, console)) if terminal else None
        Monitor(node, scenario, board, show)
        rclpy.spin(node)
