"""The monitor: shows `fleet_status` in the terminal, on the live page and in RViz."""

from contextlib import ExitStack, closing
from pathlib import Path

from rclpy.node import Node
from rich.console import Console
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from wrsn_common.errors import InputError
from wrsn_common.ros import runtime
from wrsn_planner.control.commands import PAGE_PATIENCE_S
from wrsn_planner.model.status import FleetStatus
from wrsn_planner.reporting.live.status_cache import Edition, SnapshotWatch, StatusCache
from wrsn_planner.reporting.live.terminal import status_display
from wrsn_planner.ros.markers import MarkerScene

TICK_S = 1.0


class Monitor:
    """Runs on wall time, and so holds no simulated clock back."""

    def __init__(
        self, node: Node, snapshot: SnapshotWatch, status_cache: StatusCache, console: Console
    ) -> None:
        self._node, self._snapshot, self._status_cache = node, snapshot, status_cache
        self._console, self._terminal = console, ExitStack()
        self._markers = node.create_publisher(MarkerArray, "markers", runtime.LATCHED)
        node.create_subscription(String, "fleet_status", self._hear, runtime.LATCHED)
        runtime.wall_timer(node, TICK_S, self._tick)
        self._draw_for(status_cache.edition)

    def close(self) -> None:
        self._terminal.close()

    def _draw_for(self, edition: Edition) -> None:
        self._terminal.close()
        self._edition, self._scene = edition, MarkerScene(edition.scenario)
        self._show = self._terminal.enter_context(status_display(edition.scenario, self._console))

    def _hear(self, message: String) -> None:
        try:
            if edited := self._snapshot.poll():
                self._status_cache.revise(edited)
        except InputError as error:
            self._node.get_logger().warning(f"the edited field cannot be shown: {error}")
        if self._snapshot.is_reading:
            return
        try:
            cached = self._status_cache.post(FleetStatus.model_validate_json(message.data))
        except ValueError as error:
            cause = str(error).partition("\n")[0]
            self._node.get_logger().warning(f"status ignored: {cause}", throttle_duration_sec=60)
            return
        if cached.edition is not self._edition:
            self._draw_for(cached.edition)
        self._show(cached.status, False)

    def _tick(self) -> None:
        cached = self._status_cache.latest
        if cached is None:
            return
        if self._markers.get_subscription_count():
            self._markers.publish(self._scene.draw(cached.status))
        if cached.stale:
            self._show(cached.status, True)


def run(folder: Path, *, page_address: str | None, token: str | None, key: bytes | None) -> None:
    """Start ROS, and spin until a signal comes."""
    console, snapshot = Console(stderr=True), SnapshotWatch(folder)
    status_cache = StatusCache(snapshot.first)
    with runtime.ros_process() as process, ExitStack() as stack:
        node = runtime.lean_node("monitor")
        if page_address:
            from wrsn_planner.reporting.live.server import PageServer
            from wrsn_planner.ros.operator import Operator

            send = Operator(node, snapshot.first.fleet.names, key, PAGE_PATIENCE_S).send
            page = PageServer(status_cache, send, folder, page_address, token)
            console.out(f"Live page: {stack.enter_context(page).url}", highlight=False)
        stack.enter_context(closing(Monitor(node, snapshot, status_cache, console)))
        process.spin(node)
