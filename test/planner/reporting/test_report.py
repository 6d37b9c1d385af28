"""`wrsn report`, and its page in a real browser."""

import dataclasses
import re
from contextlib import closing

import numpy as np
import pytest

from support import scenario_of, wrsn
from support.two_sheds import two_sheds
from wrsn_common.errors import InputError
from wrsn_controller.cli.commands.report import command as report
from wrsn_planner import Planner
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.reporting.report import route_map
from wrsn_planner.reporting.report.document import report_html
from wrsn_planner.runs.folder import prepare_run_folder
from wrsn_planner.simulation.replay import replay
from wrsn_planner.terrain.zones.terrain import ZonedGround

MARKUP = "</script><img src=x>&amp;\"'"


@pytest.fixture
def read(visit):
    def open_report(folder, **options):
        report(folder)
        return visit((folder / "report.html").as_uri(), **options)

    return open_report


def rows(page, section):
    return [row.split("\t") for row in page.locator(f"#{section} tbody tr").all_inner_texts()]


def test_the_command_writes_one_file_and_prints_its_path(eventful, run_folder):
    folder = run_folder(*eventful)
    before = set(folder.iterdir())
    result = wrsn("report", folder)
    assert (result.returncode, result.stdout) == (0, f"{folder / 'report.html'}\n")
    assert set(folder.iterdir()) - before == {folder / "report.html"}


