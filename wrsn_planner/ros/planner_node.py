"""The planner as a ROS node: topics in, dispatcher, topics out."""

import math
import traceback
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from wrsn_common.messages import Order, VehicleState
from wrsn_common.ros import runtime
from wrsn_common.ros.pacing import Pacer, text_token
from wrsn_common.wire import Refused, decode, encode
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.solver import Solver
from wrsn_planner.dispatch.store import STORE_NAME, Store
from wrsn_planner.dispatch.views import fleet_status, reported_trips
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Activity
from wrsn_planner.ros.reports import REPORTS_TOPIC, read_report, report_token, reports_qos
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.simulation.run_folder import write_results

STATUS_PERIOD_S = 0.25
LARGE_STATUS_PERIOD_S = 1.0
LARGE_FIELD = 2000
DIAGNOSTICS_PERIOD_S = 1.0


def route_message(order: Order) -> PathMessage:
    route = PathMessage()
    route.header.frame_id, route.header.stamp = runtime.FRAME, runtime.to_stamp(order.issued_s)
    for stop in order.stops:
        if not stop.withdrawn:
            pose = PoseStamped()
            pose.header.frame_id, pose.header.stamp = runtime.FRAME, runtime.to_stamp(stop.arrive_s)
            pose.pose.position.x, pose.pose.position.y = stop.at_m
            route.poses.append(pose)
    return route


