"""One real controller on the simulated world, without ROS or ports."""

import math
from dataclasses import replace
from types import SimpleNamespace

from support.simulated_broker import LINK
from support.troubles import honest, unsynchronised
from wrsn_common.vehicle import VehicleFigures
from wrsn_common.wire import encode
from wrsn_controller.devices.battery_state import read_battery_state
from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading
from wrsn_controller.devices.worker import DeviceAnswer
from wrsn_controller.drive.drive import Drive
from wrsn_controller.drive.goals import STOP
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.hardware import Hardware
from wrsn_controller.mission.controller import Controller, Ports
from wrsn_controller.mission.memory.journal import JournalFile

TIMEOUT_S = 0.1
HANG_S = 2.0
POWER_PERIOD_S = 0.2
"""A charger on ROS confirms "off" with its next message."""
ROUNDING_S = 1e-9
IDEAL_DRIVE = DriveSettings(control_period_s=0.5, odometry_timeout_s=0.4)


class Killed(BaseException):
    """The process ends here, in the middle of whatever it was doing."""


class PlantWorker:
    """Shows a plant as a driver would, faults included."""

    def __init__(self, station, device):
        self.station, self.device = station, device
        self.waiting = self.running = self.last = None
        self.answers = []
        self.due_s = self.hung_s = math.inf
        self.will_hang = False
        self.sample, self.sampled_s = None, -math.inf

    def submit(self, number, request, limit_w):
        self.station.may_die()
        self.waiting = number, request, limit_w

    def is_hung(self):
        return self.station.world.time_s >= self.hung_s

    def collect(self):
        answers, self.answers = self.answers, []
        return answers

    def work(self, now_s):
        """A request takes effect only once it has crossed the bus."""
        while now_s >= self.due_s or (self.waiting and not self.running):
            if self.running is None:
                self.running, self.waiting = self.waiting, None
                self.due_s = now_s + self.station.fleet.bus_delay_s
            elif self.will_hang and not isinstance(self.running, DeviceAnswer):
                # The call takes effect, and never returns.
                self._exchange(*self.running[1:])
                self.due_s, self.hung_s = math.inf, now_s + HANG_S
                self.station.wake_s = min(self.station.wake_s, self.hung_s)
            elif isinstance(self.running, DeviceAnswer):
                self.answers.append(self.running)
                self.running, self.due_s = None, math.inf
            else:
                number, request, limit_w = self.running
                is_too_low = limit_w is not None and limit_w < self.station.min_power_w
                reading = None if is_too_low else self._exchange(request, limit_w)
                error = "" if reading else "too low" if is_too_low else "no answer"
                self.running = DeviceAnswer(number, request, reading, error, is_too_low)
                self.due_s = now_s + (0.0 if reading else TIMEOUT_S)
                if request == "off" and self.station.is_on_ros:
                    self.due_s += POWER_PERIOD_S

    def _exchange(self, request, limit_w=None):
        station = self.station
        active = station.world.faults and station.world.active_faults(station.name)
        faults = {fault.kind for fault in active if fault.device == self.device}
        if "unplug" in faults:
            return None
        charger, battery = station.body.charger, station.body.battery
        if request == "on":
            charger.setpoint_w = limit_w
        if request == "hold":
            charger.feed()
        elif request != "read":
            charger.switch(request == "on")
        if faults & {"bad_crc", "late_reply"}:
            return None
        if "frozen" in faults and self.last:
            return self.last
        if self.device == "battery":
            soc = station.monitor(battery.soc)
            soc = None if soc is None else round(soc, 3)
            self.last = BatteryReading(battery.voltage_v, battery.current_a, soc)
            if station.is_on_ros:
                self.last = self._as_battery_state(self.last)
        else:
            counter_j = charger.energy_j if station.has_counter else None
            self.last = ChargerReading(
                charger.enabled, charger.power_w, counter_j, faults=charger.faults
            )
        return self.last

    def _as_battery_state(self, reading):
        """At 1 Hz, and without the fields that this rover leaves NaN."""
        if self.station.world.time_s >= self.sampled_s + 1.0:
            fields = {"voltage": reading.voltage_v, "current": reading.current_a}
            fields |= {"percentage": math.nan if reading.soc is None else reading.soc}
            fields |= dict.fromkeys(("charge", "capacity", *self.station.nan_fields), math.nan)
            message = SimpleNamespace(**fields, power_supply_status=0, power_supply_health=0)
            self.sample, self.sampled_s = read_battery_state(message, 1), self.station.world.time_s
        return self.sample


