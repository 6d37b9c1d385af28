"""Everything that a run is about."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.paths import path_length_m
from wrsn_common.records import Floats, Point
from wrsn_planner.gateway.settings import Gateway
from wrsn_planner.model.cell import Cell, Cells
from wrsn_planner.model.closures import Closure
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.effort import Effort, hilly_effort
from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import Fleet, Vehicle
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.node_kind import NodeKind
from wrsn_planner.model.relief import Relief
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.model.terrain import OpenGround, Polygon, Terrain


@dataclass(frozen=True)
class Georeference:
    """Local (0, 0) is `origin` in the projected system `crs`; the axes are that system's."""

    crs: str
    origin: Point


@dataclass(frozen=True, eq=False)
class Scenario:
    """A field and its fleet, as `load_scenario` reads them.

    Attributes:
        field: The nodes, as columns: `ids`, `xy_m`, `capacity_j`, `energy_j`, `power_w`, `solar_w`,
            `kinds`, `priority`, `max_charge_w` and `charge_above_c`. `index` gives an id's row.
        base_m: Where vehicles park that have no berth of their own. Metres east and north, like
            every position.
        vehicles: Each `Vehicle` by its name, with its own figures and berth.
        fleet: The keys of the file's `fleet` section, with the vehicles' `names`. Where vehicles
            differ, these are figures that every one of them can keep to.
        node_reserve: The share of each node's capacity to keep in hand.
        charge_ceiling: The share at which a charge stops.
    """

    field: Field
    base_m: Point = (0.0, 0.0)
    fleet: Fleet = dataclasses.field(default_factory=Fleet)
    node_reserve: float = 0.05
    charge_ceiling: float = 1.0
    terrain: Terrain = dataclasses.field(default_factory=OpenGround)
    search: SearchSettings = dataclasses.field(default_factory=SearchSettings)
    conditions: Conditions = dataclasses.field(default_factory=Conditions)
    georeference: Georeference | None = None
    name: str = "field"
    auto_fleet: bool = False
    """The file said `vehicles: auto`, so `fleet.vehicles` is still to be found."""
    cell: Cell | None = None
    """The battery of nodes whose kind names none. `cells` has each node's."""
    hours: Hours | None = None
    """When vehicles may be out; always if absent."""
    gateway: Gateway | None = None
    alerts: tuple[str, ...] = dataclasses.field(default=(), repr=False)
    """Apprise addresses, which often hold secrets."""
    sources: tuple[Path, ...] = dataclasses.field(default=(), repr=False)
    """Every file that `load_scenario` read, by its absolute path. A snapshot has none."""
    node_kinds: Mapping[str, NodeKind] = dataclasses.field(default_factory=dict)
    areas: Mapping[str, tuple[Polygon, ...]] = dataclasses.field(default_factory=dict)
    """Ground that can be closed, by name."""
    closures: tuple[Closure, ...] = ()
    """Those that the file lists, in Unix time."""
    clearance_m: float = 2.0
    """How far vehicles keep from a closed area."""
    forecast: Path | None = None
    """The file of air temperatures that a base watches. It need not exist yet."""
    link: BrokerLink | None = None
    """The broker through which vehicles may be reached."""
    relief: Relief | None = None
    """The ground's heights; flat if absent."""

    @cached_property
    def cells(self) -> Cells:
        """What tells each node's charge from its voltage, and when its charge slows."""
        by_kind = {name: kind.cell or self.cell for name, kind in self.node_kinds.items()}
        return Cells([by_kind.get(name, self.cell) for name in self.field.kinds])

    def with_vehicles(self, vehicles: int) -> "Scenario":
        """`auto` chooses among the listed vehicles, if there is a list."""
        if self.auto_fleet and self.fleet.berths:
            vehicles = min(vehicles, len(self.fleet.berths))
        fleet = Fleet.model_validate({**self.fleet.model_dump(), "vehicles": vehicles})
        return dataclasses.replace(self, fleet=fleet, auto_fleet=False)

    def with_fleet(self, vehicles: Iterable[Vehicle]) -> "Scenario":
        """The same site with these vehicles in place of its own."""
        fleet = Fleet.of(tuple(vehicles), self.fleet.separation_m)
        return dataclasses.replace(self, fleet=fleet, auto_fleet=False)

    @cached_property
    def vehicles(self) -> dict[str, Vehicle]:
        return {vehicle.name: vehicle for vehicle in self.fleet.members(self.base_m)}

    def vehicle(self, name: str) -> Vehicle:
        if name not in self.vehicles:
            raise ValueError(f"{name!r} is not in the fleet")
        return self.vehicles[name]

    def berth_m(self, vehicle: str) -> Point:
        return self.vehicle(vehicle).berth_m

    def terrain_of(self, vehicle: str | None) -> Terrain:
        """`terrain` without what is too steep for this vehicle, or with None for any of them."""
        if not self.relief:
            return self.terrain
        max_slope_deg = (self.vehicle(vehicle) if vehicle else self.fleet).max_slope_deg
        return self.relief.drivable(self.terrain, max_slope_deg, self.clearance_m)

    def effort_of(self, vehicle: str) -> Effort:
        terrain, own = self.terrain_of(vehicle), self.vehicle(vehicle)
        if not (self.relief and own.mass_kg):
            return terrain
        return hilly_effort(terrain, self.relief, own.climb_j_per_m / own.travel_j_per_m)

    def home_m(self, vehicle: str) -> Floats:
        """Along its shortest path from its berth to each node; infinite where there is none."""
        return self.distances_m(self.berth_m(vehicle), self.terrain_of(vehicle))

    def distances_m(self, berth_m: Point, measure: Effort | None = None) -> Floats:
        """To each node; by default on the map alone, whatever the slopes."""
        if (key := (berth_m, measure or self.terrain)) not in self._distances_m:
            self._distances_m[key] = key[1].distances_m(berth_m, self.field.xy_m)
        return self._distances_m[key]

    @cached_property
    def _distances_m(self) -> dict[tuple[Point, Effort], Floats]:
        return {}

    def path_m(self, origin: Point, target: Point, vehicle: str | None = None) -> tuple[Point, ...]:
        """Both ends, and the corners between them."""
        return (origin, *self.terrain_of(vehicle).corners(origin, target), target)

    def travel_j(self, vehicle: str, path_m: Sequence[Point]) -> float:
        """What driving it takes, with its climbs."""
        own = self.vehicle(vehicle)
        climb_m = float(self.relief.climbs_m([path_m])[0]) if self.relief else 0.0
        return path_length_m(path_m) * own.travel_j_per_m + climb_m * own.climb_j_per_m

    def trip_paths_m(self, vehicle: str, nodes: Iterable[str]) -> list[tuple[Point, ...]]:
        """A path for each leg: from the vehicle's berth to each node in turn, and back."""
        berth_m = self.berth_m(vehicle)
        places_m = [berth_m, *map(self.field.position, nodes), berth_m]
        return [self.path_m(*leg, vehicle) for leg in pairwise(places_m)]
