"""From a scenario file, or a bare node table, to a Scenario."""

import csv
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from wrsn_planner.errors import InputError
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.text import MEGABYTE, read_text
from wrsn_planner.inputs.yaml_file import explain, load_record
from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.scenario import Georeference, Scenario


def load_scenario(
    path: Path | str, *, vehicles: str | int | None = None, node_reserve: float | None = None
) -> Scenario:
    path = Path(path)
    is_yaml = path.suffix.lower() in (".yaml", ".yml")
    settings = load_record(path, Settings) if is_yaml else Settings(nodes=path.name)
    content = settings.model_dump()
    content["fleet"]["vehicles"] = (
        vehicles if vehicles is not None else settings.fleet.vehicles or "auto"
    )
    if node_reserve is not None:
        content["node_reserve"] = node_reserve
    try:
        settings = Settings.model_validate(content)
    except ValidationError as error:
        location, cause = explain(error, Settings)
        raise InputError(f"{location[-1]}: {cause}") from None
    field = _read_plain_table(path.parent / settings.nodes, settings)
    fleet = Fleet(**{**settings.fleet.model_dump(), "vehicles": settings.fleet.vehicles or 4})
    for number, fault in enumerate(settings.simulation.faults):
        if fault.vehicle not in fleet.names:
            raise InputError(f"{path}: simulation.faults[{number}].vehicle: not in the fleet")
    x_m, y_m = (settings.base.x, settings.base.y) if settings.base else field.xy_m.mean(axis=0)
    anchor = settings.georeference
    return Scenario(
        field,
        base_m=(float(x_m), float(y_m)),
        fleet=fleet,
        node_reserve=settings.node_reserve,
        charge_ceiling=settings.charge_ceiling,
        search=settings.search,
        conditions=settings.simulation,
        georeference=Georeference(anchor.crs, anchor.origin) if anchor else None,
        name=settings.name or path.stem,
        auto_fleet=settings.fleet.vehicles is None,
    )


def _read_plain_table(path: Path, settings: Settings) -> Field:
    ids, rows = [], []
    reader = csv.DictReader(read_text(path, 64 * MEGABYTE).splitlines(keepends=True))
    for row in reader:
        cells = settings.node_defaults.model_dump() | row
        cells.setdefault("energy_j", cells["capacity_j"])
        try:
            rows.append([float(cells[n]) for n in ("x", "y", "capacity_j", "energy_j", "power_w")])
            ids.append(cells["id"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    if not ids:
        raise InputError(f"{path}: has no nodes")
    values = np.array(rows)
    return Field(tuple(ids), values[:, :2].copy(), *values[:, 2:].T.copy())
