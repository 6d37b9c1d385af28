"""What a node table may hold, in which units, and the usual names of its columns."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

_LENGTH = {
    "m": 1.0,
    "km": 1000.0,
    "ft": 0.3048,
    "usft": 1200 / 3937,
    "yd": 0.9144,
    "cm": 0.01,
    "mm": 0.001,
}
_ENERGY = {"j": 1.0, "kj": 1e3, "mwh": 3.6, "wh": 3600.0, "kwh": 3.6e6, "mah": 3.6, "ah": 3600.0}

SCALES: dict[str, dict[str, float]] = {
    "id": {},
    "x": _LENGTH,
    "y": _LENGTH,
    "lat": {"deg": 1.0, "north": 1.0, "south": -1.0},
    "lon": {"deg": 1.0, "east": 1.0, "west": -1.0},
    "capacity": _ENERGY,
    "energy": _ENERGY | {"percent": 0.01, "fraction": 1.0},
    "power": {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "a": 1.0, "ma": 1e-3, "ua": 1e-6},
    "voltage": {"v": 1.0, "mv": 1e-3},
    "measured": {"v": 1.0, "mv": 1e-3},
    "solar": {"w": 1.0, "mw": 1e-3, "uw": 1e-6},
    "dev_eui": {},
    "kind": {},
    "priority": {"": 1.0},
    "max_charge": {"w": 1.0, "mw": 1e-3},
    "charge_above": {"c": 1.0},
}
"""Quantity -> unit -> factor to SI; the first unit is the plain one."""

SHAPEFILE_NAME_LENGTH = 10
AXES = ("x", "y", "lat", "lon")
TIMES_VOLTAGE = ("mah", "ah", "a", "ma", "ua")
TIMES_CAPACITY = ("percent", "fraction")
RANGES: dict[str, tuple[Callable[[Any], Any], str]] = {
    "capacity": (lambda value: value > 0, "a battery's capacity must be more than 0"),
    "energy": (lambda value: value >= 0, "must not be negative"),
    "power": (lambda value: value >= 0, "must not be negative"),
    "voltage": (lambda value: value > 0, "a voltage must be above 0 and at most 1,000 V"),
    "solar": (lambda value: value >= 0, "must not be negative"),
    "priority": (
        lambda value: value > 0,
        "a priority must be more than 0, and is larger for a node that matters more",
    ),
    "max_charge": (lambda value: value > 0, "a charging limit must be more than 0"),
    "charge_above": (lambda value: abs(value) <= 100, "must be from -100 to 100 degrees Celsius"),
}
"""Each figure's test, for a number or an array, and its rule in words."""
FIGURES = tuple(RANGES)

FIGURE_KEYS = {
    f"{'current' if unit in ('a', 'ma', 'ua') else quantity}_{unit}".rstrip("_"): (quantity, unit)
    for quantity in FIGURES
    for unit in SCALES[quantity]
}
"""The keys of a scenario's `node_defaults`, and of the figures of a kind."""
COLUMN_KEYS = {
    **{key: (key, "") for key in ("id", *AXES, "dev_eui", "kind")},
    **{f"measured_{unit}": ("measured", unit) for unit in SCALES["measured"]},
    **FIGURE_KEYS,
}

_DEGREES = "deg|degrees?|dd|decimaldegrees|o"
_SPELLINGS = {
    "m": "meters?|metres?",
    "ft": "(intl?|international|i)?(feet|foot|ft)",
    "usft": "(us|ussurvey|survey|s)(feet|foot|ft)|(feet|foot|ft)us",
    "yd": "yards?",
    "deg": _DEGREES,
    "north": f"({_DEGREES})?(n|north)",
    "east": f"({_DEGREES})?(e|east)",
    "south": f"({_DEGREES})?(s|south)({_DEGREES})?",
    "west": f"({_DEGREES})?(w|west)({_DEGREES})?",
    "j": "joules?",
    "wh": "watthours?",
    "w": "watts?|wp",
    "mw": "milliwatts?",
    "v": "volts?",
    "c": f"({_DEGREES})?(c|celsius)",
    "percent": "pct|perc|percentage",
    "fraction": "frac",
}

_BATTERY = "battery|batt?|cell"
_PLACE = (
    "gps|local|pos|position|point|coord|coordinate|node|sensor|site|location|grid"
    r"|utm(?:(?:zone|z)?\d\d?[ns]?)?|wgs(?:19)?84|nad83|etrs89|epsg\d{4,5}"
)
_DETAIL = (
    f"{_BATTERY}|node|sensor|avg|average|mean|nominal|nom|rated|max|initial|start|current"
    "|remaining|residual|stored|left|level|rate"
)

