"""The live fleet on tracks, inside a boundary."""

import numpy as np
import shapely
from nav_msgs.msg import Odometry

from support.lanes import BODY, off_lanes_m
from support.live_fleet import Watcher, up
from support.sites import arc, box, write_site

# The straight track to the node runs outside the boundary, so the way is round the curve.
CURVE = np.vstack(([(0, 0.04)], arc((20, 15), 15, -90, 90), [(0, 30)]))
SHORT_CUT = [(0, 0), (-15, 15), (0, 30)]
BOUNDARY, NODE_M, BERTH_M = box(-5, -6, 40, 36), (2, 33), (0, -2)


def test_a_recalled_vehicle_never_leaves_the_tracks_or_the_boundary(tmp_path):
    berth = dict(zip("xy", BERTH_M, strict=True))
    fleet = BODY | {"vehicles": [{"name": "rover_a", "berth": berth}]}
    scenario = write_site(tmp_path, [CURVE, SHORT_CUT], [NODE_M], boundary=BOUNDARY, fleet=fleet)
    launcher = up(scenario, tmp_path / "run", "--duration", "2h", time_scale=20)
    with Watcher(["rover_a"]) as watcher, launcher as run:
        fixes = watcher.collect(Odometry, "/rover_a/odom", 10_000)
        watcher.client("/rover_a/return_home")
        run.until(lambda: fixes and fixes[-1].pose.pose.position.x > 22, "the curve")
        assert watcher.call("return_home", "rover_a").success
        run.until(lambda: watcher.state("rover_a").returned_s, "the return")
        assert [each.reason for each in watcher.state("rover_a").results] == ["recalled"]
    # The simulator's odometry is the true position.
    driven_m = [(fix.pose.pose.position.x, fix.pose.pose.position.y) for fix in fixes]
    assert np.hypot(*np.subtract(driven_m[-1], BERTH_M)) < 0.3
    assert off_lanes_m([CURVE], [NODE_M, BERTH_M], [driven_m]) < 0.25
    assert shapely.Polygon(BOUNDARY[0]).contains(shapely.LineString(driven_m))
