from support import scenario_of
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.preview import table_situation
from wrsn_planner.scheduling.slots import next_slot


def test_nodes_that_were_just_filled_do_not_join_the_slot_of_one_that_is_overdue():
    points = [(38, -79), (-42, 5), (55, 64), (83, 29)]
    scenario = scenario_of(points, [99, 28, 99, 80], 0.028, node_reserve=0.5)
    slot = next_slot(Needs(scenario, table_situation(scenario, 0.0)), 1)
    assert slot.rows.tolist() == [1, 3]
