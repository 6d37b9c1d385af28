"""The worlds that one scenario stands for: one for each seed."""

import dataclasses

import numpy as np

from wrsn_planner.model.scenario import Scenario

DRAIN_SPREAD = 0.1
CHANCE_KEYS = (
    "drain_error",
    "drain_doubling_s",
    "capacity_loss",
    "efficiency_error",
    "coupling_failure",
    "slowness",
    "gauge_noise",
    "gauge_offset",
    "wild_readings",
    "report_loss",
    "weather",
)


def leaves_to_chance(scenario: Scenario) -> bool:
    """Whether `simulation.seed` changes what happens."""
    drawn = (getattr(scenario.conditions, key) for key in CHANCE_KEYS)
    return any(drawn) or bool(scenario.field.solar_w.any())


def world_for(scenario: Scenario, seed: int) -> Scenario:
    """The same site with other luck, to simulate in place of the scenario.

    Args:
        scenario: What its `simulation` section leaves to chance is drawn anew. If that is nothing,
            each node's drain in the table changes by up to 10 %, so the planner knows of it.
        seed: 0 gives the scenario as it is written.
    """
    if not seed:
        return scenario
    field, seed = scenario.field, scenario.conditions.seed + seed
    if not leaves_to_chance(scenario):
        spread = np.random.default_rng([seed, 10]).uniform(-DRAIN_SPREAD, DRAIN_SPREAD, len(field))
        field = dataclasses.replace(field, power_w=field.power_w * (1 + spread))
    conditions = scenario.conditions.model_copy(update={"seed": seed})
    return dataclasses.replace(scenario, field=field, conditions=conditions)
