"""One vehicle's whole logic, with messages in and out as text. It has no clock of its own."""

import json
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from wrsn_common.messages import Action, Claim, CommandReply, Refusal, VehicleState
from wrsn_common.order_versions import decode_order
from wrsn_common.timer import timer_s
from wrsn_common.wire import Refused, decode
from wrsn_controller.clock import ClockWatch
from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading
from wrsn_controller.devices.worker import DeviceWorker
from wrsn_controller.drive.drive import Drive
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.hardware import Hardware
from wrsn_controller.mission.command_gate import CommandGate
from wrsn_controller.mission.context import StateContext
from wrsn_controller.mission.guards.charger_guard import ChargerGuard, hold_period_s
from wrsn_controller.mission.guards.health import Health
from wrsn_controller.mission.memory.journal import JournalFile
from wrsn_controller.mission.memory.logbook import CHECKPOINT_S, Logbook
from wrsn_controller.mission.mission import Mission
from wrsn_controller.mission.wakeup import Wakeup, chore_period_s, next_tick_s

WORKING_HEARTBEAT_S = 2.0
METERED_STANDING_S, METERED_PARKED_S = 10.0, 30.0
"""The heartbeats through a broker, where data costs money."""


@dataclass(frozen=True)
class Ports:
    drive: Drive
    charger: DeviceWorker[ChargerReading]
    battery: DeviceWorker[BatteryReading]
    journal: JournalFile
    report: Callable[[VehicleState], None]
    charger_watchdog_s: float | None
    timer_s: Callable[[], float] = timer_s


