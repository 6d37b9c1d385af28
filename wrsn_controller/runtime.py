"""A whole vehicle but for its clock and its wires, so that it runs with or without ROS."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from wrsn_common.diagnosis import Diagnosis
from wrsn_common.messages import CommandReply, VehicleState
from wrsn_common.transport import Transport
from wrsn_common.wire import encode
from wrsn_controller.device_threads import DeviceThreads
from wrsn_controller.drive.drive import Drive
from wrsn_controller.drive.goals import Velocity
from wrsn_controller.drive.motion.navigator import Navigator
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.hardware import Hardware
from wrsn_controller.mission.controller import Controller, Ports
from wrsn_controller.mission.memory.journal import JournalFile

MAX_WAITING_ORDERS = 16
SHOWN_FAILED_STOPS = 3


class Chassis(Protocol):
    """The robot's own software, which turns the wheels and knows where they are."""

    navigator: Navigator | None
    """What steers between waypoints, if the robot has its own way of doing so."""
    pose_trouble: str | None
    """Why the latest odometry gave no position."""

    def send_velocity(self, velocity: Velocity) -> None: ...

    def take_odometry(self) -> Odometry | None:
        """The newest since the last call, if any has come that can be used."""

    def troubles(self) -> dict[str, str]:
        """What is wrong with the drive's wiring: for each fault's name, its cause."""


class VehicleRuntime:
    """Call `step` when it asks for it, when the transport has news and when a device answers."""

    def __init__(
        self,
        name: str,
        hardware: Hardware,
        key: bytes | None,
        transport: Transport,
        chassis: Chassis,
        devices: DeviceThreads,
        journal: JournalFile,
        warn: Callable[[str], object],
    ) -> None:
        self._name, self._hardware, self._key = name, hardware, key
        self._chassis, self._journal, self._warn = chassis, journal, warn
        self._send_state = transport.sender(name, "state")
        self._send_factsheet = transport.sender(name, "factsheet")
        self._send_reply = transport.sender(name, "reply")
        self._replies: list[CommandReply] = []
        self._last_reply: CommandReply | None = None
        send_claim = transport.sender(name, "claim")
        self._has_sent_factsheet = False
        self._orders: deque[str] = deque(maxlen=MAX_WAITING_ORDERS)
        """They wait for the next step, which knows the time."""
        self._drive_troubles: dict[str, str] = {}
        self._state: VehicleState | None = None
        self._power_warning: str | None = None
        drive = Drive(
            name,
            hardware.vehicle,
            hardware.drive,
            chassis.send_velocity,
            lambda claim: send_claim(encode(claim, key)),
            chassis.navigator,
        )
        ports = Ports(
            drive, devices.charger, devices.battery, journal, self._report, devices.watchdog_s
        )
        self.controller = Controller(name, hardware, ports, key)
        transport.listen(name, "order", self._on_order)
        transport.listen(name, "command", self._on_command)
        transport.listen(name, "claim", self.controller.on_claim)
        self._assumptions = [
            f"the hardware file has no vehicle.{field}; taking {getattr(hardware.vehicle, field):g}"
            for field in hardware.assumed
        ]
        for text in (*self._assumptions, *(f"damaged journal: {d}" for d in journal.damage)):
            warn(text)

    def step(self, now_s: float) -> float:
        """Returns the latest time for the next step."""
        controller = self.controller
        if not self._has_sent_factsheet:
            self._has_sent_factsheet = True
            self._send_factsheet(encode(self._hardware.factsheet(self._name, now_s), self._key))
        controller.odometry = self._chassis.take_odometry() or controller.odometry
        if self._drive_troubles:
            self.check_drive()
        while self._orders:
            controller.on_order(self._orders.popleft(), now_s)
        wake_s = controller.step(now_s)
        self._answer_commands()
        before, self._power_warning = self._power_warning, controller.power_warning
        if self._power_warning and not before:
            self._warn(self._power_warning)
        return wake_s

    def check_drive(self) -> None:
        """Too slow for every step: call it about once a second."""
        self.controller.drive_troubles = self._drive_troubles = self._chassis.troubles()

    def diagnoses(self, now_s: float) -> list[Diagnosis]:
        controller, health = self.controller, self.controller.health
        diagnoses = [self._mission_diagnosis()]
        for role, link in (("charger", health.charger.link), ("battery", health.battery)):
            errors = [link.error or "no answer"] if link.is_silent(now_s) else []
            errors += link.reading.faults if link.reading else ()
            warnings = [link.error] if link.error and not errors else []
            if role == "charger" and controller.power_warning:
                warnings.append(controller.power_warning)
            values = vars(link.reading) if link.reading else {}
            diagnoses.append(Diagnosis(f"{self._name}: {role}", errors, warnings, "ok", values))
        return diagnoses

    def _mission_diagnosis(self) -> Diagnosis:
        controller, warnings = self.controller, self._causes()
        mission, gauge = controller.mission, controller.health.gauge
        if refusal := controller.refusal:
            warnings.append(f"refused: {refusal.code}: {refusal.detail}")
        done = controller.logbook.state.results
        failed = [f"stop {r.index} failed: {r.reason}" for r in done if r.outcome == "failed"]
        warnings += failed[-SHOWN_FAILED_STOPS:]
        if controller.berth_warning:
            warnings.append(controller.berth_warning)
        warnings += self._assumptions
        values = {"mode": mission.mode, "stops_done": len(done), "energy_j": gauge.energy_j}
        # The consumption factor, under the key that was released.
        values["thirst"] = round(gauge.budget.consumption_factor, 3)
        return Diagnosis(f"{self._name}: mission", mission.faults, warnings, mission.mode, values)

    def _on_order(self, text: str) -> bool:
        self._orders.append(text)
        return True

    def _on_command(self, text: str) -> bool:
        if reply := self.controller.on_command(text):
            self._replies.append(reply)
        return True

    def _answer_commands(self) -> None:
        replies, self._replies = self._replies, []
        for reply in dict.fromkeys(replies):
            self._send_reply(encode(reply, self._key))
            if reply.refusal and reply != self._last_reply:
                self._warn(f"refused: {reply.refusal.code}: {reply.refusal.detail}")
            self._last_reply = reply

    def _report(self, state: VehicleState) -> None:
        before, self._state = self._state, state
        self._send_state(encode(state, self._key))
        if state.faults != (before and before.faults):
            for cause in self._causes():
                self._warn(cause)
        if state.refusal and state.refusal != (before and before.refusal):
            self._warn(f"refused: {state.refusal.code}: {state.refusal.detail}")

    def _causes(self) -> list[str]:
        """What the operator needs to mend the present faults."""
        causes = {"odometry_stale": self._chassis.pose_trouble, "not_saving": self._journal.trouble}
        causes |= dict.fromkeys(
            ("journal_damaged", "journal_lost"), "; ".join(self._journal.damage)
        )
        causes |= self._drive_troubles
        faults = self.controller.mission.faults
        return [f"{fault}: {causes[fault]}" for fault in faults if causes.get(fault)]
