"""Whether a table's x and y are the same places as its latitudes and longitudes."""

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.settings import DEGREES, LOCAL
from wrsn_planner.inputs.table.degrees import looks_like_degrees
from wrsn_planner.inputs.table.projection import ground_crs, parse_crs, transform

AGREEMENT_M = 2.0
HANDHELD_GPS_M = 10.0
AGREEMENT_SHARE = 0.003
"""Of a distance. UTM stretches the ground by up to a third of this."""

_DIAGONAL_M_PER_DEGREE = 160_000.0


def compare(table: Table, xy: Floats, degrees: Floats, crs: str | None) -> tuple[np.ndarray, bool]:
    """Which rows disagree, and whether most do so by more than a handheld GPS could explain."""
    lon, lat = np.percentile(degrees, 50, axis=0, method="nearest")
    ground = ground_crs((lon, lat))
    true_m = transform(degrees, DEGREES, ground) @ (1, 1j)
    if crs is None and looks_like_degrees(xy):
        crs = DEGREES
    is_placed, rounding_m = crs not in (None, LOCAL), _rounding_m(xy, degrees)
    if is_placed:
        system = parse_crs(str(crs), table.path)
        if table.columns["x"].unit and system.is_projected:
            xy = xy / system.axis_info[0].unit_conversion_factor
        xy = np.nan_to_num(transform(xy, system, ground), posinf=1e9, neginf=-1e9)
    given_m = xy @ (1, 1j)

    def apart(slack_m: float) -> np.ndarray:
        slack_m += rounding_m
        return (
            np.abs(given_m - true_m) > slack_m if is_placed else _misfits(given_m, true_m, slack_m)
        )

    # In a small field, a wrong unit is off by less than a GPS is.
    wide_m = float(np.clip(0.1 * np.abs(true_m).max(), AGREEMENT_M, HANDHELD_GPS_M))
    return apart(AGREEMENT_M), bool(apart(wide_m).mean() >= 0.5)


def _rounding_m(xy: Floats, degrees: Floats) -> float:
    """40.601 may be exact, so few decimals count as rounded only where they merge places."""
    decimals = next((n for n in range(2, 7) if np.allclose(degrees.round(n), degrees, 0, 1e-9)), 7)
    if decimals < 4 and len(np.unique(degrees, axis=0)) >= len(np.unique(xy, axis=0)):
        return 0.0
    return _DIAGONAL_M_PER_DEGREE * 10.0**-decimals


def _misfits(given_m: np.ndarray, true_m: np.ndarray, slack_m: float) -> np.ndarray:
    """The rows left over by the best shift and turn of a grid. Points are complex numbers."""
    best = np.ones(len(given_m), dtype=bool)
    sample = np.unique(np.linspace(0, len(given_m) - 1, 8).astype(int))
    for anchor in sample:
        given_from_m, true_from_m = given_m - given_m[anchor], true_m - true_m[anchor]
        for other in sample:
            turn = np.exp(1j * np.angle(true_from_m[other] * given_from_m[other].conjugate()))
            allowed_m = slack_m + AGREEMENT_SHARE * np.abs(true_from_m)
            wrong = ~(np.abs(given_from_m * turn - true_from_m) <= allowed_m)
            best = wrong if wrong.sum() < best.sum() else best
    # Any one row can be made to fit, which says nothing for it.
    return best | (best.any() and (~best).sum() == 1)
