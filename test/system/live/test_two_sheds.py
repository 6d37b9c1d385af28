"""`wrsn up` with unlike vehicles in two sheds."""

import math

import pytest
from nav_msgs.msg import Odometry

from support.live_fleet import Watcher, up, write_scenario

MULE = {"capacity_j": 3000, "reserve_j": 1500, "speed_mps": 1, "travel_power_w": 4}
SCOUT = {"capacity_j": 500, "reserve_j": 200, "speed_mps": 3, "travel_power_w": 3}
VEHICLES = {
    "mule": MULE | {"charge_power_w": 10, "berth": {"x": 0, "y": 0}},
    "scout": SCOUT | {"charge_power_w": 4, "berth": {"x": 1500, "y": 0}},
}
# The scout's battery could fill both of its nodes in one trip, but only by spending its reserve.
NODES = [(x_m, y_m, 45, 0.001) for x_m in (0, 1500) for y_m in (-45, 45)]


def test_each_vehicle_keeps_to_its_own_shed_speed_power_and_reserve(tmp_path):
    fleet = {"vehicles": [{"name": name} | figures for name, figures in VEHICLES.items()]}
    launcher = up(write_scenario(tmp_path, NODES, fleet), tmp_path / "run", "--duration", 400)
    with Watcher(VEHICLES) as watcher, launcher as run:
        fixes = {name: watcher.collect(Odometry, f"/{name}/odom", 10_000) for name in VEHICLES}
        assert run.wait() == 0
    trips = run.result("trips")["trips"]
    served = {(trip["vehicle"], stop["node"]) for trip in trips for stop in trip["stops"]}
    assert served == {("mule", "s1"), ("mule", "s2"), ("scout", "s3"), ("scout", "s4")}
    for name, own in VEHICLES.items():
        speeds_mps = [abs(fix.twist.twist.linear.x) for fix in fixes[name]]
        assert max(speeds_mps) == pytest.approx(own["speed_mps"], rel=0.01)
        assert math.dist(watcher.state(name).position_m, own["berth"].values()) < 0.3
        results = [result for state in watcher.states[name] for result in state.results]
        powers_w = [each.sent_j / (each.end_s - each.start_s) for each in results if each.sent_j]
        assert max(powers_w) == pytest.approx(own["charge_power_w"], rel=0.15)
        levels_j = [state.energy_j for state in watcher.states[name]]
        assert own["reserve_j"] <= min(levels_j) < max(levels_j)
        assert max(levels_j) == pytest.approx(own["capacity_j"], rel=0.01)
