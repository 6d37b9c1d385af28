"""The trips.json, spells.json and summary.json that a real base leaves when it stops."""

from contextlib import closing
from pathlib import Path

import numpy as np

from wrsn_common.files import write_atomically, write_json
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.folder import SUMMARY, TRIPS, write_spells
from wrsn_planner.runs.given import known_spells
from wrsn_planner.runs.summary import summary_of
from wrsn_planner.store import archive
from wrsn_planner.store.database import Store
from wrsn_planner.store.location import STORE_NAME


def write_base_results(folder: Path, scenario: Scenario, duration_s: float) -> None:
    """From sums alone: replaying a long run would make each stop slower than the last."""
    with closing(Store(folder / STORE_NAME, scenario)) as store:
        ledger, field = store.load(None), scenario.field
        past = archive.past_trips(store.database, ledger, duration_s)
        cold_visits = archive.cold_visits(store.database)
    write_atomically(folder / TRIPS, past.log.model_dump_json())
    write_spells(folder, known_spells(ledger, duration_s))
    lowest = ledger.nodes.estimator.energy_j(ledger.began_s + duration_s) / field.capacity_j
    lowest = np.minimum(lowest, field.energy_j / field.capacity_j)
    charges = [charge for trip in past.charges for charge in trip]
    for charge in charges:
        if charge.before is not None and charge.before < lowest[row := field.index[charge.node]]:
            lowest[row] = charge.before
    summary = summary_of(
        scenario,
        ledger.policy,
        past.log,
        deaths=ledger.deaths_s(),
        lowest_shares=np.where(ledger.nodes.in_service(), lowest, np.inf),
        trip_m=past.trip_m,
        useful_j=sum(charge.sent_j for charge in charges),
        wasted_j=0.0,
        cold_visits=cold_visits,
    )
    write_json(folder / SUMMARY, summary.model_dump(mode="json"))
