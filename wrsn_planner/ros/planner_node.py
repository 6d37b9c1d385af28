"""The base as a ROS node: it only translates between topics and a `BaseStation`."""

from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from wrsn_common.ros import runtime
from wrsn_common.ros.pacing import ClockPacer, Pacer
from wrsn_common.ros.transport import LINK_TROUBLE_TOPIC, RosTransport
from wrsn_planner.base.compile_watch import CompileWatch
from wrsn_planner.base.station import BaseStation
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import BRIEFING_TOPIC, FleetStatus, status_period_s
from wrsn_planner.ros.reports import (
    REPORTS_TOPIC,
    ReportListener,
    read_report,
    report_token,
    temperature_of,
)

DIAGNOSTICS_PERIOD_S = 1.0
SERVE_PERIOD_S = 0.1


def route_message(order: dict[str, Any]) -> PathMessage:
    route = PathMessage()
    route.header.frame_id, route.header.stamp = runtime.FRAME, runtime.to_stamp(order["issued_s"])
    for stop in order["stops"]:
        if not stop["withdrawn"]:
            pose = PoseStamped()
            pose.header.frame_id = runtime.FRAME
            pose.header.stamp = runtime.to_stamp(stop["arrive_s"])
            pose.pose.position.x, pose.pose.position.y = stop["path"][-1]["at_m"]
            route.poses.append(pose)
    return route


class PlannerNode:
    """`settings` are those of `BaseStation`."""

    def __init__(
        self, scenario: Scenario, folder: Path, pacer: type[Pacer], **settings: Any
    ) -> None:
        self.base = BaseStation(
            scenario,
            folder,
            on_warning=lambda text: self.node.get_logger().warning(text),
            on_order=lambda order: self._routes[order["vehicle"]].publish(route_message(order)),
            on_plan_ready=lambda: self.pacer.work_done(),
            **settings,
        )
        self._planner = self.base.planner
        self.node = node = runtime.lean_node("planner")
        self.pacer: Pacer = pacer(node, self._step, "planner", self._planner.solver)
        self.base.connect(RosTransport(node, self.pacer))
        self.is_finished = False
        self._routes = {
            name: node.create_publisher(PathMessage, f"{name}/route", runtime.LATCHED)
            for name in scenario.fleet.names
        }
        self._reports: list[tuple[BatteryState, float]] = []
        """Each with when it came, which serves if it has no stamp."""
        self._reports_topic = node.resolve_topic_name(REPORTS_TOPIC)
        ReportListener(node, lambda: self._planner.scenario, self._on_report)
        self.pacer.listen(self._reports_topic)
        if scenario.link:
            node.create_subscription(String, LINK_TROUBLE_TOPIC, self._on_link, runtime.LATCHED)
        self._status = node.create_publisher(String, "fleet_status", runtime.LATCHED)
        self._briefing = node.create_publisher(String, BRIEFING_TOPIC, runtime.LATCHED)
        self._latest_status: FleetStatus | None = None
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        period_s = status_period_s(len(scenario.field))
        runtime.wall_timer(node, period_s, self.publish_status)
        runtime.wall_timer(node, DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)
        runtime.wall_timer(node, SERVE_PERIOD_S, self._serve)

    def _serve(self) -> None:
        if self.pacer.now_s is not None and self.base.serve(self.pacer.now_s):
            self.pacer.step_soon()

    def _on_link(self, trouble: String) -> None:
        self.base.links.note_link_trouble(trouble.data)

    def _on_report(self, message: BatteryState) -> None:
        self._reports.append((message, self.node.get_clock().now().nanoseconds / 1e9))
        # Reports come in bursts, and the next step is never more than a second away.
        self.pacer.received(self._reports_topic, report_token(message), is_news=False)

    def _step(self, now_s: float) -> float:
        reports, self._reports = self._reports, []
        is_lockstep = not isinstance(self.pacer, ClockPacer)
        for message, heard_s in reports:
            time_s, soc, voltage_v = read_report(message, now_s if is_lockstep else heard_s)
            self._planner.report(
                message.location,
                time_s,
                soc=soc,
                voltage_v=voltage_v,
                temperature_c=temperature_of(message),
            )
        wake_s = self.base.step(now_s)
        self.is_finished = self._planner.activity(now_s) == "finished"
        return wake_s

    def publish_status(self) -> None:
        if self.pacer.now_s is not None:
            self._latest_status = self._planner.status_record(self.pacer.now_s)
            briefing = self._planner.briefing(self.pacer.now_s)
            self._briefing.publish(String(data=briefing.model_dump_json()))
            self._status.publish(String(data=self._latest_status.model_dump_json()))

    def _publish_diagnostics(self) -> None:
        if self._latest_status and (now_s := self.pacer.now_s) is not None:
            diagnoses = self.base.diagnoses(self._latest_status, now_s)
            self._diagnostics.publish(runtime.diagnostics(now_s, diagnoses))


def run(scenario: Scenario, folder: Path, pacer: type[Pacer], **settings: Any) -> None:
    """Start ROS, and spin until the run is over or a signal comes."""
    with runtime.ros_process(len(scenario.field)) as process:
        CompileWatch(process.watchdog)
        node = PlannerNode(scenario, folder, pacer, **settings)
        with node.base:
            process.spin(node.node, lambda: node.is_finished)
            node.publish_status()
    if node.pacer.now_s is not None:
        node.base.write_results(node.pacer.now_s)
