"""The search of `wrsn size`, beside simulating every fleet, and its answer on fresh seeds.

python benchmarks/sizing.py [SCENARIO OFFERS] [--days 90] [--seeds 15] [--fresh 20]

"Every fleet" is each one up to the price of the search's first answer, since no dearer one could
take its place. They are simulated without the bounds, and without inferring one from another.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

from wrsn_planner.inputs.offers import read_offers
from wrsn_planner.inputs.scenario import read_scenario
from wrsn_planner.scheduling.policies import DEFAULT_POLICY
from wrsn_planner.sizing.answer import proving_ground, size_fleet
from wrsn_planner.sizing.catalogue import Catalogue
from wrsn_planner.sizing.proving import ProvingGround

SCENARIOS = Path(__file__).parents[1] / "scenarios"
FIRST_FRESH_SEED, TRIES = 100, 40


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, default=SCENARIOS / "mixed-site.yaml")
    parser.add_argument(
        "offers", nargs="?", type=Path, default=SCENARIOS / "offers/mixed-site.yaml"
    )
    parser.add_argument("--days", type=float, default=90)
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--fresh", type=int, default=20)
    options = parser.parse_args()
    reading = read_scenario(options.scenario)
    offers = read_offers(options.offers, options.scenario, reading, reading.table.remarks)
    catalogue, seeds = Catalogue(reading.scenario, offers), range(options.seeds)

    def ground(seeds: Sequence[int]) -> ProvingGround:
        return proving_ground(catalogue, DEFAULT_POLICY, seeds, options.days * 86_400)

    began_s = time.process_time()
    sizing = size_fleet(catalogue, ground(seeds), TRIES)
    print(
        f"Search: {time.process_time() - began_s:.0f} s of processor time; of"
        f" {len(catalogue.fleets):,} fleets it simulated {len(sizing.ground.runs)}, for"
        f" {sizing.ground.duration_s / 86_400:.0f} days, and ruled out {sizing.ruled_out}"
    )
    for fleet, has_spare in sizing.safe.items():
        print(
            f"  {catalogue.price(fleet):,.0f}: {catalogue.describe(fleet)}{', spare' * has_spare}"
        )
    print(*sizing.reasons, sep="\n", flush=True)
    if not (first := next(iter(sizing.safe), None)):
        return

    every = ground(seeds)
    rivals = catalogue.fleets[: catalogue.fleets.index(first) + 1]
    safe = [catalogue.describe(fleet) for fleet in rivals if every.is_safe(fleet)]
    print(f"Every fleet: of the {len(rivals)} cheapest, these are safe: {safe}", flush=True)

    fresh = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + options.fresh)
    held = sum(ground([seed]).is_safe(first) for seed in fresh)
    print(f"Fresh seeds: the first answer lost no node on {held} of {len(fresh)}")


if __name__ == "__main__":
    main()
