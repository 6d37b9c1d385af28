"""Lengths of time as people write them."""

import math
import re
from typing import Annotated

from pydantic import BeforeValidator

from wrsn_common.text import quoted

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86_400),
}
_PART = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*", re.ASCII)


def duration_s(given: object) -> float:
    """A plain number is seconds. A lone `m` is refused, since it may be minutes or months."""
    text = str(given).strip().lower()
    try:
        seconds = float(text)
    except ValueError:
        parts = [] if _PART.sub("", text) else _PART.findall(text)
        seconds = sum(float(number) * _SECONDS.get(unit, math.nan) for number, unit in parts)
    if not 0 < seconds < math.inf:
        raise ValueError(
            f"{quoted(given)} is not a positive number of seconds, nor a time such as 90min, 12h,"
            " 30d or 2w"
        )
    return seconds


Duration = Annotated[float, BeforeValidator(duration_s)]
