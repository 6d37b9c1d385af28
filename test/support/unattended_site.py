"""A `Planner` with its database, over simulated nodes and vehicles that outlast it."""

import dataclasses
import math

import numpy as np

from support.insides import database_of
from wrsn_planner import Planner
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.model.field import Field
from wrsn_planner.simulation.nodes import SimulatedNodes
from wrsn_planner.simulation.vehicles import SimulatedVehicle
from wrsn_planner.store.location import STORE_NAME


class UnattendedSite:
    """The world has all of the scenario's nodes; the planner's table has the `listed` ones."""

    def __init__(self, scenario, folder, policy="njnp", listed=None):
        self.world, self.folder, self.policy = scenario, folder, policy
        self.nodes = SimulatedNodes(scenario)
        self.vehicles = {n: SimulatedVehicle(n, scenario, self.nodes) for n in scenario.fleet.names}
        self.now_s = self.ahead_s = self._report_s = 0.0
        self.alerts, self.planner = [], None
        self.lowest = np.ones(len(scenario.field))
        """The least share that each node has held while it was in the table."""
        self._list(listed or scenario.field.ids)
        self.start()

    @property
    def clock_s(self):
        return self.now_s + self.ahead_s

    def start(self):
        options = {"database": self.folder / STORE_NAME, "on_alert": self.alerts.append}
        self.planner = Planner(self.table, self.policy, 0, self.clock_s, simulated=True, **options)
        for vehicle in self.vehicles.values():
            self.planner.hear(vehicle.factsheet(self.clock_s), self.clock_s)

    def stop(self, is_crash=False):
        (database_of(self.planner) if is_crash else self.planner).close()
        self.planner = None

    def edit(self, listed):
        self._list(listed)
        if self.planner:
            self.planner.edit(self.table, self.clock_s)

    def change_battery(self, node):
        energy_j, row = self.nodes.energy_j, self.world.field.index[node]
        energy_j[row] = self.nodes.capacity_j[row]
        self.nodes.restore(self.now_s, energy_j)

    def share(self, node):
        row = self.world.field.index[node]
        return self.nodes.energy_j[row] / self.nodes.capacity_j[row]

    def visited(self):
        trips = [trip for vehicle in self.vehicles.values() for trip in vehicle.trips]
        return [[stop.node for stop in t.stops] for t in sorted(trips, key=lambda t: t.depart_s)]

    def run_for(self, duration_s):
        end_s, period_s = self.now_s + duration_s, self.world.conditions.report_period_s
        while self.now_s < end_s:
            reports = None
            if self.now_s >= self._report_s:
                reports, self._report_s = self.nodes.reports(), self._report_s + period_s
            wake_s = self._step(reports) - self.ahead_s if self.planner else math.inf
            self._advance(min(wake_s, self._report_s, end_s))

    def _list(self, listed):
        field = self.world.field
        self._rows = rows = [field.index[node] for node in listed]
        columns = (field.xy_m, field.capacity_j, field.energy_j, field.power_w, field.solar_w)
        table = Field(tuple(listed), *(column[rows] for column in columns))
        self.table = dataclasses.replace(self.world, field=table)
        save_scenario(self.table, self.folder)

    def _step(self, reports):
        planner, ids, index = self.planner, self.world.field.ids, self.table.field.index
        self._tell_states()
        if reports:
            key = "voltage_v" if self.world.conditions.gauge == "voltage" else "soc"
            for row, value in zip(reports.rows.tolist(), reports.value.tolist(), strict=True):
                if ids[row] in index:
                    planner.report(ids[row], self.now_s, **{key: value})
        for order in planner.step(self.clock_s):
            self.vehicles[order["vehicle"]].obey(order, self.now_s)
        self._tell_states()
        return planner.next_wake_s(self.clock_s)

    def _tell_states(self):
        heartbeat_s = self.world.conditions.report_period_s
        for vehicle in self.vehicles.values():
            vehicle._has_news = True
            state = vehicle.take_state(self.now_s) | {"heartbeat_s": heartbeat_s}
            self.planner.hear(state, self.clock_s)

    def _advance(self, to_s):
        vehicles, rows = self.vehicles.values(), self._rows
        while True:
            self.now_s = min(to_s, *(vehicle.next_event_s for vehicle in vehicles))
            self.nodes.advance(self.now_s, (v.transfer for v in vehicles if v.transfer))
            shares = self.nodes.energy_j / self.nodes.capacity_j
            self.lowest[rows] = np.minimum(self.lowest, shares)[rows]
            for vehicle in vehicles:
                while vehicle.next_event_s <= self.now_s:
                    vehicle.act(self.now_s)
            has_news = self.planner and any(vehicle.has_urgent_news for vehicle in vehicles)
            if self.now_s >= to_s or has_news:
                return
