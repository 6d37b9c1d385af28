"""From a scenario file, or a bare node table, to a Scenario."""

import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_common.yaml_file import explain, load_record
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.closures import read_closures
from wrsn_planner.inputs.conditions import checked_conditions
from wrsn_planner.inputs.formats.detect import read_table
from wrsn_planner.inputs.maps.elevation import read_relief
from wrsn_planner.inputs.maps.ground import read_terrain
from wrsn_planner.inputs.maps.hill_checks import check_hills
from wrsn_planner.inputs.maps.named_areas import read_areas
from wrsn_planner.inputs.settings import Coordinates, Settings, vehicle_count
from wrsn_planner.inputs.table.frame import Frame, place_field
from wrsn_planner.inputs.table.nodes import read_field
from wrsn_planner.inputs.table.projection import is_metric
from wrsn_planner.inputs.unreachable import unreachable, useless_vehicles
from wrsn_planner.inputs.vehicles import possible_names, read_fleet, with_faults_assigned
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.terrain.zones.terrain import ZonedGround

_LISTED = 5
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScenarioReading:
    """A scenario, and where it came from."""

    scenario: Scenario
    table: Table
    frame: Frame


def is_scenario(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def load_scenario(
    path: Path | str, *, vehicles: str | int | None = None, node_reserve: float | None = None
) -> Scenario:
    """Read and check a field. What was assumed, and nodes out of reach, go to the log.

    Args:
        path: A scenario file, or a bare node table.
        vehicles: A number or "auto", instead of the file's.
        node_reserve: The share of each node's capacity to keep in hand, instead of the file's.

    Returns:
        The scenario, in metres east and north.

    Raises:
        InputError: A file cannot be read or makes no sense; the message says where and why.
    """
    return with_remarks_logged(
        read_scenario(Path(path), vehicles=vehicles, node_reserve=node_reserve)
    )


def with_remarks_logged(reading: ScenarioReading) -> Scenario:
    table, ids = reading.table, reading.scenario.field.ids
    for line in table.remarks.lines():
        _log.warning("%s", line)
    lost = list(unreachable(reading.scenario).items())
    for row, cause in lost[:_LISTED]:
        where = f"{table.path}, {table.place(row)}"
        _log.warning("warning: %s: node %s is unreachable: %s", where, quoted(ids[row]), cause)
    if len(lost) > _LISTED:
        more = len(lost) - _LISTED
        _log.warning("warning: %d more nodes are unreachable; 'wrsn check' lists them", more)
    for name, cause in useless_vehicles(reading.scenario).items():
        _log.warning("warning: vehicle %s can serve no node: %s", name, cause)
    return reading.scenario


def read_scenario(
    path: Path,
    *,
    vehicles: str | int | None = None,
    node_reserve: float | None = None,
    is_snapshot: bool = False,
    usual_base: Coordinates | None = None,
) -> ScenarioReading:
    """For a snapshot, the checks that need the planner's libraries are left out.

    Where the scenario gives no base, it is the first listed berth, or else `usual_base`.
    """
    settings = load_record(path, Settings) if is_scenario(path) else Settings(nodes=".")
    settings, count = _overridden(settings, vehicles, node_reserve)
    first_berth = settings.fleet.listed[0].berth if settings.fleet.listed else None
    settings = settings.model_copy(update={"base": settings.base or first_berth or usual_base})
    if (anchor := settings.georeference) and not is_snapshot and not is_metric(anchor.crs):
        name = quoted(anchor.crs)
        raise InputError(f"{path}: georeference.crs: {name} is no map system in metres")
    table_path = settings.nodes.beside(path, "nodes") if is_scenario(path) else path
    table = read_table(table_path, settings)
    nodes = read_field(table, settings)
    frame = place_field(path, table, nodes.xy_m, settings)
    fleet = read_fleet(path, settings.fleet, count, frame, table.remarks)
    frame = replace(frame, berths_m=tuple(berth.at_m for berth in fleet.berths or ()))
    areas = read_areas(path, settings, frame, table.remarks, is_snapshot)
    names = possible_names(fleet, count is None)
    scenario = Scenario(
        replace(nodes, xy_m=frame.xy_m),
        base_m=frame.base_m,
        fleet=fleet,
        node_reserve=settings.node_reserve,
        charge_ceiling=settings.charge_ceiling,
        terrain=read_terrain(path, settings, frame, table.remarks, is_snapshot),
        search=settings.search,
        conditions=with_faults_assigned(path, settings.simulation, fleet, count is None),
        georeference=frame.georeference,
        name=settings.name or os.fsencode(path.stem).decode(errors="replace")[:200],
        auto_fleet=count is None,
        cell=settings.cell,
        hours=settings.hours,
        gateway=settings.gateway and settings.gateway.beside(path.parent),
        link=settings.link and settings.link.beside(path.parent),
        alerts=settings.alerts,
        node_kinds={name: stated.kind for name, stated in settings.node_kinds.items()},
        areas=areas,
        closures=read_closures(path, settings, areas, names),
        clearance_m=settings.keep_out_clearance_m,
        forecast=_forecast_path(path, settings),
        relief=read_relief(path, settings.elevation, frame, table.remarks),
    )
    scenario = replace(scenario, conditions=checked_conditions(path, scenario, names))
    if not is_snapshot and isinstance(terrain := scenario.terrain, ZonedGround):
        from wrsn_planner.inputs.maps.parking import with_parking

        scenario = with_parking(path, scenario, terrain, settings, table.remarks)
    if not is_snapshot:
        check_hills(path, scenario, table.remarks)
        files = (each.absolute() for each in (path, *table.remarks.files))
        scenario = replace(scenario, sources=tuple(dict.fromkeys(files)))
    return ScenarioReading(scenario, table, replace(frame, base_m=scenario.base_m))


def _forecast_path(path: Path, settings: Settings) -> Path | None:
    """The file may come later, so it is not looked for."""
    if settings.forecast is None:
        return None
    if "://" in settings.forecast:
        raise InputError(f"{path}: forecast: should be a file; let cron fetch the address into it")
    return (path.parent / os.path.expanduser(settings.forecast)).absolute()


def _overridden(
    settings: Settings, vehicles: str | int | None, node_reserve: float | None
) -> tuple[Settings, int | None]:
    """With the number of vehicles, which is None for `auto`."""
    option = "--node-reserve"
    try:
        if node_reserve is not None:
            content = {key: getattr(settings, key) for key in settings.model_fields_set}
            settings = Settings.model_validate(content | {"node_reserve": node_reserve})
        option = "--vehicles"
        return settings, settings.fleet.count if vehicles is None else vehicle_count(vehicles)
    except ValueError as error:
        cause = explain(error, Settings)[1] if isinstance(error, ValidationError) else error
        raise InputError(f"{option}: {cause}") from None
