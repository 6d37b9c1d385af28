"""Kinds, priorities, areas, closures and cold, in every display and export."""

import dataclasses
import io
import json
import math
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
from rich.console import Console

from support import wait_until
from support.two_sheds import two_sheds
from wrsn_planner import Planner
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.node_kind import NodeKind
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.reporting.export.geojson import write_geojson
from wrsn_planner.reporting.export.site_picture import draw_site
from wrsn_planner.reporting.export.tables import RunTables
from wrsn_planner.reporting.live import status_cache
from wrsn_planner.reporting.live.terminal import StatusPanel, status_display
from wrsn_planner.reporting.report.document import report_html
from wrsn_planner.reporting.report.terminal import print_summary
from wrsn_planner.reporting.stored_run import read_history
from wrsn_planner.runs.folder import prepare_run_folder
from wrsn_planner.runs.spells import ColdSpell, HeldClosure, Spells
from wrsn_planner.runs.summary import summarise
from wrsn_planner.simulation.replay import replay

expect = pytest.importorskip("playwright.sync_api").expect

PHONE = {"viewport": {"width": 390, "height": 720}, "is_mobile": True, "has_touch": True}
TAG = "<b>$tag$"
WEST = (((30, -200), (400, -200), (400, 200), (30, 200)),)
NOW = "2026-10-24T10:00:07+02:00"
"""That night Paris puts its clocks back."""
CLOSURE = {"area": None, "vehicle": None, "from_s": 0, "until_s": None, "text": ""}
WINTER = {
    "closures": [
        CLOSURE | {"number": 1, "area": "west", "until_s": 4000},
        CLOSURE | {"number": 2, "area": "west", "until_s": 7200},
        CLOSURE | {"number": 3, "vehicle": "mule"},
        CLOSURE | {"number": 4, "from_s": 9000},
    ],
    "cold_spells": [
        {"from_s": 3600, "until_s": 7200, "nodes": 1, "lowest_c": -2.5},
        {"from_s": 10_800, "until_s": 14_400, "nodes": 3, "lowest_c": -6},
    ],
    "too_cold": ["s2"],
}
NOTE_WRITING = """() => {
  const pen = CanvasRenderingContext2D.prototype, { fillText, clearRect } = pen;
  pen.clearRect = function (...box) { this.canvas.written = []; clearRect.apply(this, box); };
  pen.fillText = function (text, ...at) {
    this.canvas.written?.push(text);
    fillText.call(this, text, ...at);
  };
  document.getElementById("zoom-fit").click();
}"""


@pytest.fixture
def mixed():
    """s1 to s3 are probes, of which s2 matters most; s4 and s5 are tags; s6 has no kind."""
    site = two_sheds(energy_j=(30, 5, 30, 30, 30, 30))
    field = dataclasses.replace(
        site.field,
        kinds=("probe",) * 3 + (TAG,) * 2 + ("",),
        priority=np.array([1, 3, 1, 1, 1, 1.0]),
        max_charge_w=np.array([math.inf] * 3 + [0.8] * 2 + [math.inf]),
        charge_above_c=np.array([0.0] * 3 + [-math.inf] * 3),
    )
    kinds = {"probe": NodeKind(charge_above_c=0), TAG: NodeKind(max_charge_w=0.8)}
    return dataclasses.replace(site, field=field, node_kinds=kinds, areas={"west": (WEST,)})


@pytest.fixture
def site(serve, mixed, status_of, planner, monkeypatch):
    monkeypatch.setattr(status_cache, "STALE_AFTER_S", 1e9)
    site = serve(mixed)
    usual = {"node_energy_j": [50] * 6, "node_life_s": [5000] * 6, "at_risk": ()}
    usual["vehicles"] = [{"name": name, "mode": "idle"} for name in mixed.vehicles]
    site.post = lambda **changes: site.status_cache.post(status_of(**usual | changes))
    site.post()
    for node in mixed.field.ids:
        planner.know(node)
    return site


