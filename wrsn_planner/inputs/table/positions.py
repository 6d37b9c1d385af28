"""Which of a table's columns give the position, and in what unit and direction."""

import dataclasses
import re

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Table, as_text, is_missing
from wrsn_planner.inputs.quantities import SCALES, length_unit_in, squash, unit_named
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.settings import DEGREES, LOCAL, Settings
from wrsn_planner.inputs.table.columns import PAIRS
from wrsn_planner.inputs.table.degrees import METRES_PER_DEGREE, looks_like_degrees
from wrsn_planner.inputs.table.numbers import Numbers, read_numbers
from wrsn_planner.inputs.table.projection import ground_crs, parse_crs, transform

METRES, DEGREE_AXES = PAIRS

_STATED_UNIT = re.compile(
    r"\b(units?|coordinates?|coords|state ?plane)\b.{0,40}|survey f(ee|oo)t|ftus|us-?ft",
    re.IGNORECASE,
)
_SIDE_COLUMN = re.compile(
    "(gps)?(lat|lon)[a-z]*(dir|direction|ref)|[a-z]*hemi[a-z]*|(ns|ew|we)(indicator)?"
)
_UNKNOWN = (0, -999, -9999)
_NATIONAL_GRID_M = 200_000.0
_SIDES = {"north": "N", "south": "S", "east": "E", "west": "W"}
AGREEMENT_M = 2.0
HANDHELD_GPS_M = 10.0
AGREEMENT_SHARE = 0.003
"""Of a distance. UTM stretches the ground by up to a third of this."""

_DIAGONAL_M_PER_DEGREE = 160_000.0


def choose_position(table: Table, settings: Settings) -> None:
    """Leave the table with one pair of axes, whose units are settled."""
    pairs = [pair for pair in PAIRS if table.columns.keys() >= set(pair)]
    for pair in pairs:
        _blank_placeholders(table, pair)
    if METRES in pairs:
        _settle_length_unit(table, settings)
    kept = pairs[0] if len(pairs) == 1 else _better_pair(table, settings)
    for axis in {*METRES, *DEGREE_AXES} - set(kept):
        table.columns.pop(axis, None)


def read_places(table: Table, settings: Settings, axes: tuple[str, str] | None = None) -> Floats:
    """Metres, or longitude and latitude; NaN where a cell is blank."""
    axes = axes or table.axes
    figures = [each for each in ("capacity", "energy", "power") if each in table.columns]
    try:
        # The figures may show which decimal mark is meant. Their own faults are named later.
        numbers = read_numbers(table, [*axes, *figures], settings.decimal)
    except InputError:
        numbers = read_numbers(table, list(axes), settings.decimal)
    return places_from(table, numbers, axes)


def places_from(table: Table, numbers: dict[str, Numbers], axes: tuple[str, str]) -> Floats:
    if axes == METRES:
        return np.column_stack(
            [numbers[a].values * SCALES[a].get(numbers[a].unit, 1) for a in axes]
        )
    return np.column_stack([_signed(table, axis, numbers[axis].values) for axis in axes])


def roughly_m(table: Table, places: Floats) -> Floats:
    """Good enough to tell whether two rows are at one place."""
    known = places[~np.isnan(places).any(axis=1)]
    if not len(known) or (table.axes == METRES and not looks_like_degrees(known)):
        return places
    return places * (np.cos(np.radians(np.median(known[:, 1]))), 1) * METRES_PER_DEGREE


def drop_unplaced(table: Table, settings: Settings) -> None:
    """Spares, and devices that never had a fix."""
    first, second = (table.cells_of(axis) for axis in table.axes)
    blank = np.array([pair == ("", "") for pair in zip(first, second, strict=True)])
    if blank.all():
        raise table.error(0, table.axes[0], "is blank, and no node has a position")
    blank |= _stand_for_unknown(table, settings, blank)
    if blank.any():
        names = listed([table.label(position) for position in np.flatnonzero(blank).tolist()])
        table.warn(f"left out, and so never charged, for having no position: {names}")
        table.rows = [row for row, is_blank in zip(table.rows, blank, strict=True) if not is_blank]


def _stand_for_unknown(table: Table, settings: Settings, blank: np.ndarray) -> np.ndarray:
    """Receivers and loggers write 0, 0 or -9999, -9999, far from the other rows."""
    places = read_places(table, settings)
    first, second = (places / table.unit_m).round(6).T
    marked = (first == second) & np.isin(first, _UNKNOWN)
    others = np.abs(places[~marked & ~blank])
    if table.axes == DEGREE_AXES:
        return np.asarray(marked & (others > 1).any())
    is_far = len(others) > marked.sum() and (others.max(axis=1) > _NATIONAL_GRID_M).all()
    return np.asarray(marked & is_far)


def _blank_placeholders(table: Table, axes: tuple[str, str]) -> None:
    indices = [table.columns[axis].index for axis in axes]
    for position, pair in enumerate(zip(*map(table.cells, indices), strict=True)):
        if is_missing(pair[0]) and is_missing(pair[1]):
            number, cells = table.rows[position]
            table.rows[position] = number, ["" if n in indices else c for n, c in enumerate(cells)]


