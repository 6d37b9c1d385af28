"""Writing a simulated run's results. Both names are released at this path."""

import logging
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.files import write_atomically, write_json
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.breaches import warn_of
from wrsn_planner.runs.folder import (
    SUMMARY,
    TRACES,
    TRIPS,
    prepare_run_folder,
    read_swaps,
    write_spells,
)
from wrsn_planner.runs.spells import HeldClosure
from wrsn_planner.runs.summary import Summary, summarise
from wrsn_planner.runs.traces import TraceFile
from wrsn_planner.simulation.replay import replay
from wrsn_planner.store.location import STORE_NAME

__all__ = ["prepare_run_folder", "write_results"]
_log = logging.getLogger(__name__)


def write_results(folder: Path, scenario: Scenario, trip_log: TripLog, policy: str) -> Summary:
    write_json(folder / TRIPS, trip_log.model_dump(mode="json"))
    if traces := trip_log.traces:
        write_atomically(folder / TRACES, TraceFile(traces=traces).model_dump_json())
    world = read_swaps(folder).added_to(scenario)
    history = replay(world, trip_log, _closures_given(folder, scenario, trip_log))
    warn_of(history.breaches)
    write_spells(folder, history.spells)
    summary = summarise(history, policy)
    write_json(folder / SUMMARY, summary.model_dump(mode="json"))
    return summary


def _closures_given(
    folder: Path, scenario: Scenario, log: TripLog
) -> tuple[HeldClosure, ...] | None:
    """In a live run, an operator may give, move and lift closures. Only the planner has them."""
    if not (folder / STORE_NAME).exists():
        return None
    from wrsn_planner.runs.given import stored_spells

    ended_s = max([log.duration_s, *(trip.return_s for trip in log.trips)])
    try:
        return stored_spells(folder / STORE_NAME, scenario, ended_s).closures
    except InputError as error:
        _log.warning("warning: the results show only the scenario's closures: %s", error)
        return None