@pytest.fixture
def history(mixed):
    """The scout sends s4 40 J: 10 s at its own power, and 40 s at what a tag takes."""
    trips = (Trip("scout", 0, 80, (Stop("s4", 20, 10),)),)
    return replay(mixed, TripLog(duration_s=1000, trips=trips))


def wait_for_writing(page, *texts):
    """On the map's ground."""
    page.evaluate(NOTE_WRITING)
    wait_until(lambda: set(texts) <= set(page.evaluate("ground.written ?? []")), texts, 60)


def rows(page, section):
    return [row.split("\t") for row in page.locator(f"#{section} tbody tr").all_inner_texts()]


def test_the_page_names_sheds_areas_kinds_and_priorities(site, visit):
    page = visit(site.url, **PHONE)
    legend = ["probe3", f"{TAG}2", "no kind1", "priority above 11"]
    expect(page.locator("#kinds li")).to_have_text(legend)
    shapes = page.locator("#kinds .kind").evaluate_all(
        "k => k.map(e => getComputedStyle(e).clipPath)"
    )
    assert len(set(shapes)) == 3
    wait_for_writing(page, "mule", "scout", "west")
    page.get_by_role("link", name="Nodes").tap()
    names = page.locator("#rows td:first-child")
    page.get_by_label("Kind", exact=True).select_option(index=2)
    expect(names).to_have_text([f"s4{TAG}", f"s5{TAG}"])
    page.get_by_label("Kind", exact=True).select_option(label="Priority above 1 (1)")
    expect(names).to_have_text(["s2probe · priority 3"])
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    names.tap()
    expect(page.locator("#node-traits")).to_have_text("probe · priority 3 · charges above 0 °C")
    page.goto(f"{site.url}#node=s4")
    expect(page.locator("#node-traits")).to_have_text(f"{TAG} · takes at most 800 mW")


def test_the_page_tells_what_holds_the_fleet_back(site, planner, visit):
    site.post(**WINTER, at_risk=["s2"], shortfall="the fleet is short")
    planner.know("s2", state="at_risk", temperature_c=-2.5, is_too_cold=True)
    planner.history = {"misreadings": ["gauge stuck"]}
    page = visit(site.url, **PHONE)
    wait_for_writing(page, "west: closed")
    page.set_viewport_size({"width": 1600, "height": 900})
    wait_for_writing(page, "west: closed until 02:00:00")
    page.set_viewport_size(PHONE["viewport"])
    notices = ["The whole site is closed from 02:30:00", "✱ 1 node too cold to charge"]
    for selector, text in {
        "#notices a": notices,
        "#shortfall": "The fleet is short",
        "#closures .badge": ["Closed now", "Closed now", "Booked out now", "Closes in 88 min"],
        "#cold-spells .badge": ["Cold now", "Cold in 118 min"],
        "#cold-spells li:first-child .muted": "up to 1 node, down to \N{MINUS SIGN}2.5 °C",
    }.items():
        expect(page.locator(selector)).to_have_text(text)
    page.get_by_role("link", name="too cold").tap()
    expect(page.locator("#rows a")).to_have_text(["s2"])
    page.locator("#rows a").tap()
    expect(page.locator("#node-state")).to_have_text("At risk Too cold to charge")
    expect(page.locator("#facts")).to_contain_text("Temperature\N{MINUS SIGN}2.5 °C")
    expect(page.locator("#misreadings")).to_have_text("Gauge stuck.")
    expect(page.locator("#given-up")).to_contain_text("in time: the fleet is short.")
    page.get_by_role("link", name="Closures").tap()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    site.post(cold_spells=WINTER["cold_spells"][1:])
    expect(page.locator("#no-closures")).to_be_visible()
    expect(page.locator("#notices a")).to_have_text(["Cold spell from 03:00:00"])


