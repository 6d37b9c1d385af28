"""An operator's day, on a desk and on a phone: real controllers, planner, server and browser."""

import dataclasses
import re
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

import pytest

from support import scenario_of, wait_until
from support.in_process_fleet import InProcessFleet
from wrsn_common.wire import Refused
from wrsn_planner.control.channel import ControlServer
from wrsn_planner.control.commands import CommandResult
from wrsn_planner.control.questions import OperatorRequest
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.reporting.live import status_cache
from wrsn_planner.reporting.live.server import PageServer
from wrsn_planner.reporting.report.document import report_html
from wrsn_planner.reporting.stored_run import read_history

expect = pytest.importorskip("playwright.sync_api").expect

DESK = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 390, "height": 720}, "is_mobile": True, "has_touch": True}
LONG = ("north-field-soil-probe-01-shallow", "north-field-soil-probe-02-shallow")
FLEET = {"vehicles": 2, "speed_mps": 4, "turnaround_s": 300}


def site_of(points, energy_j, power_w, ids=None, **fleet):
    settings = {"node_reserve": 0.2, "conditions": Conditions(restart=False)}
    scenario = scenario_of(points, energy_j, power_w, fleet=FLEET | fleet, **settings)
    field = dataclasses.replace(scenario.field, ids=ids or scenario.field.ids)
    return dataclasses.replace(scenario, field=field)


class Base(ExitStack):
    """A fleet on a thread of its own, whose time passes only when a test lets it."""

    def __init__(self, scenario):
        super().__init__()
        self._thread = self.enter_context(ThreadPoolExecutor(1))
        self.run = self._thread.submit(InProcessFleet, scenario, lambda: "njnp").result()
        self.cache, folder = status_cache.StatusCache(scenario), self.run.folder
        save_scenario(scenario, folder)
        self._control = self.enter_context(closing(ControlServer(folder)))
        page = PageServer(self.cache, self._send, folder, "127.0.0.1:0", None)
        self.url = self.enter_context(page).url
        self.wait(1)
        is_over = threading.Event()
        threading.Thread(target=self._serve, args=(is_over,), daemon=True).start()
        self.callback(is_over.set)

    def do(self, job):
        def then_tell():
            result, run = job(), self.run
            run.planner_wake_s = run.now_s
            run.run_for(0.01)
            self.cache.post(run.planner.answer(OperatorRequest(verb="status"), run.now_s))
            return result

        return self._thread.submit(then_tell).result()

    def wait(self, duration_s):
        self.do(partial(self.run.run_for, duration_s))

    def until(self, condition):
        self.do(partial(self.run.run_until, condition))

    def _serve(self, is_over):
        def answer(request):
            return self.run.planner.answer(request, self.run.now_s)

        while not is_over.wait(0.02):
            if not self._control.waiting.empty():
                self.do(partial(self._control.serve, answer))

    def _send(self, vehicle, action):
        reply = Future()
        try:
            self.do(partial(self.run.stations[vehicle].request, action))
            reply.set_result(CommandResult(True, ""))
        except Refused as refused:
            reply.set_result(CommandResult(False, str(refused)))
        return reply


@pytest.fixture(params=[DESK, PHONE], ids=["desk", "phone"])
def screen(request):
    return request.param


@pytest.fixture
def start(screen, visit, monkeypatch):
    """Gives a base and its page. At the end, no code may stand on the page."""
    monkeypatch.setattr(status_cache, "STALE_AFTER_S", 1e9)
    with ExitStack() as bases:

        def started(scenario):
            base = bases.enter_context(Base(scenario))
            page = visit(base.url, **screen)
            bases.callback(page.goto, "about:blank")
            bases.callback(lambda: expect(page.locator("body")).not_to_contain_text(CODE))
            return base, page

        yield started


CODE = re.compile(r"[a-z]_[a-z]|\bwild\b|\bestop\b|`")


def press(page, button, vehicle="all"):
    row = page.locator(f"[data-vehicle={vehicle}] details:not([open]) summary")
    expect(page.locator(".doing").first).not_to_be_empty()
    if row.count():
        row.click()
    page.get_by_label(f"{button} {vehicle}").click()
    expect(page.locator("#events")).to_contain_text(f"operator: {button} {vehicle}: ")


