"""Saving a scenario in the plain form, so that a run's folder stands alone."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from statistics import mode
from typing import Any

import yaml

from wrsn_common.files import write_atomically, write_json
from wrsn_common.records import Floats, Point
from wrsn_planner.gateway.settings import Gateway
from wrsn_planner.inputs.closures import stated_closure
from wrsn_planner.inputs.maps.elevation import SNAPSHOT, save_relief
from wrsn_planner.inputs.scenario import read_scenario
from wrsn_planner.inputs.settings import LOCAL, VERSION
from wrsn_planner.inputs.table.ids import shielded
from wrsn_planner.model.field import USUAL, Field
from wrsn_planner.model.fleet import FIGURES, Vehicle
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

ZONES = "zones.geojson"


def save_scenario(scenario: Scenario, folder: Path | str) -> Path:
    """Write scenario.yaml and what it names, in local metres; return the scenario's path."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / "nodes.csv", _plain_table(scenario))
    content: dict[str, Any] = {
        "version": VERSION,
        "name": scenario.name,
        "nodes": "nodes.csv",
        "crs": LOCAL,
        "base": _place(scenario.base_m),
        "node_reserve": float(scenario.node_reserve),
        "charge_ceiling": float(scenario.charge_ceiling),
        "fleet": _fleet(scenario),
        "search": scenario.search.model_dump(mode="json"),
        "simulation": scenario.conditions.model_dump(mode="json"),
    }
    if scenario.cell:
        content["cell"] = scenario.cell.model_dump(mode="json")
    if scenario.hours:
        content["hours"] = scenario.hours.model_dump(mode="json", by_alias=True)
    if scenario.gateway:
        content["gateway"] = _gateway(scenario.gateway)
    if scenario.link:
        content["link"] = scenario.link.model_dump(mode="json", exclude_none=True)
    if scenario.alerts:
        content["alerts"] = list(scenario.alerts)
    if anchor := scenario.georeference:
        content["georeference"] = {"crs": anchor.crs, "origin": [*map(float, anchor.origin)]}
    if kinds := scenario.node_kinds.items():
        content["node_kinds"] = {n: k.model_dump(mode="json", exclude_none=True) for n, k in kinds}
    if closures := [
        each for each in scenario.closures if each.vehicle in (None, *scenario.vehicles)
    ]:
        content["closures"] = [*map(stated_closure, closures)]
    if scenario.forecast:
        content["forecast"] = str(scenario.forecast)
    if scenario.relief:
        save_relief(scenario.relief, folder)
        content |= {"elevation": SNAPSHOT, "keep_out_clearance_m": float(scenario.clearance_m)}
    if features := _features(scenario):
        crs = {"type": "name", "properties": {"name": LOCAL}}
        write_json(folder / ZONES, {"type": "FeatureCollection", "crs": crs, "features": features})
        content |= _map_keys(scenario, [each["properties"]["kind"] for each in features])
    path = folder / "scenario.yaml"
    write_atomically(path, yaml.safe_dump(content, sort_keys=False), bool(scenario.alerts))
    return path


def load_snapshot(path: Path | str) -> Scenario:
    """Read what `save_scenario` wrote, without repeating warnings or checking the zones.

    It needs none of the planner's libraries, so a vehicle can call it.
    """
    return read_scenario(Path(path), is_snapshot=True).scenario


def _place(at_m: Point) -> dict[str, float]:
    return {"x": float(at_m[0]), "y": float(at_m[1])}


def _berth(vehicle: Vehicle) -> dict[str, float]:
    heading = vehicle.dock.model_dump(exclude={"at_m"}) if vehicle.dock else {}
    return _place(vehicle.berth_m) | heading


def _gateway(gateway: Gateway) -> dict[str, Any]:
    """Older releases read one payload key for a unit, and no list."""
    return {
        key: value[0] if isinstance(value, list) and len(value) == 1 else value
        for key, value in gateway.model_dump(mode="json", exclude_none=True).items()
        if value != []
    }


