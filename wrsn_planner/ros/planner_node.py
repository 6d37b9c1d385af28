"""The planner as a ROS node: it only translates between topics and a `Planner`."""

import json
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from wrsn_common.messages import Factsheet, VehicleState
from wrsn_common.ros import runtime
from wrsn_common.ros.pacing import ClockPacer, Pacer, text_token
from wrsn_common.wire import Refused, decode, signed
from wrsn_planner.base.compile_watch import CompileWatch
from wrsn_planner.base.desk import OperatorDesk
from wrsn_planner.base.links import Links
from wrsn_planner.base.reloading import Source
from wrsn_planner.base.stored_run import write_base_results
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Event
from wrsn_planner.planner import Planner
from wrsn_planner.ros.reports import REPORTS_TOPIC, ReportListener, read_report, report_token
from wrsn_planner.runs.folder import write_estimates
from wrsn_planner.store.location import STORE_NAME

STATUS_PERIOD_S = 0.25
LARGE_STATUS_PERIOD_S = 1.0
LARGE_FIELD = 2000
DIAGNOSTICS_PERIOD_S = 1.0
DESK_PERIOD_S = 0.1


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
    """`make_planner` takes the callbacks of `Planner` that the node supplies."""

    def __init__(
        self,
        scenario: Scenario,
        make_planner: Callable[..., Planner],
        key: bytes | None,
        pacer: type[Pacer],
        links: Links,
        folder: Path,
        source: Source | None,
    ) -> None:
        self.planner = make_planner(
            on_event=self._log_event,
            on_alert=links.send,
            on_plan_ready=lambda: self.pacer.work_done(),
        )
        self.node = node = runtime.lean_node("planner")
        self._key, self._links = key, links
        self._inbox: list[tuple[str, Callable[[float], None]]] = []
        """News waits here for the next step, which gives it the time."""
        self._began_s = 0.0
        self.is_finished = False

        self.pacer: Pacer = pacer(node, self._step, "planner", self.planner.solver)
        self._orders, self._routes = {}, {}
        for name in scenario.fleet.names:
            self._orders[name] = node.create_publisher(String, f"{name}/order", runtime.LATCHED)
            self._routes[name] = node.create_publisher(
                PathMessage, f"{name}/route", runtime.LATCHED
            )
            for leaf, kind in (("factsheet", Factsheet), ("state", VehicleState)):
                topic = node.resolve_topic_name(f"{name}/{leaf}")
                on_message = partial(self._on_vehicle_message, name, kind, topic)
                node.create_subscription(String, topic, on_message, runtime.LATCHED)
                self.pacer.listen(topic)
        self._reports_topic = node.resolve_topic_name(REPORTS_TOPIC)
        ReportListener(node, lambda: self.planner.scenario, self._on_report)
        self.pacer.listen(self._reports_topic)
        self._status = node.create_publisher(String, "fleet_status", runtime.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        period_s = LARGE_STATUS_PERIOD_S if len(scenario.field) > LARGE_FIELD else STATUS_PERIOD_S
        runtime.wall_timer(node, period_s, self.publish_status)
        runtime.wall_timer(node, DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)
        self.desk = OperatorDesk(self.planner, links, folder, source)
        runtime.wall_timer(node, DESK_PERIOD_S, self._serve_desk)

    def _serve_desk(self) -> None:
        if self.pacer.now_s is not None and self.desk.serve(self.pacer.now_s):
            self.pacer.step_soon()

    def _on_vehicle_message(
        self, name: str, kind: type[Factsheet | VehicleState], topic: str, message: String
    ) -> None:
        def take_in(now_s: float) -> None:
            content = dict(decode(message.data, kind, self._key))
            if content["vehicle"] != name:
                raise Refused("wrong_vehicle", f"{content['vehicle']!r} speaks on {topic}")
            self.planner.hear(content, now_s)

        self._inbox.append((topic, take_in))
        self.pacer.received(topic, text_token(message.data))

    def _on_report(self, message: BatteryState) -> None:
        # Reports without a stamp would else all be of the next step's time.
        heard_s = self.node.get_clock().now().nanoseconds / 1e9

        def take_in(now_s: float) -> None:
            is_lockstep = not isinstance(self.pacer, ClockPacer)
            time_s, soc, voltage_v = read_report(message, now_s if is_lockstep else heard_s)
            self.planner.report(message.location, time_s, soc=soc, voltage_v=voltage_v)

        self._inbox.append((self._reports_topic, take_in))
        # Reports come in bursts, and the next step is never more than a second away.
        self.pacer.received(self._reports_topic, report_token(message), is_news=False)

    def _step(self, now_s: float) -> float:
        planner = self.planner
        dispatcher = planner.dispatcher_at(now_s)
        self._began_s = dispatcher.ledger.began_s
        # By topic, so that the order in which DDS delivered them changes nothing.
        inbox, self._inbox = sorted(self._inbox, key=itemgetter(0)), []
        for _, take_in in inbox:
            try:
                take_in(now_s)
            except Refused as refused:
                planner.refuse(refused, now_s)
        self._links.before_step(planner, now_s)
        for order in planner.step(now_s):
            name = order["vehicle"]
            text = signed(json.dumps(order, separators=(",", ":")), self._key)
            self.pacer.publish(self._orders[name], String(data=text), text_token(text))
            self._routes[name].publish(route_message(order))
        self.is_finished = dispatcher.is_finished(now_s)
        return planner.next_wake_s(now_s)

    def _log_event(self, event: Event) -> None:
        if event.level != "info":
            self.node.get_logger().warning(f"{event.time_s - self._began_s:.0f} s: {event.text}")

    def publish_status(self) -> None:
        if self.pacer.now_s is not None:
            status = self.planner.status_record(self.pacer.now_s)
            self._status.publish(String(data=status.model_dump_json()))

    def _publish_diagnostics(self) -> None:
        planner, now_s = self.planner, self.pacer.now_s
        if now_s is None:
            return
        dispatcher, refusals = planner.dispatcher_at(now_s), planner.refusals
        describe = dispatcher.ledger.troubles.describe
        refused = [f"refused: {refusals.latest}"] if refusals.latest else []
        refusals.latest = ""
        lost = describe("node_empty", "node_at_risk", "node_not_charging")
        links = describe("vehicle_silent", "vehicle_excluded", "gateway_silent", "broker_lost")
        base = describe("not_saving", "policy_failing", "edit_refused")
        statuses = [
            runtime.diagnosis(
                "planner: field", lost, describe("node_silent"), planner.activity(now_s)
            ),
            runtime.diagnosis("planner: links", links, refused, "in contact", **refusals.counts),
            runtime.diagnosis(
                "planner: base", base, describe("disk_low", "alerts_failing"), "sound"
            ),
        ]
        self._diagnostics.publish(runtime.diagnostics(now_s, statuses))


def run(
    scenario: Scenario,
    folder: Path,
    *,
    policy: str,
    seed: int,
    duration_s: float | None,
    key: bytes | None,
    pacer: type[Pacer],
    simulated: bool,
    source: dict[str, Any] | None,
) -> None:
    """A simulator writes the trip log from what it saw; else the planner does, from hearsay."""
    limit_s = duration_s or math.inf
    make_planner = partial(
        Planner,
        scenario,
        policy,
        seed,
        database=folder / STORE_NAME,
        duration_s=limit_s,
        simulated=simulated,
    )
    links = Links(replace(scenario, gateway=None, alerts=()) if simulated else scenario, folder)
    watched = Source.model_validate(source) if source else None
    with runtime.ros_process(len(scenario.field)) as process:
        CompileWatch(process.watchdog)
        node = PlannerNode(scenario, make_planner, key, pacer, links, folder, watched)
        try:
            process.spin(node.node, lambda: node.is_finished)
            node.publish_status()
        except SystemExit:
            # A new address or a clock set back: the next process carries on.
            node.planner.close()
            raise
        finally:
            node.desk.close()
            links.close()
    planner, now_s = node.planner, node.pacer.now_s
    if planner.store and now_s is not None:
        ledger = planner.dispatcher_at(now_s).ledger
        try:
            if simulated:
                write_estimates(folder, planner.recorder.log(ledger.began_s))
            else:
                ran_s = min(now_s - ledger.began_s, limit_s)
                write_base_results(folder, planner.store, ledger, ran_s)
        except OSError as error:
            print(f"wrsn: {folder}: no results are written: {error.strerror}", file=sys.stderr)
    planner.close()
