"""A commented scenario to start from."""

import json
import os
import re
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_planner.inputs.scenario import Reading
from wrsn_planner.inputs.settings import VERSION, Settings
from wrsn_planner.model.fleet import Fleet

FARM = Path(__file__).with_name("data") / "farm.yaml"
_FIGURES = {
    "capacity": ("capacity_j: 100", "or capacity_wh, or capacity_mah with voltage_v"),
    "energy": ("energy_percent: 100", "the charge at the start; or energy_j, energy_wh"),
    "power": ("power_w: 0.02", "the average drain; or power_mw, or current_ma with voltage_v"),
    "voltage": ("voltage_v: 3.7", "for figures in mAh or mA"),
}
_FLEET = {
    "vehicles": "or auto: the fewest that keep the field alive",
    "capacity_j": "each vehicle's battery; or capacity_wh",
    "reserve_j": "must be left on return",
    "speed_mps": "cruising speed",
    "travel_power_w": "drawn while driving",
    "charge_power_w": "drawn while charging a node",
    "efficiency": "the share of that which reaches the node",
    "turnaround_s": "at its berth, to be full again",
}


def write_template(path: Path, table: Path, reading: Reading | None, like_farm: bool) -> None:
    """`like_farm` takes the bundled farm's figures and troubles, in place of the paper's."""
    folder = table.absolute().parent.resolve()
    relative = os.fsencode(os.path.relpath(folder / table.name, path.parent.resolve()))
    try:
        make = _farm_template if like_farm else _template
        _write_new(path, make(relative.decode(), reading))
    except UnicodeDecodeError:
        raise InputError(f"{table}: its name is not UTF-8, so no scenario can hold it") from None


def write_farm(path: Path) -> None:
    """The bundled farm, with its node table beside it."""
    table = path.with_suffix(".csv")
    if table.exists():
        raise InputError(f"{table}: exists, and is left as it is; name another with --out")
    _write_new(path, FARM.read_text().replace("farm.csv", _scalar(table.name)))
    _write_new(table, FARM.with_suffix(".csv").read_text())


def _write_new(path: Path, content: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path}: exists, and is left as it is; name another with --out") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _farm_template(table: str, reading: Reading | None) -> str:
    text = FARM.read_text().replace("base: {x: 0, y: 0}", f"# base: {_base(reading)}")
    return text.replace("farm.csv", _scalar(table))


def _template(table: str, reading: Reading | None) -> str:
    defaults, fleet = Settings(nodes="."), Fleet()
    lacking = _FIGURES.keys() - reading.table.columns.keys() - {"voltage"} if reading else set()
    lines = [
        "# The figures below are examples: put in your own, then run 'wrsn check' on this file.",
        "# Remove the '# ' before a key to use it. docs/scenarios.md describes them all.",
        f"version: {VERSION}",
        _line(f"nodes: {_scalar(table)}", "relative to this file"),
        "",
        "# Only for what the table does not make plain.",
        _line("# columns: {id: 1, x: 2, y: 3}", "by number or by name"),
        _line("# crs: UTM 11N", "or an EPSG code, or local for plain metres"),
        _line("# sheet: Sensors", "of a workbook"),
        _line("# encoding: cp1251", "of text that is not Unicode"),
        _line("# decimal: comma", "or point"),
        "",
        "# Where the vehicles start and recharge; the nodes' centre unless you say otherwise.",
        f"# base: {_base(reading)}",
        "",
        "# For columns that the table lacks, and for blank cells.",
        "node_defaults:",
        *(_line(f"  {'' if q in lacking else '# '}{k}", why) for q, (k, why) in _FIGURES.items()),
        _line("# cell: li-ion", "or lifepo4, nimh, supercapacitor: tells charge from voltage"),
        "",
        _line(f"node_reserve: {defaults.node_reserve:g}", "share of capacity to keep in hand"),
        _line(
            f"charge_ceiling: {defaults.charge_ceiling:g}", "share to stop at; 0.9 suits lithium"
        ),
        "",
        "# Ponds, buildings and fences to drive round, from a GIS file. docs/maps.md has more.",
        "# keep_out: zones.geojson",
        f"# keep_out_clearance_m: {defaults.keep_out_clearance_m:g}",
        "",
        "# Vehicles are home outside these.",
        '# hours: {from: "07:00", to: "19:00", timezone: Europe/Paris, days: mon-sat}',
        _line("# boundary: field.kml", "vehicles stay inside"),
        _line("# tracks: lanes.gpkg", "vehicles drive on these lines only,"),
        _line(f"# tracks_reach_m: {defaults.tracks_reach_m:g}", "and this far off them to a node"),
        "",
        "fleet:",
        *(_line(f"  {key}: {getattr(fleet, key):g}", why) for key, why in _FLEET.items()),
        _line("  # accel_mps2: 0.5", "a real drive needs these three; ideal when absent"),
        "  # turn_rate_radps: 1",
        _line("  # dock_s: 10", "to line up with a node"),
        _line("  # separation_m: 1", "between vehicles' centres; they then avoid each other"),
        _line("  # berth_spacing_m: 4", "between parked ones: twice the separation, plus 2"),
        "  # To name the vehicles, list them in place of the number. Each begins and ends trips",
        "  # at its own berth, and any of its own figures wins over the fleet's.",
        "  # vehicles:",
        "  #   - {name: mule, berth: {x: 0, y: 0}, capacity_wh: 1000, speed_mps: 0.8}",
        "  #   - {name: scout, berth: {x: 1550, y: 0}}",
    ]
    return "\n".join(lines) + "\n"


def _line(setting: str, comment: str) -> str:
    return f"{setting:<32}  # {comment}"


def _scalar(text: str) -> str:
    if re.fullmatch(r"[\w./-]+\.[A-Za-z]+", text):
        return text
    return '"{}"'.format(
        "".join(json.dumps(c, ensure_ascii=not c.isprintable())[1:-1] for c in text)
    )


def _base(reading: Reading | None) -> str:
    if reading is None:
        return "{x: 0, y: 0}  # in the table's coordinates; or {lat: 46.78, lon: -117.08}"
    frame, unit_m = reading.frame, reading.table.unit_m
    if degrees := frame.base_degrees:
        return f"{{lat: {degrees[1]:.7f}, lon: {degrees[0]:.7f}}}"
    x, y = (
        (base + origin) / unit_m for base, origin in zip(frame.base_m, frame.origin, strict=True)
    )
    return f"{{x: {round(x, 3)}, y: {round(y, 3)}}}"
