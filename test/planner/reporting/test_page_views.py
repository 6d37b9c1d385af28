"""The list, a node's view and the trips, in a real browser and over a real control socket."""

import dataclasses
import re
from concurrent.futures import Future
from urllib.parse import urlencode

import pytest

from support import wait_until
from wrsn_planner.control.questions import ActionResult
from wrsn_planner.reporting.live import status_cache

expect = pytest.importorskip("playwright.sync_api").expect

PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
HOSTILE = '<img src=x onerror="throw 1">\'/é漢 +%41&view=trips#'
BEGAN_UNIX_S = 1_774_738_800
"""2026-03-28 23:00 UTC. Two hours later, Paris puts its clocks forward."""
VISIT = {"stage": "planned", "time_s": 9000, "vehicle": "mv2", "reason": "it is due"}
CHARGE = {"vehicle": "mv1", "start_s": 900, "end_s": 960, "sent_j": 60, "outcome": "charged"}
CHARGE |= {"reason": "", "before": 0.2, "after": 0.8}
TRIP = {"vehicle": "mv1", "is_under_way": True, "depart_s": 3600, "return_s": 4200}


@pytest.fixture
def site(serve, square, status_of, planner, monkeypatch):
    monkeypatch.setattr(status_cache, "STALE_AFTER_S", 1e9)
    site = serve(square, token="correct-horse-battery")
    site.status_cache.post(status_of(began_unix_s=BEGAN_UNIX_S, timezone="Europe/Paris"))
    site.at = lambda **place: f"{site.url}&{urlencode(place)}"
    for node in square.field.ids:
        planner.know(node)
    return site


def test_a_long_list_is_sorted_searched_and_walked_by_keyboard(site, planner, visit):
    for number in range(1, 2001):
        planner.know(f"s{number}", life_s=10_000 - number)
    planner.know("s7", life_s=None, state="silent")
    planner.know("Étang", life_s=9000, share=0.1, visit=VISIT, heard_s=125)
    page = visit(site.at(view="nodes"))
    names, focused = page.locator("#rows a"), page.locator("a:focus")
    expect(names.first).to_have_text("s2000")
    assert names.count() < 50
    for heading, first in (("Time left", "s1"), ("Estimate", "Étang"), ("State", "s7")):
        page.get_by_role("button", name=heading).click()
        expect(names.first).to_have_text(first)
    page.get_by_role("button", name="Node").click()
    search = page.get_by_label("Search by name")
    for keys, name in (("ArrowDown", "Étang"), ("End", "s2000"), ("ArrowUp", "s1999")):
        (search if keys == "ArrowDown" else page.keyboard).press(keys)
        expect(focused).to_have_text(name)
        expect(focused).to_be_in_viewport()
    planner.know("s1999", share=0.25)
    expect(page.locator("#rows tr:focus-within")).to_contain_text("25 %")
    page.keyboard.press("Enter")
    expect(page.locator("#node-name")).to_have_text("s1999")
    page.go_back()
    expect(focused).to_have_text("s1999")
    expect(focused).to_be_in_viewport()

    search.fill("ETANG")
    cells = ["Étang", "OK", "10 %± 4", "2.5 h", "20 mW", "60 min ago", "03:30 mv2"]
    expect(page.locator("#rows td")).to_have_text(cells)
    search.fill("")
    page.get_by_label("State").select_option("silent")
    expect(names).to_have_text(["s7"])
    expect(page.locator("#found")).to_have_text("1 of 2,001 nodes")


def test_a_node_shows_its_history_and_its_next_visit_in_local_time(site, planner, status_of, visit):
    planner.know("s2", visit=VISIT)
    planner.history = {
        "estimates": ((0, 0.4, 0.1), (900, 0.2, 0.1), (960, 0.8, 0.1), (3725, 0.5, 0.1)),
        "reports": ((-600, 0.42), (3725, 0.5)),
        "charges": (
            CHARGE,
            CHARGE | {"start_s": 930, "outcome": "failed", "reason": "no coupling"},
        ),
    }
    page = visit(site.at(node="s2"), timezone_id="Asia/Kolkata")
    for selector, text in {
        "#clock": "Sun 29 Mar 2026, 01:02:05 CET",
        "#visit": "Next visit 03:30 (in 88 min), planned for mv2. It is due.",
        "#reports-made td": ["01:02:05", "50 %", "28 Mar 23:50", "42 %"],
        "#charges-made td:last-child": ["failed: no coupling", "20 → 80 %"],
    }.items():
        expect(page.locator(selector)).to_have_text(text)
    band, line, dots = (
        page.locator(f"#chart .{part}").first.evaluate(
            "p => (({y, height} = p.getBBox()), [y, height])"
        )
        for part in ("band", "estimate", "reports")
    )
    assert band[0] < line[0] < dots[0]
    assert (band[1], dots[1]) == pytest.approx((line[1] * 0.8 / 0.6, line[1] * 0.08 / 0.6), abs=1)
    site.status_cache.post(status_of(began_unix_s=BEGAN_UNIX_S))
    expect(page.locator("#clock")).to_have_text("Sun 29 Mar 2026, 05:32:05 GMT+5:30")


