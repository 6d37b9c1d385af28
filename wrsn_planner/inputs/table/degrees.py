"""Telling degrees from metres, and latitude from longitude, by the values alone."""

import numpy as np

from wrsn_common.records import Floats


def looks_like_degrees(points: Floats) -> bool:
    """As metres, these would all be within a step of each other. Strays are overlooked."""
    low, high = np.percentile(points, (10, 90), axis=0, method="nearest")
    if max(np.abs(low).max(), np.abs(high).max()) > 180:
        return False
    spread = float((high - low).max())
    finely_given = bool(np.any(np.round(low, 3) != low))
    if spread >= 0.3:
        return spread < 2 and finely_given and bool(np.abs(low).max() > 10 * spread)
    return spread > 0 or finely_given


def latitude_is_first(points: Floats) -> bool | None:
    """None if either order is a place where people live."""
    first, second = (-60 < value < 79 for value in np.median(points, axis=0))
    return None if first == second else bool(first)


def mapping_advice(columns: dict[str, int]) -> str:
    """`columns` has indices from 0."""
    pairs = ", ".join(f"{key}: {index + 1}" for key, index in columns.items())
    return f"'columns: {{{pairs}}}'"