def test_a_folder_without_a_run_or_without_room_gets_one_message(eventful, run_folder, tmp_path):
    with pytest.raises(InputError, match=r"trips\.json"):
        report(tmp_path)
    folder = run_folder(*eventful)
    (folder / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html: cannot write"):
        report(folder)


def test_it_tells_what_happened_without_a_script_or_a_second_file(eventful, run_folder, read):
    page = read(run_folder(*eventful, unfinished=("mv2",)), java_script_enabled=False)
    assert page.inner_text("#verdict") == (
        "1 node died. 1 node came close to dying. mv2 did not come back."
    )
    assert rows(page, "closest") == [
        ["s1", "died", "00:08:20", ""],
        ["s2", "1.0 %", "00:03:20", "50 s"],
        ["s3", "52.0 %", "00:06:40", "43 min 20 s"],
    ]
    assert [row[1] for row in rows(page, "split")] == ["90.0 J", "60.0 J", "1.2 kJ", "20.0 J"]
    assert page.locator(".lane .muted").all_inner_texts() == [
        "2 trips · 2 charges · 400 m · 800.0 J driving · 120.0 J charging · lowest battery 95 %",
        "1 trip · 1 charge · 200 m · 400.0 J driving · 50.0 J charging · lowest battery 96 %"
        " · did not come back",
        "stayed at its berth",
    ]
    assert page.locator(".singles b").all_inner_texts() == ["s1", "s2", "s3"]
    assert page.locator("#vehicles, #breaches, .shed").count() == 0
    assert page.requested == [page.url]


def test_unlike_vehicles_are_each_shown_as_themselves(run_folder, read):
    mule = Trip("mule", 0, 102, (Stop("s1", 50, 2),))
    scout = Trip("scout", 0, 200, (Stop("s4", 20, 160),))
    page = read(run_folder(two_sheds(capacity_j=1000), (mule, scout)))
    assert page.inner_text("#verdict").endswith("scout broke a limit.")
    assert page.inner_text("#breaches li").startswith("scout, trip 2: it spent 840 J")
    assert page.locator(".shed").all_text_contents() == ["mule", "scout"]
    assert [row[:4] for row in rows(page, "vehicles")] == [
        ["mule", "5.0 kJ", "0.0 J", "2 m/s"],
        ["scout", "1.0 kJ", "200.0 J", "5 m/s"],
    ]
    # At efficiencies of 0.5 and 0.8, and 5 and 1 J a metre.
    assert [row[1] for row in rows(page, "split")][:3] == ["532.0 J", "148.0 J", "1.2 kJ"]
    battery = page.locator(".lane[data-vehicle=scout] .battery")
    assert battery.locator(".reserve").get_attribute("d").startswith("M0 80H")
    assert " 0 0 20 10 180 74 200 84 230 0 1000 0" in battery.locator(".line").get_attribute("d")


def test_a_click_on_the_timeline_shows_that_trip_on_the_map(eventful, run_folder, read):
    page = read(run_folder(*eventful))
    track = page.locator(".lane[data-vehicle=mv1] .track")
    track.click(position={"x": 0.8 * track.bounding_box()["width"], "y": 5})
    assert page.inner_text("output").startswith("Trip 3: mv1 left at 00:13:00")
    base = page.locator(".base").bounding_box()
    assert page.locator("#chosen").bounding_box()["x"] > base["x"], "s1 is east"
    page.get_by_label("Trip", exact=True).fill("1")
    assert page.locator("#chosen").bounding_box()["y"] < base["y"] - 100, "s2 is north"


def test_on_a_phone_users_text_stays_text(run_folder, read):
    scenario = scenario_of([(1, 1), (9, 9)], energy_j=(1, 50), name=MARKUP)
    field = dataclasses.replace(scenario.field, ids=(MARKUP * 3, "007"))
    folder = run_folder(dataclasses.replace(scenario, field=field), ())
    page = read(folder, viewport={"width": 360, "height": 700})
    assert page.inner_text("h1") == MARKUP
    assert [row[0] for row in rows(page, "closest")] == [MARKUP * 3, "007"]
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_no_two_names_on_the_map_overlap(run_folder, read):
    scenario = scenario_of([(0, 100), (50, 100), (1000, 100)])
    field = dataclasses.replace(scenario.field, ids=("north-gate", "north-barn", "pond"))
    page = read(run_folder(dataclasses.replace(scenario, field=field), ()))
    assert page.locator("#map .name").all_text_contents() == ["north-gate", "pond"]


def test_routes_are_drawn_round_the_zones(run_folder, read):
    pond = (((40, -20), (60, -20), (60, 20), (40, 20)),)
    scenario = scenario_of([(100, 0)], terrain=ZonedGround((pond,), 1.0))
    page = read(run_folder(scenario, [Trip("mv1", 0, 60, (Stop("s1", 30, 0),))]))
    crosses = """() => {
      const [zone, trip] = [".zone", "#trips path"].map((name) => document.querySelector(name));
      const at = (step) => trip.getPointAtLength((trip.getTotalLength() * step) / 200);
      return [...Array(200).keys()].some((step) => zone.isPointInFill(at(step)));
    }"""
    assert not page.evaluate(crosses)


@pytest.mark.parametrize(
    ("energy_j", "reserve", "fate"),
    [(25, 0.05, "safe"), (24.9, 0.05, "near miss"), (21, 0, "near miss"), (19, 0, "dead")],
)
def test_a_near_miss_is_below_the_reserve_within_the_run(energy_j, reserve, fate):
    scenario = scenario_of([(1, 1)], energy_j=energy_j, node_reserve=reserve)
    late = Trip("mv1", 999, 9000, ())
    (outcome,) = replay(scenario, TripLog(duration_s=1000, trips=(late,))).nodes
    assert outcome.fate == fate


def test_a_real_bases_report_names_the_nodes_that_its_planner_holds_at_risk(tmp_path, read):
    scenario = scenario_of([(10, 0), (20, 0)], energy_j=(6, 90))
    prepare_run_folder(tmp_path, scenario)
    with closing(Planner(scenario, "njnp", now_s=0, database=tmp_path / "planner.sqlite")) as base:
        # No vehicle is ever heard.
        base.step(30)
        base.step(40)
        assert base.status(40)["at_risk"] == ["s1"]
    page = read(tmp_path)
    assert "1 node at risk at the end." in page.inner_text("#verdict")
    assert "At risk at the end: s1." in page.inner_text("#source")


def test_a_run_that_was_stopped_at_once_has_a_report(run_folder):
    folder = run_folder(scenario_of([(0, 0)], power_w=0), (), duration_s=0)
    (folder / "summary.json").unlink()
    report(folder)
    text = (folder / "report.html").read_text()
    assert "Every node stayed alive." in text
    assert not re.search(r"(?<![a-z])(nan|inf)(?![a-z])", text)


def test_a_large_run_stays_small_and_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(route_map, "MOST_TRIPS", 100)
    points = np.random.default_rng(0).uniform(-500, 500, (3000, 2))
    scenario = scenario_of(points, power_w=[0.001] + [1.0] * 2999)
    trips = [Trip("mv1", at, at + 5, (Stop("s1", at + 1, 0.01),)) for at in range(0, 15_000, 10)]
    text = report_html(replay(scenario, TripLog(duration_s=15_000, trips=trips)), "")
    assert len(text) < 500_000
    assert "The first 100 trips" in text
    assert "wrsn export lists all 2,999" in text
    away = re.search(r'<path d="([^"]*)" fill="#\w+" class="pale"', text)[1]
    assert sum(map(float, re.findall(r"h([\d.]+)", away))) == pytest.approx(500, abs=1)
