"""Writing the chosen formats into a folder, without harming what is there."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.files import writing_to
from wrsn_planner.reporting import units
from wrsn_planner.reporting.export.formats import file_names
from wrsn_planner.reporting.export.geojson import write_geojson
from wrsn_planner.reporting.export.keepout_mask import write_mask_image, write_mask_settings
from wrsn_planner.reporting.export.net_drawing import write_drawing
from wrsn_planner.reporting.export.pnml import write_pnml
from wrsn_planner.reporting.export.spreadsheets import write_csv, write_workbook
from wrsn_planner.reporting.export.tables import RunTables
from wrsn_planner.runs.history import History


def export(
    history: History, folder: Path, formats: Sequence[str], is_plan: bool, trip: int
) -> list[Path]:
    trips = len(history.trip_log.trips)
    if trip > max(trips, 1):
        raise InputError(f"--trip: {trip} is past the end of {units.count(trips, 'trip')}")
    tables = RunTables(history, is_plan)
    writers: dict[str, Callable[[Path], None]] = {
        "stops.csv": lambda path: write_csv(path, tables.stops),
        "trips.csv": lambda path: write_csv(path, tables.trips),
        "outcomes.csv": lambda path: write_csv(path, tables.outcomes),
        "tables.xlsx": lambda path: write_workbook(path, tables.named()),
        "routes.geojson": partial(write_geojson, tables=tables),
        "net.pnml": partial(write_pnml, history=history),
        "net.svg": partial(write_drawing, history=history, number=trip),
        "keepout.yaml": partial(write_mask_settings, scenario=history.scenario),
        "keepout.pgm": partial(write_mask_image, scenario=history.scenario),
    }
    names = file_names(formats, is_plan)
    # Drafts first, so that a full disk leaves an earlier export whole.
    drafts = {name: folder / f".{os.getpid()}.{name}" for name in names}
    try:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for name, draft in drafts.items():
                writers[name](draft)
            return [draft.replace(folder / name) for name, draft in drafts.items()]
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
