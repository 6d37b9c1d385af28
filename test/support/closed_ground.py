"""Real controllers whose ground is closed under them, watched for where they truly go.

PYTHONPATH=test python test/support/closed_ground.py FIRST COUNT
"""

import math
import random
import sys
from collections import Counter

import shapely

from support.navigator import navigate
from support.traffic import CLEARANCE_M, Traffic, box, field
from wrsn_common.messages import ClosedGround, WiderMap, Zones
from wrsn_common.wire import encode

INSIDE_M = 0.15
"""Less deep than this is on the edge."""


class Closing:
    """Updates the orders of a `Traffic` run by hand, as a base would."""

    def __init__(self, run):
        self.run, self.closures, self.samples = run, [], {name: [] for name in run.stations}
        run.watchers.append(self._watch)

    def _watch(self):
        for name, samples in self.samples.items():
            samples.append((self.run.now_s, *self.run.stations[name].body.at_m))

    def close(self, polygon, in_s=0.0, for_s=None, **changes):
        from_s = self.run.now_s + in_s
        times_s = {"from_s": from_s, "until_s": for_s and from_s + for_s}
        self.closures.append(ClosedGround(polygons_m=[polygon], clearance_m=CLEARANCE_M, **times_s))
        self.update(closures=tuple(self.closures), **changes)

    def update(self, **changes):
        for station in self.run.stations.values():
            if order := station.controller.logbook.state.order:
                station.order(
                    encode(order.model_copy(update=changes | {"update": order.update + 1}))
                )
                assert station.controller.refusal is None
        self.run.run_for(0)

    def inside(self, name="mv1", number=0):
        """The samples at which it was in that closure's ground while it was closed."""
        closure = self.closures[number]
        outer, *holes = closure.polygons_m[0]
        area = shapely.Polygon(outer, holes).buffer(-INSIDE_M)
        samples = [
            s for s in self.samples[name] if closure.from_s <= s[0] < (closure.until_s or math.inf)
        ]
        is_inside = shapely.contains_xy(area, [s[1] for s in samples], [s[2] for s in samples])
        return [sample for sample, is_in in zip(samples, is_inside, strict=True) if is_in]

    def driven_inside_m(self, name="mv1"):
        inside = self.inside(name)
        return shapely.LineString([s[1:] for s in inside]).length if len(inside) > 1 else 0.0


def whole_map(run):
    """The surroundings that a base would send."""
    terrain = run.scenario.terrain
    outlines_m = [ring for polygon in getattr(terrain, "polygons", ()) for ring in polygon]
    zones = Zones(outlines_m=outlines_m, clearance_m=CLEARANCE_M)
    return WiderMap(zones=zones, tracks_m=getattr(terrain, "tracks", ()))


def blob(dice, x_m, y_m, radius_m):
    """Star-shaped, so never crossing itself, but seldom convex."""
    count = dice.randint(4, 9)
    spokes = [(math.tau * n / count, radius_m * dice.uniform(0.4, 1)) for n in range(count)]
    return (tuple((x_m + r * math.cos(a), y_m + r * math.sin(a)) for a, r in spokes),)


def random_closure(seed):
    """Raises AssertionError if a rule is broken. Returns what came of it."""
    dice = random.Random(seed)
    count, has_zones = dice.choice([1, 1, 2]), dice.random() < 0.5
    zones = [box(20, -8, 26, 8), box(36, 14, 60, 19)] if has_zones else []
    points = [(dice.uniform(32, 70), y_m + dice.uniform(-3, 3)) for y_m in (-20, 5, -8, 28)]
    separation_m = 1.0 if count > 1 else dice.choice([0.0, 1.0])
    run = Traffic(field(points[: 2 * count], count, zones, separation_m=separation_m))
    closing = Closing(run)
    for number, (name, station) in enumerate(run.stations.items()):
        if dice.random() < 0.3:
            navigate(station, speed_mps=4.0)
        run.send(name, f"s{2 * number + 1}", f"s{2 * number + 2}", charge_s=8.0)
    run.run_for(dice.uniform(5, 55))
    x_m, y_m = dice.choice([*(station.body.at_m for station in run.stations.values()), (25, 0)])
    polygon = blob(dice, x_m + dice.uniform(-8, 8), y_m + dice.uniform(-8, 8), dice.uniform(8, 25))
    in_s = dice.choice([0, 0, dice.uniform(40, 60)])
    closing.close(polygon, in_s, for_s=90, surroundings=whole_map(run))
    run.run_for(dice.uniform(0, 20))
    if dice.random() < 0.4:
        run.stations["mv1"].start()
    run.finish()

    # To stop, turn, go round a zone, and wait for another.
    outer, closure = shapely.Polygon(polygon[0]), closing.closures[0]
    leave_s = 0 if in_s else 25 + 15 * (count - 1) + outer.length / math.tau / 4
    for name, station in run.stations.items():
        assert run.is_home(name) and not station.body.charger.enabled
        berth_m = run.scenario.berth_m(name)
        inside = [s for s in closing.inside(name) if math.dist(s[1:], berth_m) > 0.5]
        late_s = inside[-1][0] - closure.from_s if inside else 0.0
        assert late_s <= leave_s, f"{name} was inside {late_s:.1f} s after it closed"
    assert not zones or run.least_from_zones_m > 0
    assert count == 1 or run.least_apart_m >= separation_m
    faults = {f for station in run.stations.values() for s in station.states for f in s.faults}
    left = ["left"] * any(map(closing.inside, run.stations))
    return {*faults, *left, *(outcome for name in run.stations for outcome in run.outcomes(name))}


if __name__ == "__main__":
    first, sequences = map(int, sys.argv[1:])
    seen = Counter()
    for seed in range(first, first + sequences):
        try:
            seen.update(random_closure(seed))
        except AssertionError as error:
            print(f"seed {seed}: {error!r}", flush=True)
    print(dict(seen))
