"""The live page in a real browser."""

import dataclasses
import threading
from concurrent.futures import Future
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest

from support import scenario_of, wait_until
from support.hills import hilly, mound
from wrsn_planner.control.commands import CommandResult
from wrsn_planner.reporting.drawing.palette import NODE_COLOURS, vehicle_colour
from wrsn_planner.reporting.live import status_cache
from wrsn_planner.terrain.zones.terrain import ZonedGround

expect = pytest.importorskip("playwright.sync_api").expect

PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
MARKUP = '<img src=x onerror="throw 1">'
BUTTONS = {
    "Pause": "pause",
    "Resume": "resume",
    "Return home": "return_home",
    "Emergency stop": "estop",
    "Reset": "reset",
}
FIND_COLOUR = """([layer, rgb]) => {
  const canvas = document.getElementById(layer), box = canvas.getBoundingClientRect();
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let n = 0, x = 0, y = 0;
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 3] < 255 || rgb.some((value, c) => data[i + c] !== value)) continue;
    n++; x += (i / 4) % canvas.width; y += Math.floor(i / 4 / canvas.width);
  }
  return n ? [box.x + x / n, box.y + y / n] : null;
}"""


@pytest.fixture(autouse=True)
def never_stale(monkeypatch):
    monkeypatch.setattr(status_cache, "STALE_AFTER_S", 1e9)


@pytest.fixture
def site(serve, square, status_of):
    site = serve(square)
    site.status_cache.post(status_of())
    return site


def where(page, colour, layer="ground"):
    """The middle of what the map has drawn in a colour."""
    rgb = list(bytes.fromhex(colour[1:]))
    return wait_until(lambda: page.evaluate(FIND_COLOUR, [layer, rgb]), f"{colour} on the map", 60)


def test_it_shows_the_fleet_and_fetches_nothing_from_elsewhere(site, visit):
    page = visit(site.url)
    for selector, text in {
        "#link": "Live",
        "#clock": "01:02:05",
        "#alive": "3 of 4",
        "#headline": "Waiting for the planner's summary.",
        "#benefit": "62.5 %",
        "#risks": "s250 s left",
        "[data-vehicle=mv1] .doing": "Driving to s2, stop 1 of 2",
        "[data-vehicle=mv1] .percent": "75 %",
        "[data-vehicle=mv2] .doing": "No contact",
    }.items():
        expect(page.locator(selector)).to_have_text(text)
    assert all(url.startswith(site.url) for url in page.requested)


def test_the_map_has_north_up_and_follows_the_news(serve, square, status_of, visit):
    pond = (((-60, 20), (-20, 20), (-20, 60), (-60, 60)),)
    site = serve(dataclasses.replace(square, terrain=ZonedGround((pond,), 1.0)))
    site.status_cache.post(status_of())
    page = visit(site.url)
    south_east, north = where(page, NODE_COLOURS[1]), where(page, NODE_COLOURS[-1])
    assert south_east[0] > north[0] > where(page, "#dbe6ee")[0]
    assert south_east[1] > north[1]
    page.mouse.move(*south_east)
    expect(page.locator("#tip")).to_have_text("s21 %, 50 s left")

    site.status_cache.post(status_of({"position_m": (100, -100), "route_m": ((0, 0),)}))
    arrived = pytest.approx(south_east, abs=25)  # The label counts too.
    wait_until(lambda: where(page, vehicle_colour(0), "traffic") == arrived, "mv1 at s2", 60)

    page.get_by_label("Zoom out").click()
    wait_until(lambda: where(page, NODE_COLOURS[1])[0] < south_east[0] - 50, "a smaller map", 60)


def test_the_map_shades_the_ground_that_is_too_steep(serve, visit, tmp_path):
    page = visit(serve(hilly(tmp_path, mound, [(300, 0), (150, 100), (150, -100)])).url)
    expect(page.locator("#hills li")).to_contain_text(["over 10°, too steep", "a line every 1 m"])
    # From the berth at x = 0 to s1 at 300, the ring of slopes lies half-way, round an open top.
    row = """() => {
      const { width, height } = ground;
      const { data } = ground.getContext("2d").getImageData(0, height / 2 - 8, width, 1);
      const isShaded = (x) => data[4 * x] > 200 && data[4 * x + 2] < 60;
      return [...Array(width).keys()].filter(isShaded).map((x) => x / width);
    }"""
    shaded = np.array(wait_until(lambda: page.evaluate(row), "the shade", 60))
    assert shaded.mean() == pytest.approx(0.5, abs=0.02) and np.diff(shaded).max() > 0.01


def test_an_open_page_follows_an_edit_and_a_node_out_of_service(site, square, status_of, visit):
    page = visit(site.url)
    before = where(page, NODE_COLOURS[1])
    # Only positions change: s2 goes to the north-west.
    field = dataclasses.replace(square.field, xy_m=-square.field.xy_m)
    site.status_cache.revise(dataclasses.replace(square, field=field))
    site.status_cache.post(status_of(out_of_service=["s1"]))
    expect(page.locator("#alive")).to_have_text("3 of 3")
    expect(page.locator("#legend")).to_contain_text("dead0out of service1")
    wait_until(lambda: where(page, NODE_COLOURS[1])[0] < before[0] - 100, "s2 in the west", 60)
    page.mouse.click(*where(page, NODE_COLOURS[1]))
    expect(page.locator("#node-name")).to_have_text("s2")

    pair = scenario_of([(1, 2), (3, 4)])
    edited = status_of(table=pair.field.digest, node_energy_j=(0, 1), node_life_s=(0, 1))
    with pytest.raises(ValueError):
        site.status_cache.post(edited)
    site.status_cache.latest = dataclasses.replace(site.status_cache.latest, heard_s=-2e9)
    expect(page.locator("#banner")).to_contain_text("another node table")
    site.status_cache.revise(pair)
    site.status_cache.post(edited)
    expect(page.locator("#alive")).to_have_text("1 of 2")
    expect(page.locator("#banner")).to_be_hidden()


