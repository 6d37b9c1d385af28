"""What a policy, or the vetting of one trip, is told of the present."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from wrsn_planner.availability.openings import in_days
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.node_book import SIGN_OF_LIFE
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.model.plan import Availability, Booking, Situation, Stop
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.workdays import Workdays

CLOSURE_CHANCE = 0.12
"""On a site that gets closed: the share of days that are taken to be lost at short notice."""


class Question(NamedTuple):
    """What a policy is asked."""

    scenario: Scenario
    situation: Situation


class Situations:
    def __init__(self, ledger: Ledger, roster: Roster, policy_follows: bool) -> None:
        self._ledger, self._roster, self._policy_follows = ledger, roster, policy_follows
        self._workdays = Workdays(ledger.scenario.hours, ledger.clock.zero_s)

    def question(self, now_s: float) -> Question:
        scenario = self._roster.scenario if self._policy_follows else self._ledger.scenario
        return Question(scenario, self.situation(scenario, now_s))

    def period_ends_s(self, now_s: float) -> float:
        """Of the first period in which a vehicle is ready; infinite if time has no periods."""
        ledger, vehicles = self._ledger, self._roster.available(now_s)
        closures = ledger.closures.coming(now_s)
        is_limited = ledger.scenario.hours or closures or self._closure_chance
        if not is_limited and ledger.weather.cold_chance(now_s) is None:
            return math.inf
        ready_s = min((vehicle.ready_s for vehicle in vehicles), default=now_s)
        return next(in_days(self._workdays.windows(now_s, closures), ready_s))[1]

    @property
    def _closure_chance(self) -> float:
        held = self._ledger.closures.held()
        was_told = any(given_s is not None and not each.vehicle for each, given_s in held)
        return CLOSURE_CHANCE * bool(self._ledger.scenario.areas or was_told)

    def situation(self, scenario: Scenario, now_s: float) -> Situation:
        ledger, nodes, fleet = self._ledger, self._ledger.nodes, scenario.fleet
        bookings = [
            Booking(Stop(node, now_s, 0.0, 0.0), at_s)
            for node, at_s in nodes.visits.retry_s.items()
            if node in scenario.field.index
        ]
        for name, stop, until_s in ledger.leases(now_s):
            better = scenario.vehicle(name).efficiency / fleet.efficiency
            send_j = 0.0 if stop.withdrawn else stop.send_j * better
            booked = Stop.sending(
                stop.node, max(stop.arrive_s, now_s), send_j, fleet.charge_power_w
            )
            bookings.append(Booking(booked, until_s))
        closures = ledger.closures.coming(now_s)
        vehicles = [self._as_seen(scenario, each) for each in self._roster.available(now_s)]
        estimator = nodes.estimator
        least_j = nodes.revives * SIGN_OF_LIFE * scenario.field.capacity_j
        return Situation(
            now_s=now_s,
            # To a policy, a node that is out of service is dead for good.
            energy_j=np.maximum(nodes.energy_j(now_s), least_j) * nodes.in_service(),
            power_w=np.maximum(estimator.power_w, 0.0),
            worst_power_w=estimator.worst_power_w(now_s),
            vehicles=tuple(vehicles),
            bookings=tuple(bookings),
            doubt_j=estimator.doubt_j(now_s),
            efficiency=estimator.coupling * fleet.efficiency,
            windows=self._workdays.windows(now_s, closures),
            revives=nodes.revives,
            taper_scale=nodes.visits.taper_scale,
            failure_rate=nodes.visits.failure_rate,
            closures=closures,
            cold_chance=ledger.weather.cold_chance(now_s),
            closure_chance=self._closure_chance,
        )

    def _as_seen(self, scenario: Scenario, vehicle: Availability) -> Availability:
        """A policy that takes driving for cheaper than it is gets less to spend."""
        assumed, true = (
            each.vehicle(vehicle.vehicle) for each in (scenario, self._roster.scenario)
        )
        costs = [(assumed.travel_j_per_m, true.travel_j_per_m)]
        if scenario.relief and assumed.mass_kg:
            costs.append((assumed.climb_j_per_m, true.climb_j_per_m))
        share = min((seen / real for seen, real in costs if seen < real), default=1.0)
        return dataclasses.replace(vehicle, budget_j=vehicle.budget_j * share)