def _settle_length_unit(table: Table, settings: Settings) -> None:
    """It may stand in one of the two names, in the cells, in a column or in the title."""
    x, y = (table.columns[axis] for axis in METRES)
    if x.unit and y.unit:
        return
    has_system = (settings.crs or table.crs) not in (None, LOCAL)
    in_cells = re.search(r"[\d.]\s*([^\W\d]+)$", as_text(table.cells(x.index)[0]))
    unit = x.unit or y.unit or (in_cells and unit_named(squash(in_cells[1]), "x"))
    if not unit and not has_system and (unit := _unit_stated_elsewhere(table)) not in ("", "m"):
        table.note(f"the file gives its unit as {unit}, so x and y are read in that")
    if unit:
        table.columns |= {c.quantity: dataclasses.replace(c, unit=unit) for c in (x, y)}
    elif not has_system and not table.is_map:
        texts = [*table.heading, *(table.names[index] for index in table.unused())]
        if in_feet := next((t for t in texts if length_unit_in(t) in ("ft", "usft")), None):
            table.warn(
                f"x and y are read as metres, though {quoted(in_feet)} is in feet; if they are"
                " too, add (ft) to their names"
            )


def _unit_stated_elsewhere(table: Table) -> str:
    for index in table.unused():
        if re.fullmatch("(xy|coord|coordinate|linear|horizontal)?units?", table.word(index)):
            units = [length_unit_in(as_text(cell)) for cell in table.cells(index)]
            if len(stated := set(units) - {""}) > 1:
                raise table.error(units.index(max(stated)), None, "the rows are in mixed units")
            if stated:
                return stated.pop()
    statements = filter(None, map(_STATED_UNIT.search, table.heading))
    return next(filter(None, (length_unit_in(match[0]) for match in statements)), "")


def _signed(table: Table, axis: str, values: Floats) -> Floats:
    """West and south may be said by the column's name, or by a column of letters."""
    positive, negative = "EW" if axis == "lon" else "NS"
    for index in table.unused():
        name = table.word(index)
        if _SIDE_COLUMN.fullmatch(name) or (not name and index == table.columns[axis].index + 1):
            words = (as_text(cell).lower() for cell in table.cells(index))
            sides = np.array([_SIDES.get(word, word.upper()) for word in words])
            if negative in sides and set(sides) <= {positive, negative, ""}:
                return np.where(sides == negative, -np.abs(values), values)
    if SCALES[axis].get(table.columns[axis].unit, 1) > 0:
        return values
    if (values < 0).any() and (values > 0).any():
        cause = "is negative, though other rows are not and the name gives the side"
        raise table.error(int((values < 0).argmax()), axis, cause)
    table.note(f"{table.title(axis)} is read as degrees {table.columns[axis].unit}")
    return -np.abs(values)


def _better_pair(table: Table, settings: Settings) -> tuple[str, str]:
    """x and y if they agree with the degrees, which cannot be in another unit or projection."""
    if mapped := [pair for pair in PAIRS if any(table.columns[a].is_mapped for a in pair)]:
        return mapped[0]
    base_in_degrees = settings.base is not None and settings.base.lat is not None
    kept = DEGREE_AXES if base_in_degrees else METRES
    places, faults = {}, []
    for pair in PAIRS:
        try:
            places[pair] = known_places(table, settings, pair)
        except InputError as error:
            places[pair] = np.full((len(table.rows), 2), np.nan)
            faults.append(error)
    if faults and all(np.isnan(each).all() for each in places.values()):
        raise faults[0]
    if faults:
        table.warn(f"has both x and y and degrees, but one pair cannot be read: {faults[0]}")
    has = {pair: ~np.isnan(places[pair]).any(axis=1) for pair in PAIRS}
    if has[METRES].sum() != has[DEGREE_AXES].sum():
        kept = max(PAIRS, key=lambda pair: has[pair].sum())
    both = np.flatnonzero(has[METRES] & has[DEGREE_AXES])
    xy, degrees = places[METRES][both], places[DEGREE_AXES][both]
    if len(both) and (np.abs(degrees) <= (180, 90)).all():
        kept = DEGREE_AXES if _degrees_win(table, settings, both, xy, degrees) else kept
    table.note(f"has both x and y and degrees; {' and '.join(map(table.title, kept))} are used")
    if len(lost := np.flatnonzero((has[METRES] | has[DEGREE_AXES]) & ~has[kept])):
        rows = listed([*map(table.label, lost.tolist())])
        table.warn(f"convert the positions that stand only in the unused pair of columns: {rows}")
    return kept


def _degrees_win(
    table: Table, settings: Settings, rows: np.ndarray, xy: Floats, degrees: Floats
) -> bool:
    crs = settings.crs or table.crs
    apart, is_throughout = _disagreement(table, xy, degrees, crs)
    if apart.any():
        cause = (
            f"{' and '.join(map(table.title, METRES))} disagree with the degrees in"
            f" {listed([*map(table.place, rows[apart])])}; they may be stale, in feet or in Web"
            " Mercator. 'columns' in a scenario chooses a pair"
        )
        base_is_in_xy = settings.base is not None and settings.base.x is not None
        if is_throughout and (crs == LOCAL or (crs is None and base_is_in_xy)):
            raise InputError(f"{table.path}: {cause}")
        table.warn(cause)
    return is_throughout or (crs is None and looks_like_degrees(xy))


def known_places(table: Table, settings: Settings, pair: tuple[str, str]) -> Floats:
    """NaN for 0, 0 too, except in a grid, where one node may stand on the origin."""
    places = read_places(table, settings, pair)
    zero = (places == 0).all(axis=1)
    if pair == DEGREE_AXES or zero.all():
        places[zero] = np.nan
    return places


def _disagreement(
    table: Table, xy: Floats, degrees: Floats, crs: str | None
) -> tuple[np.ndarray, bool]:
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