@pytest.mark.parametrize(("zone", "offset"), [("Europe/Paris", "+01:00"), (None, "+05:30")])
def test_a_closure_is_given_moved_and_lifted_by_keyboard(site, mixed, planner, visit, zone, offset):
    def unix_s(text):
        return datetime.fromisoformat(text).timestamp()

    def answer(request):
        result = real.answer(request, unix_s(NOW))
        site.status_cache.post(real.status_record(unix_s(NOW)))
        return result

    def held():
        closures = site.status_cache.latest.status.closures
        return [(c.area, c.from_s, c.until_s and c.until_s + unix_s(NOW)) for c in closures]

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    hours = zone and Hours(from_="07:00", to="19:00", timezone=zone)
    with closing(Planner(dataclasses.replace(mixed, hours=hours), "njnp")) as real:
        site.status_cache.post(real.status_record(unix_s(NOW)))
        planner.answer = answer
        page = visit(f"{site.url}#view=closures", timezone_id="Asia/Kolkata")
        result, until = page.locator("#closure-result"), page.get_by_label("Until")
        expect(page.locator("#closure-zone")).to_contain_text(zone or "this browser's zone")
        page.get_by_label("What").press("w")
        page.get_by_label("What").press("ArrowDown")
        # Half a date must not pass for none, which would close the area for good.
        until.press("1")
        press("Enter")
        until.fill("2026-10-23T08:00")
        press("Enter")
        expect(result).to_contain_text("Add refused: the closure would end")
        until.fill("2026-10-26T08:00")
        press("Enter")
        expect(result).to_contain_text("Add: closure 1: west is closed")
        assert held() == [("west", 0, unix_s(f"2026-10-26T08:00{offset}"))]

        page.get_by_label("Move closure 1", exact=True).press("Enter")
        expect(until).to_be_focused()
        expect(until).to_have_value("2026-10-26T08:00")
        until.fill("2026-10-27T09:30")
        press("Enter")
        expect(page.locator("#closures .times")).to_contain_text("to 27 Oct 09:30")
        assert held() == [("west", 0, unix_s(f"2026-10-27T09:30{offset}"))]

        expect(page.get_by_role("button", name="Move closure 1")).to_be_focused()
        press("Tab", "Enter", "Escape")
        expect(page.locator("#closures .confirm")).to_have_count(0)
        assert len(held()) == 1
        press("Enter", "Tab", "Enter")
        expect(result).to_have_text("Lift: closure 1 is lifted")
        expect(page.locator("#no-closures")).to_be_visible()


def test_the_terminal_and_the_metrics_tell_what_is_in_force(site, mixed, fetch):
    status = site.post(**WINTER).status
    console = Console(file=io.StringIO(), width=100, _environ={})
    with status_display(mixed, console) as show:
        show(status, False)
    console.print(StatusPanel(mixed).render(status, False, 100))
    assert console.file.getvalue().count("1 too cold, west closed, mule booked out") == 2
    assert set(fetch(site, "/metrics").body.decode().splitlines()) >= {
        "wrsn_site_closed 0.0",
        'wrsn_area_closed{area="west"} 1.0',
        'wrsn_vehicle_booked_out{vehicle="mule"} 1.0',
        'wrsn_vehicle_booked_out{vehicle="scout"} 0.0',
        "wrsn_nodes_too_cold 1.0",
    }


