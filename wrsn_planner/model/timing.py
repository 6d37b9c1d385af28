"""How long a trip takes. Outside the search's kernels, nothing else works that out.

A charge is an amount of energy, and its length follows from the charger's power and the
node's limit.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_planner.model.curve_timing import along_tracks_s
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.plan import Situation, Stop, Trip, unseen_use_j
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import Which, lost_share, send_w, taper_from

WAIT_S = 1e-3
"""An arrival this much later than the drive allows is a wait, and not rounding."""


@dataclass(frozen=True)
class Delivery:
    """What one stop is for.

    Attributes:
        node: The node's id.
        send_j: What the charger sends. The node receives the vehicle's `efficiency` times that.
        not_before_s: A vehicle that comes sooner waits at the node until then.
    """

    node: str
    send_j: float
    not_before_s: float = -math.inf


class TripTiming:
    """The legs of a trip from a vehicle's berth, past some nodes, and back.

    With a situation, which says how full each node is, it also allows for taper.
    """

    def __init__(
        self,
        scenario: Scenario,
        vehicle: str,
        nodes: Sequence[str],
        situation: Situation | None = None,
    ) -> None:
        self._scenario, self._situation = scenario, situation
        self.vehicle, self._nodes = scenario.vehicle(vehicle), nodes
        self.paths_m = paths = scenario.trip_paths_m(vehicle, nodes)
        *outward_s, self.home_s = (_path_s(scenario, self.vehicle, path) for path in paths)
        self.legs_s = [leg_s + self.vehicle.dock_s for leg_s in outward_s]
        """For each node, from leaving the place before until charging can begin."""
        self.travel_j = scenario.travel_j(vehicle, [at_m for path in paths for at_m in path])

    def trip(
        self,
        depart_s: float,
        send_j: Callable[[int, float], float],
        not_before_s: Sequence[float] | None = None,
    ) -> Trip:
        """`send_j` is asked for each stop in turn, with its number and its time of arrival."""
        clock_s, stops, power_w = depart_s, [], self.vehicle.charge_power_w
        for number, (node, leg_s) in enumerate(zip(self._nodes, self.legs_s, strict=True)):
            arrive_s = max(clock_s + leg_s, not_before_s[number] if not_before_s else -math.inf)
            stops.append(Stop.sending(node, arrive_s, send_j(number, arrive_s), power_w))
            clock_s = self.end_s(stops[-1])
        return Trip(self.vehicle.name, depart_s, clock_s + self.home_s, tuple(stops))

    def of_deliveries(self, depart_s: float, deliveries: Sequence[Delivery]) -> Trip:
        waits_s = [delivery.not_before_s for delivery in deliveries]
        return self.trip(depart_s, lambda number, _: deliveries[number].send_j, waits_s)

    def end_s(self, stop: Stop) -> float:
        """When a charge is over: after `leave_s`, if the node has a limit or its cell tapers."""
        scenario, situation, field = self._scenario, self._situation, self._scenario.field
        row = field.index[stop.node]
        charge_s = stop.charge_s * (self.vehicle.charge_power_w / self.send_w(stop.node))
        if situation is None or scenario.cells.taper_from[row] == 1:
            return stop.arrive_s + charge_s
        rise_per_s = received_w(self._scenario, self.vehicle, situation, row)
        rise_per_s = rise_per_s / field.capacity_j[row]
        used_j = situation.power_w[row] * (stop.arrive_s - situation.now_s)
        if situation.doubt_j is not None:
            used_j += unseen_use_j(situation.doubt_j[row], field.capacity_j[row])
        share = max(situation.energy_j[row] - used_j, 0.0) / field.capacity_j[row]
        rise = (rise_per_s - situation.power_w[row] / field.capacity_j[row]) * charge_s
        lost = lost_share(taper_from(scenario, self.vehicle, row), share, share + rise)
        return stop.arrive_s + charge_s + float(situation.taper_scale * lost / rise_per_s)

    def send_w(self, node: str) -> float:
        return float(send_w(self._scenario, self.vehicle, self._scenario.field.index[node]))

    def spare_s(self, trip: Trip) -> list[float]:
        """For each leg, the last being home, how much longer the trip allows than it takes.

        Without a situation, charges take no longer than their `charge_s`.
        """
        left_s = (self.end_s(stop) if self._situation else stop.leave_s for stop in trip.stops)
        starts_s = [trip.depart_s, *left_s]
        ends_s = [*(stop.arrive_s for stop in trip.stops), trip.return_s]
        legs = zip(starts_s, ends_s, [*self.legs_s, self.home_s], strict=True)
        return [end_s - start_s - leg_s for start_s, end_s, leg_s in legs]


def time_trip(
    scenario: Scenario,
    vehicle: str,
    depart_s: float,
    deliveries: Sequence[Delivery],
    situation: Situation | None = None,
) -> Trip:
    """Work out the times of a trip, round keep-out zones and with its vehicle's own figures.

    Args:
        scenario: The field and the fleet.
        vehicle: Whose berth the trip begins and ends at.
        depart_s: When it leaves.
        deliveries: The stops, in the order of the visits.
        situation: Says how full each node is. With it, the times allow for cells that taper.

    Returns:
        The trip that makes each delivery as soon as it can. Its energy is not checked.

    Raises:
        KeyError: A node is not in the field.
        ValueError: The vehicle is not in the fleet, or zones or slopes shut a node off.
    """
    timing = TripTiming(scenario, vehicle, [delivery.node for delivery in deliveries], situation)
    return timing.of_deliveries(depart_s, deliveries)


def deliveries_of(scenario: Scenario, trip: Trip, situation: Situation) -> tuple[Delivery, ...]:
    """The reverse of `time_trip`: what a trip gives, and the waits that it means to make."""
    nodes = [stop.node for stop in trip.stops]
    spare_s = TripTiming(scenario, trip.vehicle, nodes, situation).spare_s(trip)
    return tuple(
        Delivery(stop.node, stop.send_j, stop.arrive_s if wait_s > WAIT_S else -math.inf)
        for stop, wait_s in zip(trip.stops, spare_s, strict=False)
    )


def spend_j(scenario: Scenario, vehicle: str, deliveries: Sequence[Delivery]) -> float:
    """Work out the energy of a trip, to set against an `Availability.budget_j`.

    Args:
        scenario: The field and the fleet.
        vehicle: Whose berth the trip begins and ends at.
        deliveries: The stops, in the order of the visits.

    Returns:
        The joules that driving and charging take. On hills they are infinite if this vehicle has
        no way to one of the nodes. Otherwise it raises as `time_trip` does.
    """
    nodes, index = [delivery.node for delivery in deliveries], scenario.field.index
    if scenario.relief and any(math.isinf(scenario.home_m(vehicle)[index[node]]) for node in nodes):
        return math.inf
    timing = TripTiming(scenario, vehicle, nodes)
    return timing.travel_j + sum(delivery.send_j for delivery in deliveries)


def in_joules(scenario: Scenario, trip: Trip) -> Trip:
    """A policy's trip, with the joules filled in for stops that it gave only seconds."""
    fleet = scenario.fleet
    power_w = scenario.vehicles.get(trip.vehicle, fleet).charge_power_w
    stops = (
        stop
        if math.isclose(stop.send_j, stop.charge_s * power_w)
        else Stop.sending(stop.node, stop.arrive_s, stop.charge_s * fleet.charge_power_w, power_w)
        for stop in trip.stops
    )
    return dataclasses.replace(trip, stops=tuple(stops))


