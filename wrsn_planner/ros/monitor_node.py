"""The monitor: shows `fleet_status` in the terminal, on the live page and in RViz."""

from contextlib import ExitStack

from rclpy.node import Node
from rich.console import Console
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from wrsn_common.ros import runtime
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus
from wrsn_planner.reporting.live_terminal import Show, status_display
from wrsn_planner.reporting.page_server import PageServer
from wrsn_planner.reporting.status_cache import StatusCache
from wrsn_planner.ros.markers import MarkerScene
from wrsn_planner.ros.operator import Operator

TICK_S = 1.0


class Monitor:
    """Runs on wall time, and so holds no simulated clock back."""

    def __init__(
        self, node: Node, scenario: Scenario, status_cache: StatusCache, show: Show
    ) -> None:
        self._node, self._status_cache, self._show = node, status_cache, show
        self._scene = MarkerScene(scenario)
        self._markers = node.create_publisher(MarkerArray, "markers", runtime.LATCHED)
        node.create_subscription(String, "fleet_status", self._hear, runtime.LATCHED)
        runtime.wall_timer(node, TICK_S, self._tick)

    def _hear(self, message: String) -> None:
        try:
            status = FleetStatus.model_validate_json(message.data)
            self._status_cache.post(status)
        except ValueError as error:
            cause = str(error).partition("\n")[0]
            self._node.get_logger().warning(f"status ignored: {cause}", throttle_duration_sec=60)
            return
        self._show(status, False)

    def _tick(self) -> None:
        cached = self._status_cache.latest
        if cached is None:
            return
        if self._markers.get_subscription_count():
            self._markers.publish(self._scene.draw(cached.status))
        if cached.stale:
            self._show(cached.status, True)


def run(
    scenario: Scenario,
    *,
    page_address: str | None,
    token: str | None,
    key: bytes | None,
) -> None:
    """Start ROS, and spin until a signal comes."""
    console = Console(stderr=True)
    status_cache = StatusCache(len(scenario.field))
    with runtime.ros_process() as process, ExitStack() as stack:
        node = runtime.lean_node("monitor")
        if page_address:
            send = Operator(node, scenario.fleet.names, key).send
            page = stack.enter_context(
                PageServer(scenario, status_cache, send, page_address, token)
            )
            console.out(f"Live page: {page.url}", highlight=False)
        show = stack.enter_context(status_display(scenario, console))
        Monitor(node, scenario, status_cache, show)
        process.spin(node)
