"""From a scenario file, or a bare node table, to a Scenario."""

import logging
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_common.yaml_file import explain, load_record
from wrsn_planner.inputs.formats import read_table
from wrsn_planner.inputs.frame import Frame, place_field
from wrsn_planner.inputs.keep_out import read_zones
from wrsn_planner.inputs.nodes import read_field
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table import Table
from wrsn_planner.inputs.unreachable import unreachable
from wrsn_planner.model.fleet import MAX_VEHICLES, Fleet
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import OpenGround, Terrain
from wrsn_planner.zones.terrain import ZonedGround

_LISTED = 5
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """A scenario, and where it came from."""

    scenario: Scenario
    table: Table
    frame: Frame


def is_scenario(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def load_scenario(
    path: Path | str, *, vehicles: str | int | None = None, node_reserve: float | None = None
) -> Scenario:
    """Read and check everything; what was assumed, and nodes out of reach, go to the log."""
    reading = read_scenario(Path(path), vehicles=vehicles, node_reserve=node_reserve)
    table, ids = reading.table, reading.scenario.field.ids
    for note in table.notes:
        _log.warning("note: %s", note)
    lost = list(unreachable(reading.scenario).items())
    for row, cause in lost[:_LISTED]:
        where = f"{table.path}, {table.place(row)}"
        _log.warning("warning: %s: node %s is unreachable: %s", where, quoted(ids[row]), cause)
    if len(lost) > _LISTED:
        _log.warning("warning: so are %d more; 'wrsn check' lists them", len(lost) - _LISTED)
    return reading.scenario


def read_scenario(
    path: Path,
    *,
    vehicles: str | int | None = None,
    node_reserve: float | None = None,
    survey: bool = True,
) -> Reading:
    """Without `survey`, the checks that need the planner's libraries are left out."""
    settings = load_record(path, Settings) if is_scenario(path) else Settings(nodes=".")
    settings = _overridden(settings, vehicles, node_reserve)
    if survey and settings.georeference:
        _check_anchor(path, settings.georeference.crs)
    table_path = _beside(path, "nodes", settings.nodes) if is_scenario(path) else path
    table = read_table(table_path, settings)
    nodes = read_field(table, settings)
    frame = place_field(path, table, nodes.xy_m, settings)
    count = settings.fleet.vehicles
    fleet = Fleet(**settings.fleet.model_dump(exclude=set() if count else {"vehicles"}))
    _check_faults(path, settings)
    scenario = Scenario(
        replace(nodes, xy_m=frame.xy_m),
        base_m=frame.base_m,
        fleet=fleet,
        node_reserve=settings.node_reserve,
        charge_ceiling=settings.charge_ceiling,
        terrain=_terrain(path, settings, table, frame, survey),
        search=settings.search,
        conditions=settings.simulation,
        georeference=frame.georeference,
        name=settings.name or os.fsencode(path.stem).decode(errors="replace")[:200],
        auto_fleet=count is None,
        cell=settings.cell,
    )
    if survey and scenario.terrain.zones:
        _check_parking(path, scenario, settings)
    return Reading(scenario, table, frame)


def _overridden(
    settings: Settings, vehicles: str | int | None, node_reserve: float | None
) -> Settings:
    content = dict(settings)
    if vehicles is not None:
        content["fleet"] = settings.fleet.model_dump() | {"vehicles": vehicles}
    if node_reserve is not None:
        content["node_reserve"] = node_reserve
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        location, cause = explain(error, Settings)
        option = "--vehicles" if "vehicles" in location else "--node-reserve"
        raise InputError(f"{option}: {cause}") from None


def _beside(path: Path, key: str, name: str) -> Path:
    # The second is for a scenario written on Windows.
    for candidate in (name, name.replace("\\", "/")):
        if os.path.exists(found := path.parent / os.path.expanduser(candidate)):
            return found
    raise InputError(f"{path}: {key}: no such file: {path.parent / name}")


def _check_anchor(path: Path, name: str) -> None:
    from wrsn_planner.inputs.projection import is_metric

    if not is_metric(name):
        raise InputError(f"{path}: georeference.crs: {quoted(name)} is no map system in metres")


def _check_faults(path: Path, settings: Settings) -> None:
    names = Fleet(vehicles=settings.fleet.vehicles or MAX_VEHICLES).names
    for number, fault in enumerate(settings.simulation.faults):
        if fault.vehicle not in names:
            raise InputError(
                f"{path}: simulation.faults[{number}].vehicle: {quoted(fault.vehicle)} is not in"
                f" the fleet, which is mv1{f' to {names[-1]}' if names[1:] else ' alone'}"
            )


def _terrain(path: Path, settings: Settings, table: Table, frame: Frame, survey: bool) -> Terrain:
    if settings.keep_out is None:
        return OpenGround()
    zones_path = _beside(path, "keep_out", settings.keep_out)
    zones = read_zones(zones_path, table, frame)
    if not zones:
        return OpenGround()
    terrain = ZonedGround(tuple(polygon for _, polygon in zones), settings.keep_out_clearance_m)
    if survey:
        from wrsn_planner.zones.outlines import flaw

        for number, polygon in zones:
            if cause := flaw(polygon):
                raise InputError(f"{zones_path}, feature {number}: {cause}")
        try:
            terrain.prepare()
        except InputError as error:
            raise InputError(f"{zones_path}: {error}") from None
    return terrain


def _check_parking(path: Path, scenario: Scenario, settings: Settings) -> None:
    names = scenario.fleet.names
    spots_m = np.array([scenario.base_m, *map(scenario.berth_m, names)])
    at_base_m, *to_berths_m = scenario.terrain.distances_m(scenario.base_m, spots_m)
    if math.isinf(at_base_m):
        what = "is" if settings.base else "is not given, and the nodes' centre is"
        raise InputError(f"{path}: base: {what} inside a keep-out zone, or wedged between zones")
    for name, distance_m in zip(names, to_berths_m, strict=True):
        if math.isinf(distance_m):
            raise InputError(
                f"{path}: fleet.berth_spacing_m: the berth of {name} is inside a keep-out zone, or"
                " cut off by one; move the base or reduce the spacing"
            )
