"""Saving a scenario in the plain form, so that a run's folder stands alone."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from statistics import mode
from typing import Any

import yaml

from wrsn_common.files import write_atomically, write_json
from wrsn_common.records import Point
from wrsn_planner.inputs.scenario import read_scenario
from wrsn_planner.inputs.settings import LOCAL, VERSION
from wrsn_planner.inputs.table.ids import shielded
from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import FIGURES
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround


def save_scenario(scenario: Scenario, folder: Path | str) -> Path:
    """Write scenario.yaml and what it names, in local metres; return the scenario's path."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / "nodes.csv", _plain_table(scenario.field))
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
        content["gateway"] = scenario.gateway.model_dump(mode="json", exclude_none=True)
    if scenario.alerts:
        content["alerts"] = list(scenario.alerts)
    if anchor := scenario.georeference:
        content["georeference"] = {"crs": anchor.crs, "origin": [*map(float, anchor.origin)]}
    if isinstance(terrain := scenario.terrain, ZonedGround):
        write_json(folder / "zones.geojson", _zones(terrain))
        content |= _map_keys(terrain)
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


def _fleet(scenario: Scenario) -> dict[str, Any]:
    fleet = scenario.fleet
    if not fleet.berths:
        section = fleet.model_dump(exclude_none=True)
        return section | ({"vehicles": "auto"} if scenario.auto_fleet else {})
    # Only the exceptions stand with their vehicles, so that older releases can read equal ones.
    vehicles = scenario.vehicles.values()
    usual = {key: mode(getattr(vehicle, key) for vehicle in vehicles) for key in FIGURES}
    entries = [
        {"name": vehicle.name, "berth": _place(vehicle.berth_m)}
        | {key: own for key in FIGURES if (own := getattr(vehicle, key)) != usual[key]}
        for vehicle in vehicles
    ]
    section = {key: value for key, value in usual.items() if value is not None}
    return section | {"separation_m": fleet.separation_m, "vehicles": entries}


def _map_keys(terrain: ZonedGround) -> dict[str, Any]:
    keys: dict[str, Any] = {"keep_out_clearance_m": float(terrain.clearance_m)}
    parts: dict[str, object] = {"boundary": terrain.boundary, "keep_out": terrain.keep_out}
    if isinstance(terrain, TrackedGround):
        keys["tracks_reach_m"], parts["tracks"] = float(terrain.reach_m), terrain.tracks
    elif not terrain.boundary:
        return keys | {"keep_out": "zones.geojson"}
    kinds = [kind for kind, part in parts.items() if part]
    return keys | {kind: {"file": "zones.geojson", "where": {"kind": kind}} for kind in kinds}


def _zones(terrain: ZonedGround) -> dict[str, Any]:
    def feature(kind: str, shape: str, coordinates: object) -> dict[str, Any]:
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "properties": {"kind": kind}, "geometry": geometry}

    def area(kind: str, polygon: Polygon) -> dict[str, Any]:
        return feature(kind, "Polygon", [[*ring, ring[0]] for ring in polygon])

    features = [area("keep_out", polygon) for polygon in terrain.keep_out]
    features += [area("boundary", part) for part in terrain.boundary]
    if isinstance(terrain, TrackedGround):
        features.append(feature("tracks", "MultiLineString", terrain.tracks))
    crs = {"type": "name", "properties": {"name": LOCAL}}
    return {"type": "FeatureCollection", "crs": crs, "features": features}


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
    }


def _plain_table(field: Field) -> str:
    columns = plain_columns(field) | {"id": [*map(shielded, field.ids)]}
    for optional in ("solar_w", "dev_eui"):
        if not any(columns[optional]):
            del columns[optional]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()
