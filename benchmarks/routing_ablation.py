"""What each part of MTS-HACO buys: extra distance without it, in the same iterations.

python benchmarks/routing_ablation.py
"""

import time

import numpy as np
from routing_problems import capacitated, tight_slot

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.solve import solve, warm_up

FAMILIES = ((tight_slot, 100, 10), (capacitated, 200, 10), (tight_slot, 600, 3))
"""The generator, its stops, and how many problems."""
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


def run(variant: dict) -> tuple[list[np.ndarray], float]:
    """For each family, every problem's distance and unserved stops; and the processor time."""
    settings, results = SearchSettings(**variant), []
    warm_up(settings)
    began_s = time.process_time()
    for make, stops, count in FAMILIES:
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        solutions = [solve(make(stops, seed), settings, seed) for seed in seeds]
        results.append(np.array([(s.distance_m, len(s.unserved)) for s in solutions]))
    return results, time.process_time() - began_s


def cell(result: np.ndarray, reference: np.ndarray) -> str:
    extra = 100 * (result[:, 0] / reference[:, 0] - 1)
    unserved = f", {result[:, 1].sum():.0f} unserved" if result[:, 1].any() else ""
    return f"{extra.mean():+.1f} ± {extra.std(ddof=1) / np.sqrt(len(extra)):.1f}{unserved}"


def main() -> None:
    heads = (f"{make.__name__} {stops}" for make, stops, _ in FAMILIES)
    print("", "Variant", *heads, "Time", "", sep=" | ")
    print("|---" * (2 + len(FAMILIES)) + "|")
    runs = {}
    for name, variant in VARIANTS.items():
        results, took_s = runs[name] = run(variant)
        references, usual_s = runs["paper" if name.startswith("paper,") else "strengthened"]
        cells = map(cell, results, references)
        print("", name, *cells, f"{took_s / usual_s:.1f}", "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
