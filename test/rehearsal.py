"""The real controllers, dispatcher, stores and world in one process, with no ROS and no ports.

It runs thousands of times faster than the live fleet, so faults can be tried by the thousand.
What DDS and the drivers add is tested on the live fleet and on real ports.
"""

import math
import random
from pathlib import Path

from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading
from wrsn_controller.drive.odometry import STANDING_MPS
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.mission.bus import Answer
from wrsn_controller.mission.controller import Controller, Ports
from wrsn_controller.mission.journal import JournalFile
from wrsn_controller.sim.world import World
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.store import Store
from wrsn_planner.model.conditions import InjectedFault
from wrsn_planner.model.messages import VehicleState
from wrsn_planner.model.wire import Refused, decode, encode

IN_MEMORY = Path(":memory:")
WATCHDOG_S = 2.0
TIMEOUT_S = 0.1
IDEAL_DRIVE = DriveSettings(control_period_s=0.5, odometry_timeout_s=0.4)


class Killed(BaseException):
    """The process ends here, in the middle of whatever it was doing."""


class PlantBus:
    """Shows a plant as a driver would, faults included."""

    def __init__(self, station, device):
        self.station, self.device = station, device
        self.waiting = self.running = self.last = None
        self.answers = []
        self.due_s = math.inf

    def submit(self, number, errand):
        self.station.may_die()
        self.waiting = number, errand

    def collect(self):
        answers, self.answers = self.answers, []
        return answers

    def work(self, now_s):
        """An errand takes effect only once it has crossed the bus."""
        while now_s >= self.due_s or (self.waiting and not self.running):
            if self.running is None:
                self.running, self.waiting = self.waiting, None
                self.due_s = now_s + self.station.rehearsal.bus_delay_s
            elif isinstance(self.running, Answer):
                self.answers.append(self.running)
                self.running, self.due_s = None, math.inf
            else:
                reading = self._exchange(self.running[1])
                self.running = Answer(*self.running, reading, "" if reading else "no answer")
                self.due_s = now_s + (0.0 if reading else TIMEOUT_S)

    def _exchange(self, errand):
        station = self.station
        active = station.world.active_faults(station.name)
        faults = {fault.kind for fault in active if fault.device == self.device}
        if "unplug" in faults:
            return None
        charger, battery = station.body.charger, station.body.battery
        if errand == "hold":
            charger.feed()
        elif errand != "read":
            charger.switch(errand == "on")
        if faults & {"bad_crc", "late_reply"}:
            return None
        if "frozen" in faults and self.last:
            return self.last
        if self.device == "battery":
            soc = round(battery.soc, 3) if station.has_soc else None
            self.last = BatteryReading(battery.voltage_v, battery.current_a, soc)
        else:
            counter_j = charger.energy_j if station.has_counter else None
            self.last = ChargerReading(
                charger.enabled, charger.power_w, counter_j, faults=charger.faults
            )
        return self.last


class Station:
    """One vehicle's computer. Only its journal outlives a kill."""

    def __init__(self, rehearsal, name, drive, has_counter=True, has_soc=True):
        self.rehearsal, self.world, self.name, self.drive = rehearsal, rehearsal.world, name, drive
        self.has_counter, self.has_soc = has_counter, has_soc
        self.body = self.world.members[name].body
        self.journal = JournalFile(IN_MEMORY)
        self.states = []
        self.last_claim = None
        self.calls_to_live = math.inf
        self.start()

    @property
    def state(self):
        return self.states[-1]

    def start(self):
        self.buses = [PlantBus(self, "charger"), PlantBus(self, "battery")]
        ports = Ports(self._drive, *self.buses, self, self._report, self._claim)
        fleet, key = self.world.scenario.fleet, self.rehearsal.key
        self.controller = Controller(self.name, fleet, self.drive, ports, 10.0, key)
        self.wake_s, self.calls_to_live = self.world.time_s, math.inf
        # As the latched topic does.
        for other in getattr(self.rehearsal, "stations", {}).values():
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

    def save(self, memory):
        self.may_die()
        self.journal.save(memory)

    def request(self, action):
        self.controller.on_request(action)
        self.wake_s = self.world.time_s

    def hear(self, text):
        if '"kind":"claim"' not in text:
            self.order(text)
        elif self.controller and self.controller.on_claim(text):
            self.wake_s = self.world.time_s

    def order(self, text):
        if self.controller:
            self.controller.on_order(text, self.world.time_s)
            self.wake_s = self.world.time_s

    def settle(self):
        now_s = self.world.time_s
        try:
            for _ in range(100):
                for bus in self.buses:
                    bus.work(now_s)
                if now_s < self.wake_s and not any(bus.answers for bus in self.buses):
                    return
                self.controller.odometry = self.world.odometry(self.name)
                self.wake_s = self.controller.step(now_s)
            raise AssertionError(f"{self.name} spins at {now_s} s")
        except Killed:
            self.kill()

    def _drive(self, velocity):
        self.may_die()
        self.body.command(velocity.speed_mps, velocity.turn_radps)

    def _claim(self, claim):
        self.may_die()
        self.last_claim = encode(claim, self.rehearsal.key)
        for name in sorted(self.rehearsal.stations.keys() - {self.name} - self.rehearsal.cut_off):
            self.rehearsal.post(self.name, name, self.last_claim)

    def _report(self, state):
        self.may_die()
        self.states.append(state)
        self.world.intended_node[self.name] = state.node
        self.rehearsal.post(self.name, "planner", encode(state, self.rehearsal.key))


