"""What each part of MTS-HACO buys: extra distance without it, in the same time.

python benchmarks/routing_ablation.py
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from routing_problems import capacitated, tight_slot

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.solve import solve, warm_up

FAMILIES = ((tight_slot, 100, 0.3, 12), (capacitated, 200, 0.5, 12), (tight_slot, 1000, 2.0, 4))
"""The generator, its stops, the seconds for each problem, and how many problems."""
FIRST_SEED = 100
"""The defaults were tuned on lower seeds."""

PAPER_PARTS = {
    "no ants": {"ants": 0},
    "no pheromone": {"pheromone_weight": 0},
    "no elite": {"elite_ants": 0},
    "no max-min": {"max_min": False},
}
VARIANTS: dict[str, dict] = {
    "strengthened": {},
    **PAPER_PARTS,
    "one firework": {"fireworks": 1},
    "no mutation": {"mutation_share": 0},
    "no ant steps": {"ant_steps": 0},
    "no strings": {"removed_stops": 1, "amplitude": 0},
    "no neighbour lists": {"neighbours": 0},
    "no annealing": {"temperature": 0},
    "paper": {"operators": "paper"},
    **{f"paper, {name}": {"operators": "paper", **part} for name, part in PAPER_PARTS.items()},
    "paper, no fireworks": {"operators": "paper", "fireworks": 0},
}


def run(variant: dict) -> list[np.ndarray]:
    """For each family, every problem's distance and unserved stops."""
    results = []
    for make, stops, seconds, count in FAMILIES:
        settings = SearchSettings(time_limit_s=seconds, **variant)
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        solutions = [solve(make(stops, seed), settings, seed) for seed in seeds]
        results.append(np.array([(s.distance_m, len(s.unserved)) for s in solutions]))
    return results


def cell(result: np.ndarray, reference: np.ndarray) -> str:
    extra = 100 * (result[:, 0] / reference[:, 0] - 1)
    unserved = f", {result[:, 1].sum():.0f} unserved" if result[:, 1].any() else ""
    return f"{extra.mean():+.1f} ± {extra.std(ddof=1) / np.sqrt(len(extra)):.1f}{unserved}"


def main() -> None:
    warm_up()
    warm_up(SearchSettings(operators="paper"))
    heads = (f"{make.__name__} {stops}, {seconds:g} s" for make, stops, seconds, _ in FAMILIES)
    print("", "Variant", *heads, "", sep=" | ")
    print("|---" * (1 + len(FAMILIES)) + "|")
    results = {}
    with ProcessPoolExecutor() as pool:
        for name, result in zip(VARIANTS, pool.map(run, VARIANTS.values()), strict=True):
            results[name] = result
            reference = results["paper" if name.startswith("paper,") else "strengthened"]
            print("", name, *map(cell, result, reference), "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
