"""The findings for a person to read."""

from collections.abc import Callable
from typing import Any

from wrsn_common.records import Floats
from wrsn_common.text import quoted
from wrsn_planner.checking.verdict import Verdict
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.scenario import Reading
from wrsn_planner.model.hours import DAYS, Hours
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units

LABEL_COLUMNS = 14
LISTED_GROUPS = 8


def describe_findings(reading: Reading, found: dict[str, Any]) -> str:
    scenario, table, size = reading.scenario, reading.table, found["fleet_size"]
    field, fleet = scenario.field, scenario.fleet
    east, north = (f"{metres:,.0f} m" for metres in found["extent_m"])
    in_order = sorted(table.columns, key=lambda quantity: table.columns[quantity].index)
    vehicles = "auto, each" if scenario.auto_fleet else units.count(fleet.vehicles, "vehicle")
    estimate = " to ".join(f"{end:,}" for end in dict.fromkeys(size["estimate"]))
    panels_w = field.solar_w[field.solar_w > 0]
    rows = [
        ("Nodes", f"{len(field):,}, over {east} east-west by {north} north-south"),
        ("Columns", ", ".join(f"{q} from {table.title(q)}" for q in in_order)),
        ("Base", _base(found["base"])),
        ("Capacity", _span(field.capacity_j, units.energy)),
        ("Charge", _span(field.energy_j / field.capacity_j, units.percent)),
        ("Drain", f"{_span(field.power_w, _power)}, {_power(field.power_w.sum())} in all"),
        *(
            [("Panels", f"{len(panels_w):,}, rated {_span(panels_w, _power)}")]
            if len(panels_w)
            else []
        ),
        *([("Boundary", f"{found['boundary_m2'] / 1e4:,.2f} ha")] if found["boundary_m2"] else []),
        *([("Tracks", units.distance(found["tracks_m"]))] if found["tracks_m"] else []),
        *([("Keep-out", units.count(found["zones"], "zone"))] if found["zones"] else []),
        *([("Hours", _hours(scenario.hours))] if scenario.hours else []),
        ("Slot", units.duration(found["slot_s"]) if found["slot_s"] else "none"),
        ("Groups", _groups(found["groups"])),
        ("Fleet", f"{vehicles} of {units.energy(fleet.capacity_j)}, at {fleet.speed_mps:g} m/s"),
        *([("Berths", _berths(scenario))] if fleet.berths else []),
        (
            "Fleet size",
            f"at least {size['at_least']:,}; {estimate} by the paper's rough estimate",
        ),
    ]
    lost = [
        f"{table.noun} {node['row']}, {quoted(node['id'])}: {node['cause']}"
        for node in found["unreachable"]
    ]
    rows += [("" if n else "Unreachable", text) for n, text in enumerate(lost or ["none"])]
    return _lines(rows)


def describe_verdict(verdict: Verdict) -> str:
    answer = {True: "yes", False: "no", None: "not known"}[verdict.keeps_alive]
    rows = [("Stays alive", f"{answer}: {'; '.join(verdict.reasons)}")]
    if verdict.smallest_safe:
        fewest = units.count(verdict.smallest_safe, "vehicle")
        apart = "" if verdict.keeps_alive else ", for the nodes that can be saved"
        rows.insert(0, ("Fewest safe", f"{fewest}, by simulation{apart}"))
    return _lines(rows)


def _lines(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<{LABEL_COLUMNS}}{text}" for label, text in rows)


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
    return ", ".join(listed) or "none"
