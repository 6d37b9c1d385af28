"""What was read and what follows from it, as plain data and as text for a person."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats
from wrsn_common.text import quoted
from wrsn_planner.checking.closures import ClosureOutlook, berths_in, closure_outlooks, nodes_in
from wrsn_planner.checking.verdict import Verdict
from wrsn_planner.inputs.forecast import read_forecast
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.scenario import ScenarioReading
from wrsn_planner.inputs.snapshot import plain_columns
from wrsn_planner.inputs.unreachable import unreachable, useless_vehicles
from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import FIGURES
from wrsn_planner.model.hours import DAYS, Hours
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.geometry import track_lines
from wrsn_planner.scheduling.groups import fleet_range, least_vehicles, lifetime_groups
from wrsn_planner.terrain.zones.areas import whole_area
from wrsn_planner.terrain.zones.terrain import ZonedGround

VERSION = 1
LABEL_COLUMNS = 14
LISTED_GROUPS = 8


def findings(reading: ScenarioReading) -> dict[str, Any]:
    scenario, table = reading.scenario, reading.table
    field, groups = scenario.field, lifetime_groups(scenario)
    columns = plain_columns(field) | {"group": [k or None for k in groups.group.tolist()]}
    numbers, sizes = np.unique(groups.group[groups.group > 0], return_counts=True)
    zoned = scenario.terrain if isinstance(scenario.terrain, ZonedGround) else None
    lon, lat = reading.frame.base_degrees or (None, None)
    return {
        "version": VERSION,
        "nodes": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
        "base": {"x": scenario.base_m[0], "y": scenario.base_m[1], "lat": lat, "lon": lon},
        "berths": {name: scenario.berth_m(name) for name in scenario.fleet.names},
        "vehicles": _vehicles(scenario),
        "extent_m": np.ptp(field.xy_m, axis=0).tolist(),
        "zones": len(zoned.keep_out) if zoned else 0,
        "boundary_m2": whole_area(zoned.boundary).area if zoned and zoned.boundary else None,
        "tracks_m": sum(map(path_length_m, tracks)) if (tracks := track_lines(scenario)) else None,
        "relief": _relief(scenario),
        "kinds": _kinds(scenario),
        "areas": [
            {"name": name, "nodes": nodes_in(scenario, name), "berths": berths_in(scenario, name)}
            for name in scenario.areas
        ],
        "closures": [_closure(scenario, outlook) for outlook in closure_outlooks(scenario)],
        "groups": [{"group": int(k), "nodes": int(n)} for k, n in zip(numbers, sizes, strict=True)],
        "slot_s": groups.slot_s if math.isfinite(groups.slot_s) else None,
        "fleet_size": {
            "vehicles": None if scenario.auto_fleet else scenario.fleet.vehicles,
            "at_least": least_vehicles(scenario),
            "estimate": list(fleet_range(scenario)),
        },
        "unreachable": [
            {"id": field.ids[row], "row": table.rows[row][0], "cause": cause}
            for row, cause in unreachable(scenario).items()
        ],
    }


def _relief(scenario: Scenario) -> dict[str, Any] | None:
    """The least and the most at the nodes."""
    if not (relief := scenario.relief):
        return None
    heights_m, slopes_deg = (
        of(scenario.field.xy_m) for of in (relief.heights_m, relief.slopes_deg)
    )
    return {
        "cell_m": relief.cell_m,
        "height_m": [heights_m.min(), heights_m.max()],
        "slope_deg": [slopes_deg.min(), slopes_deg.max()],
    }


def _kinds(scenario: Scenario) -> list[dict[str, Any]]:
    """`charge_w` is the least and the most that its nodes receive from any of the vehicles."""
    kinds, reach = np.array(scenario.field.kinds), Reach(scenario)
    received_w = np.array([each.vehicle.efficiency * each.send_w for each in reach.kinds])
    return [
        {
            "name": name or None,
            "nodes": len(rows),
            "charge_w": [received_w[:, rows].min(), received_w[:, rows].max()],
        }
        for name in ((*scenario.node_kinds, "") if scenario.node_kinds else ())
        if len(rows := np.flatnonzero(kinds == name))
    ]


def _closure(scenario: Scenario, outlook: ClosureOutlook) -> dict[str, Any]:
    closure = outlook.closure
    return dataclasses.asdict(closure) | {
        "until_s": closure.until_s if math.isfinite(closure.until_s) else None,
        "is_over": outlook.is_over,
        "cannot_outlast": [scenario.field.ids[row] for row in outlook.lost],
    }


def _vehicles(scenario: Scenario) -> list[dict[str, Any]]:
    reach, useless = Reach(scenario), useless_vehicles(scenario)
    return [
        {
            "name": name,
            **vehicle.model_dump(include=set(FIGURES)),
            "can_serve": int(np.count_nonzero(reach.of[name].gives_j(scenario.field.power_w))),
            "why_none": useless.get(name),
        }
        for name, vehicle in scenario.vehicles.items()
    ]


def with_verdict(found: dict[str, Any], verdict: Verdict) -> dict[str, Any]:
    return found | {
        "fleet_size": found["fleet_size"] | {"smallest_safe": verdict.smallest_safe},
        "keeps_alive": verdict.keeps_alive,
        "reasons": verdict.reasons,
        "given_up": verdict.given_up,
    }


def describe_findings(reading: ScenarioReading, found: dict[str, Any]) -> str:
    scenario, table, size = reading.scenario, reading.table, found["fleet_size"]
    field, slot_s = scenario.field, found["slot_s"]
    east, north = (f"{metres:,.0f} m" for metres in found["extent_m"])
    in_order = sorted(table.columns, key=lambda quantity: table.columns[quantity].index)
    estimate = " to ".join(f"{end:,}" for end in dict.fromkeys(size["estimate"]))
    panels_w = field.solar_w[field.solar_w > 0]
    lost = [
        f"{table.noun} {node['row']}, {quoted(node['id'])}: {node['cause']}"
        for node in found["unreachable"]
    ]
    rows = {
        "Nodes": f"{len(field):,}, over {east} east-west by {north} north-south",
        "Columns": ", ".join(f"{q} from {table.title(q)}" for q in in_order),
        "Base": _base(found["base"]),
        "Capacity": _span(field.capacity_j, units.energy),
        "Charge": _span(field.energy_j / field.capacity_j, units.percent),
        "Drain": f"{_span(field.power_w, _power)}, {_power(field.power_w.sum())} in all",
        "Panels": len(panels_w) and f"{len(panels_w):,}, rated {_span(panels_w, _power)}",
        "Kinds": "\n".join(_kinds_table(scenario, found["kinds"])),
        "Limits": not found["kinds"] and _limits(field),
        "Priorities": np.ptp(field.priority) > 0 and _priorities(field.priority),
        "Boundary": found["boundary_m2"] and f"{found['boundary_m2'] / 1e4:,.2f} ha",
        "Tracks": found["tracks_m"] and units.distance(found["tracks_m"]),
        "Keep-out": found["zones"] and units.count(found["zones"], "zone"),
        "Hills": found["relief"] and _hills(found["relief"]),
        "Hours": scenario.hours and _hours(scenario.hours),
        "Areas": "\n".join(map(_area, found["areas"])),
        "Closures": "\n".join(_closure_line(scenario, each) for each in found["closures"]),
        "Forecast": scenario.forecast and _forecast(scenario.forecast, scenario.hours),
        "Slot": f"{units.duration(slot_s)}, the least that a full node lasts" if slot_s else "none",
        "Groups": _groups(found["groups"]),
        "Fleet": "\n".join(_fleet(scenario, found["vehicles"])),
        "Berths": scenario.fleet.berths and _berths(scenario),
        "Fleet size": f"at least {size['at_least']:,}, to replace what the nodes use\n"
        f"the paper's estimate of {estimate} counts trips, and one vehicle can make many",
        "Unreachable": "\n".join(lost) or "none",
    }
    return _lines({label: str(text) for label, text in rows.items() if text})


def describe_verdict(verdict: Verdict, field: Field) -> str:
    answer = {True: "yes", False: "no", None: "not known"}[verdict.keeps_alive]
    rows = {}
    if verdict.smallest_safe:
        fewest = units.count(verdict.smallest_safe, "vehicle")
        apart = "" if verdict.keeps_alive else ", for the nodes that can be saved"
        rows["Fewest safe"] = f"{fewest}, by simulation{apart}"
    if verdict.given_up:
        priorities = field.priority[[field.index[node] for node in verdict.given_up]]
        which = f" ({_priorities(priorities)})" if np.ptp(field.priority) else ""
        rows["Given up"] = (
            f"{units.count(len(priorities), 'node')}{which}: {_ids(verdict.given_up)}"
        )
    return _lines(rows | {"Stays alive": f"{answer}: {'; '.join(verdict.reasons)}"})


def _lines(rows: dict[str, str]) -> str:
    indent = "\n" + " " * LABEL_COLUMNS
    return "\n".join(
        label.ljust(LABEL_COLUMNS) + text.replace("\n", indent) for label, text in rows.items()
    )


def _fleet(scenario: Scenario, vehicles: list[dict[str, Any]]) -> Iterator[str]:
    """One line for equal vehicles that serve as many nodes; else also a line for each."""
    count = "auto" if scenario.auto_fleet else units.count(len(vehicles), "vehicle")

    def figures(vehicle: dict[str, Any]) -> str:
        return f"{units.energy(vehicle['capacity_j'])}, at {vehicle['speed_mps']:g} m/s"

    are_alike = all(each | {"name": ""} == vehicles[0] | {"name": ""} for each in vehicles)
    if are_alike or not scenario.fleet.berths:
        yield f"{count}{', each' if scenario.auto_fleet else ''} of {figures(vehicles[0])}"
        return
    yield count
    for each in vehicles:
        serves = f"no node: {each['why_none']}" if each["why_none"] else None
        yield (
            f"{each['name']}: {figures(each)}, charging at {each['charge_power_w']:g} W; can"
            f" serve {serves or units.count(each['can_serve'], 'node')}"
        )


def _kinds_table(scenario: Scenario, kinds: list[dict[str, Any]]) -> Iterator[str]:
    field, names = scenario.field, np.array(scenario.field.kinds)
    table = [("kind", "nodes", "cell", "capacity", "drain", "charged at", "above")]
    for kind in kinds:
        rows = np.flatnonzero(names == (kind["name"] or ""))
        cell = scenario.cells[rows[0]]
        table.append(
            (
                kind["name"] or "(none)",
                f"{len(rows):,}",
                f"{cell.voltage_v[0]:g} to {cell.voltage_v[-1]:g} V" if cell else "-",
                _span(field.capacity_j[rows], units.energy),
                _span(field.power_w[rows], _power),
                _span(np.array(kind["charge_w"]), _power),
                _span(field.charge_above_c[rows], _celsius),
            )
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table if kinds else ():
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _hills(relief: dict[str, Any]) -> str:
    (low_m, high_m), steepest_deg = relief["height_m"], relief["slope_deg"][1]
    return (
        f"the nodes lie at {low_m:,.0f} to {high_m:,.0f} m, on slopes of up to {steepest_deg:.1f}"
        f" degrees, by cells of {relief['cell_m']:.3g} m"
    )


def _limits(field: Field) -> str:
    limits = (("at most", field.max_charge_w, _power), ("above", field.charge_above_c, _celsius))
    return "; ".join(
        f"{units.count(len(known), 'node')} charged {word} {_span(known, spell)}"
        for word, column, spell in limits
        if len(known := column[np.isfinite(column)])
    )


def _priorities(priority: Floats) -> str:
    values, counts = np.unique(priority, return_counts=True)
    return listed(
        [f"{n:,} of priority {p:g}" for p, n in zip(values, counts, strict=True)][::-1], 5
    )


def _area(area: dict[str, Any]) -> str:
    line = f"{area['name']}: {units.count(area['nodes'], 'node')}"
    if area["berths"]:
        line += f"; holds the berth of {listed(area['berths'])}, shut in while it is closed"
    return line


def _closure_line(scenario: Scenario, closure: dict[str, Any]) -> str:
    def date(time_s: float) -> str:
        zone = ZoneInfo(scenario.hours.timezone if scenario.hours else "UTC")
        return f"{datetime.fromtimestamp(time_s, zone):%a %Y-%m-%d %H:%M %Z}"

    what = f"{closure['area'] or 'the whole site'} is closed"
    what = f"{closure['vehicle']} is booked out" if closure["vehicle"] else what
    end = "further notice" if closure["until_s"] is None else date(closure["until_s"])
    line = f"{what} from {date(closure['from_s'])} until {end}"
    if lost := closure["cannot_outlast"]:
        sun = " without sun" * any(scenario.field.solar_w[scenario.field.index[n]] for n in lost)
        return f"{line}\n  {units.count(len(lost), 'node')} cannot outlast it{sun}: {_ids(lost)}"
    return line + ", which is past" * closure["is_over"]


def _forecast(path: Path, hours: Hours | None) -> str:
    try:
        forecast = read_forecast(path, hours, now_s := time.time())
    except InputError as error:
        return f"cannot be used yet: {error}"
    ahead = units.duration(forecast[-1][0] - now_s)
    return f"{path}: {ahead} ahead, down to {_celsius(min(air_c for _, air_c in forecast))}"


def _ids(ids: Sequence[str]) -> str:
    return listed([*map(quoted, ids)])


def _celsius(degrees: float) -> str:
    return f"{degrees:g} C" if math.isfinite(degrees) else "-"


def _berths(scenario: Scenario) -> str:
    spots_m = {name: scenario.berth_m(name) for name in scenario.fleet.names}
    return listed([f"{name} at ({x_m:.1f}, {y_m:.1f})" for name, (x_m, y_m) in spots_m.items()])


def _hours(hours: Hours) -> str:
    days = "every day" if hours.days == DAYS else ", ".join(hours.days)
    return f"{hours.from_} to {hours.to} in {hours.timezone}, {days}"


def _base(base: dict[str, Any]) -> str:
    on_earth = "" if base["lat"] is None else f" (lat {base['lat']:.6f}, lon {base['lon']:.6f})"
    return f"x {base['x']:.1f} m, y {base['y']:.1f} m{on_earth}"


def _span(values: Floats, spell: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys((spell(values.min()), spell(values.max()))))


def _power(watts: float) -> str:
    return f"{watts * 1e3:.4g} mW" if watts < 1 else f"{watts:,.1f} W"


def _groups(groups: list[dict[str, int]]) -> str:
    listed = [f"{each['nodes']:,} in group {each['group']:,}" for each in groups[:LISTED_GROUPS]]
    if rest := groups[LISTED_GROUPS:]:
        listed.append(f"{sum(each['nodes'] for each in rest):,} in later ones")
    return f"{', '.join(listed)} (group k lasts k slots)" if groups else "none"
