import shapely

from orders import order_for
from support import scenario_of
from wrsn_planner.zones.terrain import ZonedGround


def outlines_sent(*wests_m):
    sheds = tuple((((x, -5.0), (x + 9, -5.0), (x + 9, 5.0), (x, 5.0)),) for x in wests_m)
    fleet = {"vehicles": 1, "separation_m": 1, "berth_spacing_m": 4}
    scenario = scenario_of([(100, 0)], fleet=fleet, terrain=ZonedGround(sheds, 2.0))
    return [*map(shapely.Polygon, order_for(scenario, "mv1", 0.0, [("s1", 1)]).traffic.zones_m)]


def test_an_order_carries_the_zones_near_its_trip_and_fences_off_the_rest():
    assert [each.bounds[0] for each in outlines_sent(40.0, 140.0)] == [40, 140]
    *sheds, fence = outlines_sent(40.0, 140.0, 400.0)
    assert [each.bounds[0] for each in sheds] == [40, 140]
    assert fence.contains(shapely.LineString([(0, 0), (100, 0)]).buffer(60))
    assert not fence.intersects(shapely.box(400, -5, 409, 5))