class Rehearsal:
    def __init__(self, scenario, make_policy=None, *, watchdog_s=WATCHDOG_S, key=None, **devices):
        self.scenario, self.make_policy, self.key = scenario, make_policy, key
        self.world = World(scenario, watchdog_s)
        self.loss = self.max_delay_s = self.bus_delay_s = 0.0
        self.cut_off = set()
        self.random = random.Random(0)
        self.in_flight = []
        self.refusals = []
        drive = DriveSettings() if scenario.fleet.accel_mps2 else IDEAL_DRIVE
        self.stations = {n: Station(self, n, drive, **devices) for n in scenario.fleet.names}
        self.store = Store(IN_MEMORY, scenario)
        self.dispatcher, self.duration_s = None, math.inf
        self.planner_wake_s = math.inf
        self.watchers = []
        if make_policy:
            self.start_planner()

    @property
    def now_s(self):
        return self.world.time_s

    def start_planner(self):
        self.dispatcher = Dispatcher(self.store.load(self.now_s), self.now_s, self.duration_s)
        self.policy, self.planner_wake_s = self.make_policy(), self.now_s

    def kill_planner(self):
        self.dispatcher, self.planner_wake_s = None, math.inf

    def inject(self, kind, **details):
        self.world.faults.append(InjectedFault(kind=kind, **{"at_s": self.now_s} | details))
        self.world.apply_faults()

    def post(self, vehicle, to, text):
        copies = 2 if self.random.random() < self.loss else 1
        for _ in range(copies):
            if vehicle not in self.cut_off and self.random.random() >= self.loss:
                due_s = self.now_s + self.random.uniform(0, self.max_delay_s)
                self.in_flight.append((due_s, to, text))

    def run_until(self, condition, give_up_s=3000.0):
        end_s = self.now_s + give_up_s
        self._settle()
        while not condition():
            assert self.now_s < end_s, "the condition never came true"
            self._advance(end_s)

    def run_for(self, duration_s):
        end_s = self.now_s + duration_s
        self._settle()
        while self.now_s < end_s:
            self._advance(end_s)

    def _advance(self, limit_s):
        times_s = [limit_s, self.planner_wake_s, self.world.next_event_s()]
        times_s += [due_s for due_s, _, _ in self.in_flight]
        for station in self.stations.values():
            times_s += [station.wake_s, *(bus.due_s for bus in station.buses)]
        self.world.advance(min(times_s))
        self._check_safety()
        self._settle()

    def _settle(self):
        while True:
            for station in self.stations.values():
                station.settle()
            due = [message for message in self.in_flight if message[0] <= self.now_s]
            if not due and self.now_s < self.planner_wake_s:
                return
            self.in_flight = [message for message in self.in_flight if message[0] > self.now_s]
            for _, to, text in due:
                (self._tell_planner if to == "planner" else self.stations[to].hear)(text)
            if self.dispatcher:
                self._step_planner()

    def _tell_planner(self, text):
        try:
            if self.dispatcher:
                self.dispatcher.on_state(decode(text, VehicleState, self.key), self.now_s)
        except Refused as refused:
            self.refusals.append(refused.code)

    def _step_planner(self):
        dispatcher = self.dispatcher
        if situation := dispatcher.situation_if_due(self.now_s):
            dispatcher.accept(self.policy.plan(situation), self.now_s)
        orders = dispatcher.orders_due(self.now_s)
        self.store.save(dispatcher.ledger)
        for order in orders:
            self.post(order.vehicle, order.vehicle, encode(order, self.key))
        self.planner_wake_s = dispatcher.next_wake_s(self.now_s)

    def _check_safety(self):
        fed = []
        for name, member in self.world.members.items():
            body = member.body
            is_moving = abs(body.speed_mps) >= STANDING_MPS or any(body.wanted)
            assert not (body.charger.enabled and is_moving), f"{name} moves with its charger on"
            if member.recorder.stops and member.recorder.charged_until_s == self.now_s:
                fed.append(member.recorder.stops[-1].node)
        assert len(fed) == len(set(fed)), f"two chargers at one of {fed}"
        for watcher in self.watchers:
            watcher()

    def is_home(self, name):
        body = self.stations[name].body
        return math.dist(body.at_m, self.scenario.berth_m(name)) < 0.5 and not body.is_active

    def true_sent_j(self):
        return sum(station.body.charger.energy_j for station in self.stations.values())
