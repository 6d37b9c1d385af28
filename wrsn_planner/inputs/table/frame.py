"""From a table's coordinates to the field's frame: metres, x east and y north."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.quantities import column_key, squash
from wrsn_planner.inputs.settings import DEGREES, LOCAL, Place, Settings
from wrsn_planner.inputs.table.degrees import latitude_is_first, looks_like_degrees, mapping_advice
from wrsn_planner.model.scenario import Georeference

MAX_RADIUS_M = 100_000.0
"""How far a field may reach. Coordinates beyond it are taken for those of a national grid."""

FAR_BASE_M = 500.0
"""An assumed base with no node this near is worth a warning."""

_METRES_PER_DEGREE = 111_320.0


@dataclass(frozen=True, eq=False)
class Frame:
    xy_m: Floats
    base_m: Point
    origin: Point
    """What was taken off the coordinates."""
    crs: str | None
    """The projected system that `origin` is in, where that is known."""
    table_crs: str | None
    """The system of the table's own figures."""
    unit_m: float = 1.0
    """The unit of the table's x, in which the base and maps without a system are given too."""
    berths_m: tuple[Point, ...] = ()
    """Of the listed vehicles."""

    @property
    def starts_m(self) -> tuple[Point, ...]:
        """The base, then each other place that vehicles start from."""
        return tuple(dict.fromkeys((self.base_m, *self.berths_m)))

    @property
    def georeference(self) -> Georeference | None:
        return Georeference(self.crs, self.origin) if self.crs else None

    @property
    def base_degrees(self) -> Point | None:
        """Longitude and latitude, where the field's place on Earth is known."""
        if self.crs is None:
            return None
        from wrsn_planner.inputs.table.projection import transform

        (degrees,) = transform(np.add([self.base_m], self.origin), self.crs, DEGREES)
        return _point(degrees) if np.isfinite(degrees).all() else None


def place_field(path: Path, table: Table, places: Floats, settings: Settings) -> Frame:
    """Plain metres stay as they are; any other field gets its base at (0, 0)."""
    frame = replace(_frame(path, table, places, settings), unit_m=table.unit_m)
    if settings.base is None:
        _check_base_is_central(table, frame)
    return frame


def place_point(path: Path, key: str, place: Place, frame: Frame) -> Point:
    """A place other than the base, given like it: in the table's coordinates, or in degrees."""
    if place.lat is not None and place.lon is not None:
        if frame.crs is None:
            raise InputError(
                f"{path}: {key}: the table's place on Earth is not known; give x and y"
            )
        at_m = _converted(path, (place.lon, place.lat), DEGREES, frame.crs) - frame.origin
    elif frame.crs is None or frame.table_crs in (None, LOCAL):
        at_m = np.array((place.x, place.y)) * frame.unit_m - (0.0 if frame.crs else frame.origin)
    else:
        assert place.x is not None and place.y is not None and frame.table_crs
        at_m = _converted(path, (place.x, place.y), frame.table_crs, frame.crs) - frame.origin
    if not np.hypot(*(frame.xy_m - at_m).T).min() <= MAX_RADIUS_M:
        raise InputError(
            f"{path}: {key}: is far from every node; give it in the table's coordinates or as lat"
            " and lon, and look for swapped axes"
        )
    return _point(at_m)


