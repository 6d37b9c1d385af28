"""Deaths on generated fields that their fleets cannot keep up with.

python benchmarks/overload.py [--seeds 3 4 5]
"""

import argparse
import dataclasses
from itertools import product

from wrsn_planner import Scenario, replay, simulate
from wrsn_planner.experiments.fields import generate_field
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.search import SearchSettings

POLICIES = ("mts-haco", "lookahead")
NODES, DURATION_S = 100, 30_000.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[3, 4, 5])
    parser.add_argument("--drains", nargs="+", type=float, default=[1.5, 2.0, 3.0])
    options = parser.parse_args()

    print(f"| Field | Drain | {' | '.join(POLICIES)} |\n|---|---|---|---|")
    for kind, factor in product(("net1", "net2", "relay"), options.drains):
        deaths = {policy: [] for policy in POLICIES}
        for seed, policy in product(options.seeds, POLICIES):
            field = generate_field(kind, NODES, seed)
            field = dataclasses.replace(field, power_w=factor * field.power_w)
            scenario = Scenario(field, fleet=Fleet(vehicles=1), search=SearchSettings(iterations=2))
            history = replay(scenario, simulate(scenario, policy, DURATION_S, seed=seed))
            deaths[policy].append(len(history.deaths))
        cells = (", ".join(map(str, counts)) for counts in deaths.values())
        print(f"| {kind} | {factor:g} times | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
