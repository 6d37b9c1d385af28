"""One fleet in one simulated world, until a node dies or the time is up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.reach import Reach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.history import History
from wrsn_planner.simulation.offline import Simulation
from wrsn_planner.simulation.replay import replay

YEAR_S = 365.25 * 86_400


class Death(NamedTuple):
    node: str
    by_s: float


class YearOfWork(NamedTuple):
    travel_m: float
    visits: Floats
    """From here on, for each node."""
    sent_j: Floats
    driving_j: Floats
    """A trip's driving is shared among its stops by their distance from the berth."""


class FleetTrial(NamedTuple):
    death: Death | None
    """The first. A run that has one ends there, and has no other figures."""
    lowest_share: float = 0.0
    longest_trip_s: float = 0.0
    year: YearOfWork | None = None


def savable(scenario: Scenario) -> NDArray[np.bool_]:
    """The nodes that some vehicle can charge, and could reach before they first run out."""
    field = scenario.field
    life_s, saved = lasts_s(field.energy_j, field.power_w), np.zeros(len(field), bool)
    for kind in Reach(scenario).kinds:
        saved |= (kind.gives_j(field.power_w) > 0) & (life_s > kind.drive_s)
    return saved & (field.energy_j > 0)


def try_fleet(
    scenario: Scenario, policy: str, seed: int, duration_s: float, counted: NDArray[np.bool_]
) -> FleetTrial:
    simulation = Simulation(scenario, policy, duration_s, seed)
    while not simulation.is_over:
        simulation.step()
        if len(dead := np.flatnonzero(counted & (simulation.energy_j() <= 0))):
            return FleetTrial(Death(scenario.field.ids[dead[0]], simulation.now_s))
    history = replay(scenario, simulation.finish())
    # A node that restarts may have been empty only between two steps.
    for node, died_s in history.deaths.items():
        if counted[scenario.field.index[node]]:
            return FleetTrial(Death(node, died_s))
    return FleetTrial(
        None,
        min((node.lowest_share for node in history.nodes if counted[node.row]), default=1.0),
        max((trip.return_s - trip.depart_s for trip in history.trip_log.trips), default=0.0),
        _year_of_work(history, counted),
    )


def _year_of_work(history: History, counted: NDArray[np.bool_]) -> YearOfWork:
    field, reach = history.scenario.field, Reach(history.scenario)
    visits, sent_j, driving_j = np.zeros((3, len(field)))
    for outcome in history.trips:
        stops = outcome.trip.stops
        rows = np.array([field.index[stop.node] for stop in stops], int)
        home_m = reach.of[outcome.trip.vehicle].home_m[rows] + 1e-9
        np.add.at(visits, rows, 1)
        np.add.at(sent_j, rows, [stop.charge_s * outcome.vehicle.charge_power_w for stop in stops])
        np.add.at(driving_j, rows, outcome.travel_j * home_m / home_m.sum())
    # Batteries that end emptier than they began have saved work that a whole year would need.
    gained_j = sum(charge.after_j - charge.before_j for charge in history.charges)
    charged = np.flatnonzero(counted & (visits > 0))
    drawn_j = sum(history.curves[row][0, 1] - history.curves[row][-1, 1] for row in charged)
    scale = YEAR_S / history.trip_log.duration_s * (1 + drawn_j / gained_j if gained_j > 0 else 1)
    travel_m = float(scale * sum(history.trip_m))
    return YearOfWork(travel_m, scale * visits, scale * sent_j, scale * driving_j)
