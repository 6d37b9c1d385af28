"""The page and the markers of a real `wrsn up`."""

import os
import re
import signal

import pytest

expect = pytest.importorskip("playwright.sync_api").expect
pytest.importorskip("rclpy")
markers = pytest.importorskip("visualization_msgs.msg")

from support import live_fleet  # noqa: E402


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
        press("Return home", "return", re.compile("[Cc]alled home|Paused"))

        planner = fleet.pids["planner"]
        os.kill(planner, signal.SIGSTOP)
        expect(page.locator("#banner")).to_contain_text("No news from the planner")
        os.kill(planner, signal.SIGCONT)
        expect(page.locator("#banner")).to_be_hidden()
        assert fleet.stop() == 0
        expect(page.locator("#banner")).to_contain_text("No connection")
    assert "Dead nodes" in fleet.log.read_text()


def test_a_real_base_answers_the_page_and_an_edit_reaches_it(tmp_path, visit):
    scenario = live_fleet.write_scenario(tmp_path, [(30, 0, 60, 0.001), (0, 40, 0, 0.001)])
    options = ("--out", tmp_path / "run", "--insecure", "--policy", "njnp", "--page", "127.0.0.1:0")
    with live_fleet.Launched(tmp_path / "run", "base", scenario, *options) as base:
        address = base.until(lambda: re.search(r"Live page: (\S+)\n", base.log.read_text()))[1]
        page = visit(f"{address}#view=nodes")
        expect(page.locator("#troubles")).to_contain_text("run out: s2")
        for node, button, selector, words in (
            ("s1", "New battery", "#facts", "100 %"),
            ("s2", "Take out of service", "#alive", "1 of 1"),
        ):
            page.locator("#rows").get_by_role("link", name=node).click()
            for name in (button, "Yes, "):
                page.get_by_role("button", name=name).click()
            expect(page.locator(selector)).to_contain_text(words)
            page.go_back()

        name, table = "<b>é/x</b>", tmp_path / "field.csv"
        heading, *rows = table.read_text().splitlines()
        table.write_text("\n".join((heading, f"{name},9,9,100,70,0.001", *rows[::-1])))
        expect(page.locator("#alive")).to_have_text("2 of 2")
        expect(page.locator("#rows a")).to_have_text([name, "s1", "s2"])
        metrics = page.request.get(f"{address}metrics").text()
        assert float(re.search(r'charge_ratio{node="s1"} (.*)', metrics)[1]) > 0.9
        assert f'node="{name}"' in metrics and 'node="s2"' not in metrics
    assert "status ignored" not in base.log.read_text()
