"""The true world: where the vehicles are, what their batteries hold, and which nodes live."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from wrsn_common.records import Point
from wrsn_controller.drive.odometry import STANDING_MPS, STANDING_RADPS, Odometry
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant
from wrsn_controller.sim.vehicle import VehicleBody
from wrsn_planner.model.conditions import InjectedFault
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import cut_short
from wrsn_planner.model.trip_log import Trace, TripLog
from wrsn_planner.runs.traces import witnessed_log
from wrsn_planner.simulation.nodes import SimulatedNodes, Transfer
from wrsn_planner.simulation.vehicles import slowed

COUPLING_RADIUS_M = 0.45
MISALIGNED_COUPLING = 0.2
BERTH_RADIUS_M = 0.5
DOCK_TOLERANCE_RAD = 0.3
ACTIVE_STEP_S = 0.5
SETTLE_S = 5.0
TRACE_TOLERANCE_M = 0.2
_log = logging.getLogger(__name__)


@dataclass
class TripRecorder:
    """Writes down a vehicle's trips from what it is seen to do, knowing nothing of its orders."""

    depart_s: float | None = None
    parked_s: float | None = 0.0
    """Since when it has stood at its berth, doing nothing."""
    charged_until_s: float = -1.0
    stops: list[Stop] = field(default_factory=list)
    trace: Trace = field(default_factory=Trace)
    velocity_mps: Point = (0.0, 0.0)
    """With which it left the last corner of the trace."""

    def observe(
        self, vehicle: str, is_parked: bool, start_s: float, end_s: float, settle_s: float
    ) -> tuple[Trip, Trace] | None:
        """Returns a trip when it has ended.

        A vehicle that sets off again within `settle_s` only halted near its berth, as it does
        for a node that stands there.
        """
        if not is_parked:
            self.parked_s = None
            self.depart_s = start_s if self.depart_s is None else self.depart_s
            return None
        self.parked_s = start_s if self.parked_s is None else self.parked_s
        if self.depart_s is None or end_s - self.parked_s < settle_s:
            return None
        trip = Trip(vehicle, self.depart_s, self.parked_s, tuple(self.stops))
        trace, self.trace = self.trace, Trace()
        self.depart_s, self.stops = None, []
        return trip, trace

    def moved(self, start_s: float, from_m: Point, end_s: float, to_m: Point) -> None:
        """The trace gains a corner only where the vehicle strays from its line or its pace."""
        way = self.trace.way
        if way:
            (corner_s, x_m, y_m), (east_mps, north_mps) = way[-2], self.velocity_mps
            expected_m = x_m + east_mps * (end_s - corner_s), y_m + north_mps * (end_s - corner_s)
            if math.dist(expected_m, to_m) <= TRACE_TOLERANCE_M:
                way[-1] = (end_s, *to_m)
                return
        way[-1:] = [(start_s, *from_m), (end_s, *to_m)]
        step_s = end_s - start_s
        self.velocity_mps = (to_m[0] - from_m[0]) / step_s, (to_m[1] - from_m[1]) / step_s

    def charged(self, node: str, start_s: float, end_s: float, at_full_power_s: float) -> None:
        goes_on = self.stops and self.stops[-1].node == node and self.charged_until_s == start_s
        stop = self.stops.pop() if goes_on else Stop(node, start_s, 0.0)
        self.stops.append(Stop(node, stop.arrive_s, stop.charge_s + at_full_power_s))
        self.charged_until_s = end_s


@dataclass
class Member:
    """One vehicle of the fleet, and the record of its present trip."""

    body: VehicleBody
    recorder: TripRecorder


