"""Kinds, priorities, sheds and areas: on the live page, in the report and in the exports."""

import dataclasses
import json
import math

import numpy as np
import pytest

from support import wait_until
from support.two_sheds import two_sheds
from wrsn_planner.model.node_kind import NodeKind
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.reporting.export.geojson import write_geojson
from wrsn_planner.reporting.export.site_picture import draw_site
from wrsn_planner.reporting.export.tables import RunTables
from wrsn_planner.reporting.live import status_cache
from wrsn_planner.reporting.report.document import report_html
from wrsn_planner.runs.spells import ColdSpell, HeldClosure, Spells
from wrsn_planner.simulation.replay import replay

expect = pytest.importorskip("playwright.sync_api").expect

PHONE = {"viewport": {"width": 390, "height": 720}, "is_mobile": True, "has_touch": True}
TAG = "<b>$tag$"
WEST = (((30, -200), (400, -200), (400, 200), (30, 200)),)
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
