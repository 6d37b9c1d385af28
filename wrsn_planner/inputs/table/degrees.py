"""Telling degrees from metres, and latitude from longitude, by the values alone."""

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.quantities import column_key

METRES_PER_DEGREE = 111_320.0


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


def check_x_is_longitude(table: Table, places: Floats, crs_is_named: bool) -> None:
    """For degrees under x and y. GIS programs write them so, but people put the latitude first."""
    x, y = np.median(places, axis=0)
    swapped = latitude_is_first(places)
    by_place = not table.has_header or table.columns["x"].is_mapped
    is_one_site = len(places) > 1 and np.ptp(places, axis=0).max() < 0.3 and max(abs(x), abs(y)) > 1
    if swapped or not (crs_is_named or (is_one_site and not by_place)):
        axes = ("lat", "lon") if swapped or (swapped is None and by_place) else ("lon", "lat")
        renamed = dict(zip("xy", axes, strict=True))
        kept = {
            q: c
            for q, c in table.columns.items()
            if q in renamed or c.is_mapped or not table.has_header
        }
        columns = {renamed.get(q) or column_key(c): c.index for q, c in kept.items()}
        raise table.error(
            0,
            None,
            f"positions around x {x:g}, y {y:g} look like degrees, with x the"
            f" {'latitude' if axes[0] == 'lat' else 'longitude'}; head the columns lat and lon, or"
            f" in a scenario write {mapping_advice(columns)}"
            + ("" if crs_is_named else ". If they are metres, set crs to local"),
        )
    if not crs_is_named or (swapped is None and not table.has_header):
        tell = table.note if table.has_header else table.warn
        tell(
            f"x is read as the longitude and y as the latitude, so the field is at"
            f" lat {y:g}, lon {x:g}"
        )


def check_utm_order(table: Table, places: Floats) -> None:
    swapped = (places[:, 0] > 1e6) & (places[:, 0] <= 1e7) & (abs(places[:, 1] - 5e5) < 4e5)
    cause = (
        "is too large for a UTM easting; are easting and northing swapped? If this is another grid,"
        " name it with 'crs' in a scenario"
    )
    table.refuse(swapped, "x", lambda at: f"{places[at, 0]:.0f} {cause}")


def check_degrees(table: Table, places: Floats) -> None:
    names = ("lon", "lat") if "lat" in table.columns else ("x", "y")
    for axis, (word, limit) in enumerate((("longitude", 180), ("latitude", 90))):
        if (beyond := np.abs(places[:, axis]) > limit).any():
            row = int(beyond.argmax())
            could_swap = axis == 1 and abs(places[row, 1]) <= 180
            hint = "are latitude and longitude swapped?" if could_swap else "is it in degrees?"
            cause = f"{places[row, axis]:g} is no {word} (-{limit} to {limit}); {hint}"
            raise table.error(row, names[axis], cause)
