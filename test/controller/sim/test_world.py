"""The live simulator's physics, with vehicles that are driven by hand."""

import pytest

from support.two_sheds import two_sheds
from wrsn_controller.sim.world import World
from wrsn_planner.simulation.replay import replay


def drive(world, name, duration_s, way=1):
    """At full throttle; the body has its own top speed."""
    for _ in range(duration_s):
        world.members[name].body.command(way * 100.0, 0.0)
        world.advance(world.time_s + 1)
    world.members[name].body.command(0.0, 0.0)


def charge(world, name, duration_s):
    world.members[name].body.charger.switch(True)
    world.advance(world.time_s + duration_s)
    world.members[name].body.charger.switch(False)


@pytest.mark.parametrize(
    ("name", "row", "drive_s", "gained_j", "left_j", "refilled_j"),
    [("mule", 0, 50, 50, 5000 - 1000 - 100, 50), ("scout", 3, 20, 16, 1000 - 200 - 20, 100)],
)
def test_each_vehicle_has_its_own_body(name, row, drive_s, gained_j, left_j, refilled_j):
    world = World(two_sheds(power_w=0), None)
    battery = world.members[name].body.battery
    drive(world, name, drive_s)
    charge(world, name, 5)
    drive(world, name, drive_s, way=-1)
    assert (world.nodes.energy_j[row], battery.energy_j) == pytest.approx((30 + gained_j, left_j))
    world.advance(world.time_s + 3)
    assert battery.energy_j == pytest.approx(left_j + refilled_j)
    history = replay(world.scenario, world.trip_log(world.time_s))
    assert (history.useful_j, history.breaches) == (
        pytest.approx(5 * history.trips[0].vehicle.charge_power_w),
        [],
    )


def test_a_vehicle_that_draws_on_its_reserve_is_reported(caplog):
    world = World(two_sheds(), None)
    drive(world, "scout", 20)
    charge(world, "scout", 170)
    drive(world, "scout", 20, way=-1)
    world.advance(world.time_s + 10)
    assert ["scout's battery is down to its reserve" in m for m in caplog.messages] == [True]
    (breach,) = replay(world.scenario, world.trip_log(world.time_s)).breaches
    assert (breach.vehicle, breach.limit) == ("scout", "battery")
