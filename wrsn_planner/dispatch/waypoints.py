"""What an order tells of the ground: its waypoints, the paths home, and a map for detours."""

import math
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Literal

import numpy as np

from wrsn_common.messages import Tracks, Traffic, Waypoint, Zones
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

if TYPE_CHECKING:
    import shapely

MAX_ZONE_POINTS = 5000
"""About 100 kB. A vehicle without traffic can do without them, so they must not swell its order."""
_ROUNDING_M = 1e-3

Step = Literal[-1, 0, 1]


class TripMap:
    def __init__(self, scenario: Scenario, trip: Trip) -> None:
        self._scenario, self._terrain = scenario, scenario.terrain
        self._berth_m = berth_m = scenario.berth_m(trip.vehicle)
        self._paths_m = scenario.trip_paths_m(trip.vehicle, (s.node for s in trip.stops))[:-1]
        self._steps = self._home_steps()
        steps = iter(self._steps)
        self.legs = [
            tuple(
                Waypoint(at_m=at_m, home_via_m=() if step else self._terrain.corners(at_m, berth_m))
                for at_m, step in zip(path_m[1:], islice(steps, len(path_m) - 1), strict=True)
            )
            for path_m in self._paths_m
        ]
        """For each stop, the waypoints from the place before."""

    def traffic(self) -> Traffic | None:
        scenario, terrain = self._scenario, self._terrain
        if not (separation_m := scenario.fleet.separation_m):
            return None
        berths_m = {name: scenario.berth_m(name) for name in scenario.fleet.names}
        if not isinstance(terrain, ZonedGround):
            return Traffic(separation_m=separation_m, berths_m=berths_m)
        return Traffic(
            separation_m=separation_m,
            berths_m=berths_m,
            zones_m=terrain.surroundings.outlines_m(self._area),
            clearance_m=terrain.clearance_m,
        )

    def zones(self) -> Zones | None:
        terrain = self._terrain
        if self._scenario.fleet.separation_m or not isinstance(terrain, ZonedGround):
            return None
        outlines_m = terrain.surroundings.outlines_m(self._area)
        if sum(map(len, outlines_m)) > MAX_ZONE_POINTS:
            return None
        return Zones(outlines_m=outlines_m, clearance_m=terrain.clearance_m)

    def tracks(self) -> Tracks | None:
        if not isinstance(terrain := self._terrain, TrackedGround):
            return None
        if not self._scenario.fleet.separation_m:
            return Tracks(home_steps=self._steps)
        places_m = [self._berth_m, *(path_m[-1] for path_m in self._paths_m)]
        return Tracks(home_steps=self._steps, lines_m=terrain.tracks_within(self._area, places_m))

    @cached_property
    def _area(self) -> "shapely.Geometry":
        assert isinstance(self._terrain, ZonedGround)
        waypoints = zip((each for leg in self.legs for each in leg), self._steps, strict=True)
        homeward_m = [(w.at_m, *w.home_via_m, self._berth_m) for w, step in waypoints if not step]
        return self._terrain.surroundings.area([*self._paths_m, *homeward_m])

    def _home_steps(self) -> list[Step]:
        """A stop's own waypoint always spells out its path home."""
        points_m = [self._berth_m, *(at_m for path_m in self._paths_m for at_m in path_m[1:])]
        if not isinstance(self._terrain, TrackedGround):
            return [0] * (len(points_m) - 1)
        home_m = self._terrain.distances_m(self._berth_m, np.array(points_m))
        at_stops = set(np.cumsum([len(path_m) - 1 for path_m in self._paths_m]).tolist())

        def leads_home(number: int, other: int) -> bool:
            apart_m = math.dist(points_m[number], points_m[other])
            saved_m = home_m[number] - home_m[other]
            return bool(max(apart_m - _ROUNDING_M, 0.0) < saved_m < math.inf)

        def step(number: int) -> Step:
            if number in at_stops:
                return 0
            if leads_home(number, number - 1):
                return -1
            return 1 if leads_home(number, number + 1) else 0

        return [*map(step, range(1, len(points_m)))]