def test_the_report_counts_by_kind_and_priority(history, visit, tmp_path):
    (path := tmp_path / "report.html").write_text(report_html(history, ""))
    page = visit(path.as_uri(), **PHONE)
    assert rows(page, "kinds") == [
        ["probe", "3", "1", "0", "0.0 %", "0", "0.0 J"],
        [TAG, "2", "0", "0", "20.0 %", "1", "40.0 J"],
        ["no kind", "1", "0", "0", "20.0 %", "0", "0.0 J"],
        ["3", "1", "1", "0", "0.0 %", "0", "0.0 J"],
        ["1", "5", "0", "0", "20.0 %", "1", "40.0 J"],
    ]
    assert page.locator("#map .area-name").all_text_contents() == ["west"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_timeline_shades_what_held_the_fleet_back(history, visit, tmp_path):
    closures = (
        HeldClosure(100, 300, "west"),
        HeldClosure(200, 400, "west"),
        HeldClosure(500, 600),
        HeldClosure(600, 700, vehicle="mule"),
        HeldClosure(800, 1000, vehicle="scout", is_breakdown=True),
    )
    spells = Spells(closures=closures, cold=(ColdSpell(250, 750, 3),))
    text = report_html(dataclasses.replace(history, spells=spells), "")
    (path := tmp_path / "report.html").write_text(text)
    page = visit(path.as_uri(), **PHONE)
    lanes = page.locator(".lane").evaluate_all("""lanes => lanes.map(lane => [
      lane.querySelector("b").textContent,
      ...[...lane.querySelectorAll(".shade")].map(s => `${s.classList[1]} ${s.style.left}`)])""")
    assert lanes == [
        ["mule", "closed 50%", "booked 60%"],
        ["scout", "closed 50%", "broken 80%"],
        ["west", "closed 10%", "closed 20%"],
        ["Whole site", "closed 50%"],
        ["Cold", "cold 25%"],
    ]
    assert page.locator(".lane .muted").nth(2).inner_text() == "2 closures · 5 min in all"
    page.get_by_text("Each closure").tap()
    cold = ["Cold", "up to 3 nodes too cold", "00:04:10", "00:12:30", "8 min 20 s"]
    assert rows(page, "timeline")[2] == cold
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_real_bases_history_has_its_closures_as_they_held(mixed, tmp_path):
    prepare_run_folder(tmp_path, mixed)
    with closing(Planner(mixed, "njnp", now_s=1000, database=tmp_path / "planner.sqlite")) as base:
        number = base.close_area("west", 1010, math.inf, 1000)
        base.lift_closure(number, 1030)
        base.step(1040)
    [held] = read_history(tmp_path)[0].spells.closures
    assert (held.area, held.from_s, held.until_s) == ("west", 10, 30)


def test_the_summary_tells_who_died_and_for_how_long(history, capsys):
    print_summary(summarise(history).model_copy(update={"cold_visits": 2}))
    assert capsys.readouterr().out.splitlines()[2:5] == [
        "  With a priority   1 of the dead",
        "  Time down         0.1 node-hours",
        "  Too cold          at 2 visits",
    ]


def test_a_charge_that_a_node_slows_takes_longer_and_no_more_energy(history):
    text = report_html(history, "")
    # From 20 s to 60 s, and 4 % of the scout's battery between two drives of 10 %.
    assert '<path d="M20 0h40v100H20z"' in text
    assert "M0 0 0 0 20 10 60 14 80 24 " in text
    (stop,) = RunTables(history, is_plan=False).stops.records()
    assert (stop["charge_s"], stop["end_s"]) == (10, 60)


@pytest.mark.parametrize("is_plan", [False, True])
def test_the_exports_have_areas_kinds_and_priorities(history, tmp_path, is_plan):
    write_geojson(path := tmp_path / "routes.geojson", RunTables(history, is_plan))
    features = [feature["properties"] for feature in json.loads(path.read_text())["features"]]
    assert {"kind": "area", "area": "west"} in features
    found = [(f["kind"], f["node"], f["node_kind"], f["priority"]) for f in features if "node" in f]
    assert found[:3] == [
        ("stop", "s4", TAG, 1),
        ("node", "s1", "probe", 1),
        ("node", "s2", "probe", 3),
    ]


def test_the_site_picture_names_areas_and_kinds(mixed, tmp_path):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw_site(path := tmp_path / "site.svg", mixed, [0])
    for words in ("west", "1 area", "2 probe", "2 &lt;b&gt;$tag$", "priority above 1", "scout"):
        assert f">{words}</text>" in path.read_text()
