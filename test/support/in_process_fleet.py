"""The real controllers, planner, stores and world in one process, with no ROS and no ports.

It runs thousands of times faster than the live fleet, so faults can be tried by the thousand.
What DDS and the drivers add is tested on the live fleet and on real ports.
"""

import json
import math
import random
import tempfile
from pathlib import Path

from support.in_process_vehicle import IDEAL_DRIVE, Station
from support.insides import ledger_of
from wrsn_common.messages import VehicleState
from wrsn_common.wire import decode, signed
from wrsn_controller.drive.odometry import STANDING_MPS
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.sim.world import World
from wrsn_planner import Planner
from wrsn_planner.model.conditions import InjectedFault

WATCHDOG_S = 2.0
MEMORY_DISK = "/dev/shm" if Path("/dev/shm").is_dir() else None


class InProcessFleet:
    def __init__(
        self, scenario, make_policy=None, *, watchdog_s=WATCHDOG_S, key=None, truth=None, **devices
    ):
        """`truth` is the world's scenario, where it differs from the planner's."""
        self.scenario, self.make_policy, self.key = scenario, make_policy, key
        self.world = World(truth or scenario, watchdog_s)
        self.loss = self.max_delay_s = self.bus_delay_s = 0.0
        self.cut_off, self.broker = set(), None
        """A `SimulatedBroker` takes the place of the link that these describe."""
        self.random = random.Random(0)
        self.in_flight, self.injected = [], []
        self._folder = tempfile.TemporaryDirectory(dir=MEMORY_DISK)
        self.folder = Path(self._folder.name)
        self.stations = {
            name: Station(
                self, name, DriveSettings() if each.accel_mps2 else IDEAL_DRIVE, **devices
            )
            for name, each in scenario.vehicles.items()
        }
        self.planner, self.duration_s = None, math.inf
        self.introduced = {}
        """For each vehicle, the controller whose latched factsheet the planner has had."""
        self.reads_factsheets = True
        self.planner_wake_s = math.inf
        self.watchers, self.rules = [], []
        """Both are called at every step. Watchers may be troubles, and be cleared; rules stay."""
        if make_policy:
            self.start_planner()

    @property
    def now_s(self):
        return self.world.time_s

    @property
    def ledger(self):
        return ledger_of(self.planner)

    def start_planner(self):
        """`make_policy` gives a policy, or a policy's name."""
        database = self.folder / "planner.sqlite"
        options = {"database": database, "duration_s": self.duration_s, "simulated": True}
        self.planner = Planner(self.scenario, self.make_policy(), 0, self.now_s, **options)
        self.planner_wake_s, self.introduced = self.now_s, {}
        if self.broker:
            self.broker.start_planner()

    def kill_planner(self):
        if self.planner:
            self.planner.close()
        self.planner, self.planner_wake_s = None, math.inf

    def inject(self, kind, **details):
        self.injected.append(InjectedFault(kind=kind, **{"at_s": self.now_s} | details))
        self.world.faults.append(self.injected[-1])
        self.world.apply_faults()

    def drop_past_faults(self):
        """The world looks through its faults at every step."""
        faults = self.world.faults
        faults[:] = [f for f in faults if f.at_s > self.now_s or f.is_active(self.now_s)]

    def call_at(self, due_s, act):
        self.in_flight.append((due_s, act, None))

    def post(self, vehicle, to, text):
        if self.broker:
            sender, channel = (vehicle, "state") if to == "planner" else ("planner", "order")
            self.broker.send(sender, vehicle, channel, text)
            return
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
        for due_s, _, _ in self.in_flight:
            times_s.append(due_s)
        for station in self.stations.values():
            times_s.append(station.wake_s)
            for bus in station.buses:
                times_s.append(bus.due_s)
        self.world.advance(min(times_s))
        self._check_safety()
        self._settle()

    def _settle(self):
        now_s = self.now_s
        while True:
            for station in self.stations.values():
                station.settle(now_s)
            due = self.in_flight and [message for message in self.in_flight if message[0] <= now_s]
            if not due and now_s < self.planner_wake_s:
                return
            self.in_flight = [message for message in self.in_flight if message[0] > now_s]
            for _, to, text in due:
                if callable(to):
                    to()
                else:
                    (self.tell_planner if to == "planner" else self.stations[to].hear)(text)
            if self.planner:
                self._step_planner()

    def tell_planner(self, text):
        if not self.planner:
            return
        state = decode(text, VehicleState, self.key)
        station = self.stations[state.vehicle]
        is_new = self.introduced.get(state.vehicle) is not station.controller
        if self.reads_factsheets and station.controller and is_new:
            self.introduced[state.vehicle] = station.controller
            self.planner.hear(dict(station.factsheet()), self.now_s)
        # Without one it stands for the first release, whose challenges were not timed.
        as_of_old = {} if self.reads_factsheets else {"challenge": "0" * 32}
        self.planner.hear(dict(state) | as_of_old, self.now_s)

    def _step_planner(self):
        for order in self.planner.step(self.now_s):
            self.post(order["vehicle"], order["vehicle"], signed(json.dumps(order), self.key))
        self.planner_wake_s = self.planner.next_wake_s(self.now_s)

    def _check_safety(self):
        fed = []
        for name, member in self.world.members.items():
            body = member.body
            if body.charger.enabled:
                is_moving = abs(body.speed_mps) >= STANDING_MPS or any(body.wanted)
                assert not is_moving, f"{name} moves with its charger on"
            if member.recorder.stops and member.recorder.charged_until_s == self.now_s:
                fed.append(member.recorder.stops[-1].node)
        assert len(fed) == len(set(fed)), f"two chargers at one of {fed}"
        for watcher in (*self.watchers, *self.rules):
            watcher()

    def is_linked(self, name):
        if self.broker:
            return self.broker.is_up(name) and self.broker.is_up("planner")
        return name not in self.cut_off

    def is_home(self, name):
        body = self.stations[name].body
        return math.dist(body.at_m, self.scenario.berth_m(name)) < 0.5 and not body.is_active

    def true_sent_j(self):
        return sum(station.body.charger.energy_j for station in self.stations.values())
