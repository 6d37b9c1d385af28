"""From a table's coordinates to the field's frame: metres, x east and y north."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_planner.inputs.cells import Table
from wrsn_planner.inputs.quantities import squash
from wrsn_planner.inputs.settings import DEGREES, LOCAL, Coordinates, Settings
from wrsn_planner.inputs.table.degrees import (
    METRES_PER_DEGREE,
    check_degrees,
    check_utm_order,
    check_x_is_longitude,
    latitude_is_first,
    looks_like_degrees,
)
from wrsn_planner.inputs.table.projection import (
    degrees_of,
    ground_crs,
    parse_crs,
    transform,
    utm_zone,
)
from wrsn_planner.model.scenario import Georeference

MAX_RADIUS_M = 100_000.0
"""How far a field may reach. Coordinates beyond it are taken for those of a national grid."""

FAR_BASE_M = 500.0
"""An assumed base with no node this near is worth a warning."""

_ADVICE = "give it in the table's coordinates or as lat and lon, and look for swapped axes"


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
    unit_crs: float = 1.0
    """That unit in the units of `table_crs`, as where a table gives UTM in kilometres."""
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
        if self.georeference is None:
            return None
        (degrees,) = degrees_of([self.base_m], self.georeference)
        return _point(degrees) if np.isfinite(degrees).all() else None


def place_field(path: Path, table: Table, places: Floats, settings: Settings) -> Frame:
    """Plain metres stay as they are; any other field gets its base at (0, 0)."""
    base = _Base.of(path, settings, table.unit_m)
    frame = replace(_frame(table, places, base, settings), unit_m=table.unit_m)
    if settings.base is None:
        _check_base_is_central(table, frame)
    return frame


def place_point(path: Path, key: str, place: Coordinates, frame: Frame) -> Point:
    """A place other than the base, given like it: in the table's coordinates, or in degrees."""
    (at_m,) = in_frame_m(path, key, np.array([place.east_first]), place.lat is not None, frame)
    if not np.hypot(*(frame.xy_m - at_m).T).min() <= MAX_RADIUS_M:
        raise InputError(f"{path}: {key}: is far from every node; {_ADVICE}")
    return _point(at_m)


def in_frame_m(path: Path, key: str, points: Floats, in_degrees: bool, frame: Frame) -> Floats:
    """Points that a scenario gives, east first."""
    source = DEGREES if in_degrees else frame.table_crs
    if frame.crs and source and source != LOCAL:
        points = points * (1.0 if in_degrees else frame.unit_crs)
        return transform(points, parse_crs(source, path), parse_crs(frame.crs, path)) - frame.origin
    if in_degrees:
        raise InputError(f"{path}: {key}: the table's place on Earth is not known; give x and y")
    return points * frame.unit_m - (0.0 if frame.crs else frame.origin)


@dataclass(frozen=True)
class _Base:
    """The base as the scenario gives it: east first, in the unit of the table's positions."""

    path: Path
    key: str
    at: Point | None
    in_degrees: bool

    @classmethod
    def of(cls, path: Path, settings: Settings, unit_m: float) -> "_Base":
        given = settings.base
        in_degrees = given is not None and given.lat is not None
        at = _point(np.multiply(given.east_first, 1.0 if in_degrees else unit_m)) if given else None
        return cls(path, settings.base_key, at, in_degrees)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {self.key} {cause}")

    def degrees(self, crs: str) -> "_Base":
        """`crs` is the system of its x and y."""
        if self.at is None or self.in_degrees:
            return self
        return replace(self, at=_point(_converted(self.path, self.at, crs, DEGREES)))

    def projected(self, crs: str, origin: Point = (0.0, 0.0)) -> "_Base":
        if self.at is None or not self.in_degrees:
            return self
        return replace(self, at=_point(_converted(self.path, self.at, DEGREES, crs) - origin))

    def among(self, xy_m: Floats) -> Point:
        """Where it is, if that is near these nodes; their centre if it is not given."""
        if self.at is None:
            distance_m = _from_middle_m(xy_m)
            return _point(xy_m[distance_m <= max(MAX_RADIUS_M, distance_m.min())].mean(axis=0))
        if not (nearest_m := np.hypot(*(xy_m - self.at).T).min()) <= MAX_RADIUS_M:
            raise self.error(f"is {nearest_m / 1000:,.0f} km from the nearest node; {_ADVICE}")
        return self.at


