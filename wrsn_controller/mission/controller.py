"""One vehicle's whole logic, with messages in and out as text. It has no clock of its own."""

import json
import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass

from wrsn_common.messages import (
    STOPPING_ACTIONS,
    Action,
    Claim,
    Command,
    Refusal,
    VehicleState,
)
from wrsn_common.order_versions import decode_order
from wrsn_common.vehicle import Vehicle
from wrsn_common.wire import Refused, decode
from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading
from wrsn_controller.drive.navigator import CLAIM_PERIOD_S, Navigator
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.pilot import Velocity
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.mission.bus import Bus
from wrsn_controller.mission.journal import Journal
from wrsn_controller.mission.mission import Mission
from wrsn_controller.mission.order_rules import check_new_order, updated
from wrsn_controller.mission.senses import Senses

WORKING_HEARTBEAT_S = 2.0
CHECKPOINT_S = 10.0
"""How often running totals are journalled; everything else is when it changes."""


@dataclass(frozen=True)
class Ports:
    drive: Callable[[Velocity], None]
    charger: Bus[ChargerReading]
    battery: Bus[BatteryReading]
    journal: Journal
    report: Callable[[VehicleState], None]
    claim: Callable[[Claim], None] = lambda _: None


class Controller:
    def __init__(
        self,
        name: str,
        vehicle: Vehicle,
        drive: DriveSettings,
        ports: Ports,
        idle_period_s: float = 1.0,
        key: bytes | None = None,
    ) -> None:
        self.name = name
        self._vehicle = vehicle
        self._control_period_s = drive.control_period_s
        self._ports = ports
        self._idle_period_s = idle_period_s
        self._key = key
        self.memory = memory = ports.journal.load()
        if memory.visit:
            # What flowed while we were gone is unknown until the charger's counter tells.
            memory.visit.meter.power_w = 0.0
        self.senses = Senses(vehicle, drive, ports.charger, ports.battery, memory, idle_period_s)
        self._navigator = Navigator(name, vehicle, drive)
        self.mission = Mission(vehicle, drive, self.senses, memory, self._navigator)
        self.odometry: Odometry | None = None
        """The drive's latest sample; the caller sets it."""
        self.refusal: Refusal | None = None
        self._challenge = secrets.token_hex(16)
        self._sequence = 0
        self._saved: tuple[object, ...] = ()
        self._saved_s = -math.inf
        self._reported: tuple[object, ...] = ()
        self._report_s = -math.inf

    def on_order(self, text: str, now_s: float) -> None:
        try:
            order = decode_order(text, self._vehicle.charge_power_w, self._key)
            self._check_address(order.vehicle)
            version, held = json.loads(text).get("version", 1), self.memory.order
            if held is None or order.order_id > held.order_id:
                check_new_order(order, self.mission.is_busy, now_s)
            else:
                order = updated(held, self.memory.order_version, order, version)
                version = max(version, self.memory.order_version)
            self.memory.order_version = version
            if order != held:
                self.mission.take(order, now_s)
                self.refusal = None
        except Refused as refused:
            self.refusal = Refusal(code=refused.code, detail=refused.detail)

    def on_command(self, text: str) -> None:
        """A signed command. Its challenge is used up, so it cannot be played again."""
        try:
            command = decode(text, Command, self._key)
            self._check_address(command.vehicle)
            if command.challenge != self._challenge:
                raise Refused("stale", f"{command.action} does not quote the present challenge")
            self.refusal, self._challenge = None, secrets.token_hex(16)
            self._act(command.action)
        except Refused as refused:
            self.refusal = Refusal(code=refused.code, detail=refused.detail)

    def on_claim(self, text: str) -> bool:
        """Another vehicle's. Returns whether it calls for a step."""
        try:
            return self._navigator.peers.hear(decode(text, Claim, self._key))
        except Refused as refused:
            self.refusal = Refusal(code=refused.code, detail=f"a claim: {refused.detail}")
            return False

    def on_request(self, action: Action) -> None:
        """An unsigned request. Raises Refused."""
        if self._key and action not in STOPPING_ACTIONS:
            raise Refused("unsigned", f"this fleet has a key; use `wrsn command {action}`")
        self._act(action)

    def step(self, now_s: float) -> float:
        """Returns the latest time for the next step. News is reason for an earlier one."""
        mission, senses, ports = self.mission, self.senses, self._ports
        senses.take_in(self.odometry, self._is_working, now_s)
        if self._is_refilled(now_s):
            senses.gauge.mark_refilled()
        self._navigator.peers.note_time(now_s)
        mission.step(now_s)
        ports.drive(mission.velocity)
        motion = senses.odometer.motion if senses.odometer.is_fresh(now_s) else None
        if claim := self._navigator.announce(motion, now_s):
            ports.claim(claim)
        # Stopping never waits for the disk, and starting always does.
        if mission.wants_charger:
            self._save(now_s)
        wake_s = senses.charger.demand(mission.wants_charger, now_s)
        self._save(now_s)
        wake_s = min(wake_s, senses.poll_battery(self._is_working, now_s), self._report(now_s))
        if self._is_working or not senses.is_awake(now_s):
            wake_s = min(wake_s, now_s + self._control_period_s)
        if self._navigator.holds_ground:
            wake_s = min(wake_s, now_s + CLAIM_PERIOD_S)
        return min(wake_s, now_s + mission.velocity.hold_s)

    @property
    def _is_working(self) -> bool:
        return self.mission.is_busy and self.mission.mode not in ("paused", "fault")

    def _is_refilled(self, now_s: float) -> bool:
        """Parked, with the turnaround over."""
        returned_s = -math.inf if self.memory.returned_s is None else self.memory.returned_s
        return not self.mission.is_away and now_s >= returned_s + self._vehicle.turnaround_s

    def _check_address(self, vehicle: str) -> None:
        if vehicle != self.name:
            raise Refused("wrong_vehicle", f"it is meant for {vehicle!r}")

    def _act(self, action: Action) -> None:
        memory = self.memory
        if action in ("resume", "return_home") and "emergency_stop" in memory.latched:
            raise Refused("emergency_stop", "it holds until reset")
        # A stop renews the challenge too, so a resume that was held back cannot undo it.
        self._challenge = secrets.token_hex(16)
        if action == "estop":
            self.senses.latch("emergency_stop")
        elif action == "reset":
            memory.latched.clear()
            self.mission.stops.reset()
        else:
            memory.paused = action == "pause"
            memory.recalled = action == "return_home" or (memory.recalled and memory.paused)

    def _milestones(self) -> tuple[object, ...]:
        memory = self.memory
        order = memory.order and (memory.order.order_id, memory.order.update)
        holds = (memory.paused, memory.recalled, *memory.latched)
        return (order, len(memory.results), memory.departed_s, memory.returned_s, holds)

    def _save(self, now_s: float) -> None:
        memory, visit = self.memory, self.memory.visit
        route = (memory.waypoints_passed, len(memory.homeward_m), memory.giving_up)
        charge = visit and (visit.approaches, visit.is_complete, self.senses.charger.is_off)
        present = (*self._milestones(), memory.order_version, route, charge)
        if present != self._saved or (self._is_working and now_s >= self._saved_s + CHECKPOINT_S):
            self._ports.journal.save(memory)
            self._saved, self._saved_s = present, now_s

    def _report(self, now_s: float) -> float:
        memory, mission, senses = self.memory, self.mission, self.senses
        if not senses.is_awake(now_s):
            return math.inf
        is_measured = self._is_refilled(senses.battery.read_s)
        is_ready = mission.mode == "idle" and not mission.is_busy and mission.may_move()
        condition = (mission.mode, is_ready, is_measured, senses.charger.is_off, *mission.faults)
        present = (*self._milestones(), condition, self.refusal, self._challenge)
        if present == self._reported and now_s < self._report_s:
            return self._report_s
        heartbeat_s = self._idle_period_s
        if self._is_working or mission.stops.current:
            heartbeat_s = min(heartbeat_s, WORKING_HEARTBEAT_S)
        self._reported, self._report_s = present, now_s + heartbeat_s
        self._sequence += 1
        motion, stop = senses.odometer.motion, mission.stops.current
        self._ports.report(
            VehicleState(
                vehicle=self.name,
                stamp_s=now_s,
                sequence=self._sequence,
                heartbeat_s=heartbeat_s,
                mode=mission.mode,
                faults=tuple(mission.faults),
                ready=is_ready,
                on_hold=memory.paused or memory.recalled,
                node=stop.node if stop else None,
                order_id=memory.order.order_id if memory.order else 0,
                update=memory.order.update if memory.order else 0,
                results=tuple(memory.results),
                departed_s=memory.departed_s,
                returned_s=memory.returned_s,
                position_m=motion.at_m if motion else None,
                heading_rad=motion.yaw_rad if motion else 0.0,
                energy_j=senses.gauge.energy_j,
                budget_j=senses.gauge.budget_j(from_full=not is_measured),
                charger_on=not senses.charger.is_off,
                refusal=self.refusal,
                challenge=self._challenge,
            )
        )
        return self._report_s
