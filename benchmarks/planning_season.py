"""A season of 5,000 nodes with working hours, under both policies side by side.

python benchmarks/planning_season.py [--days 90] [--nodes 5000] [--iterations 10]

The field is the part of estate-10000 that is nearest its base, with its vehicles out from 07:00 to
19:00 and hourly reports. The last column counts the trips that the paper's slots planned: for
`lookahead`, those are the ones for which it did not use its calendar.
"""

import argparse
import dataclasses
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np

from wrsn_planner import Plan, Scenario, load_scenario, replay, simulate
from wrsn_planner.model.hours import Hours
from wrsn_planner.runs.summary import summarise
from wrsn_planner.scheduling.mts_haco import SlotPolicy
from wrsn_planner.scheduling.needs import Needs

ESTATE = Path(__file__).parents[1] / "scenarios" / "estate-10000.yaml"
HOURS = {"from": "07:00", "to": "19:00", "timezone": "UTC"}
POLICIES = ("mts-haco", "lookahead")
DAY_S = 86_400.0


def estate(nodes: int, iterations: int) -> Scenario:
    scenario = load_scenario(ESTATE)
    whole = scenario.field
    rows = np.sort(np.hypot(*whole.xy_m.T).argsort()[:nodes])
    return dataclasses.replace(
        scenario,
        field=whole.part(rows),
        hours=Hours.model_validate(HOURS),
        conditions=scenario.conditions.model_copy(update={"report_period_s": 3600.0}),
        search=scenario.search.model_copy(update={"iterations": iterations}),
    )


def table_row(options: argparse.Namespace, policy: str) -> str:
    scenario, plan_for = estate(options.nodes, options.iterations), SlotPolicy.plan_for
    by_slots: set[tuple[str, int]] = set()

    def noted(slots: SlotPolicy, needs: Needs) -> Plan:
        plan = plan_for(slots, needs)
        by_slots.update((trip.vehicle, round(trip.depart_s)) for trip in plan.trips)
        return plan

    began_s = time.process_time()
    with mock.patch.object(SlotPolicy, "plan_for", noted):
        log = simulate(scenario, policy, options.days * DAY_S)
    took_s = time.process_time() - began_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    summary = summarise(replay(scenario, log))
    from_slots = sum((trip.vehicle, round(trip.depart_s)) in by_slots for trip in log.trips)
    return (
        f"| {policy} | {summary.dead_nodes} | {summary.travel_m / 1000:.0f}"
        f" | {summary.metres_per_kj or 0:.3g} | {took_s:.0f} | {peak_mb}"
        f" | {len(log.trips)} | {from_slots} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=90)
    parser.add_argument("--nodes", type=int, default=5000)
    parser.add_argument("--iterations", type=int, default=10)
    options = parser.parse_args()

    print("| Policy | Deaths | km | Metres per kJ | CPU seconds | Peak MB | Trips | By slots |")
    print("|---|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor(len(POLICIES), max_tasks_per_child=1) as pool:
        for row in [pool.submit(table_row, options, policy) for policy in POLICIES]:
            print(row.result(), flush=True)


if __name__ == "__main__":
    main()
