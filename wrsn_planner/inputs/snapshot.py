"""Saving a scenario in the plain form, so that a run's folder stands alone."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from wrsn_planner.files import write_atomically
from wrsn_planner.model.field import Field
from wrsn_planner.model.scenario import Scenario


def save_scenario(scenario: Scenario, folder: Path | str) -> Path:
    """Write scenario.yaml and what it names, in local metres; return the scenario's path."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / "nodes.csv", _plain_table(scenario.field))
    fleet = scenario.fleet.model_dump(exclude_none=True)
    content: dict[str, Any] = {
        "version": 1,
        "name": scenario.name,
        "nodes": "nodes.csv",
        "base": {"x": float(scenario.base_m[0]), "y": float(scenario.base_m[1])},
        "node_reserve": float(scenario.node_reserve),
        "charge_ceiling": float(scenario.charge_ceiling),
        "fleet": fleet | ({"vehicles": "auto"} if scenario.auto_fleet else {}),
        "search": scenario.search.model_dump(mode="json"),
        "simulation": scenario.conditions.model_dump(mode="json"),
    }
    if anchor := scenario.georeference:
        content["georeference"] = {"crs": anchor.crs, "origin": [*map(float, anchor.origin)]}
    path = folder / "scenario.yaml"
    write_atomically(path, yaml.safe_dump(content, sort_keys=False))
    return path


def _plain_table(field: Field) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("id", "x", "y", "capacity_j", "energy_j", "power_w"))
    figures = np.column_stack((field.xy_m, field.capacity_j, field.energy_j, field.power_w))
    writer.writerows((node, *row) for node, row in zip(field.ids, figures.tolist(), strict=True))
    return text.getvalue()
