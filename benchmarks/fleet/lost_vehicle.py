"""A day in which a vehicle dies for good, in mid-trip, with the real controllers and dispatcher."""

import argparse
import random
from functools import partial
from pathlib import Path

from harness import ROOT

from support.in_process_fleet import InProcessFleet
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.runs.summary import summarise
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.simulation.replay import replay

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", type=Path, default=ROOT / "scenarios" / "net1-100.yaml")
parser.add_argument("--policy", default="mts-haco")
parser.add_argument("--duration", type=float, default=86_400)
parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
arguments = parser.parse_args()
scenario = load_scenario(arguments.scenario)


def run_day(seed):
    dice = random.Random(seed)
    run = InProcessFleet(scenario, partial(make_policy, arguments.policy, scenario, seed))

    def working():
        return [s for s in run.stations.values() if s.state.mode in ("travel", "charge")]

    run.run_for(dice.uniform(0, 12_000))
    run.run_until(working, give_up_s=20_000)
    run.run_for(dice.uniform(0, 60))
    run.run_until(working, give_up_s=20_000)
    victim, lost_s = dice.choice(working()), run.now_s
    stops_left = len(victim.controller.logbook.state.order.stops) - len(victim.state.results)
    victim.kill()
    run.run_for(arguments.duration - run.now_s)
    summary = summarise(replay(scenario, run.world.trip_log(arguments.duration)))
    print(
        f"seed {seed}: {victim.name} lost at {lost_s:.0f} s with {stops_left} stops to go;"
        f" {summary.dead_nodes} dead, lowest node {summary.lowest_energy_share:.1%},"
        f" benefit {summary.charging_benefit:.3f}",
        flush=True,
    )


for seed in arguments.seeds:
    run_day(seed)
