"""The net of a field and of the trips made in it (the paper's Figure 2 and Table 2)."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats
from wrsn_common.vehicle import VehicleFigures
from wrsn_planner.model.plan import Situation, Stop, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import TripTiming
from wrsn_planner.petri.net import Net
from wrsn_planner.petri.structure import Arcs, Formula, NetEvent, Place, State, Transition, Weight

SLACK_S = 0.01
SLACK_J = 0.01
"""Rounding in a trip log must not kill a node or strand a vehicle."""
ENERGY_PLACES = ("node", "vehicle", "sensing", "driving", "lost")
"""The kinds of place that hold joules. The others are flags."""


def empty_j(capacity_j: Floats) -> Floats:
    """The level, a little under zero, at which each node dies."""
    return np.asarray(-np.minimum(SLACK_J, 1e-4 * capacity_j))


class Drain(Protocol):
    def power_w(self, time_s: float) -> Floats: ...

    def next_change_s(self, time_s: float) -> float: ...


class SteadyDrain(NamedTuple):
    steady_w: Floats

    def power_w(self, time_s: float) -> Floats:
        return self.steady_w

    def next_change_s(self, time_s: float) -> float:
        return math.inf


class LegEvent(NamedTuple):
    metres: float
    corners: int
    event: NetEvent


class TripEvents(NamedTuple):
    departure: NetEvent
    legs: list[LegEvent]
    charges: list[NetEvent]


class _Node(NamedTuple):
    energy: int
    dead: int
    occupied: int
    life: NetEvent


class FieldNet:
    """Nodes consume from the start; trips are added as they become known.

    `rows` picks the nodes to model. With `limited`, a vehicle cannot spend more than its budget;
    without it the net only keeps the accounts, as a record of what happened needs. With a
    `situation`, cells taper and coils couple as the planner has learnt.
    """

    def __init__(
        self,
        scenario: Scenario,
        drain: Drain,
        *,
        now_s: float = 0.0,
        energy_j: Floats | None = None,
        situation: Situation | None = None,
        rows: Iterable[int] | None = None,
        limited: bool = False,
    ) -> None:
        self.scenario, self._situation, self.net = scenario, situation, Net(now_s)
        self._drain, self._power_w = drain, drain.power_w(now_s)
        self._least_j = -SLACK_J if limited else -math.inf
        field, add_place = scenario.field, self.net.add_place
        energy_j = field.energy_j if energy_j is None else energy_j
        rows = list(range(len(field)) if rows is None else rows)
        least_j = empty_j(field.capacity_j)
        for row in rows:
            bounds_j = float(least_j[row]), float(field.capacity_j[row])
            place = Place("node", field.ids[row], float(energy_j[row]), *bounds_j)
            add_place(place)
        self.sensing, self.driving, self.lost = (
            add_place(Place(name, name)) for name in ("sensing", "driving", "lost")
        )
        self._nodes = {field.ids[row]: self._add_node(place, row) for place, row in enumerate(rows)}
        self._away: dict[str, int] = {}

    def advance(self, time_s: float) -> None:
        while (change_s := self._drain.next_change_s(self.net.now_s)) <= time_s:
            self.net.advance(change_s)
            self._power_w = self._drain.power_w(change_s)
            self.net.reweigh()
        self.net.advance(time_s)

    def energy_j(self) -> Floats:
        """Of the modelled nodes, now."""
        return np.asarray(np.maximum(self.net.markings(slice(len(self._nodes))), 0.0))

    def died_s(self, node: str) -> float | None:
        blockages = self._nodes[node].life.blockages
        return blockages[0].time_s if blockages else None

    def add_absence(self, vehicle: str, until_s: float) -> None:
        """The vehicle cannot leave from now until then."""
        self._hold(self._away_place(vehicle), vehicle, until_s)

    def add_booked_stop(self, stop: Stop) -> None:
        """A vehicle outside this net charges a node."""
        node = self._nodes[stop.node]
        received = ((node.energy, self._received_w(self.scenario.fleet, stop.node)),)
        charge = Transition("charge", stop.node, outputs=received, inhibitors=(node.dead,))
        start_s = max(stop.arrive_s, self.net.now_s)
        self.net.add_event(start_s, start_s + stop.charge_s, charge)

    def add_lease(self, node: str, until_s: float) -> None:
        """No vehicle of this net may charge the node from now until then."""
        self._hold(self._nodes[node].occupied, node, until_s)

    def add_trip(
        self, trip: Trip, budget_j: float | None = None, ground: Scenario | None = None
    ) -> TripEvents:
        """Add trips in the order of their departures. A vehicle's places hold what it may spend.

        `ground` is the scenario with the areas that this trip drives round.
        """
        scenario, net, vehicle = ground or self.scenario, self.net, trip.vehicle
        timing = TripTiming(scenario, vehicle, [stop.node for stop in trip.stops], self._situation)
        figures = timing.vehicle
        budget_j = figures.budget_j if budget_j is None else budget_j
        most_j = budget_j + SLACK_J
        names = ["base", *(stop.node for stop in trip.stops), "base"]
        places = [
            net.add_place(Place("vehicle", f"{vehicle} at {name}", 0.0, self._least_j, most_j))
            for name in names
        ]
        away, clock_s = self._away_place(vehicle), max(trip.depart_s, net.now_s)
        refill = Transition(
            "refill", vehicle, writes=((places[0], budget_j), (away, 1.0)), inhibitors=(away,)
        )
        events = TripEvents(net.add_event(clock_s, clock_s, refill), [], [])
        undock: Arcs = ()
        for at, way in enumerate(timing.paths_m):
            stop = trip.stops[at] if at < len(trip.stops) else None
            metres = path_length_m(way)
            end_s = max(stop.arrive_s if stop else trip.return_s, clock_s)
            label = f"{vehicle}: {names[at]} to {names[at + 1]}"
            move = Transition("travel" if stop else "return", label, writes=undock)
            drive_j = scenario.travel_j(vehicle, way)
            move = self._with_flows(move, places[at], places[at + 1], drive_j, clock_s, end_s)
            events.legs.append(LegEvent(metres, len(way) - 2, net.add_event(clock_s, end_s, move)))
            clock_s = end_s
            if stop:
                events.charges.append(self._add_charge(timing, places[at + 1], stop, clock_s))
                clock_s, undock = events.charges[-1].end_s, ((self._nodes[stop.node].occupied, 0),)
        ready_s = clock_s + max(figures.turnaround_s - SLACK_S, 0.0)
        net.add_event(ready_s, ready_s, Transition("release", vehicle, writes=((away, 0.0),)))
        return events

    def _add_node(self, energy: int, row: int) -> _Node:
        net = self.net
        label, is_dead = net.places[energy].label, net.places[energy].initial <= 0
        dead = net.add_place(Place("dead", label, float(is_dead), 0.0, 1.0))
        occupied = net.add_place(Place("occupied", label, 0.0, 0.0, 1.0))
        drain = Formula("P(t)", lambda _: self._power_w.item(row))
        consume = Transition(
            "consume", label, ((energy, drain),), ((self.sensing, drain),), inhibitors=(dead,)
        )
        expire = Transition("expire", label, writes=((dead, 1.0),))
        return _Node(energy, dead, occupied, net.add_event(net.now_s, math.inf, consume, expire))

    def _away_place(self, vehicle: str) -> int:
        if vehicle not in self._away:
            self._away[vehicle] = self.net.add_place(Place("away", vehicle, 0.0, 0.0, 1.0))
        return self._away[vehicle]

    def _hold(self, flag: int, label: str, until_s: float) -> None:
        now_s, until_s = self.net.now_s, until_s - SLACK_S
        if until_s > now_s:
            self.net.add_event(now_s, now_s, Transition("hold", label, writes=((flag, 1.0),)))
            self.net.add_event(until_s, until_s, Transition("release", label, writes=((flag, 0),)))

    def _with_flows(
        self,
        move: Transition,
        origin: int,
        target: int,
        drive_j: float,
        start_s: float,
        end_s: float,
    ) -> Transition:
        """Eq. 5 and 7: the whole marking leaves the origin, and what the drive leaves arrives."""
        is_instant = end_s - start_s < SLACK_S
        driving = drive_j / (1.0 if is_instant else end_s - start_s)

        def carried(state: State) -> float:
            return state.marking(origin) / (1.0 if is_instant else end_s - state.now_s)

        return move._replace(
            inputs=((origin, Formula("M / tau", carried)),),
            outputs=(
                (target, Formula("M / tau - delta", lambda state: carried(state) - driving)),
                (self.driving, driving),
            ),
            discrete=is_instant,
        )

    def _received_w(self, charger: VehicleFigures, node: str) -> float:
        """Were the node to take the charger's full power."""
        situation, scenario = self._situation, self.scenario
        if situation is None or situation.efficiency is None:
            return charger.received_power_w
        coupling = situation.efficiency[scenario.field.index[node]] / scenario.fleet.efficiency
        return float(coupling * charger.received_power_w)

    def _add_charge(self, timing: TripTiming, battery: int, stop: Stop, start_s: float) -> NetEvent:
        """`spill` takes over when the node is full, dead or taken: the charger runs on."""
        vehicle, node = timing.vehicle, self._nodes[stop.node]
        # A charge that the node slows sends the same joules over a longer time.
        length_s = max(stop.charge_s, 0.0) + (timing.end_s(stop) - stop.leave_s)
        power_share = stop.charge_s / length_s if length_s > 0 else 1.0
        row, sent_w = self.scenario.field.index[stop.node], power_share * vehicle.charge_power_w
        full_j = self.net.places[node.energy].high

        def trickle_w(state: State) -> float:
            return self._power_w.item(row) if state.marking(node.energy) >= full_j else 0.0

        def transition(name: str, received: Weight, lost: Weight, *inhibitors: int) -> Transition:
            outputs = ((node.energy, received), (self.lost, lost))
            label, dock = f"{vehicle.name} at {stop.node}", ((node.occupied, 1.0),)
            return Transition(name, label, ((battery, sent_w),), outputs, dock, inhibitors)

        taken_w = power_share * self._received_w(vehicle, stop.node)
        charge = transition("charge", taken_w, sent_w - taken_w, node.occupied, node.dead)
        trickle = Formula("P(t) if full", trickle_w)
        spill = transition("spill", trickle, Formula("U - P(t)", lambda s: sent_w - trickle_w(s)))
        return self.net.add_event(start_s, start_s + length_s, charge, spill)