def test_a_nodes_buttons_ask_first_where_a_slip_would_harm(site, planner, visit):
    page = visit(site.at(node="s2"))
    result = page.locator("#node-result")

    def click(name):
        page.get_by_role("button", name=name).click()

    click("New battery")
    page.keyboard.press("Enter")
    click("Take out of service")
    click("Emergency stop mv1")
    expect(page.locator("[data-vehicle=mv1] .result")).to_contain_text("done")
    click("Charge now")
    expect(result).to_have_text("Charge now: done")
    assert planner.actions == [("charge_now", "s2")]
    for name in ("New battery", "Take out of service"):
        click(name)
        click("Yes, ")
        expect(result).to_have_text(f"{name}: done")
    planner.know("s2", state="out_of_service")
    planner.outcome = ActionResult(accepted=False, message="not now")
    click("Put back in service")
    expect(result).to_have_text("Put back in service refused: not now")
    assert [verb for verb, _ in planner.actions[1:]] == [
        "new_battery",
        "out_of_service",
        "in_service",
    ]

    # A question about one node is not carried over to another.
    click("New battery")
    page.goto(site.at(node="s3"))
    expect(page.locator("#confirm")).to_be_hidden()


def test_on_a_phone_a_name_stays_text_from_view_to_view(site, square, planner, status_of, visit):
    field = dataclasses.replace(square.field, ids=("s1", HOSTILE, "s3", "s4"))
    site.status_cache.revise(dataclasses.replace(square, field=field))
    trouble = {"kind": "node_silent", "level": "warning", "text": HOSTILE, "count": 1}
    site.status_cache.post(status_of(troubles=[trouble]))
    planner.know(HOSTILE, state="silent", visit=VISIT | {"reason": HOSTILE})
    planner.trips = (TRIP | {"stops": ({"node": HOSTILE, "arrive_s": 3800, "send_j": 40},)},)
    planner.history = {"charges": (CHARGE | {"outcome": "failed", "reason": HOSTILE},)}
    page = visit(site.url, **PHONE)
    expect(page.locator("#troubles")).to_contain_text(HOSTILE)
    for link, shown in (
        ("#troubles a", "#rows"),
        ("#rows a", "#visit"),
        ("#on-map", "#tip"),
        ("#tip", "#charges-made"),
        ("[data-view=trips]", ".stops"),
        (".stops a", "#node-name"),
    ):
        page.locator(link).tap()
        expect(page.locator(shown)).to_be_visible()
        # The list has room for only its two ends.
        expect(page.locator(shown)).to_contain_text(HOSTILE[: 6 if shown == "#rows" else None])
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.reload()
    page.get_by_role("button", name="Charge now").tap()
    expect(page.locator("#node-result")).to_contain_text("done")
    assert planner.actions == [("charge_now", HOSTILE)]
    assert page.locator("img").count() == 1


def test_the_planner_is_asked_only_for_what_is_in_sight_and_is_missed(site, planner, visit):
    stops = ({"node": "s1", "arrive_s": 3660, "send_j": 40, "outcome": "charged"},)
    later = {"vehicle": "mv2", "is_under_way": False, "depart_s": 4025, "return_s": 90_000}
    planner.trips = (TRIP | {"stops": stops}, later | {"stops": ()})
    page = visit(site.url)
    expect(page.locator("#link")).to_have_text("Live")
    assert planner.asked == []
    page.get_by_role("link", name="Trips").click()
    expect(page.locator(".trip")).to_have_text(
        [
            re.compile("mv1Under way, 1 done01:00 to 01:101 stop, 40 J01:01:00s1charged"),
            re.compile("mv2Leaves in 5 min01:07 to 30 Mar 02:00"),
        ]
    )
    assert {request.verb for request in planner.asked} == {"trips"}
    page.goto(site.at(node="s9"))
    expect(page.locator("#unanswered")).to_contain_text("no node is named 's9'")
    planner.close()
    page.get_by_role("link", name="Nodes").click()
    expect(page.locator("#unanswered")).to_contain_text("No planner answers")


def test_unanswered_questions_leave_the_browser_a_connection_for_a_stop(
    site, planner, visit, monkeypatch
):
    monkeypatch.setattr("wrsn_planner.control.commands.REPLY_TIMEOUT_S", 600)
    site.answers["mv2"] = Future()
    page = visit(site.at(node="s2"))
    charge = page.get_by_role("button", name="Charge now")
    charge.wait_for()
    planner.is_frozen = True
    page.get_by_label("Pause mv2").click(click_count=2)
    charge.click(click_count=8)
    expect(page.locator("#node-result")).to_contain_text("not sent")
    for view in ("Trips", "Nodes") * 3:
        page.get_by_role("link", name=view).click()
    page.get_by_label("Emergency stop mv1").click()
    wait_until(lambda: ("mv1", "estop") in site.presses, "the stop")
    expect(page.locator("#link")).to_have_text("Live")
    assert planner.actions == []
