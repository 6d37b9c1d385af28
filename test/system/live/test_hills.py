"""The live fleet on hills."""

from nav_msgs.msg import Odometry

from support.hills import mound, steepest_deg, valley, write_site
from support.live_fleet import Watcher, up


def ground(x, y):
    return mound(x, y) + valley(x, y) / 3


def test_trips_down_a_valley_keep_off_its_bank_and_leave_the_reserve(tmp_path):
    """On flat ground, one trip would fill both nodes."""
    fleet = {"capacity_j": 70_000, "charge_power_w": 100, "speed_mps": 4, "travel_power_w": 80}
    site = write_site(tmp_path, ground, [(260, 0), (290, 30)], fleet, node="12000,605,0.05")
    with (
        Watcher() as watcher,
        up(site, tmp_path / "run", "--duration", "1200", time_scale=100) as run,
    ):
        fixes = watcher.collect(Odometry, "/mv1/odom", 10_000)
        run.until(lambda: watcher.state() and watcher.state().returned_s, "the return")
        state = watcher.state()
        path = [(0, 0), *((fix.pose.pose.position.x, fix.pose.pose.position.y) for fix in fixes)]
        lowest_j = min(each.energy_j for each in watcher.states["mv1"] if each.energy_j is not None)
    assert [result.outcome for result in state.results] == ["charged"]
    assert steepest_deg(ground, path) <= 10
    assert lowest_j >= 10_000