def _fleet(scenario: Scenario) -> dict[str, Any]:
    fleet = scenario.fleet
    if not fleet.berths:
        section = _stated(fleet.model_dump())
        return section | ({"vehicles": "auto"} if scenario.auto_fleet else {})
    # Only the exceptions stand with their vehicles, so that older releases can read equal ones.
    vehicles = scenario.vehicles.values()
    usual = {key: mode(getattr(vehicle, key) for vehicle in vehicles) for key in FIGURES}
    entries = [
        {"name": vehicle.name, "berth": _berth(vehicle)}
        | {key: own for key in FIGURES if (own := getattr(vehicle, key)) != usual[key]}
        for vehicle in vehicles
    ]
    return _stated(usual) | {"separation_m": fleet.separation_m, "vehicles": entries}


def _stated(figures: dict[str, Any]) -> dict[str, Any]:
    """Older releases know no `drive_efficiency`, so it is left out where it says nothing."""
    silent = {"drive_efficiency": Vehicle.model_fields["drive_efficiency"].default}
    return {key: value for key, value in figures.items() if value not in (None, silent.get(key))}


def _map_keys(scenario: Scenario, kinds: list[str]) -> dict[str, Any]:
    terrain = scenario.terrain
    clearance_m = terrain.clearance_m if isinstance(terrain, ZonedGround) else scenario.clearance_m
    keys: dict[str, Any] = {"keep_out_clearance_m": float(clearance_m)}
    if isinstance(terrain, TrackedGround):
        keys["tracks_reach_m"] = float(terrain.reach_m)
    if set(kinds) == {"keep_out"}:
        return keys | {"keep_out": ZONES}
    present = (kind for kind in ("boundary", "keep_out", "tracks", "areas") if kind in kinds)
    return keys | {kind: {"file": ZONES, "where": {"kind": kind}} for kind in present}


def _features(scenario: Scenario) -> list[dict[str, Any]]:
    def feature(shape: str, coordinates: object, **properties: str) -> dict[str, Any]:
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    def area(polygon: Polygon, **properties: str) -> dict[str, Any]:
        return feature("Polygon", [[*ring, ring[0]] for ring in polygon], **properties)

    features, terrain = [], scenario.terrain
    if isinstance(terrain, ZonedGround):
        features += [area(polygon, kind="keep_out") for polygon in terrain.keep_out]
        features += [area(part, kind="boundary") for part in terrain.boundary]
    if isinstance(terrain, TrackedGround):
        features.append(feature("MultiLineString", terrain.tracks, kind="tracks"))
    for name, parts in scenario.areas.items():
        features += [area(part, kind="areas", name=name) for part in parts]
    return features


def plain_columns(field: Field) -> dict[str, Sequence[object]]:
    return {
        "id": field.ids,
        "x": field.xy_m[:, 0].tolist(),
        "y": field.xy_m[:, 1].tolist(),
        "capacity_j": field.capacity_j.tolist(),
        "energy_j": field.energy_j.tolist(),
        "power_w": field.power_w.tolist(),
        "solar_w": field.solar_w.tolist(),
        "dev_eui": [eui or None for eui in field.dev_euis],
        "kind": [kind or None for kind in field.kinds],
        "priority": field.priority.tolist(),
        "max_charge_w": _limits(field.max_charge_w),
        "charge_above_c": _limits(field.charge_above_c),
    }


def _limits(limits: Floats) -> list[float | None]:
    return [limit if math.isfinite(limit) else None for limit in limits.tolist()]


def _plain_table(scenario: Scenario) -> str:
    """Columns that say nothing are left out, so that older releases can read it."""
    columns = plain_columns(scenario.field) | {"id": [*map(shielded, scenario.field.ids)]}
    for name in ("solar_w", "dev_eui", "priority", "max_charge_w", "charge_above_c"):
        if set(columns[name]) <= {None, USUAL.get(name)}:
            del columns[name]
    if not scenario.node_kinds:
        del columns["kind"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()
