"""What a scenario file may say."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    create_model,
    field_validator,
    model_validator,
)

from wrsn_common.messages import STAGING_M
from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.records import Point, Record
from wrsn_common.text import quoted, suggestion
from wrsn_common.vehicle import VehicleFigures
from wrsn_planner.gateway.settings import Gateway
from wrsn_planner.inputs.names import Label, VehicleName
from wrsn_planner.inputs.quantities import COLUMN_KEYS, FIGURE_KEYS, RANGES
from wrsn_planner.inputs.sources import FileSource, HeightSource, MapSource, MapSources
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import FIGURES, MAX_VEHICLES, FleetFigures
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.node_kind import NodeKind
from wrsn_planner.model.search import SearchSettings

VERSION = 1
LOCAL = "local"
"""The `crs` of plain metres that are tied to no place on Earth."""
DEGREES = "EPSG:4326"
JOULES_PER_WH = 3600.0
PROCESS_NAMES = ("planner", "monitor", "simulator", "gazebo", "bridge", "window")
"""The launchers' other processes, whose names a vehicle's would clash with."""


def _key_among(keys: Mapping[str, object]) -> AfterValidator:
    def check(key: str) -> str:
        if key not in keys:
            raise ValueError(f"unknown key; {suggestion(key, keys)}")
        return key

    return AfterValidator(check)


def _check_figures(figures: Mapping[str, float]) -> None:
    _check_one_unit_each(figures)
    for key, value in figures.items():
        fits, rule = RANGES[FIGURE_KEYS[key][0]]
        if not fits(value):
            raise ValueError(f"{key}: {rule}")


def _check_one_unit_each(keys: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for key in keys:
        if (other := seen.setdefault(COLUMN_KEYS[key][0], key)) != key:
            raise ValueError(f"give {other} or {key}, not both")


_Figure = Annotated[float, Field(lt=1e15)]

if TYPE_CHECKING:
    _KindWithFigures = NodeKind
else:
    _KindWithFigures = create_model(
        "KindWithFigures", __base__=NodeKind, **dict.fromkeys(FIGURE_KEYS, (_Figure | None, None))
    )


class StatedKind(_KindWithFigures):
    """It may give any figure that `node_defaults` may."""

    @model_validator(mode="before")
    @classmethod
    def _empty(cls, value: object) -> object:
        return {} if value is None else value

    @model_validator(mode="after")
    def _figures_fit(self) -> "StatedKind":
        _check_figures(self.figures)
        return self

    @property
    def figures(self) -> dict[str, float]:
        return self.model_dump(include=set(FIGURE_KEYS), exclude_none=True)

    @property
    def kind(self) -> NodeKind:
        own = {key: getattr(self, key) for key in NodeKind.model_fields}
        if (limit_mw := self.figures.get("max_charge_mw")) is not None:
            own["max_charge_w"] = limit_mw / 1000
        return NodeKind(**own)


class Coordinates(Record):
    x: float | None = None
    y: float | None = None
    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=180)

    @model_validator(mode="after")
    def _one_pair(self) -> "Coordinates":
        given = self.model_dump(include=set(Coordinates.model_fields), exclude_none=True)
        if given.keys() not in ({"x", "y"}, {"lat", "lon"}):
            raise ValueError("give x and y, or lat and lon")
        return self

    @property
    def east_first(self) -> Point:
        return self.x or self.lon or 0.0, self.y or self.lat or 0.0


class StatedBerth(Coordinates):
    yaw_rad: float | None = None
    staging_m: float = Field(STAGING_M, ge=0.5, le=10)

    @model_validator(mode="after")
    def _is_a_heading(self) -> "StatedBerth":
        if self.yaw_rad is None and "staging_m" in self.model_fields_set:
            raise ValueError("staging_m needs yaw_rad, the heading in which the berth is entered")
        if abs(self.yaw_rad or 0.0) > 6.3:
            raise ValueError("yaw_rad is in radians, anticlockwise from east: 1.57 is north")
        return self


class StatedFigures(VehicleFigures):
    """The figures that a file states for the whole fleet, or for one vehicle."""

    capacity_wh: float | None = Field(None, gt=0, lt=1e300)
    reserve_wh: float | None = Field(None, ge=0, lt=1e300)

    @model_validator(mode="after")
    def _reserve_leaves_something(self) -> "StatedFigures":
        """Left to `FleetSection`, since the fleet may state one figure and a vehicle the other."""
        return self

    @model_validator(mode="after")
    def _one_unit_each(self) -> "StatedFigures":
        for name in ("capacity", "reserve"):
            if {f"{name}_j", f"{name}_wh"} <= self.model_fields_set:
                raise ValueError(f"give {name}_j or {name}_wh, not both")
        return self

    @property
    def stated(self) -> dict[str, Any]:
        """Without the defaults, and with energy in joules."""
        figures = self.model_dump(include=set(FIGURES), exclude_unset=True)
        for key, watt_hours in (("capacity_j", self.capacity_wh), ("reserve_j", self.reserve_wh)):
            if watt_hours is not None:
                figures[key] = watt_hours * JOULES_PER_WH
        return figures


class ListedVehicle(StatedFigures):
    name: VehicleName
    berth: StatedBerth

    @field_validator("name")
    @classmethod
    def _name_is_free(cls, name: str) -> str:
        if name in PROCESS_NAMES:
            raise ValueError(f"{quoted(name)} is the name of one of the base's own processes")
        return name


_COUNT: TypeAdapter[int] = TypeAdapter(Annotated[int, Field(ge=1, le=MAX_VEHICLES)])
_LIST = TypeAdapter(tuple[ListedVehicle, ...])


def vehicle_count(value: object) -> int | None:
    """None stands for `auto`."""
    word = str(value).strip().lower()
    if word != "auto" and not any(map(str.isdigit, word)):
        raise ValueError(f"should be a whole number or 'auto', not {quoted(value or '')}")
    return None if word == "auto" else _COUNT.validate_python(value)


class FleetSection(StatedFigures, FleetFigures):
    vehicles: int | tuple[ListedVehicle, ...] | None = 4
    """None stands for `auto`."""

    @field_validator("vehicles", mode="before")
    @classmethod
    def _count_or_list(cls, value: object) -> object:
        """Each form is checked apart, so that a complaint is about the one that was meant."""
        if isinstance(value, dict):
            raise ValueError("should be a list, with a dash before each {name: ..., berth: ...}")
        if not isinstance(value, list | tuple):
            return vehicle_count(value)
        if not 1 <= len(value) <= MAX_VEHICLES:
            raise ValueError(f"should list 1 to {MAX_VEHICLES:,} vehicles")
        vehicles = _LIST.validate_python(value)
        ((name, times),) = Counter(vehicle.name for vehicle in vehicles).most_common(1)
        if times > 1:
            raise ValueError(f"{quoted(name)} is listed {times} times")
        return vehicles

    @model_validator(mode="after")
    def _one_kind_of_berths(self) -> "FleetSection":
        if not self.listed:
            self._check_ring()
        elif self.berth_spacing_m:
            raise ValueError("listed vehicles have their own berths, so leave berth_spacing_m out")
        return self

    @model_validator(mode="after")
    def _every_reserve_leaves_something(self) -> "FleetSection":
        for whose, own in {f" of {v.name}": v.stated for v in self.listed}.items() or [("", {})]:
            figures = VehicleFigures.model_construct(**self.stated | own)
            if figures.budget_j <= 0:
                raise ValueError(
                    f"reserve_j must be less than capacity_j, but the reserve{whose} is"
                    f" {figures.reserve_j:,.0f} J and the capacity {figures.capacity_j:,.0f} J"
                )
        return self

    @property
    def listed(self) -> tuple[ListedVehicle, ...]:
        return self.vehicles if isinstance(self.vehicles, tuple) else ()

    @property
    def count(self) -> int | None:
        return len(self.vehicles) if isinstance(self.vehicles, tuple) else self.vehicles


_CORNERS = TypeAdapter(tuple[Coordinates, ...])
_MAPS: TypeAdapter[tuple[MapSource, ...]] = TypeAdapter(MapSources)


def _corners_or_maps(value: object) -> object:
    """Each form is checked apart, so that a complaint is about the one that was meant."""
    if isinstance(value, tuple):
        return value
    parts = value if isinstance(value, list) else [value]
    if not parts or any(isinstance(each, int | float | None) for each in parts):
        raise ValueError("should be a list of corners, as in [[0, 0], [50, 0], [0, 80]], or a map")
    if isinstance(first := parts[0], str) or (isinstance(first, dict) and _names_a_file(first)):
        return _MAPS.validate_python(parts)
    if any(isinstance(each, list) and len(each) != 2 for each in parts):
        raise ValueError("each corner should be two numbers, as in [50, 80.5]")
    corners = _CORNERS.validate_python(
        [dict(zip("xy", each, strict=True)) if isinstance(each, list) else each for each in parts]
    )
    if len({corner.lat is None for corner in corners}) > 1:
        raise ValueError("give all of its corners in the table's coordinates, or all in degrees")
    if len(set(corners)) < 3:
        raise ValueError("needs at least three corners")
    return corners


def _names_a_file(section: dict[Any, Any]) -> bool:
    return any(str(key).lower() in ("file", "layer", "where") for key in section)


_Area = Annotated[tuple[Coordinates | MapSource, ...], BeforeValidator(_corners_or_maps)]
_AREAS = TypeAdapter(dict[Label, _Area])


class StatedClosure(Record):
    from_: str = Field(alias="from", coerce_numbers_to_str=True)
    until: str | None = Field(None, min_length=1, coerce_numbers_to_str=True)
    area: Label | None = None
    vehicle: Label | None = None

    @field_validator("area", "vehicle", mode="before")
    @classmethod
    def _not_left_blank(cls, name: object) -> object:
        if name is None:
            raise ValueError("has no value; to close the whole site, leave this key out")
        return name

    @model_validator(mode="after")
    def _one_subject(self) -> "StatedClosure":
        if self.area and self.vehicle:
            raise ValueError("give an area or a vehicle, not both")
        return self


class Anchor(Record):
    crs: str
    origin: Point


def _known_version(version: int) -> int:
    if version != VERSION:
        raise ValueError(f"this release reads version {VERSION}, not {version}")
    return version


Version = Annotated[int, AfterValidator(_known_version)]
"""Of a scenario, and of the offers that go with it."""


class Settings(Record):
    version: Version = VERSION
    name: str | None = Field(None, min_length=1, max_length=200, coerce_numbers_to_str=True)
    nodes: FileSource
    columns: dict[Annotated[str, _key_among(COLUMN_KEYS)], Any] = Field(default_factory=dict)
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    encoding: str | None = Field(None, coerce_numbers_to_str=True)
    decimal: Literal["point", "comma"] | None = None
    crs: str | None = Field(None, coerce_numbers_to_str=True)
    georeference: Anchor | None = None
    base: Coordinates | None = None
    node_defaults: dict[Annotated[str, _key_among(FIGURE_KEYS)], _Figure] = Field(
        default_factory=dict
    )
    node_kinds: dict[Label, StatedKind] = Field(default_factory=dict)
    cell: Cell | None = None
    hours: Hours | None = None
    node_reserve: float = Field(0.05, ge=0, lt=1)
    charge_ceiling: float = Field(1.0, gt=0, le=1)
    boundary: MapSource | None = None
    keep_out: MapSources = ()
    tracks: MapSources = ()
    elevation: HeightSource | None = None
    tracks_reach_m: float = Field(10.0, ge=0, le=1000)
    # Vehicles stray up to about 0.3 m from their line.
    keep_out_clearance_m: float = Field(2.0, ge=0.5, le=100)
    areas: dict[str, tuple[Coordinates | MapSource, ...]] | MapSource = Field(default_factory=dict)
    """Each by its name, or a map whose polygons have names."""
    closures: tuple[StatedClosure, ...] = ()
    forecast: str | None = Field(None, min_length=1)
    fleet: FleetSection = FleetSection()
    search: SearchSettings = SearchSettings()
    simulation: Conditions = Conditions()
    gateway: Gateway | None = None
    link: BrokerLink | None = None
    alerts: tuple[str, ...] = ()

    @field_validator(
        "columns", "node_defaults", "node_kinds", "fleet", "search", "simulation", mode="before"
    )
    @classmethod
    def _empty_section(cls, value: object) -> object:
        """What is left when every line of a section is commented out."""
        return {} if value is None else value

    @field_validator("areas", mode="before")
    @classmethod
    def _named_or_mapped(cls, value: object) -> object:
        if isinstance(value, str) or (
            isinstance(value, dict) and isinstance(value.get("file"), str)
        ):
            return MapSource.model_validate(value)
        return value if isinstance(value, MapSource) else _AREAS.validate_python(value or {})

    @field_validator("alerts", "closures", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str | dict) else value or ()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{quoted(encoding)} is unknown; try cp1251, gbk or utf-8") from None
        return encoding

    @field_validator("crs")
    @classmethod
    def _local_in_any_case(cls, crs: str | None) -> str | None:
        return LOCAL if crs and crs.lower() == LOCAL else crs

    @field_validator("columns")
    @classmethod
    def _names_or_numbers(cls, columns: dict[str, Any]) -> dict[str, Any]:
        for key, value in columns.items():
            if not (isinstance(value, str | None) or (isinstance(value, int) and value >= 1)):
                raise ValueError(f"{key} should be a column's name, or its number from 1")
        _check_one_unit_each(columns)
        return columns

    @field_validator("node_defaults")
    @classmethod
    def _figures_fit(cls, figures: dict[str, float]) -> dict[str, float]:
        _check_figures(figures)
        return figures

    @property
    def has_cell(self) -> bool:
        return bool(self.cell or any(kind.cell for kind in self.node_kinds.values()))

    def states(self, quantity: str) -> bool:
        """Whether `node_defaults` or some kind gives this figure."""
        sections = (self.node_defaults, *(kind.figures for kind in self.node_kinds.values()))
        return any(FIGURE_KEYS[key][0] == quantity for section in sections for key in section)

    @property
    def base_key(self) -> str:
        """What a message calls the base, which may be the first berth."""
        first = self.fleet.listed[:1]
        is_berth = first and self.base == first[0].berth
        return f"fleet.vehicles: the berth of {first[0].name}" if is_berth else "base:"

    @model_validator(mode="after")
    def _consistent(self) -> "Settings":
        if self.node_reserve >= self.charge_ceiling:
            raise ValueError(
                f"node_reserve ({self.node_reserve:g}) must be less than"
                f" charge_ceiling ({self.charge_ceiling:g})"
            )
        if "tracks_reach_m" in self.model_fields_set and not self.tracks:
            raise ValueError("tracks_reach_m needs tracks")
        if self.simulation.gauge == "voltage" and not self.has_cell:
            raise ValueError("simulation.gauge: a voltage needs the scenario's cell")
        if self.gateway and self.gateway.has_voltage and not self.has_cell:
            raise ValueError("gateway: a voltage needs the scenario's cell")
        for name, kind in self.node_kinds.items():
            if kind.gateway and kind.gateway.has_voltage and not (kind.cell or self.cell):
                raise ValueError(f"node_kinds.{name}.gateway: a voltage needs the kind's cell")
        if self.georeference and self.crs not in (None, LOCAL):
            raise ValueError("give crs or georeference, not both")
        return self