class Controller:
    def __init__(self, name: str, hardware: Hardware, ports: Ports, key: bytes | None) -> None:
        self.name, self._ports, self._key = name, ports, key
        self._hardware, self._vehicle = hardware, hardware.vehicle
        self.logbook = logbook = Logbook(ports.journal.load(), self._vehicle.charge_power_w)
        hold_s = hold_period_s(hardware.drive.control_period_s, ports.charger_watchdog_s)
        charger = ChargerGuard(ports.charger, hardware.idle_period_s, hold_s)
        self.health = health = Health(hardware, charger, ports.battery, logbook)
        was_damaged = {"journal_lost", "journal_damaged"}.intersection(logbook.state.latched)
        if ports.journal.trouble or ports.journal.damage or was_damaged:
            # The last process may have done more than it could write.
            health.gauge.lose_count()
        self._clock = ClockWatch(logbook.state.saved_s)
        self._context = StateContext(self._vehicle, hardware.drive, ports.drive, health, logbook)
        self.mission = Mission(self._context)
        self.odometry: Odometry | None = None
        """The drive's latest sample; the caller sets it."""
        self.drive_troubles: Collection[str] = ()
        """The faults of the drive's wiring; the caller sets them."""
        self.refusal: Refusal | None = None
        self._commands = CommandGate(name, key, self._act, ports.timer_s)
        self.hung_driver: str | None = None
        """Whose driver has just hung. Only a new process is rid of its thread and its handles."""
        self._saved: tuple[object, ...] = ()
        self._saved_s = -math.inf
        self._reported: tuple[object, ...] = ()
        self._report_s = -math.inf

    def on_order(self, text: str, now_s: float) -> None:
        self._follow_clock(now_s)
        try:
            order = decode_order(text, self._vehicle.charge_power_w, self._key)
            self._check_address(order.vehicle)
            if self.mission.take(order, json.loads(text).get("version", 1), now_s):
                self._clear_refusal()
        except Refused as refused:
            self.refusal = Refusal(code=refused.code, detail=refused.detail)

    def on_command(self, text: str) -> CommandReply | None:
        """Send the reply after the next step, which acts on the command and saves it."""
        try:
            return self._commands.hear(text)
        except Refused as refused:
            self.refusal = Refusal(code=refused.code, detail=refused.detail)
            return None

    def on_claim(self, text: str) -> bool:
        """Another vehicle's. Returns whether it calls for a step."""
        try:
            return self._ports.drive.hear_claim(decode(text, Claim, self._key))
        except Refused as refused:
            self.refusal = Refusal(code=refused.code, detail=f"a claim: {refused.detail}")
            return False

    def on_request(self, action: Action) -> None:
        """An unsigned request. Raises Refused."""
        self._commands.request(action)

    def step(self, now_s: float) -> float:
        """Returns the latest time for the next step. A message or an answer calls for one too."""
        mission, health, wakeup = self.mission, self.health, Wakeup(now_s)
        journal = self._ports.journal
        self._follow_clock(now_s)
        self._watch_drivers()
        health.is_saving = not journal.trouble
        health.note_drive_troubles(self.drive_troubles, now_s)
        health.collect(self.odometry, self._is_working, now_s)
        wakeup.exactly_by(mission.step(now_s))
        health.follow_berth(now_s)
        # Driving and switching on wait for the disk; stopping and switching off never do.
        if is_acting := mission.is_acting:
            self._save(now_s)
            if health.is_saving and journal.trouble:
                self._ports.drive.stop()
        wakeup.exactly_by(self._ports.drive.step(health.odometer.fresh(now_s), now_s))
        is_working, has_started = self._is_working, health.has_started(now_s)
        if is_working or not has_started:
            wakeup.exactly_by(next_tick_s(now_s, self._hardware.drive.control_period_s))
        is_on = mission.active.powers_coil and not journal.trouble
        health.charger.demand(is_on, self.logbook.limit_w, wakeup)
        if not is_acting:
            self._save(now_s)
        if health.is_saving == bool(journal.trouble):
            wakeup.exactly_by(now_s)
        health.poll_battery(is_working, wakeup)
        if has_started:
            self._report(wakeup)
        self._clock.expected_s = wakeup.at_s
        return wakeup.at_s

    @property
    def power_warning(self) -> str | None:
        """For the operator, while the charger cannot give the power that it is asked for."""
        if trouble := self.health.charger.limit_trouble:
            return f"power_limit: the charger cannot serve a small node: {trouble}"
        if self.logbook.low_power_w is None:
            return None
        power_w, asked_w = self.logbook.low_power_w
        source = "its hardware file" if asked_w == self._vehicle.charge_power_w else "the order"
        return f"low_power: the charger gives {power_w:.3g} W; {source} says {asked_w:g} W"

    @property
    def berth_warning(self) -> str | None:
        if self.logbook.is_charge_unseen:
            return "no charge shows in the dock; check its contacts, or raise drive.charge_wait_s"
        failed = self.logbook.state.failed_refills
        return f"the berth has not refilled the battery; tries so far: {failed}" if failed else None

    @property
    def _is_working(self) -> bool:
        has_work = self.mission.is_busy or self.logbook.state.must_reseat
        return has_work and self.mission.mode not in ("paused", "fault")

    def _watch_drivers(self) -> None:
        """With the fault latched, nothing is switched on, so a second hang needs no restart."""
        for role, worker in (("charger", self._ports.charger), ("battery", self._ports.battery)):
            if worker.is_hung() and "driver_hung" not in self.logbook.state.latched:
                self.logbook.latch("driver_hung")
                self.hung_driver = role

    def _follow_clock(self, now_s: float) -> None:
        if jump := self._clock.look(now_s):
            self.logbook.follow_clock(jump)
            self.health.gauge.follow_clock(jump)
            self._saved = ()

    def _clear_refusal(self) -> None:
        """Not before a state has carried it, or a good message would hide the bad one before it."""
        if self.refusal in self._reported:
            self.refusal = None

    def _check_address(self, vehicle: str) -> None:
        if vehicle != self.name:
            raise Refused("wrong_vehicle", f"the message is for {vehicle!r}, not for {self.name}")

    def _act(self, action: Action) -> None:
        logbook = self.logbook
        if action in ("resume", "return_home") and "emergency_stop" in logbook.state.latched:
            raise Refused("emergency_stop", "the emergency stop holds until `reset`")
        self._clear_refusal()
        if action == "estop":
            logbook.latch("emergency_stop")
        elif action == "reset":
            logbook.clear_faults()
        elif action == "pause":
            logbook.note(paused=True)
        else:
            logbook.note(paused=False, recalled=action == "return_home")

    def _save(self, now_s: float) -> None:
        """At every change, and every `CHECKPOINT_S` while the running totals grow."""
        state, journal = self.logbook.state, self._ports.journal
        may_be_on = state.visit is not None and state.visit.meter.output != "off"
        is_old = now_s >= self._saved_s + CHECKPOINT_S
        is_due = is_old and (self._is_working or state.stop or journal.trouble)
        if (state, may_be_on) != self._saved or is_due:
            odometry, pace = self.health.odometer.latest, self._context.pace
            at_m = odometry.at_m if odometry else state.saved_at_m
            self.logbook.note(saved_s=now_s, saved_at_m=at_m)
            self.logbook.note(gauge=self.health.gauge.state, pace_s_per_m=pace.s_per_m)
            journal.save(self.logbook.state)
            self._saved, self._saved_s = (self.logbook.state, may_be_on), now_s

    def _heartbeat_s(self) -> float:
        """A change is reported at once, whatever this is."""
        hardware, mission = self._hardware, self.mission
        working_s = chore_period_s(WORKING_HEARTBEAT_S, hardware.drive.control_period_s)
        if hardware.link:
            standing_s = METERED_STANDING_S if mission.is_busy else METERED_PARKED_S
            return working_s if mission.mode in ("travel", "return") else standing_s
        if self._is_working or self.logbook.state.stop:
            return min(hardware.idle_period_s, working_s)
        return hardware.idle_period_s

    def _report(self, wakeup: Wakeup) -> None:
        mission, health, state = self.mission, self.health, self.logbook.state
        heartbeat_s = self._heartbeat_s()
        is_ready = mission.mode == "idle" and not mission.is_busy and mission.may_move()
        is_ready = is_ready and not health.gauge.awaits_first_refill
        condition = (mission.mode, is_ready, health.is_refilled, health.charger.is_off)
        order = state.order and (state.order.order_id, state.order.update)
        trip = (order, len(state.results), state.departed_s, state.returned_s)
        holds = (state.paused, state.recalled, state.latched, mission.shown_faults)
        present = (trip, holds, condition, self.refusal, self._commands.challenge)
        is_due = self._commands.is_state_wanted or wakeup.is_due(self._report_s)
        if present != self._reported or is_due:
            self._reported, self._report_s = present, next_tick_s(wakeup.now_s, heartbeat_s)
            self._ports.report(self._vehicle_state(wakeup.now_s, heartbeat_s, is_ready))
        wakeup.about_by(self._report_s)

    def _vehicle_state(self, now_s: float, heartbeat_s: float, is_ready: bool) -> VehicleState:
        state, health, odometry = self.logbook.state, self.health, self.health.odometer.latest
        # Until the turnaround is over, the next trip is planned for a refilled battery.
        start_j = health.gauge.energy_j if health.is_refilled else health.gauge.refilled_j
        return VehicleState(
            vehicle=self.name,
            stamp_s=now_s,
            sequence=self._commands.next_sequence(),
            heartbeat_s=heartbeat_s,
            mode=self.mission.mode,
            faults=self.mission.shown_faults,
            ready=is_ready,
            on_hold=state.paused or state.recalled,
            node=state.stop.node if state.stop else None,
            order_id=state.order.order_id if state.order else 0,
            update=state.order.update if state.order else 0,
            results=state.results,
            departed_s=state.departed_s,
            returned_s=state.returned_s,
            position_m=odometry.at_m if odometry else None,
            heading_rad=odometry.yaw_rad if odometry else 0.0,
            energy_j=health.energy_j,
            budget_j=health.gauge.budget.trip_j(start_j or 0.0),
            charger_on=not health.charger.is_off,
            refusal=self.refusal,
            challenge=self._commands.challenge,
        )
