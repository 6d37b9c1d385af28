"""The page and the markers of a real `wrsn up`."""

import os
import re
import signal

import pytest

expect = pytest.importorskip("playwright.sync_api").expect
pytest.importorskip("rclpy")
markers = pytest.importorskip("visualization_msgs.msg")

import live_fleet  # noqa: E402


def test_the_buttons_move_a_real_fleet_and_the_page_and_markers_follow(tmp_path, visit):
    # Far enough that mv1 is still on its way, however slow this computer is.
    nodes = [(3000, 0, 30, 0.02)]
    scenario = live_fleet.write_scenario(tmp_path, nodes, {"capacity_j": 20_000})
    options = ("--out", tmp_path / "run", "--time-scale", 5, "--page", "127.0.0.1:0")
    with (
        live_fleet.Launched(tmp_path / "run", "up", scenario, *options) as fleet,
        live_fleet.Watcher() as watcher,
    ):
        scenes = watcher.collect(markers.MarkerArray, "/markers")
        address = fleet.until(lambda: re.search(r"Live page: (\S+)\n", fleet.log.read_text()))[1]
        page = visit(address)
        doing, result = (page.locator(f".vehicle .{part}") for part in ("doing", "result"))

        def press(button, mode, words):
            before = len(watcher.states["mv1"])
            page.get_by_label(f"{button} mv1").click()
            expect(result).to_have_text(f"{button}: done.")
            fleet.until(lambda: mode in {s.mode for s in watcher.states["mv1"][before:]}, mode)
            expect(doing).to_contain_text(words)

        def marked(group):
            return next(marker for marker in scenes[-1].markers if marker.ns == group)

        fleet.until(lambda: watcher.mode() == "travel", "a departure", 300)
        expect(doing).to_contain_text("Driving to s1")
        fleet.until(lambda: scenes and marked("vehicles").pose.position.x > 20, "a moving marker")
        assert [(point.x, point.y) for point in marked("routes").points[1:]] == [(3000, 0), (0, 0)]

        press("Pause", "paused", "Paused")
        press("Resume", "travel", "Driving")
        press("Pause", "paused", "Paused")
        press("Emergency stop", "fault", "emergency stop")
        page.get_by_label("Resume mv1").click()
        expect(result).to_contain_text("Resume failed")
        press("Reset", "paused", "Paused")
        press("Return home", "return", re.compile("Returning|Paused"))

        planner = fleet.pids["planner"]
        os.kill(planner, signal.SIGSTOP)
        expect(page.locator("#banner")).to_contain_text("No news from the planner")
        os.kill(planner, signal.SIGCONT)
        expect(page.locator("#banner")).to_be_hidden()
        assert fleet.stop() == 0
        expect(page.locator("#banner")).to_contain_text("No connection")
    assert "Dead nodes" in fleet.log.read_text()
