"""A run as the planner's database tells it: also while it goes on, and after a power cut."""

import math
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.watch import verdicts
from wrsn_planner.inputs.snapshot import load_snapshot
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.folder import SCENARIO, TRIPS, read_run
from wrsn_planner.runs.given import known_spells
from wrsn_planner.runs.history import Charge, History, Observation
from wrsn_planner.simulation.replay import replay, replay_run
from wrsn_planner.store import archive, level_log
from wrsn_planner.store.database import Store
from wrsn_planner.store.location import STORE_NAME

SIMULATOR_FOLDER = "live"


def read_history(folder: Path) -> tuple[History, str]:
    """Of any run's folder, with the policy's name. A simulator's trip log is the truth."""
    is_witnessed = (folder / SIMULATOR_FOLDER).is_dir() and (folder / TRIPS).is_file()
    if is_witnessed or not all((folder / name).is_file() for name in (STORE_NAME, SCENARIO)):
        run = read_run(folder)
        history = replay_run(run)
        if run.trip_log.unfinished and (folder / STORE_NAME).is_file():
            with closing(Store(folder / STORE_NAME, run.scenario, True, is_reader=True)) as store:
                history = replace(history, under_way=_under_way(store.load(None), run.trip_log))
        return history, run.summary.policy if run.summary else ""
    scenario = load_snapshot(folder / SCENARIO)
    with closing(Store(folder / STORE_NAME, scenario, is_reader=True)) as store:
        ledger = store.load(None)
        return _history(store, ledger), ledger.policy


def _under_way(ledger: Ledger, log: TripLog) -> tuple[str, ...]:
    """A vehicle that is out is lost only if the planner has a trouble with it."""
    present = ledger.troubles.present
    subjects = (s for kind in present if kind.startswith("vehicle_") for s in present[kind])
    troubled = {subject.partition(": ")[0] for subject in subjects}
    return tuple(name for name in log.unfinished if name not in troubled)


def _history(store: Store, ledger: Ledger) -> History:
    scenario, began_s, field = ledger.scenario, ledger.began_s, ledger.scenario.field
    past = archive.past_trips(store.database, ledger, ledger.latest_s - began_s)
    stops = [
        (at, stop, charge, max(charge.end_s - began_s, stop.leave_s))
        for at, (trip, charges) in enumerate(zip(past.log.trips, past.charges, strict=True))
        for stop, charge in zip(trip.stops, charges, strict=True)
    ]
    corners = defaultdict[str, list[tuple[float, float]]](list)
    for _, stop, charge, end_s in stops:
        if charge.before is not None and charge.after is not None:
            corners[stop.node] += [(stop.arrive_s, charge.before), (end_s, charge.after)]
    levels = level_log.read(store.database, store.slots(field.ids).tolist())
    first_s = min((time_s[0] for time_s, _ in levels if len(time_s)), default=ledger.latest_s)
    computed = None
    if first_s > began_s and store.began_in_version_1:
        # That kept no levels, so for its time they are worked out from the table.
        computed = replay(replace(scenario, conditions=Conditions()), past.log)
    deaths, curves, is_heard = ledger.deaths_s(), [], np.isfinite(ledger.nodes.estimator.heard_s)
    last = ledger.nodes.estimator.energy_j(ledger.latest_s) / field.capacity_j
    for row, (node, (time_s, samples)) in enumerate(zip(field.ids, levels, strict=True)):
        points = [
            np.column_stack([time_s - began_s, samples["share"]]),
            np.reshape(corners[node], (-1, 2)),
            np.array([(past.log.duration_s, last[row])]),
        ]
        if computed:
            earlier = computed.curves[row] / (1.0, field.capacity_j[row])
            points.append(earlier[earlier[:, 0] < first_s - began_s])
            if computed.deaths.get(node, math.inf) < first_s - began_s:
                deaths[node] = computed.deaths[node]
        if node in deaths:
            points.append(np.array([(deaths[node], 0.0)]))
        until_s = ledger.nodes.marks.out_of_service.get(node, math.inf) - began_s
        curves.append(_in_order(np.vstack(points), until_s) * (1.0, field.capacity_j[row]))
    charges = []
    for at, stop, charge, end_s in stops:
        curve = curves[field.index[stop.node]]
        before_j, after_j = np.interp((stop.arrive_s, end_s), *curve.T).tolist()
        figures = stop.arrive_s, stop.charge_s, before_j, after_j, charge.sent_j
        charges.append(Charge(at, stop.node, *figures, slowed_s=end_s - stop.leave_s))
    states = verdicts(ledger, ledger.latest_s)
    return History(
        scenario=scenario,
        trip_log=past.log,
        capacity_j=field.capacity_j,
        curves=tuple(curves),
        deaths=dict(sorted(deaths.items(), key=lambda death: death[1])),
        charges=tuple(sorted(charges, key=lambda charge: charge.arrive_s)),
        trip_m=past.trip_m,
        observed=Observation(began_s, int(is_heard.sum()), states, computed is not None),
        spells=known_spells(ledger, past.log.duration_s),
        ways_m=past.ways_m,
        under_way=_under_way(ledger, past.log),
    )


def _in_order(points: Floats, until_s: float) -> Floats:
    points = points[points[:, 0] >= 0]
    points = points[np.argsort(points[:, 0], kind="stable")]
    return points[: max(int(np.searchsorted(points[:, 0], until_s, "right")), 1)]
