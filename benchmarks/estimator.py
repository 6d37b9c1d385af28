"""Processor time for 10,000 voltage reports through `Planner`, spread over few nodes and many.

python benchmarks/estimator.py
"""

import time

import numpy as np

from wrsn_planner import Planner, Scenario
from wrsn_planner.experiments.fields import generate_field
from wrsn_planner.model.cell import Cell

REPORTS = 10_000

for count in (1, 100, REPORTS):
    scenario = Scenario(generate_field("net1", count, 0), cell=Cell.model_validate("li-ion"))
    planner, ids = Planner(scenario, "njnp", now_s=0.0), scenario.field.ids
    voltages_v = np.random.default_rng(0).normal(3.9, 0.01, REPORTS).tolist()
    began_s = time.process_time()
    for number, voltage_v in enumerate(voltages_v):
        planner.report(ids[number % count], number / 100, voltage_v=voltage_v)
    planner.step(REPORTS / 100)
    print(f"{count:,} nodes: {time.process_time() - began_s:.3f} s")