def received_w(
    scenario: Scenario, vehicle: VehicleFigures, situation: Situation, rows: Which
) -> Floats:
    """What these nodes take in from this vehicle's charger until they taper, as far as is known."""
    stated_w = send_w(scenario, vehicle, rows) * vehicle.efficiency
    if situation.efficiency is None:
        return stated_w
    return np.asarray(situation.efficiency[rows] / scenario.fleet.efficiency * stated_w)


def drive_s(scenario: Scenario, vehicle: str, origin: Point, target: Point) -> float:
    return _path_s(scenario, scenario.vehicle(vehicle), scenario.path_m(origin, target, vehicle))


def cut_short(scenario: Scenario, vehicle: str, depart_s: float, stops: Sequence[Stop]) -> Trip:
    """The trip of a vehicle that drives straight home after these stops."""
    if not stops:
        return Trip(vehicle, depart_s, depart_s, ())
    home_s = TripTiming(scenario, vehicle, [stops[-1].node]).home_s
    return Trip(vehicle, depart_s, stops[-1].leave_s + home_s, tuple(stops))


def _path_s(scenario: Scenario, vehicle: Vehicle, path: Sequence[Point]) -> float:
    if scenario.terrain.tracks:
        return along_tracks_s(vehicle, tuple(path))
    return vehicle.drive_s(path_length_m(path), len(path) - 2)
