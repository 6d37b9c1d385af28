"""What a column of a log or a forecast holds, by its name."""

import re
import unicodedata
from typing import NamedTuple, TypeVar

from wrsn_common.records import Floats

Degrees = TypeVar("Degrees", float, Floats)

_BATTERY = r"(?:battery|batterie|bateria|batt|bat|akku|cell)"
_VOLTS = r"(?:voltage|volts?|spannung|v)"
_RUN_TOGETHER = re.compile(
    rf"(?:({_VOLTS}|u)?({_BATTERY}))?({_VOLTS}|level|soc|share|charge|temp)?"
    r"(mv|v|percent(?:age)?|pct)?"
)
_SAME_WORD = {
    "battery": _BATTERY,
    "v": _VOLTS,
    "mv": "millivolts?",
    "cv": "centivolts?",
    "%": "percent(?:age)?|pct|perc|prozent",
    "temperature": r"temp(?:erature|eratura?|c)?\d?|tmp|t2m",
    "c": "celsius|degc",
    "f": "fahrenheit|degf",
    "k": "kelvin",
    "": "deg|degrees?|o|avg|average|mean|smp|last|value|in|of|sensor|object|data|reading",
}
_NOT_THE_CHARGE = re.compile(
    "temperature|current|a|ma|amps?|mah|ah|w|mw|wh|power|health|soh|low|alarm|status|state|mode|ok"
    "|type|flag|cycles?|count|time|date|days|hours|life|tmn|tmx|std|solar|panel|pv|charger|charging"
    "|lithium|rtc|backup|threshold|limit|nominal|id|name|raw|adc|drop|delta|used|resistance"
    "|signal|rssi|snr|load"
)
_NOT_THE_AIR = re.compile(
    "soil|water|wtr|sea|surface|ground|dew|dewpoint|point|apparent|feels|wet|chill|cpu|std|tmn|tmx"
    "|time|max|maximum|alarm|status|probe|set|setpoint|target"
)
_INSIDE = {"p", "panel", "board", "internal", "box", "enclosure", "logger", "device", "rtc"}
_LEANINGS = {"min", "max", "minimum", "maximum"}

SURE, LIKELY, DOUBTFUL = range(3)


class Heading(NamedTuple):
    rank: tuple[int, ...]
    """The lowest is the likeliest to be wanted. It starts with SURE, LIKELY or DOUBTFUL."""
    unit: str
    """v, mv, cv, %, share (perhaps in percent), c, f or k; "" where the name does not say."""


def words_of(title: str) -> list[str]:
    text = unicodedata.normalize("NFKC", title).replace("mV", " mv ").replace("SoC", " soc ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text).lower()
    text = re.sub(r"state.?of.?charge", " soc ", text.replace("º", " "))
    words = []
    for word in re.findall(r"[a-z]+\d*[a-z]*|\d+[a-z]*|%", text):
        joined = _RUN_TOGETHER.fullmatch(word.rstrip("0123456789"))
        for part in filter(None, joined.groups()) if joined else [word]:
            words.append(next((k for k, v in _SAME_WORD.items() if re.fullmatch(v, part)), part))
    return [word for word in words if word]


def as_charge(title: str) -> Heading | None:
    """A state of charge needs no curve, so it is better than a voltage."""
    words = set(words_of(title))
    if "bv" in words:
        words |= {"battery", "v"}
    if any(map(_NOT_THE_CHARGE.fullmatch, words)):
        return None
    unit = next((each for each in ("mv", "cv", "%", "v") if each in words), "")
    unit = unit or ("share" if words & {"soc", "share"} else "")
    others = words - {"battery", "bv", "v", "mv", "cv", "%", "soc", "share", "level", "charge"}
    others -= _LEANINGS
    is_voltage = unit.endswith("v")
    if words & {"battery", "soc"}:
        trust = SURE
    elif others - {"supply", "vcc", "vdd", "node", "device", "system"} or not words - _LEANINGS:
        return None
    elif is_voltage or words & {"share", "charge"}:
        trust = LIKELY
    elif others:
        return Heading((DOUBTFUL, 0), "v") if others & {"vcc", "vdd"} else None
    else:
        trust, unit = DOUBTFUL, unit or "share"
    return Heading((trust, len(others), is_voltage, len(words & _LEANINGS)), unit)


def as_temperature(title: str) -> Heading | None:
    """That of the cell is best, then that inside its box, then that of the air."""
    words = set(words_of(title))
    is_named = "temperature" in words or ("t" in words and bool(words & {"c", "f", "air"}))
    if any(map(_NOT_THE_AIR.fullmatch, words)) or not (
        is_named or ("air" in words and words <= {"air", "c", "f", "k", "tc"})
    ):
        return None
    unit = next((each for each in ("f", "k", "c") if each in words), "")
    trust = SURE if "battery" in words else LIKELY if words & _INSIDE else DOUBTFUL
    others = words - {"temperature", "t", "tc", "air", "2m", "c", "f", "k"}
    return Heading((trust, len(others)), unit)


def to_celsius(degrees: Degrees, unit: str) -> Degrees:
    return (degrees - 32) / 1.8 if unit == "f" else degrees - 273.15 * (unit == "k")