class World:
    def __init__(
        self, scenario: Scenario, watchdog_s: float | None, names: Iterable[str] | None = None
    ) -> None:
        self.scenario = scenario
        self.nodes = SimulatedNodes(scenario)
        self.trips: list[Trip] = []
        self.traces: list[Trace] = []
        self.faults = list(scenario.conditions.faults)
        self.intended_node: dict[str, str | None] = {}
        """Settles which node a coil feeds where several stand within its reach."""
        self._within_reach: dict[str, tuple[tuple[float, float], list[int]]] = {}
        self.members = {
            vehicle.name: Member(
                VehicleBody(
                    *vehicle.berth_m,
                    BatteryPlant(vehicle.capacity_j, vehicle.capacity_j),
                    ChargerPlant(vehicle.charge_power_w, watchdog_s),
                    vehicle.berth_yaw_rad or 0.0,
                ),
                TripRecorder(),
            )
            for vehicle in map(scenario.vehicle, names or scenario.fleet.names)
        }
        self.apply_faults()

    @property
    def time_s(self) -> float:
        return self.nodes.time_s

    @cached_property
    def has_crowded_nodes(self) -> bool:
        """Whether a coil may be within reach of two nodes. Without scipy, which vehicles lack."""
        cells = self.scenario.field.xy_m / (4 * COUPLING_RADIUS_M)
        # Two points within half a cell of each other share a cell in one of these grids.
        grids = (np.floor(cells + shift) for shift in product((0.0, 0.5), repeat=2))
        return any(len(np.unique(grid, axis=0)) < len(grid) for grid in grids)

    def active_faults(self, name: str) -> list[InjectedFault]:
        return [f for f in self.faults if f.vehicle == name and f.is_active(self.time_s)]

    def apply_faults(self) -> None:
        for name, member in self.members.items():
            member.body.set_faults(self.active_faults(name), self.scenario.vehicle(name))
            self._couple(name, member.body)

    def next_fault_change_s(self) -> float:
        """When an injected fault next begins or ends."""
        times_s = (t for f in self.faults for t in (f.at_s, f.until_s))
        return min((time_s for time_s in times_s if time_s > self.time_s), default=math.inf)

    def next_event_s(self) -> float:
        """The furthest that one step of the physics may go."""
        times_s = [self.nodes.next_change_s(), self.next_fault_change_s()]
        if any(member.body.is_active for member in self.members.values()):
            times_s.append(self.time_s + ACTIVE_STEP_S)
        return min((time_s for time_s in times_s if time_s > self.time_s), default=math.inf)

    def advance(self, to_s: float, poses: dict[str, Odometry] | None = None) -> None:
        """With `poses`, another simulator does the moving, and these are where it has got to."""
        while self.time_s < to_s:
            end_s = min(to_s, self.next_event_s())
            sent = [self._advance_member(name, end_s, poses) for name in self.members]
            self.nodes.advance(end_s, filter(None, sent))
            self.apply_faults()

    def odometry(self, name: str) -> Odometry | None:
        body = self.members[name].body
        if "odometry_loss" in body.faults:
            return None
        return Odometry(self.time_s, *body.at_m, body.yaw_rad, body.speed_mps, body.turn_radps)

    def trip_log(self, duration_s: float) -> TripLog:
        seen, lost = list(zip(self.trips, self.traces, strict=True)), []
        for name, member in self.members.items():
            recorder = member.recorder
            if (depart_s := recorder.depart_s) is None:
                continue
            if recorder.parked_s is None:
                trip = cut_short(self.scenario, name, depart_s, recorder.stops)
                lost.append(name)
            else:
                trip = Trip(name, depart_s, recorder.parked_s, tuple(recorder.stops))
            seen.append((trip, recorder.trace))
        ran_s = min(duration_s, self.time_s)
        return witnessed_log(self.scenario, ran_s, seen, lost, may_stray=True)

    def _advance_member(
        self, name: str, end_s: float, poses: dict[str, Odometry] | None
    ) -> Transfer | None:
        member = self.members[name]
        body, vehicle, step_s = member.body, self.scenario.vehicle(name), end_s - self.time_s
        from_m, was_on = body.at_m, body.charger.enabled
        if poses is None:
            trip_s = self.time_s if member.recorder.depart_s is None else member.recorder.depart_s
            body.move(step_s, slowed(vehicle, self.scenario.conditions, trip_s))
        elif pose := poses.get(name):
            body.x_m, body.y_m, body.yaw_rad = pose.x_m, pose.y_m, pose.yaw_rad
            body.speed_mps, body.turn_radps = pose.speed_mps, pose.turn_radps
        node = self._couple(name, body)
        sent_j = body.charger.advance(step_s)
        spent_j = sent_j + self.scenario.travel_j(name, (from_m, body.at_m))
        battery = body.battery
        # The trip log knows no detours and no weak battery, so it may not show this.
        if battery.energy_j > vehicle.reserve_j >= battery.energy_j - spent_j:
            left = "is down to its reserve" if vehicle.reserve_j else "is empty"
            _log.warning("warning: %s's battery %s at %.0f s", name, left, end_s)
        battery.energy_j, battery.power_w = max(battery.energy_j - spent_j, 0.0), spent_j / step_s
        is_still = abs(body.speed_mps) < STANDING_MPS and abs(body.turn_radps) < STANDING_RADPS
        at_berth = math.dist(body.at_m, vehicle.berth_m) <= BERTH_RADIUS_M
        is_parked = at_berth and is_still and not was_on
        settle_s = min(vehicle.dock_s + SETTLE_S, vehicle.turnaround_s / 2)
        if ended := member.recorder.observe(name, is_parked, self.time_s, end_s, settle_s):
            self.trips.append(ended[0])
            self.traces.append(ended[1])
        if not is_parked:
            member.recorder.moved(self.time_s, from_m, end_s, body.at_m)
            if was_on and node:
                self.nodes.note_offer(node, body.charger.offered_w, member.recorder.trace)
        askew_rad = math.remainder(body.yaw_rad - (vehicle.berth_yaw_rad or 0.0), math.tau)
        if is_parked and (vehicle.berth_yaw_rad is None or abs(askew_rad) <= DOCK_TOLERANCE_RAD):
            share = step_s / vehicle.turnaround_s if vehicle.turnaround_s else 1.0
            battery.energy_j = min(
                battery.energy_j + share * battery.capacity_j, battery.capacity_j
            )
        if sent_j <= 0 or node is None:
            return None
        member.recorder.charged(node, self.time_s, end_s, sent_j / vehicle.charge_power_w)
        return Transfer(node, self.time_s, end_s, sent_j / step_s, vehicle)

    def _couple(self, name: str, body: VehicleBody) -> str | None:
        """Set the coil's coupling; returns the node that it is over."""
        body.charger.coupling = 0.0
        rows = self._rows_within_reach(name, body) if abs(body.speed_mps) < STANDING_MPS else []
        if not rows or body.battery.energy_j <= 0:
            return None
        table = self.scenario.field
        intended = table.index.get(self.intended_node.get(name) or "")
        node = table.ids[intended if intended in rows else rows[0]]
        vehicle, trip_s = self.scenario.vehicle(name), self.members[name].recorder.depart_s
        share = self.nodes.draws_w(node, vehicle) / vehicle.charge_power_w
        if share and self.nodes.couples(node, trip_s or 0.0):
            alignment = MISALIGNED_COUPLING if "misalignment" in body.faults else 1.0
            body.charger.coupling = alignment * share
        return node

    def _rows_within_reach(self, name: str, body: VehicleBody) -> list[int]:
        """Nearest first."""
        if self._within_reach.get(name, (None,))[0] != body.at_m:
            apart_m = np.hypot(*(self.scenario.field.xy_m - body.at_m).T)
            rows = np.flatnonzero(apart_m <= COUPLING_RADIUS_M).tolist()
            self._within_reach[name] = body.at_m, sorted(rows, key=lambda row: apart_m[row])
        return self._within_reach[name][1]
