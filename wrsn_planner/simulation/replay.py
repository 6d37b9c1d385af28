"""What follows from a trip log, for the simulated nodes."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from wrsn_common.paths import path_length_m
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.folder import Run
from wrsn_planner.runs.history import Charge, History
from wrsn_planner.runs.spells import (
    HeldClosure,
    announced_closures,
    breakdowns,
    listed_closures,
    spells_within,
)
from wrsn_planner.runs.trips import driven_path_m
from wrsn_planner.simulation.nodes import SimulatedNodes, Transfer


def replay_run(run: Run) -> History:
    return replay(run.scenario, run.trip_log, run.spells.closures if run.spells else None)


def replay(
    scenario: Scenario, trip_log: TripLog, closures: Iterable[HeldClosure] | None = None
) -> History:
    """Play a trip log on the simulated nodes.

    Args:
        scenario: The one that the trips were made for.
        trip_log: From `simulate`.
        closures: Those that held, if an operator changed them. By default, the scenario's.

    Returns:
        Each node's energy over time, the deaths, each charge, the `spells` of closure and cold,
        and the `breaches` of limits; `summarise` sums it up.
    """
    field, trips = scenario.field, trip_log.trips
    nodes, transfers = SimulatedNodes(scenario), []
    for at, trip in enumerate(trips):
        by = scenario.vehicle(trip.vehicle)
        for stop in trip.stops:
            sent_w = min(by.charge_power_w, nodes.limit_w(stop.node, by))
            leave_s = stop.arrive_s + stop.charge_s * (by.charge_power_w / sent_w)
            transfers.append((at, stop, Transfer(stop.node, stop.arrive_s, leave_s, sent_w, by)))
    end_s = max([trip_log.duration_s, *(trip.return_s for trip in trips)])
    end_s = max([end_s, *(transfer.end_s for *_, transfer in transfers)])
    if closures is None:
        closures = [*listed_closures(scenario), *announced_closures(scenario)]
    closures = [*(each for each in closures if not each.is_breakdown), *breakdowns(scenario)]
    cold = nodes.weather.cold_spells(end_s) if nodes.weather else ()
    curves, deaths, taken_s = [], [], defaultdict[int, float](float)
    every = nodes.curves(end_s, (transfer for *_, transfer in transfers))
    for node, moments in zip(field.ids, every, strict=True):
        curves.append(np.maximum(np.array([moment[:2] for moment in moments]), 0.0))
        for before, moment in pairwise(moments):
            taken_s[id(moment.taken_from)] += moment.time_s - before.time_s
        died_s = next((m.time_s for m in moments if m.level_j in (0.0, -math.inf)), math.inf)
        if died_s <= trip_log.duration_s:
            deaths.append((died_s, node))
    charges = []
    for at, stop, transfer in transfers:
        curve = curves[field.index[stop.node]]
        before_j, after_j = np.interp((stop.arrive_s, transfer.end_s), *curve.T).tolist()
        useful_j = taken_s[id(transfer)] * transfer.sent_w
        figures = before_j, after_j, useful_j, transfer.end_s - stop.leave_s
        charges.append(Charge(at, stop.node, stop.arrive_s, stop.charge_s, *figures))
    trip_m = tuple(path_length_m(driven_path_m(scenario, trip_log, at)) for at in range(len(trips)))
    return History(
        scenario=scenario,
        trip_log=trip_log,
        capacity_j=nodes.capacity_j,
        curves=tuple(curves),
        deaths={node: died_s for died_s, node in sorted(deaths)},
        charges=tuple(sorted(charges, key=lambda charge: charge.arrive_s)),
        trip_m=trip_m,
        spells=spells_within(0.0, end_s, closures, cold),
    )
