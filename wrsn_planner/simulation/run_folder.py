"""Writing a simulated run's results. Both names are released at this path."""

from pathlib import Path

from wrsn_common.files import write_json
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.breaches import warn_of
from wrsn_planner.runs.folder import SUMMARY, TRIPS, prepare_run_folder, write_spells
from wrsn_planner.runs.summary import Summary, summarise
from wrsn_planner.simulation.replay import replay

__all__ = ["prepare_run_folder", "write_results"]


def write_results(folder: Path, scenario: Scenario, trip_log: TripLog, policy: str) -> Summary:
    write_json(folder / TRIPS, trip_log.model_dump(mode="json"))
    history = replay(scenario, trip_log)
    warn_of(history.breaches)
    write_spells(folder, history.spells)
    summary = summarise(history, policy)
    write_json(folder / SUMMARY, summary.model_dump(mode="json"))
    return summary
