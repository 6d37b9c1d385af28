"""A commented scenario to start from."""

import json
import os
import re
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_planner.inputs.scenario import ScenarioReading

FARM = Path(__file__).with_name("data") / "farm.yaml"
TEMPLATE = FARM.with_name("template.yaml")


def write_template(
    path: Path, table: Path, reading: ScenarioReading | None, like_farm: bool
) -> None:
    """`like_farm` takes the bundled farm's figures and troubles, in place of the paper's."""
    folder = table.absolute().parent.resolve()
    try:
        relative = os.fsencode(os.path.relpath(folder / table.name, path.parent.resolve())).decode()
    except UnicodeDecodeError:
        raise InputError(f"{table}: its name is not UTF-8, so no scenario can hold it") from None
    text = (FARM if like_farm else TEMPLATE).read_text()
    text = text.replace("base: {x: 0, y: 0}", f"# base: {_base(reading)}")
    for quantity in ("capacity", "energy", "power"):
        if reading and quantity not in reading.table.columns:
            text = re.sub(rf"  # ({quantity}_\w+: \S+)", r"  \1  ", text)
    _write_new(path, text.replace("farm.csv" if like_farm else "nodes.csv", _scalar(relative)))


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


def _scalar(text: str) -> str:
    if re.fullmatch(r"[\w./-]+\.[A-Za-z]+", text):
        return text
    return '"{}"'.format(
        "".join(json.dumps(c, ensure_ascii=not c.isprintable())[1:-1] for c in text)
    )


def _base(reading: ScenarioReading | None) -> str:
    if reading is None:
        return "{x: 0, y: 0}  # in the table's coordinates; or {lat: 46.78, lon: -117.08}"
    frame, unit_m = reading.frame, reading.table.unit_m
    if degrees := frame.base_degrees:
        return f"{{lat: {degrees[1]:.7f}, lon: {degrees[0]:.7f}}}"
    x, y = (
        (base + origin) / unit_m for base, origin in zip(frame.base_m, frame.origin, strict=True)
    )
    return f"{{x: {round(x, 3)}, y: {round(y, 3)}}}"
