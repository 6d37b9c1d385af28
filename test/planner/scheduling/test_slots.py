import pytest

from support import scenario_of
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.scheduling.preview import table_situation
from wrsn_planner.scheduling.slots import next_slot


def test_nodes_that_were_just_filled_do_not_join_the_slot_of_one_that_is_overdue():
    points = [(38, -79), (-42, 5), (55, 64), (83, 29)]
    scenario = scenario_of(points, [99, 28, 99, 80], 0.028, node_reserve=0.5)
    slot = next_slot(Needs(scenario, table_situation(scenario, 0.0)), 1)
    assert slot.rows.tolist() == [1, 3]


@pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
def test_a_slot_that_is_planned_anew_goes_on_at_once_with_the_nodes_that_are_left(policy):
    points = [(38, -79), (-42, 5), (55, 64), (83, 29)]
    scenario = scenario_of(points, [99, 28, 99, 99], 0.001, node_reserve=0.5)
    plan = make_policy(policy, scenario, 0).plan(table_situation(scenario, 0.0))
    assert [(trip.depart_s, [stop.node for stop in trip.stops]) for trip in plan.trips] == [
        (0.0, [scenario.field.ids[1]])
    ]