# Quantity, what its name is built on, and the words that may stand around that. Where two
# columns could be one quantity, the earlier line wins.
_NAMES = (
    ("id", "id", ""),
    ("id", "(node|sensor|mote|probe|device|logger)(id|name|no|nr|number)?|identifier", ""),
    ("id", "name|label", ""),
    ("id", "(station|point|waypoint|serial|tag)(id|name|no|nr|number)?|ident", ""),
    ("dev_eui", "(dev|device)?eui", "lora|lorawan|node|sensor"),
    ("id", "(site|location)(id|name)?", ""),
    ("id", "no|nr|number|fid|objectid", ""),
    ("x", "x|eastings?|east|utme", _PLACE),
    ("y", "y|northings?|north|utmn", _PLACE),
    ("x", "e", ""),
    ("y", "n", ""),
    ("lat", "lat|latitude", f"{_PLACE}|decimal"),
    ("lon", "lon|lng|long|longitude", f"{_PLACE}|decimal"),
    ("capacity", "capacity|cap|(max|full)energy|energy(max|capacity)|emax|batterysize", _DETAIL),
    ("energy", f"energy|charge|soc|stateofcharge|({_BATTERY})(level|remaining)|remaining", _DETAIL),
    ("power", "(power|current)?(drain|draw|consumption|use|usage)|power|current|load", _DETAIL),
    ("voltage", "voltage|volts?|vbatt?", f"{_DETAIL}|measured|last"),
    ("solar", "solar|pv|panel|solarpanel", "power|rating|rated|peak|max|size"),
    ("kind", "kind", "node|sensor|device"),
    ("kind", "type", "node|sensor|device"),
    ("priority", "priority", "node|sensor"),
    ("max_charge", "maxcharg(e|ing)(power)?|charg(e|ing)(power)?limit", ""),
    ("charge_above", "chargeabove|mincharg(e|ing)temp(erature)?", ""),
    # Only the unit tells these apart: "Battery (mAh)", "Battery (%)", "mW".
    ("capacity", f"({_BATTERY})?", ""),
    ("energy", f"({_BATTERY})?", ""),
    ("power", "", ""),
    ("voltage", f"({_BATTERY}|nominal|measured)?", ""),
)
_OTHER_OWNER = re.compile(
    "gateway|rx_?(metadata|info)|application|tenant|profile|version|network", re.IGNORECASE
)
_PATTERNS = [
    (quantity, re.compile(f"(?:{around}){{0,3}}(?:{stem})(?:{around}){{0,3}}(?:in)?"))
    for quantity, stem, around in _NAMES
]


@dataclass(frozen=True)
class Column:
    quantity: str
    index: int
    unit: str = ""
    """Empty when the name does not say."""
    rank: int = 0
    """Lower is a surer match."""
    is_mapped: bool = False
    """The scenario chose it."""
    is_guessed: bool = False
    """Only its place in the table suggests it."""


def column_key(column: Column) -> str:
    """What a scenario's `columns` calls it."""
    wanted = (column.quantity, column.unit)
    return next((key for key, each in COLUMN_KEYS.items() if each == wanted), column.quantity)


def squash(name: str) -> str:
    """A name without case, spaces or punctuation."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("%", "percent").replace("μ", "u")
    return "".join(filter(str.isalnum, name))


def unit_named(word: str, quantity: str) -> str | None:
    """The quantity's unit that a squashed word spells."""
    units = SCALES[quantity]
    return next((u for u in units if re.fullmatch(f"{u}|{_SPELLINGS.get(u, u)}", word)), None)


def unit_in(name: str, quantity: str) -> str:
    """The unit of an axis, wherever it stands in its name."""
    if quantity in ("x", "y"):
        seen = recognise(name, 0)
        return seen.unit if seen and seen.unit in _LENGTH else length_unit_in(name)
    words = _words(name) + [seen.unit for seen in [recognise(name, 0)] if seen]
    return next(filter(None, (unit_named(word, quantity) for word in words[::-1])), "")


def length_unit_in(text: str) -> str:
    words = _words(text)
    phrases = ("".join(words[n : n + size]) for size in (3, 2, 1) for n in range(len(words)))
    units = [unit for phrase in phrases if (unit := unit_named(phrase, "x"))]
    return "usft" if "usft" in units else next(iter(units), "")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold())


def recognise(name: str, index: int) -> Column | None:
    """Also of a nested key, such as locations.user.latitude, by its last part."""
    word = re.sub("^(north|south|east|west)(latitude|longitude|lat|long?)$", r"\2\1", squash(name))
    if column := _recognise_word(word, index):
        return column
    parent, _, last = name.replace("/", ".").rpartition(".")
    if not re.fullmatch(r"[\w.-]+", parent) or _OTHER_OWNER.search(parent):
        return None
    column = _recognise_word(squash(last), index)
    if column and (column.unit or column.quantity in ("id", "dev_eui", "lat", "lon")):
        # The Things Stack keeps the surveyed place under 'user', beside those that devices send.
        is_sent = column.quantity in AXES and not parent.endswith("user")
        return replace(column, rank=column.rank + 3 * len(_PATTERNS) + is_sent)
    return None


def completions(name: str, index: int) -> list[Column]:
    """What a name may have been before a Shapefile cut its unit short, as in capacity_m."""
    if len(name) != SHAPEFILE_NAME_LENGTH or recognise(name, index):
        return []
    units = {unit for quantity in FIGURES for unit in SCALES[quantity]} | {"pct"}
    cut = ((unit[:end], unit[end:]) for unit in sorted(units) for end in range(1, len(unit)))
    whole = (recognise(name + rest, index) for start, rest in cut if name.lower().endswith(start))
    return list(dict.fromkeys(c for c in whole if c and c.unit and c.quantity in FIGURES))


def _recognise_word(word: str, index: int) -> Column | None:
    if not word[:1].isalpha() or len(word) > 50:
        return None
    if re.fullmatch(_BATTERY, word):
        return Column("energy", index, rank=2 * len(_PATTERNS))
    for rank, (quantity, pattern) in enumerate(_PATTERNS):
        # A lone letter is too little to be taken for a unit.
        for end in range(len(word), -1 if len(word) > 1 else 0, -1):
            if pattern.fullmatch(word, 0, end):
                unit = unit_named(word[end:], quantity) if word[end:] else ""
                if unit is not None:
                    unsure = quantity in FIGURES and not unit
                    return Column(quantity, index, unit, rank + unsure * len(_PATTERNS))
    return None
