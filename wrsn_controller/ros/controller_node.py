"""One vehicle as a ROS node."""

import os
import sys
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, get_args

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from wrsn_common.diagnosis import Diagnosis
from wrsn_common.messages import STOPPING_ACTIONS, Action
from wrsn_common.ros import runtime
from wrsn_common.ros.pacing import ClockPacer, Pacer
from wrsn_common.ros.transport import RosTransport
from wrsn_common.wire import Refused
from wrsn_controller.device_threads import DeviceThreads
from wrsn_controller.drive.goals import STOP
from wrsn_controller.hardware import Hardware, load_hardware
from wrsn_controller.launching.roles import ControllerRole
from wrsn_controller.mission.memory.journal import JournalFile
from wrsn_controller.ownership import take_ownership
from wrsn_controller.ros.chassis import RosChassis
from wrsn_controller.ros.conversions import battery_message
from wrsn_controller.runtime import VehicleRuntime

if TYPE_CHECKING:
    from wrsn_common.mqtt.transport import MqttTransport

DIAGNOSTICS_PERIOD_S = 1.0
DRIVE_CHECK_PERIOD_S = 1.0


class ControllerNode:
    def __init__(
        self,
        name: str,
        hardware: Hardware,
        devices: DeviceThreads,
        journal: JournalFile,
        key: bytes | None,
        pacer: type[Pacer],
        broker: "MqttTransport | None" = None,
    ) -> None:
        self.node = node = runtime.lean_node("controller", namespace=name)
        self._name = name
        self._battery_sent_s: float | None = None
        read = map(node.resolve_topic_name, (*hardware.battery.topics, *hardware.charger.topics))
        self._battery = None
        if node.resolve_topic_name("battery_state") not in read:
            self._battery = node.create_publisher(BatteryState, "battery_state", 1)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._pacer = pacer(node, self._step, name, devices)
        self.step_now = self._pacer.step_now
        devices.on_answer = self._pacer.work_done
        self.chassis = RosChassis(node, self._pacer, hardware.drive)
        self._broker, self._link_trouble = broker, ""
        transport = broker or RosTransport(node, self._pacer, own=name)
        self._warn = warn = node.get_logger().warning
        self._vehicle = VehicleRuntime(
            name, hardware, key, transport, self.chassis, devices, journal, warn
        )
        for action in get_args(Action):
            node.create_service(Trigger, action, partial(self._on_request, action))
        # Lockstep waits for the simulated drive itself, and discovery would cost simulated hours.
        if pacer is ClockPacer:
            self._vehicle.check_drive()
            runtime.wall_timer(node, DRIVE_CHECK_PERIOD_S, self._vehicle.check_drive)
        runtime.wall_timer(node, DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)

    def hung_driver(self) -> str | None:
        return self._vehicle.controller.hung_driver

    def _on_request(
        self, action: Action, _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        try:
            self._vehicle.controller.on_request(action)
        except Refused as refused:
            response.message = str(refused)
            return response
        (self._pacer.step_now if action in STOPPING_ACTIONS else self._pacer.step_soon)()
        response.success, response.message = True, f"{self._name} took {action}"
        return response

    def _step(self, now_s: float) -> float:
        wake_s = self._vehicle.step(now_s)
        health = self._vehicle.controller.health
        reading = health.battery.reading
        if self._battery and reading and health.battery.read_s != self._battery_sent_s:
            self._battery_sent_s = health.battery.read_s
            figures = {"voltage": float(reading.voltage_v), "percentage": health.gauge.share}
            if reading.current_a is not None:
                figures["current"] = float(reading.current_a)
            self._battery.publish(battery_message(now_s, self._name, **figures))
        return wake_s

    def _publish_diagnostics(self) -> None:
        if (now_s := self._pacer.now_s) is not None:
            diagnoses = self._vehicle.diagnoses(now_s) + self._link_diagnoses()
            self._diagnostics.publish(runtime.diagnostics(now_s, diagnoses))

    def _link_diagnoses(self) -> list[Diagnosis]:
        if self._broker is None:
            return []
        trouble = self._broker.connection.trouble
        if trouble is not None and trouble != self._link_trouble:
            self._link_trouble = trouble
            self._warn(f"no link to the broker: {trouble}" if trouble else "the broker is back")
        errors, warnings = [trouble] if trouble else [], ["dialling"] if trouble is None else []
        return [Diagnosis(f"{self._name}: link", errors, warnings, "connected")]


def run(role: ControllerRole, key: bytes | None, pacer: type[Pacer]) -> None:
    hardware, broker = load_hardware(role.hardware), None
    if hardware.link:
        from wrsn_common.mqtt.transport import transport_to
        from wrsn_common.ros.broker import serve

        broker = transport_to(hardware.link, f"vehicle {role.name}")
    runtime.this_process.may_suspend = False
    with (
        take_ownership(role.journal, hardware) as ownership,
        closing(DeviceThreads(hardware)) as devices,
        runtime.ros_process() as process,
    ):
        journal = JournalFile(role.journal, hardware.vehicle.charge_power_w, pacer is ClockPacer)
        controller = ControllerNode(role.name, hardware, devices, journal, key, pacer, broker)
        try:
            if broker:
                serve(broker, controller.node, controller.step_now, own=role.name)
            process.spin(controller.node, lambda: bool(controller.hung_driver()))
        finally:
            controller.chassis.send_velocity(STOP)
            devices.close()
            # ROS may be slow to shut down, and the next controller need not wait for that.
            journal.close()
            ownership.close()
        if hung := controller.hung_driver():
            print(f"wrsn: the {hung}'s driver hangs; restarting", file=sys.stderr, flush=True)
            # An orderly exit would wait for any thread that the driver has started.
            os._exit(os.EX_TEMPFAIL)
