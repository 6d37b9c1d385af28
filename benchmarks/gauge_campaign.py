"""Seeded fields whose gauges lie: who dies, which faults are named, and who is accused wrongly.

python benchmarks/gauge_campaign.py --fields 1000 --first 20000

Each field has five nodes and one vehicle, runs for 18 days, and has one kind of gauge. About half
of its nodes have a fault or two. The exit status is 1 if a node dies that takes charge, a fault
goes unnamed, or more than one sound gauge in 100 is accused.
"""

import argparse
import re
import sys
import time
from collections import Counter
from typing import Any

import numpy as np

from wrsn_planner import Scenario
from wrsn_planner.dispatch.troubles import KINDS
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.gauge_faults import GaugeFault
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.model.status import Event
from wrsn_planner.simulation.offline import DAY_S, Simulation

NODES, DAYS, CELL_J = 5, 18, 30_000.0
FLEET = Fleet(
    vehicles=1,
    capacity_j=1_500_000,
    speed_mps=1.0,
    travel_power_w=60,
    charge_power_w=10,
    efficiency=0.6,
    turnaround_s=1800,
)
GAUGES: dict[str, tuple[str | None, dict[str, Any]]] = {
    "exact": (None, {}),
    "whole percents": ("li-ion", {"gauge_step": 0.01}),
    "noisy percents": ("li-ion", {"gauge_step": 0.01, "gauge_noise": 0.02}),
    "10 % steps": ("li-ion", {"gauge_step": 0.1}),
    "li-ion volts": ("li-ion", {"gauge": "voltage", "gauge_step": 0.01, "gauge_noise": 0.015}),
    "LiFePO4 volts": ("lifepo4", {"gauge": "voltage", "gauge_step": 0.01, "gauge_noise": 0.008}),
}
TROUBLE_OF = {
    "stuck": "node_gauge_stuck",
    "zeros": "node_gauge_erratic",
    "dips": "node_gauge_erratic",
    "sag": "node_gauge_sagging",
    "takes_nothing": "node_not_charging",
}
COUNT_ODDS, KIND_ODDS = (0.5, 0.35, 0.15), (0.35, 0.2, 0.2, 0.2, 0.05)
"""Of no fault, one or two at a node; and of each kind."""


def draw_fault(node: str, kind: str, rng: np.random.Generator) -> GaugeFault:
    figures = {
        "stuck": {"reads": [None, None, 0.0, 0.03, 1.0][rng.integers(5)]},
        "zeros": {"rate": rng.uniform(0.05, 0.15)},
        "dips": {"rate": rng.uniform(0.1, 0.3), "depth": rng.uniform(0.25, 0.4)},
        "sag": {"depth": rng.uniform(0.1, 0.15)},
        "takes_nothing": {},
    }[kind]
    at_s = max(rng.uniform(-1, 6), 0.0) * DAY_S
    return GaugeFault.model_validate({"node": node, "kind": kind, "at_s": at_s, **figures})


def draw_scenario(seed: int) -> tuple[str, Scenario]:
    rng = np.random.default_rng([seed, 20])
    ids, gauge = tuple(f"s{n}" for n in range(NODES)), str(rng.choice(list(GAUGES)))
    faults = [
        draw_fault(node, str(kind), rng)
        for node in ids
        for kind in rng.choice(list(TROUBLE_OF), rng.choice(3, p=COUNT_ODDS), False, KIND_ODDS)
    ]
    is_sound = ~np.isin(ids, [fault.node for fault in faults])
    field = Field(
        ids,
        rng.uniform(-200, 200, (NODES, 2)),
        np.full(NODES, CELL_J),
        CELL_J * rng.uniform(0.5, 0.9, NODES),
        CELL_J / DAY_S / rng.uniform(6, 12, NODES),
        solar_w=is_sound * rng.choice([0.0, 0.4, 3.0], NODES, p=[0.6, 0.2, 0.2]),
    )
    cell, figures = GAUGES[gauge]
    conditions = Conditions(
        seed=seed,
        restart=True,
        report_period_s=3600,
        report_loss=rng.choice([0.0, 0.2]),
        drain_error=0.3,
        capacity_loss=0.15,
        efficiency_error=0.1,
        gauge_faults=tuple(faults),
        **figures,
    )
    return gauge, Scenario(
        field,
        fleet=FLEET,
        cell=Cell.model_validate(cell) if cell else None,
        charge_ceiling=0.9,
        node_reserve=0.2,
        search=SearchSettings(iterations=1),
        conditions=conditions,
    )


def run(scenario: Scenario, policy: str) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """When each node first ran out; and for each node, when each trouble first named it."""
    ids, died_s = scenario.field.ids, dict[str, float]()
    named_s: dict[str, dict[str, float]] = {node: {} for node in ids}

    def hear(event: Event) -> None:
        for kind in set(TROUBLE_OF.values()):
            if found := re.fullmatch(KINDS[kind].begins.format("(.*)"), event.text):
                for node in found[1].split(", "):
                    named_s[node].setdefault(kind, event.time_s)

    simulation = Simulation(scenario, policy, DAYS * DAY_S, on_event=hear)
    while not simulation.is_over:
        simulation.step()
        for row in np.flatnonzero(simulation.energy_j() <= 0):
            died_s.setdefault(ids[row], simulation.now_s)
    return died_s, named_s


def judge(scenario: Scenario, policy: str) -> list[tuple[str, str, str]]:
    """For each node: its faults, its name, and what went wrong, if anything."""
    died_s, named_s = run(scenario, policy)
    verdicts = []
    for node, named in named_s.items():
        kinds = sorted(f.kind for f in scenario.conditions.gauge_faults if f.node == node)
        alive_s = died_s.get(node, np.inf)
        in_time = {trouble for trouble, time_s in named.items() if time_s < alive_s}
        if node in died_s and "takes_nothing" not in kinds:
            miss = "died"
        elif not kinds:
            miss = "accused" * bool(named)
        elif in_time & {TROUBLE_OF[kind] for kind in kinds}:
            miss = ""
        else:
            miss = "misnamed" if in_time else "unnamed"
        verdicts.append((" + ".join(kinds) or "sound", node, miss))
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first field's seed")
    parser.add_argument("--policy", default="lookahead")
    args, began_s = parser.parse_args(), time.process_time()
    nodes, misses = Counter[str](), Counter[tuple[str, str]]()
    for seed in range(args.first, args.first + args.fields):
        gauge, scenario = draw_scenario(seed)
        for faults, node, miss in judge(scenario, args.policy):
            nodes[faults] += 1
            misses[faults, miss] += 1
            if miss:
                print(f"seed {seed}, {gauge}: {node} ({faults}) {miss}", flush=True)
    columns = ("died", "unnamed", "misnamed", "accused")
    print(f"{'faults':24} {'nodes':>6}", *(f"{column:>8}" for column in columns))
    for faults, count in nodes.most_common():
        print(f"{faults:24} {count:6}", *(f"{misses[faults, column]:8}" for column in columns))
    print(f"{time.process_time() - began_s:.0f} s of processor time")
    is_failed = any(miss in ("died", "unnamed") for _, miss in misses)
    return int(is_failed or misses["sound", "accused"] > nodes["sound"] / 100)


if __name__ == "__main__":
    sys.exit(main())
