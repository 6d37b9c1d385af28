"""The monitor: shows `fleet_status` in the terminal, on the live page and in RViz."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from rclpy.node import Node
from rich.console import Console
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from wrsn_common.ros import runtime
from wrsn_planner.control.commands import PAGE_PATIENCE_S
from wrsn_planner.model.status import BRIEFING_TOPIC, Briefing
from wrsn_planner.reporting.live.display import TICK_S, StatusDisplay
from wrsn_planner.ros.markers import MarkerScene
from wrsn_planner.ros.operator import Operator


class Monitor:
    """Runs on wall time, and so holds no simulated clock back."""

    def __init__(self, node: Node, display: StatusDisplay) -> None:
        self._display, self._scene_of = display, lru_cache(maxsize=1)(MarkerScene)
        self._markers = node.create_publisher(MarkerArray, "markers", runtime.LATCHED)
        self._briefing: Briefing | None = None
        node.create_subscription(String, BRIEFING_TOPIC, self._hear_briefing, runtime.LATCHED)
        node.create_subscription(String, "fleet_status", self._hear, runtime.LATCHED)
        runtime.wall_timer(node, TICK_S, self._tick)

    def _hear(self, message: String) -> None:
        self._display.hear(message.data, self._briefing)

    def _hear_briefing(self, message: String) -> None:
        self._briefing = None
        # The displays then say that they have none.
        with suppress(ValueError):
            self._briefing = Briefing.model_validate_json(message.data)

    def _tick(self) -> None:
        if (cached := self._display.cache.latest) and self._markers.get_subscription_count():
            self._markers.publish(self._scene_of(cached.edition.scenario).draw(cached.status))
        self._display.tick()


def run(folder: Path, *, page_address: str | None, token: str | None, key: bytes | None) -> None:
    """Start ROS, and spin until a signal comes."""
    with runtime.ros_process() as process:
        node = runtime.lean_node("monitor")
        with StatusDisplay(folder, Console(stderr=True), node.get_logger().warning) as display:
            if page_address:
                names = display.cache.edition.scenario.fleet.names
                operator = Operator(node, names, key, PAGE_PATIENCE_S)
                display.serve_page(page_address, token, operator.send)
            Monitor(node, display)
            process.spin(node)
