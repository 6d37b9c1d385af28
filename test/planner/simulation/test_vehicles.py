"""The simulated vehicles under orders made by hand, some of them wrong on purpose."""

import math

import pytest

from support import scenario_of
from support.two_sheds import two_sheds
from wrsn_common.messages import Order, OrderStop, Waypoint
from wrsn_common.order_versions import ORDER_VERSIONS, in_version
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.simulation import vehicles
from wrsn_planner.simulation.nodes import SimulatedNodes
from wrsn_planner.simulation.offline import simulate
from wrsn_planner.simulation.replay import replay

ONE_HOUR = Hours(from_="08:00", to="09:00", timezone="UTC")


class Driver:
    def __init__(self, scenario, name):
        self.scenario, self.name, self.nodes = scenario, name, SimulatedNodes(scenario)
        self.vehicle = vehicles.SimulatedVehicle(name, scenario, self.nodes)

    def drive(self, depart_s, *nodes, home_by_s=None, version=2, **figures):
        """Returns each stop's result. Version 2 must go by `send_j`, and not by these seconds."""
        figures = {"arrive_s": 0, "charge_s": 1, "send_j": 40, "expires_s": 1e6} | figures
        stops = [
            OrderStop(node=n, path=[Waypoint(at_m=self.scenario.field.position(n))], **figures)
            for n in nodes
        ]
        order = Order(
            vehicle=self.name,
            order_id=len(self.vehicle.trips) + 1,
            issued_s=depart_s,
            berth_m=self.scenario.berth_m(self.name),
            stops=stops,
            home_by_s=home_by_s,
        )
        self.vehicle.obey(in_version(order, version).model_dump(mode="json"), depart_s)
        while math.isfinite(now_s := self.vehicle.next_event_s):
            self.nodes.advance(now_s, filter(None, [self.vehicle.transfer]))
            self.vehicle.act(now_s)
        return self.vehicle.take_state(self.nodes.time_s)["results"]

    def broken_limits(self):
        log = TripLog(duration_s=self.nodes.time_s, trips=self.vehicle.trips)
        return [breach.limit for breach in replay(self.scenario, log).breaches]


@pytest.mark.parametrize(
    ("name", "node", "return_s", "level_j"),
    [("mule", "s1", 50 + 2 + 50, 30 + 20), ("scout", "s4", 20 + 10 + 20, 30 + 32)],
)
def test_each_vehicle_has_its_own_berth_speed_and_charger(name, node, return_s, level_j):
    driver = Driver(two_sheds(power_w=0), name)
    (result,) = driver.drive(0, node)
    assert (result["outcome"], result["sent_j"]) == ("charged", 40)
    assert driver.vehicle.trips[0].return_s == pytest.approx(return_s)
    assert driver.nodes.energy_j[driver.scenario.field.index[node]] == pytest.approx(level_j)
    assert driver.broken_limits() == []


def test_an_order_of_version_1_is_seconds_at_the_vehicles_own_power():
    assert Driver(two_sheds(), "scout").drive(0, "s4", version=1)[0]["sent_j"] == 4


def test_a_charge_that_the_mule_can_afford_takes_the_scout_into_its_reserve():
    mule, scout = Driver(two_sheds(), "mule"), Driver(two_sheds(), "scout")
    mule.drive(0, "s1", send_j=700)
    scout.drive(0, "s4", send_j=700)
    assert (mule.broken_limits(), scout.broken_limits()) == ([], ["battery"])


def test_a_rest_that_does_for_the_scout_is_too_short_for_the_mule():
    mule, scout = Driver(two_sheds(), "mule"), Driver(two_sheds(), "scout")
    for depart_s in (0, 200):
        mule.drive(depart_s, "s1")
        scout.drive(depart_s, "s4")
    assert (mule.broken_limits(), scout.broken_limits()) == (["turnaround"], [])


def test_a_vehicle_that_is_not_told_of_closing_time_is_caught_out_late():
    driver = Driver(two_sheds(power_w=0, hours=ONE_HOUR), "scout")
    driver.drive(3500, "s4", send_j=400)
    assert driver.broken_limits() == ["hours"]


@pytest.mark.parametrize("slowness", [0, 0.5])
def test_closing_time_cuts_one_charge_short_and_skips_the_next(slowness):
    driver = Driver(
        two_sheds(power_w=0, hours=ONE_HOUR, conditions=Conditions(slowness=slowness)), "scout"
    )
    first, second = driver.drive(3500, "s4", "s5", send_j=400, home_by_s=3600)
    assert (first["outcome"], first["reason"]) == ("failed", "closing_time")
    assert (second["outcome"], second["reason"], second["sent_j"]) == ("skipped", "closing_time", 0)
    assert 100 < first["sent_j"] < 400
    assert 3590 < driver.vehicle.trips[0].return_s <= 3600
    assert driver.broken_limits() == []


def test_a_lease_that_ends_on_the_way_does_not_shorten_the_drive():
    driver = Driver(two_sheds(), "mule")
    assert driver.drive(0, "s1", expires_s=20)[0]["reason"] == "expired"
    assert driver.vehicle.trips[0].return_s == pytest.approx(100)


def test_a_cell_far_fuller_than_the_order_says_passes_for_a_missed_coil_once():
    cell = Cell(voltage_v=(3.0, 4.2), taper_from=0.8)
    scenario = scenario_of([(80, 0)], 98, 0, cell=cell)
    warned, unwarned = Driver(scenario, "mv1"), Driver(scenario, "mv1")
    assert warned.drive(0, "s1", start_share=0.1)[0]["reason"] == "full"
    reasons = [unwarned.drive(depart_s, "s1")[0]["reason"] for depart_s in (0, 500)]
    assert reasons == ["bad_coupling", "full"]


def test_a_simulation_sends_orders_of_the_newest_version(monkeypatch):
    versions, obey = set(), vehicles.SimulatedVehicle.obey

    def overhear(vehicle, order, now_s):
        versions.add(order["version"])
        obey(vehicle, order, now_s)

    monkeypatch.setattr(vehicles.SimulatedVehicle, "obey", overhear)
    simulate(scenario_of([(80, 0)], 10), "njnp", 1000)
    assert versions == {max(ORDER_VERSIONS)}
