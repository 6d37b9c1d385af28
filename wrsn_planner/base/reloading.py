"""Reading a running base's scenario again when its files are edited."""

import filecmp
import logging
import math
import queue
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.files import writing_to
from wrsn_common.records import Record
from wrsn_planner.base.file_changes import changes
from wrsn_planner.base.links import OutsideLinks
from wrsn_planner.dispatch.table_edits import SAME_PLACE_M, check_same_fleet
from wrsn_planner.inputs.scenario import ScenarioReading, read_scenario
from wrsn_planner.inputs.settings import DEGREES, Coordinates
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.inputs.table.projection import degrees_of, transform
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.folder import SCENARIO

RETRY_S = 15.0
_log = logging.getLogger(__name__)


class ScenarioSource(Record):
    """The owner's scenario, with the launcher's options that override it."""

    path: Path
    vehicles: str | int | None = None
    node_reserve: float | None = None
    files: tuple[Path, ...] = ()
    """All that it named when the launcher read it."""

    def read_after(self, old: Scenario) -> ScenarioReading:
        """A base that is only assumed, at the nodes' centre, stays where it was."""
        read = partial(read_scenario, vehicles=self.vehicles, node_reserve=self.node_reserve)
        reading = read(self.path)
        if base_shift_m(old, reading.scenario) <= SAME_PLACE_M:
            return reading
        try:
            return read(self.path, usual_base=_base_of(old))
        except InputError:
            return reading


def _base_of(scenario: Scenario) -> Coordinates:
    if (anchor := scenario.georeference) is None:
        return Coordinates(x=scenario.base_m[0], y=scenario.base_m[1])
    [(lon, lat)] = degrees_of([scenario.base_m], anchor).tolist()
    return Coordinates(lat=lat, lon=lon)


def base_shift_m(old: Scenario, new: Scenario) -> float:
    """How far the base has moved in the frame that vehicles use, or that frame on the ground."""
    shifts_m = [math.dist(old.base_m, new.base_m)]
    if old.georeference and new.georeference:
        origin = degrees_of([(0.0, 0.0)], new.georeference)
        at_m = transform(origin, DEGREES, old.georeference.crs)[0]
        shifts_m.append(math.dist(at_m, old.georeference.origin))
    elif len(common := [node for node in new.field.ids if node in old.field.index]) > 2:
        # Without a place on Earth, it shows only as all nodes moving alike.
        old_m, new_m = (s.field.xy_m[[s.field.index[node] for node in common]] for s in (old, new))
        moved_m = new_m - old_m
        if np.ptp(moved_m, axis=0).max() <= SAME_PLACE_M:
            shifts_m.append(float(np.hypot(*moved_m[0])))
    return max(shifts_m)


def replace_snapshot(scenario: Scenario, folder: Path) -> bool:
    """Returns whether it differed. A full disk raises NoRoom, and leaves the old one whole."""
    with writing_to(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".") as drafts:
        save_scenario(scenario, drafts)
        # Readers watch the scenario's own file, so that comes last.
        files = sorted(Path(drafts).iterdir(), key=lambda file: file.name == SCENARIO)
        same, *_ = filecmp.cmpfiles(drafts, folder, [file.name for file in files], shallow=False)
        filecmp.clear_cache()
        if len(same) == len(files):
            return False
        for file in files:
            file.replace(folder / file.name)
    return True


class Reload(NamedTuple):
    scenario: Scenario | None
    """None if the one in force stays."""
    warnings: tuple[str, ...] = ()
    refusal: str | None = None


class ScenarioWatch:
    """Reads, checks and saves on a thread of its own, since a map may take many seconds."""

    def __init__(self, source: ScenarioSource, scenario: Scenario, folder: Path) -> None:
        self._source, self._scenario, self._folder = source, scenario, folder
        self._files, self._retry_s = (source.path, *source.files), math.inf
        self.reloads = queue.SimpleQueue[Reload]()
        threading.Thread(target=self._watch, name="scenario", daemon=True).start()

    def _watch(self) -> None:
        for _ in changes(lambda: self._files, lambda: time.monotonic() >= self._retry_s):
            reload = self.reload()
            # What mends it may be a file that is not known yet, or room on the disk.
            self._retry_s = time.monotonic() + RETRY_S if reload.refusal else math.inf
            self.reloads.put(reload)

    def reload(self) -> Reload:
        old = self._scenario
        try:
            reading = self._source.read_after(old)
            new = reading.scenario
            self._files = new.sources
            if new.auto_fleet:
                new = new.with_vehicles(old.fleet.vehicles)
            if (shift_m := base_shift_m(old, new)) > SAME_PLACE_M:
                raise InputError(f"the base would move by {shift_m:.2f} m, which needs a restart")
            check_same_fleet(old, new)
            OutsideLinks.check(new)
            if not replace_snapshot(new, self._folder):
                return Reload(None)
        except InputError as error:
            return Reload(None, refusal=str(error))
        except Exception as error:
            # A reader's bug must not end the watch, and later edits with it.
            _log.exception("the scenario could not be read")
            return Reload(None, refusal=f"{self._source.path}: {error!r:.200}")
        self._scenario = new
        return Reload(new, tuple(dict.fromkeys(reading.table.remarks.warnings)))
