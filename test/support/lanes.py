"""Real controllers on tracks, watched for how far from them they truly go.

PYTHONPATH=test python test/support/lanes.py FIELDS
"""

import random
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import shapely

from support.sites import arc, read_site
from support.traffic import Traffic, harass

BODY = {"speed_mps": 2, "accel_mps2": 1, "turn_rate_radps": 1.5, "turnaround_s": 5}


def fleet_at(*berths_m, **figures):
    vehicles = [
        {"name": f"mv{n}", "berth": {"x": x, "y": y}} for n, (x, y) in enumerate(berths_m, 1)
    ]
    return BODY | {"vehicles": vehicles} | figures


def off_lanes_m(lines, places_m, driven_m):
    """The farthest from the lines, and from the shortest spur to each place."""
    lanes = shapely.MultiLineString(lines)
    spurs = shapely.shortest_line(shapely.points(places_m), lanes)
    allowed = shapely.GeometryCollection([lanes, *spurs])
    moved_m = [path_m for path_m in driven_m if len(set(path_m)) > 1]
    driven = shapely.segmentize(shapely.MultiLineString(moved_m), 0.5)
    return shapely.distance(shapely.points(shapely.get_coordinates(driven)), allowed).max()


class OnLanes(Traffic):
    def __init__(self, folder, lines, nodes, fleet):
        super().__init__(read_site(folder, lines, nodes, fleet=fleet).scenario)
        self.lines = lines

    @property
    def off_lanes_m(self):
        scenario = self.scenario
        places_m = [*scenario.field.xy_m, *map(scenario.berth_m, self.stations)]
        return off_lanes_m(self.lines, places_m, list(self.tracks.values()))


def orchard(seed, folder):
    """Rows between a straight headland and a curved one, with nodes beside them."""
    dice = random.Random(seed)
    rows = [[(x, 0), (x, 30 + (225 - (x - 15) ** 2) ** 0.5)] for x in (0, 10, 20, 30)]
    lines = [[(-16, 0), (30, 0)], arc((15, 30), 15, 0, 180), *rows]
    count = dice.randint(2, 3)
    nodes = [
        (dice.choice([0, 10, 20, 30]) + dice.choice([-3, 0, 3]), dice.uniform(5, 29))
        for _ in range(2 * count)
    ]
    berths_m = [(-4 * number, -3) for number in range(count)]
    fleet = fleet_at(*berths_m, separation_m=1, speed_mps=dice.choice([1, 2, 4]))
    run = OnLanes(folder, lines, nodes, fleet)
    run.random = dice
    for number, name in enumerate(run.stations):
        run.send(name, *run.scenario.field.ids[2 * number : 2 * number + 2])
        run.run_for(dice.choice([0, 3]))
    return run


def survey(count):
    """The figures in docs/research/benchmarks.md."""
    for is_harassed in (False, True):
        apart_m, off_m, home, outcomes = [], [], 0, Counter()
        for seed in range(count):
            with tempfile.TemporaryDirectory() as folder:
                run = orchard(seed, Path(folder))
            if is_harassed:
                harass(run)
            with suppress(AssertionError):
                run.finish()
            apart_m.append(run.least_apart_m)
            off_m.append(run.off_lanes_m)
            home += all(map(run.is_home, run.stations))
            outcomes.update(outcome for name in run.stations for outcome in run.outcomes(name))
        print(f"{is_harassed=} {min(apart_m)=:.2f} {max(off_m)=:.2f} {home=} {dict(outcomes)}")


if __name__ == "__main__":
    survey(int(sys.argv[1]))
