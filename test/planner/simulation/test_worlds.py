import numpy as np

from support import scenario_of
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.simulation.drain import TrueDrain
from wrsn_planner.simulation.worlds import world_for

POINTS = [(10 * n, 0) for n in range(50)]


def true_drains_w(scenario, seeds):
    return [tuple(TrueDrain(world_for(scenario, seed)).power_w(0.0)) for seed in seeds]


def test_a_seed_draws_the_scenarios_own_troubles_and_leaves_its_table():
    scenario = scenario_of(POINTS, conditions=Conditions(seed=7, drain_error=0.3))
    assert world_for(scenario, 0) is scenario and world_for(scenario, 1).field is scenario.field
    assert len(set(true_drains_w(scenario, [0, 1, 2, 1]))) == 3


def test_with_nothing_left_to_chance_the_drains_vary_and_the_planner_is_told():
    scenario = scenario_of(POINTS, power_w=1.0, conditions=Conditions(report_period_s=60))
    drains_w = true_drains_w(scenario, [0, 1, 2, 1])
    assert len(set(drains_w)) == 3 and drains_w[1] == tuple(world_for(scenario, 1).field.power_w)
    assert 0.09 < np.abs(np.subtract(drains_w, 1)).max() <= 0.1