class PlannerNode:
    def __init__(
        self,
        scenario: Scenario,
        store: Store,
        policy: str,
        seed: int,
        duration_s: float,
        key: bytes | None,
        pacer: type[Pacer],
    ) -> None:
        self.node = node = runtime.lean_node("planner")
        self._scenario, self._store, self._policy, self._key = scenario, store, policy, key
        self._duration_s = duration_s
        self._inbox: deque[Callable[[Dispatcher, float], None]] = deque()
        self._refusals: Counter[str] = Counter()
        self._last_refusal = ""
        self.dispatcher: Dispatcher | None = None
        self.is_finished = False

        warm_policy = partial(make_policy, policy, scenario, seed)
        self._solver = Solver(warm_policy, lambda: self.pacer.work_done())
        self.pacer = pacer(node, self._step, "planner", self._solver)
        self._orders, self._routes = {}, {}
        for name in scenario.fleet.names:
            self._orders[name] = node.create_publisher(String, f"{name}/order", runtime.LATCHED)
            self._routes[name] = node.create_publisher(
                PathMessage, f"{name}/route", runtime.LATCHED
            )
            topic = node.resolve_topic_name(f"{name}/state")
            on_state = partial(self._on_state, name, topic)
            node.create_subscription(String, topic, on_state, runtime.LATCHED)
            self.pacer.listen(topic)
        self._reports_topic = node.resolve_topic_name(REPORTS_TOPIC)
        node.create_subscription(
            BatteryState, REPORTS_TOPIC, self._on_report, reports_qos(scenario)
        )
        self.pacer.listen(self._reports_topic)
        self._status = node.create_publisher(String, "fleet_status", runtime.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        period_s = LARGE_STATUS_PERIOD_S if len(scenario.field) > LARGE_FIELD else STATUS_PERIOD_S
        runtime.wall_timer(node, period_s, self.publish_status)
        runtime.wall_timer(node, DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)

    def _on_state(self, name: str, topic: str, message: String) -> None:
        def take_in(dispatcher: Dispatcher, now_s: float) -> None:
            state = decode(message.data, VehicleState, self._key)
            if state.vehicle != name:
                raise Refused("wrong_vehicle", f"{state.vehicle!r} speaks on {topic}")
            dispatcher.on_state(state, now_s)

        self._inbox.append(take_in)
        self.pacer.received(topic, text_token(message.data))

    def _on_report(self, message: BatteryState) -> None:
        def take_in(dispatcher: Dispatcher, now_s: float) -> None:
            dispatcher.on_node_report(*read_report(message, self._scenario, now_s))

        self._inbox.append(take_in)
        # Reports come in bursts, and the next step is never more than a second away.
        self.pacer.received(self._reports_topic, report_token(message), is_news=False)

    def _step(self, now_s: float) -> float:
        if self.dispatcher is None:
            self.dispatcher = Dispatcher(self._store.load(now_s), now_s, self._duration_s)
            self._solver.warm_up()
        dispatcher = self.dispatcher
        while self._inbox:
            try:
                self._inbox.popleft()(dispatcher, now_s)
            except Refused as refused:
                self._note_refusal(refused)
        self._plan(dispatcher, now_s)
        orders = dispatcher.orders_due(now_s)
        for event in dispatcher.ledger.changes.events:
            if event.level != "info":
                self.node.get_logger().warning(f"{event.time_s:.0f} s: {event.text}")
        self._store.save(dispatcher.ledger)
        for order in orders:
            text = encode(order, self._key)
            self.pacer.publish(self._orders[order.vehicle], String(data=text), text_token(text))
            self._routes[order.vehicle].publish(route_message(order))
        self.is_finished = dispatcher.is_finished(now_s)
        return dispatcher.next_wake_s(now_s)

    def _plan(self, dispatcher: Dispatcher, now_s: float) -> None:
        if job := self._solver.take():
            if not dispatcher.agenda.asked:
                job.result()
            elif error := job.exception():
                self.node.get_logger().error("".join(traceback.format_exception(error)))
                dispatcher.ledger.note(now_s, "error", f"planning failed: {error!r}")
                dispatcher.accept(None, now_s)
            else:
                dispatcher.accept(job.result(), now_s)
        is_free = self._solver.is_warm and not self._solver.is_pending()
        if is_free and (situation := dispatcher.situation_if_due(now_s)):
            self._solver.solve(situation)

    def _note_refusal(self, refused: Refused) -> None:
        self._refusals[refused.code] += 1
        self._last_refusal = str(refused)
        # Repeats are what a reliable transport does after a restart.
        if refused.code != "duplicate":
            self.node.get_logger().warning(f"refused: {refused}", throttle_duration_sec=5.0)

    @property
    def _activity(self) -> Activity:
        if self.is_finished:
            return "finished"
        if not self._solver.is_warm:
            return "starting"
        return "planning" if self._solver.is_pending() else "running"

    def publish_status(self) -> None:
        if self.dispatcher and self.pacer.now_s is not None:
            status = fleet_status(self.dispatcher, self._policy, self._activity, self.pacer.now_s)
            self._status.publish(String(data=status.model_dump_json()))

    def _publish_diagnostics(self) -> None:
        dispatcher, now_s = self.dispatcher, self.pacer.now_s
        if dispatcher is None or now_s is None:
            return
        dead = int((dispatcher.ledger.energy_j(now_s) <= 0).sum())
        counts = {"dead": dead, "out of reach in time": len(dispatcher.agenda.unsaved)}
        troubles = [f"{count} node(s) {what}" for what, count in counts.items() if count]
        silent = [f"{name} is silent" for name, c in dispatcher.contacts.items() if c.silent]
        refused = [f"refused: {self._last_refusal}"] if self._last_refusal else []
        self._last_refusal = ""
        statuses = [
            runtime.diagnosis("planner: field", troubles, [], self._activity),
            runtime.diagnosis("planner: links", silent, refused, "in contact", **self._refusals),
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
    write_trips: bool,
) -> None:
    store = Store(folder / STORE_NAME, scenario)
    limit_s = duration_s or math.inf
    with runtime.ros_process() as process:
        planner = PlannerNode(scenario, store, policy, seed, limit_s, key, pacer)
        process.spin(planner.node, lambda: planner.is_finished)
        planner.publish_status()
    if write_trips and planner.dispatcher and planner.pacer.now_s is not None:
        epoch_s = planner.dispatcher.ledger.epoch_s
        ran_s = min(planner.pacer.now_s - epoch_s, limit_s)
        trips = reported_trips(scenario, store.assignments(), epoch_s, ran_s)
        write_results(folder, scenario, trips, policy)
    store.close()
