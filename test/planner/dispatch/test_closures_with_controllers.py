"""Real controllers and the real planner, with ground that closes at any moment of a trip."""

import dataclasses
import math
import random

import pytest
import shapely

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from wrsn_planner import Delivery, Plan, time_trip

WAY_OUT_S = 30.0
"""No point of the block is more than 15 m from its edge."""


@pytest.mark.parametrize("is_told", [True, False], ids=["version 3", "version 1"])
@pytest.mark.parametrize("seed", range(6))
def test_a_vehicle_is_on_closed_ground_only_to_leave_it_or_after_a_warning(seed, is_told):
    dice = random.Random(seed)
    points = [(dice.uniform(30, 120), dice.uniform(-80, 80)) for _ in range(4)]
    block = shapely.Point(dice.choice(points)).buffer(15, cap_style="square")
    scenario = scenario_of(points, 50, 1e-5, fleet={"vehicles": 1, "speed_mps": 1})
    areas = {"block": ((tuple(block.exterior.coords[:-1]),),)}
    scenario = dataclasses.replace(scenario, areas=areas)

    class OneRound:
        def plan(self, situation):
            deliveries = [Delivery(node, 40) for node in scenario.field.ids]
            trip = time_trip(scenario, "mv1", situation.now_s, deliveries)
            return Plan(() if fleet.ledger.last_order_id["mv1"] else (trip,), math.inf)

    fleet = InProcessFleet(scenario, OneRound)
    fleet.reads_factsheets, body = is_told, fleet.stations["mv1"].body
    fleet.run_until(lambda: not fleet.is_home("mv1"))
    fleet.run_for(dice.uniform(0, 250))
    from_s = fleet.now_s + dice.choice([0, 0, 100, 300])
    fleet.planner.close_area("block", from_s, math.inf, fleet.now_s)
    # The update has not left yet.
    fleet.kill_planner()
    fleet.start_planner()
    inside_s = []
    while not fleet.is_home("mv1"):
        fleet.run_for(2)
        inside_s += [fleet.now_s] * block.contains(shapely.Point(body.at_m))
        assert fleet.now_s < 3000
    is_warned = any("pause it" in event.text for event in fleet.planner.events)
    assert not (is_told and is_warned)
    assert is_warned or max(inside_s, default=0) < from_s + WAY_OUT_S * is_told
