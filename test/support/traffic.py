"""Several vehicles with bodies, given trips by hand, and watched for how close they come."""

import math
import random
import sys
from collections import Counter
from contextlib import suppress
from itertools import combinations

import numpy as np
import shapely

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from support.orders import order_for
from wrsn_common.wire import encode
from wrsn_controller.launching.bodies import crowded_berth
from wrsn_planner.terrain.zones.terrain import ZonedGround

SEPARATION_M = 1.0
CLEARANCE_M = 1.5
BODIES = {"speed_mps": 4, "accel_mps2": 2, "turn_rate_radps": 2, "turnaround_s": 5}
BODIES |= {"separation_m": SEPARATION_M, "berth_spacing_m": 4}


def box(west, south, east, north):
    return (((west, south), (east, south), (east, north), (west, north)),)


def field(points, vehicles=2, zones=(), **fleet):
    terrain = {"terrain": ZonedGround(tuple(zones), CLEARANCE_M)} if zones else {}
    return scenario_of(points, 20, 0.001, fleet=BODIES | {"vehicles": vehicles} | fleet, **terrain)


class Traffic(InProcessFleet):
    def __init__(self, scenario, **options):
        super().__init__(scenario, **options)
        self.tracks = {name: [] for name in self.stations}
        self.watchers.append(self._watch)
        self.run_for(0.1)

    def _watch(self):
        for name, track in self.tracks.items():
            track.append(self.stations[name].body.at_m)

    @property
    def least_apart_m(self):
        """Between the samples too."""
        offsets = [np.subtract(a, b) for a, b in combinations(self.tracks.values(), 2)]
        return shapely.MultiLineString(offsets).distance(shapely.Point(0, 0))

    @property
    def least_from_zones_m(self):
        zones = shapely.union_all([shapely.Polygon(p[0]) for p in self.scenario.terrain.polygons])
        return zones.distance(shapely.MultiLineString(list(self.tracks.values())))

    def send(self, name, *nodes, charge_s=1.0):
        order_id = self.stations[name].state.order_id + 1
        order = order_for(self.scenario, name, self.now_s, [(n, charge_s) for n in nodes], order_id)
        stops = tuple(stop.model_copy(update={"expires_s": 1e6}) for stop in order.stops)
        self.stations[name].order(encode(order.model_copy(update={"stops": stops}), self.key))
        self.run_for(0)

    def is_back(self, name):
        return not self.stations[name].controller.mission.is_busy

    def finish(self, *names, give_up_s=900):
        self.run_until(lambda: all(map(self.is_back, names or self.stations)), give_up_s)

    def outcomes(self, name):
        return [result.reason or result.outcome for result in self.stations[name].state.results]


def lane_zones(width_m, is_dead_end=False):
    """A wall from x = 12 to 30 with one lane through it, along the x axis."""
    half_m = width_m / 2
    zones = [box(12, half_m, 30, 60), box(12, -60, 30, -half_m)]
    return [*zones, box(29, -60, 33, 60)] if is_dead_end else zones


def crowd(seed):
    """Vehicles with crossing trips on a small field, over a network that may lose and delay."""
    dice = random.Random(seed)
    kind, vehicles = dice.choice(["open", "ponds", "lane", "dead end"]), dice.randint(2, 4)
    zones = []
    if kind == "ponds":
        zones = [box(7, -3, 11, 8), box(-12, -10, -7, 2), box(-3, 8, 3, 12)]
    elif kind != "open":
        zones = lane_zones(dice.uniform(3.1, 5), kind == "dead end")
    drive = dice.choice([{}, {"speed_mps": 8}, {"accel_mps2": None, "turn_rate_radps": None}])
    points = []
    while len(points) < 3 * vehicles:
        point = dice.uniform(-14, 14), dice.uniform(-14, 14)
        if kind in ("lane", "dead end") and dice.random() < 0.5:
            point = dice.uniform(14, 27 if kind == "dead end" else 40), dice.uniform(-1, 1)
        alone = field([point], vehicles, zones)
        is_reachable = np.isfinite(alone.terrain.distances_m((0, 0), alone.field.xy_m)[0])
        if is_reachable and not crowded_berth(alone):
            points.append(point)
    run = Traffic(field(points, vehicles, zones, **drive))
    run.random = dice
    if dice.random() < 0.4:
        run.loss, run.max_delay_s = 0.2, dice.uniform(0, 0.8)
    for number, name in enumerate(run.stations):
        run.send(name, *run.scenario.field.ids[3 * number : 3 * number + 3])
        run.run_for(dice.choice([0, 0, 3]))
    return run


def harass(run, for_s=60):
    """Halt, restart and recall vehicles at random, and then let them all go on."""
    dice, end_s = run.random, run.now_s + for_s
    while run.now_s < end_s:
        station = run.stations[dice.choice(list(run.stations))]
        trouble = dice.choice(["pause", "estop", "kill", "odometry_loss", "return_home"])
        if trouble == "kill":
            station.kill()
        elif trouble == "odometry_loss":
            run.inject(trouble, vehicle=station.name, for_s=dice.uniform(0.2, 8))
        else:
            station.request(trouble)
        run.run_for(dice.choice([0.3, 2, 9]))
        if station.controller is None:
            station.start()
        station.request("reset")
        if trouble != "return_home":
            station.request("resume")
        run.run_for(dice.uniform(0, 5))


def survey(count):
    """The figures in docs/research/benchmarks.md."""
    for is_harassed in (False, True):
        apart_m, home, entered, outcomes = math.inf, 0, 0, Counter()
        for seed in range(count):
            run = crowd(seed)
            if is_harassed:
                harass(run)
            with suppress(AssertionError):
                run.finish()
            apart_m = min(apart_m, run.least_apart_m)
            home += all(map(run.is_home, run.stations))
            entered += bool(run.scenario.terrain.zones) and run.least_from_zones_m == 0
            outcomes.update(outcome for name in run.stations for outcome in run.outcomes(name))
        print(f"{is_harassed=} {apart_m=:.2f} {home=} {entered=} {dict(outcomes)}", flush=True)


if __name__ == "__main__":
    survey(int(sys.argv[1]))
