import shapely

from support import scenario_of
from support.orders import order_for
from wrsn_planner.dispatch import orders as route
from wrsn_planner.terrain.zones.terrain import ZonedGround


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


def test_without_traffic_an_order_carries_them_only_while_they_are_few(monkeypatch):
    shed = ((40.0, -5.0), (49.0, -5.0), (49.0, 5.0), (40.0, 5.0))
    scenario = scenario_of([(100, 0)], terrain=ZonedGround(((shed,),), 2.0))
    order = order_for(scenario, "mv1", 0.0, [("s1", 1)])
    assert order.traffic is None and set(*order.zones.outlines_m) == set(shed)
    monkeypatch.setattr(route, "MAX_ZONE_POINTS", 3)
    assert order_for(scenario, "mv1", 0.0, [("s1", 1)]).zones is None
