"""A fleet on mocks, and ground that an operator closes while a vehicle is on it."""

import json

import shapely

from support import wrsn
from support.live_fleet import Watcher, query, up, write_scenario

BLOCK = [[20, -6], [80, -6], [80, 60], [20, 60]]
"""The way in is 45 m long, and the shortest way out is 6 m, to the south."""
NODES = [(65, 0, 45, 1e-5), (70, 0, 45, 1e-5)]
FLEET = {"speed_mps": 1, "charge_power_w": 1, "efficiency": 0.01}
"""A charge takes an hour and a half, so the vehicle is still at it when it is paused."""


def test_a_vehicle_leaves_ground_that_closes_and_keeps_out_across_a_restart_of_the_base(tmp_path):
    scenario = write_scenario(tmp_path, NODES, FLEET, areas={"block": BLOCK})
    block, run = shapely.Polygon(BLOCK), tmp_path / "run"

    def closure(*words):
        """Asks again while the base starts."""
        done = fleet.until(
            lambda: (d := wrsn("closure", *words, "--run", run)).returncode != 1 and d
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def is_inside(state):
        return block.contains(shapely.Point(state.position_m))

    with Watcher() as watcher, up(scenario, run, "--policy", "njnp", time_scale=50) as fleet:
        # Held where it charges, so that no step below races its trip.
        fleet.until(lambda: watcher.mode() == "charge")
        assert watcher.call("pause").success
        fleet.until(lambda: watcher.mode() == "paused")
        assert is_inside(watcher.state())
        assert closure("close", "block").startswith("closure 1: block is closed")
        old_pid = fleet.kill("planner")
        fleet.until(lambda: fleet.pids.get("planner", old_pid) != old_pid, "a new planner")
        assert closure("list").startswith("1: block is closed")
        stopped = "SELECT 1 FROM events WHERE text LIKE 'mv1 has stopped%closed ground'"
        fleet.until(lambda: query(run / "planner.sqlite", stopped), "the trouble")
        [(text,)] = query(run / "planner.sqlite", "SELECT json FROM orders")
        order = json.loads(text)["order"]
        assert order["closures"] and all(stop["withdrawn"] for stop in order["stops"])
        fleet.until(lambda: watcher.state().update == order["update"], "the update's echo")

        first, paused_m = len(watcher.states["mv1"]), watcher.state().position_m
        assert watcher.call("resume").success
        home_s = fleet.until(lambda: watcher.state().returned_s, "its return")
        # The nodes still wait, as its return to them after the lifting shows.
        fleet.until(lambda: watcher.state().stamp_s > home_s + 300)
        states = watcher.states["mv1"][first:]
        inside = [state.position_m for state in states if is_inside(state)]
        assert all(abs(x_m - paused_m[0]) < 3 for x_m, _ in inside)
        assert min(state.position_m[1] for state in states) < BLOCK[0][1]
        assert not any(state.charger_on for state in states)
        assert {state.order_id for state in states} == {order["order_id"]}

        closure("lift", "1")
        fleet.until(lambda: watcher.mode() == "charge" and is_inside(watcher.state()), "its work")