def test_each_button_reaches_its_vehicle_or_all(site, visit):
    page = visit(site.url)
    for label, action in BUTTONS.items():
        site.presses.clear()
        page.get_by_label(f"{label} mv2").click()
        expect(page.locator("[data-vehicle=mv2] .result")).to_have_text(f"{label}: done.")
        page.get_by_label(f"{label} all").click()
        expect(page.locator("#fleet-result")).to_have_text(f"{label} all: done by 2 of 2.")
        assert site.presses == [("mv2", action), ("mv1", action), ("mv2", action)]


def test_a_refusal_is_shown_with_its_cause(site, visit):
    site.answers["mv2"] = Future()
    site.answers["mv2"].set_result(CommandResult(accepted=False, message="too hot"))
    page = visit(site.url)
    page.get_by_label("Resume mv2").click()
    expect(page.locator("[data-vehicle=mv2] .result")).to_have_text("Resume failed: too hot")
    page.get_by_label("Resume all").click()
    expect(page.locator("#fleet-result")).to_have_text("Resume all failed for 1 of 2. mv2: too hot")
    site.answers["mv2"] = Future()
    site.answers["mv2"].set_result(CommandResult(False, "silent", is_known=False))
    page.get_by_label("Reset mv2").click()
    expect(page.locator("[data-vehicle=mv2] .result")).to_have_text("Reset not confirmed: silent")


def test_unanswered_presses_do_not_queue_up_before_a_stop(site, visit, monkeypatch):
    monkeypatch.setattr("wrsn_planner.control.commands.REPLY_TIMEOUT_S", 600)
    site.answers["mv2"] = Future()
    page = visit(site.url)
    page.get_by_label("Pause mv2").click(click_count=8)
    expect(page.locator("[data-vehicle=mv2] .result")).to_contain_text("not sent")
    page.get_by_label("Emergency stop mv1").click()
    expect(page.locator("[data-vehicle=mv1] .result")).to_have_text("Emergency stop: done.")


def test_it_says_who_has_gone_quiet_and_recovers(serve, square, status_of, visit, monkeypatch):
    site = serve(square)
    page = visit(site.url)
    banner = page.locator("#banner")
    expect(banner).to_have_text("Waiting for the planner.")
    site.status_cache.post(status_of())
    expect(banner).to_be_hidden()

    with monkeypatch.context() as patch:
        patch.setattr(status_cache, "STALE_AFTER_S", 0.0)
        expect(banner).to_contain_text("No news from the planner. What you see is")
        page.get_by_label("Emergency stop mv1").click()
        expect(page.locator("[data-vehicle=mv1] .result")).to_contain_text("done")
    site.stop()
    expect(banner).to_contain_text("No connection to the base station.")
    page.get_by_label("Emergency stop all").click()
    expect(page.locator("#fleet-result")).to_contain_text("not confirmed")

    # Another run takes the address, with a far larger field.
    large = scenario_of(np.random.default_rng(0).uniform(-500, 500, (1000, 2)))
    again = serve(large, address=urlsplit(site.url).netloc)
    again.status_cache.post(status_of(node_energy_j=[9] * 1000, node_life_s=[450] * 1000))
    expect(page.locator("#alive")).to_have_text("1,000 of 1,000")
    expect(banner).to_be_hidden()


def test_on_a_phone_users_text_stays_text_and_the_stop_stays_in_reach(
    serve, square, status_of, visit
):
    field = dataclasses.replace(square.field, ids=("007", MARKUP, "s3", "s4"))
    site = serve(dataclasses.replace(square, field=field, name=MARKUP))
    events = [{"time_s": 1, "level": "error", "text": MARKUP * 3}] * 20
    site.status_cache.post(status_of({"next_node": MARKUP}, at_risk=[MARKUP], events=events))
    page = visit(site.url, **PHONE)
    page.locator("#risks button").tap()
    for selector in ("h1", "#risks", "#events", "#tip", "[data-vehicle=mv1]"):
        expect(page.locator(selector)).to_contain_text(MARKUP)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator("#events li").last.scroll_into_view_if_needed()
    expect(page.locator("#stop-all")).to_be_in_viewport(ratio=1)


def test_the_printed_address_carries_the_token(serve, square, status_of, visit):
    site = serve(square, token="correct-horse-battery")
    site.status_cache.post(status_of())
    expect(visit(site.url.partition("#")[0]).locator("#banner")).to_contain_text("needs its token")
    page = visit(site.url)
    page.get_by_label("Pause mv1").click()
    expect(page.locator("[data-vehicle=mv1] .result")).to_have_text("Pause: done.")


def test_another_site_can_neither_press_nor_frame_the_buttons(site, visit, tmp_path):
    (tmp_path / "index.html").write_text(f'<iframe src="{site.url}"></iframe>')
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, args=(0.01,), daemon=True).start()
        page = visit(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    page.evaluate(
        """url => Promise.allSettled(["cors", "no-cors"].map(mode => fetch(url, {
          mode, method: "POST", body: '{"action": "resume"}',
          headers: {"Content-Type": "application/json"}})))""",
        f"{site.url}api/command",
    )
    assert site.presses == []
    assert page.frames[1].locator("#stop-all").count() == 0
