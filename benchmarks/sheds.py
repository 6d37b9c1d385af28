"""Kilometres driven on a site with two sheds 1.5 km apart, beside its two halves run alone.

python benchmarks/sheds.py [--seeds 3 4 5] [--days 60]

Each half has 30 nodes and one of the farm's rovers. The eastern nodes drain half as fast.
"""

import argparse
import dataclasses
from itertools import product
from pathlib import Path

import numpy as np

from wrsn_planner import Scenario, load_scenario, replay, simulate, summarise
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.field import Field

FARM = Path(__file__).parents[1] / "scenarios/farm.yaml"
NODES, SHEDS_M = 30, {"west": (0.0, 0.0), "east": (1500.0, 0.0)}


def two_sheds(seed: int, has_hours: bool) -> Scenario:
    farm, rng = load_scenario(FARM), np.random.default_rng(seed)
    xy_m = np.repeat(list(SHEDS_M.values()), NODES, axis=0) + rng.uniform(-250, 250, (2 * NODES, 2))
    capacity_j = np.full(2 * NODES, farm.field.capacity_j[0])
    energy_j = capacity_j * rng.uniform(0.5, 0.9, 2 * NODES)
    power_w = rng.uniform(0.015, 0.04, 2 * NODES) * np.repeat([1.0, 0.5], NODES)
    field = Field(tuple(f"s{n}" for n in range(2 * NODES)), xy_m, capacity_j, energy_j, power_w)
    rover, hours = farm.vehicle("mv1"), farm.hours if has_hours else None
    site = dataclasses.replace(
        farm, field=field, hours=hours, conditions=Conditions(report_period_s=21_600)
    )
    return site.with_fleet(
        rover.model_copy(update={"name": name, "berth_m": at_m}) for name, at_m in SHEDS_M.items()
    )


def half(site: Scenario, number: int, vehicle: str) -> Scenario:
    field = site.field.part(np.arange(NODES) + number * NODES)
    return dataclasses.replace(site, field=field).with_fleet([site.vehicle(vehicle)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[3, 4, 5])
    parser.add_argument("--days", type=float, default=60)
    options = parser.parse_args()

    print("| Policy | Hours | Seed | One site, km | Two sites, km | Ratio | Deaths |")
    print("|---|---|---|---|---|---|---|")
    for policy, has_hours, seed in product(("mts-haco", "lookahead"), (False, True), options.seeds):
        site = two_sheds(seed, has_hours)
        whole, *halves = (
            summarise(replay(each, simulate(each, policy, options.days * 86_400, seed=seed)))
            for each in (site, *(half(site, *shed) for shed in enumerate(SHEDS_M)))
        )
        whole_km, apart_km = whole.travel_m / 1000, sum(each.travel_m for each in halves) / 1000
        cells = policy, "yes" if has_hours else "no", seed, f"{whole_km:.1f}", f"{apart_km:.1f}"
        print("", *cells, f"{whole_km / apart_km:.3f}", whole.dead_nodes, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
