"""Deaths and driving of both policies. The figures do not depend on the machine's speed.

python benchmarks/planning_quality.py day|week|noise|steps|season|large [--scenarios A.yaml ...]
"""

import argparse
import dataclasses
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.runs.folder import prepare_run_folder
from wrsn_planner.runs.summary import summarise
from wrsn_planner.simulation.offline import simulate
from wrsn_planner.simulation.replay import replay
from wrsn_planner.simulation.run_folder import write_results

SCENARIOS = Path(__file__).parents[1] / "scenarios"
SMALL = ("net1-100", "net2-100", "relay-100")
DAY_S = 86_400.0


class Suite(NamedTuple):
    days: dict[str, float]
    node_reserve: float | None = None
    troubles: dict[str, float] | None = None
    """In place of the scenario's own `simulation` section."""


SUITES = {
    "day": Suite(dict.fromkeys((*SMALL, "net1-200"), 1), node_reserve=0.0),
    "week": Suite(dict.fromkeys(SMALL, 7), troubles={"drain_error": 0.2, "drain_drift_s": 21_600}),
    "noise": Suite({"net1-100": 7}, troubles={"gauge_noise": 0.05}),
    "steps": Suite({"net1-100": 7}, troubles={"gauge_step": 0.1}),
    "season": Suite({"farm": 90}),
    "large": Suite({"estate-10000": 30, "net1-1000": 1}),
}


def table_row(options: argparse.Namespace, path: Path, policy: str) -> str:
    suite = SUITES[options.suite]
    days = options.days or suite.days.get(path.stem, 1)
    reserve = suite.node_reserve if options.node_reserve is None else options.node_reserve
    scenario = load_scenario(path, node_reserve=reserve)
    conditions = Conditions(**suite.troubles) if suite.troubles else scenario.conditions
    scenario = dataclasses.replace(
        scenario,
        search=scenario.search.model_copy(update={"iterations": options.iterations}),
        conditions=conditions.model_copy(update={"seed": options.seed}),
    )
    log = simulate(scenario, policy, days * DAY_S, seed=options.seed)
    if options.keep:
        folder = prepare_run_folder(options.keep / f"{path.stem}-{policy}", scenario)
        summary = write_results(folder, scenario, log, policy)
    else:
        summary = summarise(replay(scenario, log))
    return (
        f"| {path.stem} | {days:g} | {policy} | {summary.dead_nodes}"
        f" | {summary.lowest_energy_share or 0:.1%} | {summary.charging_benefit:.3f}"
        f" | {summary.metres_per_kj or 0:.4g} | {summary.travel_m / 1000:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--scenarios", nargs="+", type=Path, help="instead of the suite's")
    parser.add_argument("--policies", nargs="+", default=["mts-haco", "lookahead"])
    parser.add_argument("--days", type=float)
    parser.add_argument("--node-reserve", type=float)
    parser.add_argument("--iterations", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for the runs")
    options = parser.parse_args()

    paths = options.scenarios or [SCENARIOS / f"{name}.yaml" for name in SUITES[options.suite].days]
    print("| Scenario | Days | Policy | Deaths | Lowest level | Benefit | Metres per kJ | km |")
    print("|---|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor(options.jobs) as pool:
        rows = [
            pool.submit(table_row, options, p, name) for p in paths for name in options.policies
        ]
        for row in rows:
            print(row.result(), flush=True)


if __name__ == "__main__":
    main()