def press_for_node(page, node, button, asks_first=False):
    page.evaluate("node => location.hash = `node=${node}`", node)
    expect(page.locator("#node-name")).to_have_text(node)
    for name in (button, "Yes, ")[: 1 + asks_first]:
        page.get_by_role("button", name=name).click()


def first_screen(page, headline, *vehicles):
    page.evaluate("scrollTo(0, 0)")
    expect(page.locator("#headline")).to_have_text(headline)
    expect(page.locator(".doing")).to_have_text([re.compile(each) for each in vehicles])
    for part in page.locator("#headline, #least, .doing").all():
        expect(part).to_be_in_viewport(ratio=1)
    return page.locator("#answer").get_attribute("data-level")


def open_report(base, page):
    page.goto("about:blank")
    page.set_content(base.do(lambda: report_html(*read_history(base.run.folder))))
    names, values = (page.locator(f".figures {part}").all_inner_texts() for part in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def test_the_first_screen_says_whether_all_is_well_and_each_press_is_an_event(start):
    base, page = start(site_of([(40, 0), (0, 40)], [15, 100], [0.001, 0.002], vehicles=8))
    ready = ["Ready, no trip is due"] * 7
    first_screen(
        page, "All is well: s1 is low, but can be reached in time.", "Driving to s1", *ready
    )
    base.until(lambda: base.run.stations["mv1"].state.mode == "charge")
    first_screen(page, "All is well: s1 is low, but being charged.", "Charging s1", *ready)
    base.until(lambda: base.run.stations["mv1"].state.returned_s)
    assert first_screen(page, "All is well.", r"Refilling until .*00:05", *ready) == "info"
    expect(page.locator("#least")).to_have_text("Least time left: s2, 13.9 h.")

    press(page, "Pause")
    paused = "All vehicles are paused, so nothing is charged: press Resume."
    assert first_screen(page, paused, *[r"Paused at .*00:00"] * 8) == "warning"
    press(page, "Resume")
    press(page, "Emergency stop", "mv2")
    press(page, "Resume", "mv2")
    refusal = page.locator("[data-vehicle=mv2] .result")
    expect(refusal).to_have_text("Resume failed: the emergency stop holds until Reset")
    expect(page.locator("#events")).to_contain_text("Resume mv2: failed (the emergency stop")
    stopped = "mv2 is held by an emergency stop: press Reset once it is safe to move."
    states = "Refilling", "Held by an emergency stop", *ready[1:]
    assert first_screen(page, stopped, *states) == "error"
    expect(page.locator("body")).not_to_contain_text(CODE)
    press(page, "Reset")
    # At once, and not only as it fades.
    assert refusal.inner_text() == ""
    expect(page.locator("#headline")).to_have_text("All is well.")


def test_with_the_fleet_called_home_all_counts_agree_and_a_new_battery_ends_a_trouble(start):
    points = [(40, 0), (0, 40), (-40, 0), (0, -40), (40, 40)]
    base, page = start(site_of(points, [42, 42, 42, 100, 0], [0.1, 0.1, 0.1, 0.01, 0.1]))
    press(page, "Return home")
    base.wait(240)
    headline = "All vehicles are paused, and s1, s2 and 1 more will run out: press Resume."
    first_screen(page, headline, "Paused at", "Paused at")
    expect(page.locator("#risk-count")).to_have_text("3")
    page.locator("#to-risks").click()
    expect(page.locator("#rows .badge")).to_have_text(["At risk"] * 3)
    for words in ("Low or at risk (3)", "At risk (3)"):
        expect(page.locator("#state")).to_contain_text(words)
    metrics = page.request.get(f"{base.url}metrics").text().splitlines()
    assert {"wrsn_nodes_at_risk 3.0", 'wrsn_troubles{kind="node_at_risk"} 3.0'} <= {*metrics}

    press_for_node(page, "s4", "Charge now")
    why = "o vehicle that reaches it is in service (mv1: paused, mv2: paused)"
    for part in ("#node-result", "#waits"):
        expect(page.locator(part)).to_contain_text(why)
    assert page.request.get(f"{base.url}api/trips").json()["trips"] == []

    # No time passes, so nothing can have lapsed by itself.
    for node in ("s5", "s1"):
        expect(page.locator("#troubles")).to_contain_text(node)
        press_for_node(page, node, "New battery", asks_first=True)
        expect(page.locator("#node-state")).to_have_text("OK")
        expect(page.locator("#troubles")).not_to_contain_text(node)
    expect(page.locator("#risk-count")).to_have_text("2")

    page.get_by_role("link", name="List").click()
    expect(page.locator("#rows a")).to_have_text(["s2", "s3"])
    page.get_by_label("Search by name").fill("s4")
    expect(page.locator("#rows a")).to_have_text(["s4"])


def test_a_trip_that_is_under_way_and_then_recalled_on_the_page_and_in_the_report(start):
    points = [(400, 0), (400, 40), (400, 80), (0, 40)]
    base, page = start(
        site_of(points, [15, 15, 15, 100], [0.001] * 3 + [0], vehicles=1, capacity_j=1e5)
    )
    body = base.run.stations["mv1"].body
    base.until(lambda: body.x_m >= 100)
    press_for_node(page, "s1", "Charge now")
    expect(page.locator("#node-result")).to_contain_text("mv1 is on its way to s1 already")
    press_for_node(page, "s3", "Charge now")
    expect(page.locator("#node-result")).to_contain_text("s3 has to wait: mv1 has 2 stops before")
    press_for_node(page, "s4", "Take out of service", asks_first=True)
    expect(page.locator("#alive")).to_have_text("3 of 3")
    driven = page.inner_text("#driven")
    assert int(driven.removesuffix(" m")) == pytest.approx(100, abs=10)
    figures = open_report(base, page)
    assert (figures["Nodes alive"], figures["Driven"]) == ("3 of 3", driven)
    expect(page.locator("#verdict:not(.error)")).to_contain_text("mv1 is under way.")
    assert "did not come back" not in page.inner_text("body")

    page.goto(base.url)
    press(page, "Return home")
    turned_m = body.x_m
    base.until(lambda: base.run.stations["mv1"].state.returned_s)
    first_screen(page, re.compile("^mv1 is called home, and s1, s2 and 1 more"), "^Called home at")
    expect(page.locator("#driven")).to_have_text(f"{2 * turned_m:.0f} m")
    assert open_report(base, page)["Driven"] == f"{2 * turned_m:.0f} m"


def test_names_are_found_and_told_apart_and_a_swipe_scrolls_the_page(start, screen):
    points = [(40, 0), (0, 40), (-40, 0), (0, -40)]
    _, page = start(site_of(points, [90, 80, 90, 90], 0.001, ids=("s1", "s11", *LONG)))
    expect(page.locator("#least")).to_contain_text("s11")
    if screen is PHONE:
        page.locator("#map").scroll_into_view_if_needed()
        drawn = partial(page.locator("#ground").evaluate, "canvas => canvas.toDataURL()")
        before, top_px, box = drawn(), page.evaluate("scrollY"), page.locator("#map").bounding_box()
        touch = page.context.new_cdp_session(page)

        def swipe(*fingers_px):
            for step in range(9):
                at = [{"x": x, "y": box["y"] + 200 - 15 * step} for x in fingers_px]
                kind = "touchMove" if step else "touchStart"
                touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": at})
            touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        swipe(150, 250)
        wait_until(lambda: drawn() != before, "two fingers to move the map")
        assert page.evaluate("scrollY") == top_px
        page.locator("#zoom-fit").dispatch_event("click")
        wait_until(lambda: drawn() == before, "the whole field")
        swipe(200)
        wait_until(lambda: page.evaluate("scrollY") > top_px + 50, "the page to scroll")
        assert drawn() == before

    page.get_by_role("link", name="Nodes").click()
    search, names = page.get_by_label("Search by name"), page.locator("#rows a")
    search.fill("north")
    expect(names).to_have_text([re.compile("01"), re.compile("02")])
    assert names.first.evaluate("a => a.scrollHeight < a.clientHeight + 5")
    search.fill("S1")
    expect(names).to_have_text(["s1", "s11"])
    search.press("Enter")
    expect(page.locator("#node-name")).to_have_text("s1")
