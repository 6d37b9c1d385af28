"""What follows from a trip log, by the field's Petri net and the true drain."""

from dataclasses import dataclass

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.petri.field_net import FieldNet
from wrsn_planner.simulation.drain import TrueDrain


@dataclass(frozen=True)
class Charge:
    trip: int
    """Index into the log's trips."""
    node: str
    arrive_s: float
    charge_s: float
    before_j: float
    after_j: float
    useful_j: float
    """Sent by the charger while the node could take it, before efficiency."""


@dataclass(frozen=True, eq=False)
class History:
    scenario: Scenario
    trip_log: TripLog
    curves: tuple[Floats, ...]
    """For each node, rows of seconds and joules until the last return; linear in between."""
    deaths: dict[str, float]
    """When each node died, earliest first. Deaths after the run's duration do not count."""
    charges: tuple[Charge, ...]
    trip_m: tuple[float, ...]
    """For each trip of the log."""
    travel_j: float
    useful_j: float
    wasted_j: float
    """Sent to nodes that were full or dead. With the two above, all that the vehicles spent."""


def replay(scenario: Scenario, trip_log: TripLog) -> History:
    """Play a trip log on the field's Petri net.

    Args:
        scenario: The one that the trips were made for.
        trip_log: From `simulate`.

    Returns:
        Each node's energy over time, the deaths, and each charge; `summarise` sums it up.
    """
    field, trips, sent_w = scenario.field, trip_log.trips, scenario.fleet.charge_power_w
    model = FieldNet(scenario, TrueDrain(scenario), traced=True)
    in_order = sorted(range(len(trips)), key=lambda at: trips[at].depart_s)
    built = {at: model.add_trip(trips[at]) for at in in_order}
    model.advance(max([trip_log.duration_s, *(e.legs[-1].event.end_s for e in built.values())]))

    curves = tuple(model.curve(node) for node in field.ids)
    charges = []
    for at, events in built.items():
        for stop, event in zip(trips[at].stops, events.charges, strict=True):
            curve = curves[field.index[stop.node]]
            before_j, after_j = np.interp((event.start_s, event.end_s), *curve.T).tolist()
            useful_j = event.first_fired_s * sent_w
            charges.append(
                Charge(at, stop.node, stop.arrive_s, stop.charge_s, before_j, after_j, useful_j)
            )
    deaths = [
        (died_s, node)
        for node in field.ids
        if (died_s := model.died_s(node)) is not None and died_s <= trip_log.duration_s
    ]
    useful_j = sum(charge.useful_j for charge in charges)
    return History(
        scenario=scenario,
        trip_log=trip_log,
        curves=curves,
        deaths={node: died_s for died_s, node in sorted(deaths)},
        charges=tuple(sorted(charges, key=lambda charge: charge.arrive_s)),
        trip_m=tuple(sum(leg.metres for leg in built[at].legs) for at in range(len(trips))),
        travel_j=model.net.marking(model.driving),
        useful_j=useful_j,
        wasted_j=max(sent_w * sum(charge.charge_s for charge in charges) - useful_j, 0.0),
    )
