"""The latest status as Prometheus metrics. A scrape never waits for the planner."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from wrsn_common.messages import Mode
from wrsn_planner.dispatch.troubles import KINDS
from wrsn_planner.model.field import Field
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus, VehicleStatus
from wrsn_planner.reporting.drawing.palette import DEAD, OUT, LifeBands
from wrsn_planner.reporting.live.status_cache import StatusCache, in_force

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MODES = (*get_args(Mode), "silent")


def exposition(status_cache: StatusCache, has_nodes: bool) -> bytes:
    return generate_latest(_Scrape(status_cache, has_nodes))


@dataclass(eq=False)
class _Scrape(Collector):
    status_cache: StatusCache
    has_nodes: bool

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "wrsn_status_age_seconds",
            "Since the planner's last status; before its first, since the monitor started.",
            self.status_cache.silence_s,
        )
        if cached := self.status_cache.latest:
            yield from _totals(cached.status)
            yield from _vehicles(cached.status.vehicles)
            yield from _hindrances(cached.status, cached.edition.scenario)
            yield from _nodes(cached.status, cached.edition.scenario.field, self.has_nodes)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _totals(status: FleetStatus) -> Iterator[Metric]:
    for name, meaning, value in (
        ("trips", "Trips in this run.", status.trips),
        ("charges", "Charges in this run.", status.charges),
        ("sent_joules", "Energy that chargers have sent in this run.", status.sent_j),
        ("travel_meters", "Distance driven in this run.", status.travel_m),
        ("reports", "Nodes' reports taken in since the planner started.", status.reports),
    ):
        yield CounterMetricFamily(f"wrsn_{name}", meaning, value)
    refused = CounterMetricFamily(
        "wrsn_refused", "Reports and messages refused since the planner started.", labels=["code"]
    )
    for code, count in status.refused.items():
        refused.add_metric([code], count)
    yield refused
    yield GaugeMetricFamily(
        "wrsn_charging_benefit_ratio",
        "Share of the fleet's energy that went into charging.",
        status.charging_benefit,
    )
    # Every kind is always there, so that a rule can tell no trouble from no data.
    troubles = Counter(dict.fromkeys(KINDS, 0))
    for trouble in status.troubles:
        troubles[trouble.kind] += trouble.count
    yield _gauges("wrsn_troubles", "How many a kind of trouble concerns now.", "kind", troubles)


def _vehicles(vehicles: Iterable[VehicleStatus]) -> Iterator[Metric]:
    modes = GaugeMetricFamily(
        "wrsn_vehicle_mode", "1 for a vehicle's mode, else 0.", labels=["vehicle", "mode"]
    )
    faults = GaugeMetricFamily(
        "wrsn_vehicle_fault", "1 for each fault that a vehicle has.", labels=["vehicle", "fault"]
    )
    batteries = {}
    for vehicle in vehicles:
        for mode in MODES:
            modes.add_metric([vehicle.name, mode], vehicle.mode == mode)
        for fault in dict.fromkeys(vehicle.faults):
            faults.add_metric([vehicle.name, fault], 1)
        if vehicle.battery is not None:
            batteries[vehicle.name] = vehicle.battery
    yield from (modes, faults)
    yield _gauges("wrsn_vehicle_battery_ratio", "Share of capacity.", "vehicle", batteries)


def _hindrances(status: FleetStatus, scenario: Scenario) -> Iterator[Metric]:
    closed = {(closure.area, closure.vehicle) for closure in in_force(status)}
    areas = {area: (area, None) in closed for area in scenario.areas}
    vehicles = {vehicle.name: (None, vehicle.name) in closed for vehicle in status.vehicles}
    yield GaugeMetricFamily(
        "wrsn_site_closed", "1 while the whole site is closed.", (None, None) in closed
    )
    yield _gauges("wrsn_area_closed", "1 while an area is closed, else 0.", "area", areas)
    yield _gauges("wrsn_vehicle_booked_out", "1 while it is booked out.", "vehicle", vehicles)
    yield GaugeMetricFamily(
        "wrsn_nodes_too_cold", "Nodes too cold to charge now.", len(status.too_cold)
    )


def _nodes(status: FleetStatus, field: Field, has_each: bool) -> Iterator[Metric]:
    bands = LifeBands.of(field).classify(status)
    dead, out = int(np.sum(bands == DEAD)), int(np.sum(bands == OUT))
    counts = {"alive": len(field) - dead - out, "dead": dead, "out_of_service": out}
    yield _gauges("wrsn_nodes", "Nodes in the table.", "state", counts)
    yield GaugeMetricFamily(
        "wrsn_nodes_at_risk",
        "Living nodes that are below their reserve or that the plan cannot save.",
        len(status.at_risk),
    )
    rows = np.flatnonzero(bands != OUT)
    ids = [field.ids[row] for row in rows]
    share = (np.array(status.node_energy_j) / field.capacity_j).round(4)
    life_s = np.array([math.inf if life is None else life for life in status.node_life_s])
    for name, meaning, values in (
        ("charge_ratio", "Estimated share of capacity", share[rows]),
        ("life_seconds", "Time left without a charge", np.where(bands == DEAD, 0, life_s)[rows]),
    ):
        if ids:
            least = f"{meaning}: the least of any node in service."
            yield GaugeMetricFamily(f"wrsn_nodes_least_{name}", least, values.min())
        if has_each:
            each = dict(zip(ids, values.tolist(), strict=True))
            yield _gauges(f"wrsn_node_{name}", f"{meaning}.", "node", each)