def _frame(path: Path, table: Table, places: Floats, settings: Settings) -> Frame:
    crs = settings.crs or table.crs or (LOCAL if settings.georeference else None)
    base = _base(table, settings)
    base_in_degrees = settings.base is not None and settings.base.lat is not None
    if "lat" in table.columns:
        if crs == LOCAL:
            raise InputError(f"{path}: crs: the table has latitudes, so it is not local metres")
        _check_degrees(table, places)
        if latitude_is_first(places):
            lon, lat = np.median(places, axis=0)
            table.warn(f"the field is at lat {lat:g}, lon {lon:g}, near a pole; are they swapped?")
        if base and crs and not base_in_degrees:
            base = _point(_converted(path, base, crs, DEGREES))
        if base and not (abs(base[0]) <= 180 and abs(base[1]) <= 90):
            raise InputError(f"{path}: base: the table is in degrees, so give it as lat and lon")
        return _on_ground(path, table, places, base, DEGREES)
    if crs is None and looks_like_degrees(places):
        _check_x_is_longitude(table, places, crs_is_named=False)
        _check_degrees(table, places)
        return _on_ground(path, table, places, base, DEGREES)
    if crs is None:
        _check_utm_order(table, places)
        if base and base_in_degrees and np.abs(np.median(places, axis=0)).max() > MAX_RADIUS_M:
            from wrsn_planner.inputs.table.projection import utm_zone

            crs = utm_zone(int((base[0] + 180) % 360 // 6) + 1, base[1] >= 0)
            table.note(f"its coordinates are taken for those of the base's UTM zone, {crs}")
    if crs not in (None, LOCAL):
        return _in_named_system(path, table, places, base, base_in_degrees, str(crs))
    if anchor := settings.georeference:
        if base and base_in_degrees:
            base = _point(_converted(path, base, DEGREES, anchor.crs) - anchor.origin)
        return Frame(places, _check_base(path, places, base), anchor.origin, anchor.crs, LOCAL)
    if base_in_degrees:
        raise InputError(f"{path}: base: the table is in local metres, so give the base as x and y")
    if crs == LOCAL or np.abs(np.median(places, axis=0)).max() <= MAX_RADIUS_M:
        return Frame(places, _check_base(path, places, base), (0.0, 0.0), None, crs)
    if not table.columns["x"].unit:
        table.note(
            "its coordinates are taken for metres on the ground; if they are feet or Web Mercator,"
            " set 'crs' in a scenario"
        )
    return _around_base(path, table, places, base, None)


def _point(values: Floats) -> Point:
    return float(values[0]), float(values[1])


def _base(table: Table, settings: Settings) -> Point | None:
    """East first, and in the unit that the table's positions now have."""
    base = settings.base
    if base is None:
        return None
    if base.lat is not None and base.lon is not None:
        return base.lon, base.lat
    assert base.x is not None and base.y is not None
    return base.x * table.unit_m, base.y * table.unit_m


def _converted(path: Path, point: Point, source: str, target: str) -> Floats:
    from wrsn_planner.inputs.table.projection import parse_crs, transform

    where = f"{path}: crs"
    return transform(np.array([point]), parse_crs(source, where), parse_crs(target, where))[0]


def _check_x_is_longitude(table: Table, places: Floats, crs_is_named: bool) -> None:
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


def _check_base_is_central(table: Table, frame: Frame) -> None:
    distance_m = np.hypot(*(frame.xy_m - frame.base_m).T)
    if distance_m.min() > max(FAR_BASE_M, np.median(distance_m) / 2):
        table.warn(
            f"no base is given, so it is assumed at the nodes' centre, {distance_m.min():,.0f} m"
            " from the nearest, as between two separate sites; give 'base' in a scenario, or give"
            " each site its own table"
        )


def _check_utm_order(table: Table, places: Floats) -> None:
    swapped = (places[:, 0] > 1e6) & (places[:, 0] <= 1e7) & (abs(places[:, 1] - 5e5) < 4e5)
    if swapped.any():
        row = int(swapped.argmax())
        raise table.error(
            row,
            "x",
            f"{places[row, 0]:.0f} is too large for a UTM easting; are easting and northing"
            " swapped? If this is another grid, name it with 'crs' in a scenario",
        )


def _check_degrees(table: Table, places: Floats) -> None:
    names = ("lon", "lat") if "lat" in table.columns else ("x", "y")
    for axis, (word, limit) in enumerate((("longitude", 180), ("latitude", 90))):
        if (beyond := np.abs(places[:, axis]) > limit).any():
            row = int(beyond.argmax())
            could_swap = axis == 1 and abs(places[row, 1]) <= 180
            hint = "are latitude and longitude swapped?" if could_swap else "is it in degrees?"
            cause = f"{places[row, axis]:g} is no {word} (-{limit} to {limit}); {hint}"
            raise table.error(row, names[axis], cause)


def _in_named_system(
    path: Path, table: Table, places: Floats, base: Point | None, base_in_degrees: bool, name: str
) -> Frame:
    from wrsn_planner.inputs.table.projection import parse_crs, transform

    crs = parse_crs(name, f"{path}: crs")
    if crs.is_geographic:
        if not table.has_header:
            _check_x_is_longitude(table, places, crs_is_named=True)
        _check_degrees(table, places)
    elif looks_like_degrees(places):
        raise table.error(0, None, f"the positions look like degrees, not like {crs.name}")
    elif crs.utm_zone and crs.axis_info[0].unit_conversion_factor == 1:
        _check_utm_order(table, places)
    elif table.columns["x"].unit:
        # The column's unit has made these metres; the system may want feet.
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
        # A plain "ft" is the system's own foot.
        if math.isclose(table.unit_m, metres_per_unit, rel_tol=1e-4):
            metres_per_unit = table.unit_m
        places = places / metres_per_unit
        base = _point(np.array(base) / metres_per_unit) if base and not base_in_degrees else base
    degrees = transform(places, crs, DEGREES)
    outside = ~np.isfinite(degrees).all(axis=1)
    if (area := crs.area_of_use) and area.west < area.east:
        low, high = np.array(area.bounds).reshape(2, 2)
        outside |= ((degrees < low - 1) | (degrees > high + 1)).any(axis=1)
    if outside.any():
        cause = f"lies outside the area of {crs.name}; check 'crs', and for swapped axes"
        raise table.error(int(outside.argmax()), None, cause)
    # UTM is kept as it is, so that naming the zone moves no node.
    if crs.utm_zone and squash(crs.axis_info[0].unit_name) == "metre":
        base = _point(_converted(path, base, DEGREES, name)) if base and base_in_degrees else base
        return _around_base(path, table, places, base, crs.to_string())
    base = _point(_converted(path, base, name, DEGREES)) if base and not base_in_degrees else base
    return _on_ground(path, table, degrees, base, crs.to_string())


def _on_ground(
    path: Path, table: Table, degrees: Floats, base: Point | None, table_crs: str
) -> Frame:
    from wrsn_planner.inputs.table.projection import ground_crs, transform

    middle = np.percentile(degrees, 50, axis=0, method="nearest")
    metres_per_degree = _METRES_PER_DEGREE * np.array((math.cos(math.radians(middle[1])), 1))

    def roughly_m(points: Floats) -> Floats:
        return ((points - middle + 180) % 360 - 180) * metres_per_degree

    _refuse_strays(table, roughly_m(degrees))
    if base:
        _check_base(path, roughly_m(degrees), _point(roughly_m(np.array(base))))
    crs = ground_crs(base or _point(middle))
    xy_m = transform(degrees, DEGREES, crs)
    origin = (0.0, 0.0) if base else _point(xy_m.mean(axis=0))
    return Frame(xy_m - origin, (0.0, 0.0), origin, crs, table_crs)


def _around_base(
    path: Path, table: Table, places: Floats, base: Point | None, crs: str | None
) -> Frame:
    _refuse_strays(table, places)
    origin = _check_base(path, places, base)
    return Frame(places - origin, (0.0, 0.0), origin, crs, crs)


def _from_middle_m(xy_m: Floats) -> Floats:
    middle = np.percentile(xy_m, 50, axis=0, method="nearest")
    return np.asarray(np.hypot(*(xy_m - middle).T))


def _refuse_strays(table: Table, xy_m: Floats) -> None:
    distance_m = _from_middle_m(xy_m)
    if (stray := distance_m > MAX_RADIUS_M).any():
        row = int(stray.argmax())
        raise table.error(
            row,
            None,
            f"lies {distance_m[row] / 1000:,.0f} km from the middle of the field, past the limit"
            f" of {MAX_RADIUS_M / 1000:g} km; look for swapped axes, a lost sign or digit, a"
            " missing GPS fix, or metres taken for degrees (then write 'crs: local')",
        )


def _check_base(path: Path, xy_m: Floats, base: Point | None) -> Point:
    """The base, or else the nodes' centre."""
    if base is None:
        distance_m = _from_middle_m(xy_m)
        return _point(xy_m[distance_m <= max(MAX_RADIUS_M, distance_m.min())].mean(axis=0))
    nearest_m = float(np.hypot(*(xy_m - base).T).min())
    if not nearest_m <= MAX_RADIUS_M:
        raise InputError(
            f"{path}: base: is {nearest_m / 1000:,.0f} km from the nearest node; give it in the"
            " table's coordinates or as lat and lon, and look for swapped axes"
        )
    return base
