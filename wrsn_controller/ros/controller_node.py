"""One vehicle's controller as a ROS node."""

from collections import deque
from functools import partial
from pathlib import Path
from typing import get_args

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from wrsn_common.messages import STOPPING_ACTIONS, Action, Claim, VehicleState
from wrsn_common.ros import runtime
from wrsn_common.ros.battery import battery_message
from wrsn_common.ros.pacing import ClockPacer, Pacer, text_token
from wrsn_common.wire import Refused, encode
from wrsn_controller.device_threads import DeviceThreads
from wrsn_controller.devices.profile import load_profile
from wrsn_controller.drive.pilot import STOP
from wrsn_controller.factsheet import assumption, factsheet
from wrsn_controller.hardware import Hardware
from wrsn_controller.mission.controller import Controller, Ports
from wrsn_controller.mission.journal import JournalFile
from wrsn_controller.ros.drive_link import DriveLink

CLAIMS_TOPIC = "/claims"
# One topic for the whole fleet, with each vehicle's last claim kept for those that start later.
CLAIMS_QOS = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DIAGNOSTICS_PERIOD_S = 1.0
DRIVE_CHECK_PERIOD_S = 1.0
MAX_WAITING_ORDERS = 16
# Deep, so that a stranger's message and the planner's order cannot replace each other.
ORDERS_QOS = QoSProfile(depth=MAX_WAITING_ORDERS, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class ControllerNode:
    def __init__(
        self,
        name: str,
        hardware: Hardware,
        devices: DeviceThreads,
        journal: JournalFile,
        key: bytes | None,
        pacer: type[Pacer],
    ) -> None:
        self.node = node = runtime.lean_node("controller", namespace=name)
        self._hardware = hardware
        self._journal = journal
        self._key = key
        self._has_sent_factsheet = False
        self._orders: deque[str] = deque(maxlen=MAX_WAITING_ORDERS)
        self._drive_troubles: dict[str, str] = {}
        self._battery_sent_s: float | None = None
        self._power_warning: str | None = None
        self._state: VehicleState | None = None
        self._states = node.create_publisher(String, "state", runtime.LATCHED)
        self._factsheets = node.create_publisher(String, "factsheet", runtime.LATCHED)
        self._claims = node.create_publisher(String, CLAIMS_TOPIC, runtime.LATCHED)
        self._battery = node.create_publisher(BatteryState, "battery_state", 1)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._pacer = pacer(node, self._step, name, devices)
        devices.on_answer = self._pacer.work_done
        self.link = DriveLink(node, self._pacer, name, hardware, self._claim)
        ports = Ports(self.link.drive, devices.charger, devices.battery, journal, self._report)
        watchdog_s = load_profile(hardware.charger.profile).watchdog_s
        self._controller = Controller(
            name,
            hardware.vehicle,
            hardware.drive,
            ports,
            hardware.idle_period_s,
            key,
            watchdog_s,
            hardware.battery_floor_v,
        )
        self._order_topic = node.resolve_topic_name("order")
        node.create_subscription(String, "order", self._on_order, ORDERS_QOS)
        node.create_subscription(String, "command", self._on_command, 10)
        node.create_subscription(String, CLAIMS_TOPIC, self._on_claim, CLAIMS_QOS)
        self._pacer.listen(self._order_topic)
        for action in get_args(Action):
            node.create_service(Trigger, action, partial(self._on_request, action))
        self._assumptions = [assumption(hardware.vehicle, figure) for figure in hardware.assumed]
        for text in self._assumptions:
            node.get_logger().warning(text)
        # Lockstep waits for the simulated drive itself, and discovery would cost simulated hours.
        if pacer is ClockPacer:
            self._check_drive()
            runtime.wall_timer(node, DRIVE_CHECK_PERIOD_S, self._check_drive)
        runtime.wall_timer(node, DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)

    def _on_order(self, message: String) -> None:
        self._orders.append(message.data)
        self._pacer.step_soon()
        self._pacer.received(self._order_topic, text_token(message.data), is_news=False)

    def _on_command(self, message: String) -> None:
        self._controller.on_command(message.data)
        self._pacer.step_soon()

    def _on_claim(self, message: String) -> None:
        # Lockstep does not wait for claims: they are safe however late they come.
        if self._controller.on_claim(message.data):
            self._pacer.step_soon()

    def _claim(self, claim: Claim) -> None:
        self._claims.publish(String(data=encode(claim, self._key)))

    def _on_request(
        self, action: Action, _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        try:
            self._controller.on_request(action)
        except Refused as refused:
            response.message = str(refused)
            return response
        (self._pacer.step_now if action in STOPPING_ACTIONS else self._pacer.step_soon)()
        response.success, response.message = True, f"{self._controller.name} took {action}"
        return response

    def _step(self, now_s: float) -> float:
        controller = self._controller
        if not self._has_sent_factsheet:
            self._publish_factsheet(now_s)
        controller.odometry = self.link.take_odometry() or controller.odometry
        if self._drive_troubles:
            self._check_drive()
        while self._orders:
            controller.on_order(self._orders.popleft(), now_s)
        wake_s = controller.step(now_s)
        before, self._power_warning = self._power_warning, controller.power_warning
        if self._power_warning and not before:
            self.node.get_logger().warning(self._power_warning)
        battery = controller.health.battery
        if battery.reading is not None and battery.read_s != self._battery_sent_s:
            self._battery_sent_s, reading = battery.read_s, battery.reading
            figures = {"voltage": reading.voltage_v, "current": reading.current_a}
            figures["percentage"] = controller.health.gauge.share
            self._battery.publish(battery_message(now_s, controller.name, **figures))
        return wake_s

    def _check_drive(self) -> None:
        self._controller.drive_troubles = self._drive_troubles = self.link.troubles()

    def _causes(self) -> list[str]:
        """What the operator needs to mend the present faults."""
        causes = {"odometry_stale": self.link.poses.trouble, "not_saving": self._journal.trouble}
        causes |= self._drive_troubles
        faults = self._controller.mission.faults
        return [f"{fault}: {causes[fault]}" for fault in faults if causes.get(fault)]

    def _publish_factsheet(self, now_s: float) -> None:
        hardware, self._has_sent_factsheet = self._hardware, True
        sheet = factsheet(self._controller.name, hardware.vehicle, now_s, hardware.assumed)
        text = encode(sheet, self._key)
        self._pacer.publish(self._factsheets, String(data=text), text_token(text))

    def _report(self, state: VehicleState) -> None:
        before, self._state = self._state, state
        text = encode(state, self._key)
        self._pacer.publish(self._states, String(data=text), text_token(text))
        if state.faults != (before and before.faults):
            for cause in self._causes():
                self.node.get_logger().warning(cause)
        if state.refusal and state.refusal != (before and before.refusal):
            self.node.get_logger().warning(f"refused: {state.refusal.code}: {state.refusal.detail}")

    def _publish_diagnostics(self) -> None:
        controller, now_s = self._controller, self._pacer.now_s
        if now_s is None:
            return
        name, mission, health = controller.name, controller.mission, controller.health
        refusal, charger, battery = controller.refusal, health.charger.link, health.battery
        refused = [f"refused: {refusal.code}: {refusal.detail}"] if refusal else []
        done = controller.logbook.state.results
        failed = [f"stop {r.index} failed: {r.reason}" for r in done if r.outcome == "failed"]
        berth = [controller.berth_warning] if controller.berth_warning else []
        statuses = [
            runtime.diagnosis(
                f"{name}: mission",
                mission.faults,
                self._causes() + refused + failed[-3:] + berth + self._assumptions,
                mission.mode,
                mode=mission.mode,
                stops_done=len(done),
                energy_j=health.gauge.energy_j,
                # The consumption factor, under the key that was released.
                thirst=round(health.gauge.consumption_factor, 3),
            )
        ]
        for role, link in (("charger", charger), ("battery", battery)):
            errors = [link.error or "no answer"] if link.is_silent(now_s) else []
            errors += link.reading.faults if link.reading else ()
            warnings = [link.error] if link.error and not errors else []
            if link is charger and controller.power_warning:
                warnings.append(controller.power_warning)
            values = vars(link.reading) if link.reading else {}
            statuses.append(runtime.diagnosis(f"{name}: {role}", errors, warnings, "ok", **values))
        self._diagnostics.publish(runtime.diagnostics(now_s, statuses))


def run(
    name: str, hardware: Hardware, journal_path: Path, key: bytes | None, pacer: type[Pacer]
) -> None:
    with DeviceThreads(hardware) as devices, runtime.ros_process() as process:
        journal = JournalFile(journal_path, hardware.vehicle.charge_power_w, pacer is ClockPacer)
        controller = ControllerNode(name, hardware, devices, journal, key, pacer)
        try:
            process.spin(controller.node)
        finally:
            controller.link.send_velocity(STOP)
            devices.close()