def _frame(table: Table, places: Floats, base: _Base, settings: Settings) -> Frame:
    crs = settings.crs or table.crs or (LOCAL if settings.georeference else None)
    if "lat" in table.columns:
        if crs == LOCAL:
            cause = "the table has latitudes, so it is not local metres"
            raise InputError(f"{base.path}: crs: {cause}")
        check_degrees(table, places)
        if latitude_is_first(places):
            lon, lat = np.median(places, axis=0)
            table.warn(f"the field is at lat {lat:g}, lon {lon:g}, near a pole; are they swapped?")
        base = base.degrees(crs) if crs else base
        if base.at and not (abs(base.at[0]) <= 180 and abs(base.at[1]) <= 90):
            raise base.error("has x and y, but the table is in degrees, so give it as lat and lon")
        return _on_ground(table, places, base, DEGREES)
    if crs is None and looks_like_degrees(places):
        check_x_is_longitude(table, places, crs_is_named=False)
        check_degrees(table, places)
        return _on_ground(table, places, base, DEGREES)
    is_national_grid = np.abs(np.median(places, axis=0)).max() > MAX_RADIUS_M
    if crs is None:
        check_utm_order(table, places)
        if base.at and base.in_degrees and is_national_grid:
            crs = utm_zone(int((base.at[0] + 180) % 360 // 6) + 1, base.at[1] >= 0)
            table.note(f"its coordinates are taken for those of the base's UTM zone, {crs}")
    if crs not in (None, LOCAL):
        return _in_named_system(table, places, base, str(crs))
    if anchor := settings.georeference:
        base_m = base.projected(anchor.crs, anchor.origin).among(places)
        return Frame(places, base_m, anchor.origin, anchor.crs, LOCAL)
    if base.in_degrees:
        raise base.error("is in degrees, but the table is in local metres; give it as x and y")
    if crs == LOCAL or not is_national_grid:
        return Frame(places, base.among(places), (0.0, 0.0), None, crs)
    if not table.columns["x"].unit:
        table.note(
            "its coordinates are taken for metres on the ground; if they are feet or Web Mercator,"
            " set 'crs' in a scenario"
        )
    return _around_base(table, places, base, None)


def _in_named_system(table: Table, places: Floats, base: _Base, name: str) -> Frame:
    crs, unit_crs = parse_crs(name, base.path), table.unit_m
    if crs.is_geographic:
        if not table.has_header:
            check_x_is_longitude(table, places, crs_is_named=True)
        check_degrees(table, places)
    elif looks_like_degrees(places):
        raise table.error(0, None, f"the positions look like degrees, not like {crs.name}")
    elif crs.utm_zone and crs.axis_info[0].unit_conversion_factor == 1:
        check_utm_order(table, places)
    elif table.columns["x"].unit:
        # The column's unit has made these metres; the system may want feet.
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
        # A plain "ft" is the system's own foot.
        if math.isclose(table.unit_m, metres_per_unit, rel_tol=1e-4):
            metres_per_unit = table.unit_m
        places, unit_crs = places / metres_per_unit, table.unit_m / metres_per_unit
        if base.at and not base.in_degrees:
            base = replace(base, at=_point(np.divide(base.at, metres_per_unit)))
    degrees = transform(places, crs, DEGREES)
    outside = np.asarray(~np.isfinite(degrees).all(axis=1))
    if (area := crs.area_of_use) and area.west < area.east:
        low, high = np.array(area.bounds).reshape(2, 2)
        outside |= ((degrees < low - 1) | (degrees > high + 1)).any(axis=1)
    cause = f"lies outside the area of {crs.name}; check 'crs', and for swapped axes"
    table.refuse(outside, None, lambda _: cause)
    # UTM is kept as it is, so that naming the zone moves no node.
    if crs.utm_zone and squash(crs.axis_info[0].unit_name) == "metre":
        frame = _around_base(table, places, base.projected(name), crs.to_string())
    else:
        frame = _on_ground(table, degrees, base.degrees(name), crs.to_string())
    return replace(frame, unit_crs=unit_crs)


def _on_ground(table: Table, degrees: Floats, base: _Base, table_crs: str) -> Frame:
    middle = np.percentile(degrees, 50, axis=0, method="nearest")
    metres_per_degree = METRES_PER_DEGREE * np.array((math.cos(math.radians(middle[1])), 1))

    def roughly_m(points: Floats) -> Floats:
        return ((points - middle + 180) % 360 - 180) * metres_per_degree

    _refuse_strays(table, roughly_m(degrees))
    if base.at:
        replace(base, at=_point(roughly_m(np.array(base.at)))).among(roughly_m(degrees))
    crs = ground_crs(base.at or _point(middle))
    xy_m = transform(degrees, DEGREES, crs)
    origin = (0.0, 0.0) if base.at else _point(xy_m.mean(axis=0))
    return Frame(xy_m - origin, (0.0, 0.0), origin, crs, table_crs)


def _around_base(table: Table, places: Floats, base: _Base, crs: str | None) -> Frame:
    _refuse_strays(table, places)
    origin = base.among(places)
    return Frame(places - origin, (0.0, 0.0), origin, crs, crs)


def _check_base_is_central(table: Table, frame: Frame) -> None:
    distance_m = np.hypot(*(frame.xy_m - frame.base_m).T)
    if distance_m.min() > max(FAR_BASE_M, np.median(distance_m) / 2):
        table.warn(
            f"no base is given, so it is assumed at the nodes' centre, {distance_m.min():,.0f} m"
            " from the nearest, as between two separate sites; give 'base' in a scenario, or give"
            " each site its own table"
        )


def _refuse_strays(table: Table, xy_m: Floats) -> None:
    km = _from_middle_m(xy_m) / 1000
    cause = (
        f"km from the middle of the field, past the limit of {MAX_RADIUS_M / 1000:g} km; look for"
        " swapped axes, a lost sign or digit, a missing GPS fix, or metres taken for degrees (then"
        " write 'crs: local')"
    )
    table.refuse(km > MAX_RADIUS_M / 1000, None, lambda at: f"lies {km[at]:,.0f} {cause}")


def _from_middle_m(xy_m: Floats) -> Floats:
    middle = np.percentile(xy_m, 50, axis=0, method="nearest")
    return np.asarray(np.hypot(*(xy_m - middle).T))


def _converted(path: Path, point: Point, source: str, target: str) -> Floats:
    return transform(np.array([point]), parse_crs(source, path), parse_crs(target, path))[0]


def _point(values: Floats) -> Point:
    return float(values[0]), float(values[1])
