"""The folder that a run leaves behind. See docs/site/results.md."""

import itertools
import json
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from wrsn_common.errors import InputError
from wrsn_common.files import write_atomically, writing_to
from wrsn_common.records import Record
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.model.conditions import BatterySwap
from wrsn_planner.model.estimate_log import EstimateLog
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.breaches import CLOCK_SLACK_S
from wrsn_planner.runs.spells import Spells
from wrsn_planner.runs.summary import Summary
from wrsn_planner.runs.swaps import SwapFile
from wrsn_planner.runs.traces import TraceFile

RUNS = Path("runs")
SCENARIO, TRIPS, SUMMARY = "scenario.yaml", "trips.json", "summary.json"
ESTIMATES, SPELLS, TRACES = "estimates.json", "spells.json", "traces.json"
SWAPS = "swaps.json"
_WRITTEN = (
    TRIPS,
    SUMMARY,
    ESTIMATES,
    SPELLS,
    TRACES,
    SWAPS,
    SCENARIO,
    "nodes.csv",
    "zones.geojson",
    "relief.npz",
)

Stored = TypeVar("Stored", bound=Record)


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario
    trip_log: TripLog
    summary: Summary | None
    """None when the run was killed before it could write one."""
    spells: Spells | None = None


def check_run_folder(out: Path | None) -> None:
    """Refuse a folder in which a run would overwrite results, or the user's own inputs."""
    if out is None:
        return
    for name in _WRITTEN:
        if (out / name).exists():
            raise InputError(f"--out: {out / name} exists, and a run would overwrite it")


def prepare_run_folder(out: Path | None, scenario: Scenario) -> Path:
    check_run_folder(out)
    with writing_to(out or RUNS):
        folder = out or new_folder(scenario.name)
        save_scenario(scenario, folder)
    return folder


def write_estimates(folder: Path, log: EstimateLog) -> None:
    write_atomically(folder / ESTIMATES, log.model_dump_json())


def read_estimates(folder: Path) -> EstimateLog | None:
    return _if_there(folder / ESTIMATES, EstimateLog)


def write_spells(folder: Path, spells: Spells) -> None:
    write_atomically(folder / SPELLS, spells.model_dump_json())


def read_swaps(folder: Path) -> SwapFile:
    return _if_there(folder / SWAPS, SwapFile) or SwapFile()


def add_swap(folder: Path, node: str, at_s: float) -> None:
    swaps = (*read_swaps(folder).swaps, BatterySwap(node=node, at_s=max(at_s, 1e-3)))
    write_atomically(folder / SWAPS, SwapFile(swaps=swaps).model_dump_json())


def read_run(folder: Path) -> Run:
    for name in (TRIPS, SCENARIO):
        if not (folder / name).is_file():
            raise InputError(f"{folder}: not a run's folder: it has no {name}")
    scenario, trip_log = load_snapshot(folder / SCENARIO), read_record(folder / TRIPS, TripLog)
    vehicles = set(scenario.fleet.names)
    for at, trip in enumerate(trip_log.trips):
        strangers = [] if trip.vehicle in vehicles else [trip.vehicle]
        strangers += [stop.node for stop in trip.stops if stop.node not in scenario.field.index]
        if strangers:
            raise InputError(f"{folder / TRIPS}: trips.{at}: {SCENARIO} has no {strangers[0]!r}")
        if _runs_backwards(trip):
            raise InputError(f"{folder / TRIPS}: trips.{at}: its times run backwards")
    if seen := _if_there(folder / TRACES, TraceFile):
        nodes = {node for trace in seen.traces for node in trace.offered_w}
        if len(seen.traces) != len(trip_log.trips) or nodes - scenario.field.index.keys():
            raise InputError(f"{folder / TRACES}: it is not of the run in {TRIPS}; remove it")
        trip_log = trip_log.model_copy(update={"traces": seen.traces})
    summary, spells = _if_there(folder / SUMMARY, Summary), _if_there(folder / SPELLS, Spells)
    return Run(read_swaps(folder).added_to(scenario), trip_log, summary, spells)


def _if_there(path: Path, kind: type[Stored]) -> Stored | None:
    return read_record(path, kind) if path.exists() else None


def new_folder(name: str) -> Path:
    safe_name = re.sub(r"[^\w-]+", "-", name)[:60]
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{safe_name}"
    RUNS.mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def _runs_backwards(trip: Trip) -> bool:
    times_s = [time_s for stop in trip.stops for time_s in (stop.arrive_s, stop.leave_s)]
    pairs = itertools.pairwise([0.0, trip.depart_s, *times_s, trip.return_s])
    return any(later_s < time_s - CLOCK_SLACK_S for time_s, later_s in pairs)


def read_record(path: Path, kind: type[Stored]) -> Stored:
    try:
        content = path.read_bytes()
        text = content.decode(json.detect_encoding(content))
        return kind.model_validate_json(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: it is not Unicode text; save it as UTF-8") from None
    except ValidationError as error:
        problems = error.errors()
        for problem in problems:
            if problem["loc"] == ("version",):
                cause = f"{problem['input']!r:.20} is not 1; a newer release may have written it"
                raise InputError(f"{path}: version: {cause}") from None
        place = ".".join(map(str, problems[0]["loc"])) or "the file"
        raise InputError(f"{path}: {place}: {problems[0]['msg']}") from None