class Station:
    """One vehicle's computer. Only its journal outlives a kill."""

    def __init__(
        self, fleet, name, drive, has_counter=True, has_soc=True, figures=None, floor_v=None
    ):
        """`figures` are those in which its hardware file differs from the scenario."""
        self.fleet, self.world, self.name, self.drive = fleet, fleet.world, name, drive
        self.has_counter, self.floor_v = has_counter, floor_v
        self.min_power_w = 0.0
        self.is_on_ros, self.nan_fields = False, ()
        self.monitor = honest if has_soc else unsynchronised
        """Gives the state of charge that the monitor shows for the true one."""
        self.navigator, self.drive_troubles = None, ()
        self.fix = lambda sample: sample
        self.body = self.world.members[name].body
        own = self.world.scenario.vehicle(name).figures.model_dump()
        self.vehicle = VehicleFigures(**own | (figures or {}))
        self.body.charger.rated_power_w = self.vehicle.charge_power_w
        self.journal_path, self.has_room = fleet.folder / f"{name}.sqlite", True
        self.journal, self.clock_error_s = None, 0.0
        self.states, self.overrated_j = [], 0.0
        """What it reported, and the most by which that exceeded what its battery held."""
        self.last_claim = self.last_order = None
        self.calls_to_live = math.inf
        self.start()

    @property
    def state(self):
        return self.states[-1]

    @property
    def trouble(self):
        return self.journal.trouble

    def set_room(self, has_room):
        """Without it no write succeeds, not even in the journal's spare room."""
        self.has_room = has_room
        self.journal._copies[0].database.execute(f"PRAGMA query_only = {not has_room}")

    @property
    def damage(self):
        return self.journal.damage

    def spoil(self, *endings, how=lambda content: bytes(len(content))):
        """A power cut that damages the files with these endings."""
        self.kill()
        self.journal.close()
        for path in map(self.journal_path.with_suffix, endings):
            path.write_bytes(how(path.read_bytes()))
        self.start()

    def set_clock(self, error_s):
        """As under ROS, a controller whose clock is set back stops all, and is started again."""
        is_set_back, self.clock_error_s = error_s < self.clock_error_s, error_s
        if self.controller and is_set_back:
            self._restart()

    def _restart(self):
        self._command(STOP)
        PlantWorker(self, "charger")._exchange("off")
        self.start()

    def factsheet(self):
        return self.hardware.factsheet(self.name, self.started_s)

    def start(self):
        if self.journal:
            self.journal.close()
        self.journal = JournalFile(self.journal_path, self.vehicle.charge_power_w)
        self.set_room(self.has_room)
        self.buses = [PlantWorker(self, "charger"), PlantWorker(self, "battery")]
        parts = self.name, self.vehicle, self.drive, self._drive, self._claim
        drive = Drive(*parts, self.navigator)
        ports = Ports(drive, *self.buses, self, self._report, self.body.charger.watchdog_s)
        ports = replace(ports, timer_s=lambda: self.world.time_s)
        self.started_s = self.world.time_s + self.clock_error_s
        self.hardware = Hardware.model_construct(
            vehicle=self.vehicle, drive=self.drive, idle_period_s=10.0, battery_floor_v=self.floor_v
        )
        if self.fleet.broker:
            self.hardware = self.hardware.model_copy(update={"link": LINK})
        self.controller = Controller(self.name, self.hardware, ports, self.fleet.key)
        self.wake_s, self.calls_to_live = self.world.time_s, math.inf
        if self.fleet.broker:
            self.fleet.broker.start_vehicle(self)
            return
        # As the latched topic does.
        for other in getattr(self.fleet, "stations", {}).values():
            if other.last_claim:
                self.hear(other.last_claim)

    def kill(self):
        self.controller, self.wake_s, self.buses = None, math.inf, []

    def may_die(self):
        self.calls_to_live -= 1
        if self.calls_to_live < 0:
            raise Killed

    def load(self):
        return self.journal.load()

    def save(self, state):
        self.may_die()
        self.journal.save(state)

    def request(self, action):
        self.controller.on_request(action)
        self.wake_s = self.world.time_s

    def hear(self, text):
        if '"kind":"claim"' not in text:
            self.order(text)
        elif self.controller and self.controller.on_claim(text):
            self.wake_s = self.world.time_s

    def order(self, text):
        self.last_order = text
        if self.controller:
            self.controller.on_order(text, self.world.time_s + self.clock_error_s)
            self.wake_s = self.world.time_s

    def settle(self, now_s):
        try:
            for _ in range(100):
                for bus in self.buses:
                    if bus.waiting or now_s >= bus.due_s:
                        bus.work(now_s)
                        self.wake_s = now_s if bus.answers else self.wake_s
                if now_s < self.wake_s:
                    return
                self._step(now_s)
            raise AssertionError(f"{self.name} spins at {now_s} s")
        except Killed:
            self.kill()

    def _step(self, now_s):
        sample, error_s = self.world.odometry(self.name), self.clock_error_s
        sample = sample and self.fix(sample)
        if sample and error_s:
            sample = replace(sample, stamp_s=now_s + error_s)
        self.controller.odometry = sample
        self.controller.drive_troubles = self.drive_troubles
        self.wake_s = self.controller.step(now_s + error_s)
        if error_s:
            self.wake_s += ROUNDING_S - error_s
        self.wake_s = min(
            self.wake_s, *(b.hung_s if b.hung_s > now_s else math.inf for b in self.buses)
        )
        if self.controller.hung_driver:
            self._restart()

    def _drive(self, velocity):
        self.may_die()
        self._command(velocity)

    def _command(self, velocity):
        if "drive_not_listening" not in self.drive_troubles:
            self.body.command(velocity.speed_mps, velocity.turn_radps)

    def _claim(self, claim):
        self.may_die()
        self.last_claim = encode(claim, self.fleet.key)
        if self.fleet.broker:
            self.fleet.broker.send(self.name, self.name, "claim", self.last_claim)
            return
        for name in sorted(self.fleet.stations.keys() - {self.name} - self.fleet.cut_off):
            self.fleet.post(self.name, name, self.last_claim)

    def _report(self, state):
        self.may_die()
        self.states.append(state)
        excess_j = (state.energy_j or 0.0) - self.body.battery.energy_j
        self.overrated_j = max(self.overrated_j, excess_j)
        self.world.intended_node[self.name] = state.node
        self.fleet.post(self.name, "planner", encode(state, self.fleet.key))
