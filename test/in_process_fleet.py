"""The real controllers, dispatcher, stores and world in one process, with no ROS and no ports.

It runs thousands of times faster than the live fleet, so faults can be tried by the thousand.
What DDS and the drivers add is tested on the live fleet and on real ports.
"""

import math
import random

from in_process_vehicle import IDEAL_DRIVE, IN_MEMORY, Station
from wrsn_common.messages import VehicleState
from wrsn_common.wire import Refused, decode, encode
from wrsn_controller.drive.odometry import STANDING_MPS
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.sim.world import World
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.store import Store
from wrsn_planner.model.conditions import InjectedFault

WATCHDOG_S = 2.0


class InProcessFleet:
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
