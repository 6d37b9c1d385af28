"""The closures and cold spells that a planner knew of, from its ledger."""

from contextlib import closing
from pathlib import Path

from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.spells import HeldClosure, Spells, spells_within
from wrsn_planner.store.database import Store


def known_spells(ledger: Ledger, duration_s: float) -> Spells:
    closures = (
        HeldClosure(**vars(closure), announced_s=given_s or ledger.began_s)
        for closure, given_s in ledger.closures.held()
    )
    ended_s = ledger.began_s + duration_s
    return spells_within(ledger.began_s, ended_s, closures, ledger.weather.past_spells())


def stored_spells(database: Path, scenario: Scenario, duration_s: float) -> Spells:
    with closing(Store(database, scenario, is_simulated=True, is_reader=True)) as store:
        return known_spells(store.load(None), duration_s)
