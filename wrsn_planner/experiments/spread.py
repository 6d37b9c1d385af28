"""A figure over several seeds, in words."""

from collections.abc import Iterable
from statistics import fmean


def spread(values: Iterable[float | None], digits: int = 0, unit: str = "") -> str:
    """The mean, and the range where that shows."""
    known = [value for value in values if value is not None]
    if not known:
        return "-"
    least, most = _text(min(known), digits), _text(max(known), digits)
    if least == most:
        return least + unit
    # One death in five seeds must not read as none.
    mean = _text(fmean(known), digits if digits or abs(fmean(known)) >= 10 else 1)
    return f"{mean}{unit} ({least} to {most})"


def _text(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0.0:,.{digits}f}"
