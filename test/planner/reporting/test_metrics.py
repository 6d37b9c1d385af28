"""`/metrics`, read by Prometheus's own parser and checker."""

import dataclasses
import math
import re
import shutil
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from support import ROOT

NAMES = ('say "hi"\\', 'a"} 1\nwrsn_forged{b="', "<img src=x onerror=1>/é漢🌱", "s4")


@pytest.fixture
def site(serve, square):
    field, west = dataclasses.replace(square.field, ids=NAMES), (((9, 9), (19, 9), (9, 19)),)
    return serve(dataclasses.replace(square, field=field, areas={NAMES[0]: (west,)}))


@pytest.fixture
def busy(status_of):
    silent = {"kind": "node_silent", "level": "warning", "text": "stopped reporting", "count": 3}
    return status_of(
        {"mode": "fault", "faults": ("stuck",)},
        troubles=[silent],
        reports=40,
        refused={"unknown_node": 2},
    )


@pytest.fixture
def scrape(site, fetch):
    def samples(query=""):
        families = text_string_to_metric_families(fetch(site, f"/metrics{query}").body.decode())
        return {
            (sample.name, *map(sample.labels.get, sorted(sample.labels))): sample.value
            for family in families
            for sample in family.samples
        }

    return samples


def promtool(*arguments, text):
    path = shutil.which("promtool") or pytest.skip("no promtool; Debian's prometheus has it")
    done = subprocess.run([path, *arguments], input=text, capture_output=True)
    return done.returncode, done.stderr.decode()


def test_the_figures_are_the_status_and_names_stay_labels(site, busy, scrape):
    site.status_cache.post(busy)
    samples = scrape()
    assert {key[1]: v for key, v in samples.items() if key[0] == "wrsn_node_life_seconds"} == dict(
        zip(NAMES, (0, 50, 5000, math.inf), strict=True)
    )
    assert ("wrsn_vehicle_battery_ratio", "mv2") not in samples
    expected = {
        ("wrsn_node_charge_ratio", NAMES[1]): 0.01,
        ("wrsn_nodes", "alive"): 3,
        ("wrsn_nodes", "dead"): 1,
        ("wrsn_nodes_at_risk",): 1,
        ("wrsn_charges_total",): 7,
        ("wrsn_reports_total",): 40,
        ("wrsn_refused_total", "unknown_node"): 2,
        ("wrsn_troubles", "node_silent"): 3,
        ("wrsn_troubles", "disk_low"): 0,
        ("wrsn_vehicle_mode", "fault", "mv1"): 1,
        ("wrsn_vehicle_mode", "travel", "mv1"): 0,
        ("wrsn_vehicle_mode", "silent", "mv2"): 1,
        ("wrsn_vehicle_fault", "stuck", "mv1"): 1,
        ("wrsn_vehicle_battery_ratio", "mv1"): 0.75,
    }
    assert {key: samples[key] for key in expected} == expected


def test_a_node_out_of_service_sets_off_no_rule(site, status_of, scrape):
    site.status_cache.post(status_of(out_of_service=NAMES[:1]))
    samples = scrape()
    assert [key[0] for key in samples if NAMES[0] in key] == ["wrsn_area_closed"]
    assert (samples["wrsn_nodes", "dead"], samples["wrsn_nodes", "out_of_service"]) == (0, 1)
    assert samples["wrsn_nodes_least_life_seconds",] == 50
    site.status_cache.post(status_of(out_of_service=NAMES))
    assert scrape()["wrsn_nodes", "alive"] == 0


def test_a_large_field_can_go_without_a_series_for_each_node(site, busy, scrape, fetch):
    site.status_cache.post(busy)
    left_out = scrape().keys() - scrape("?nodes=off").keys()
    assert left_out == {
        (f"wrsn_node_{what}", name) for what in ("charge_ratio", "life_seconds") for name in NAMES
    }
    assert fetch(site, "/metrics?nodes=few").status == 400


def test_the_age_grows_also_if_the_planner_has_never_spoken(site, busy, scrape):
    age = ("wrsn_status_age_seconds",)
    first = scrape()
    assert list(first) == [age]
    assert 0 < first[age] < scrape()[age]
    cached = site.status_cache.post(busy)
    site.status_cache.latest = dataclasses.replace(cached, heard_s=cached.heard_s - 1000)
    assert scrape()[age] > 1000


def test_promtool_finds_no_fault(site, busy, fetch):
    site.status_cache.post(busy)
    assert promtool("check", "metrics", text=fetch(site, "/metrics").body) == (0, "")


def test_the_manual_has_every_metric_and_a_sound_rule(site, busy, scrape):
    manual = (ROOT / "docs/site/watching.md").read_text().partition("\n## Metrics")[2]
    site.status_cache.post(busy)
    assert set(re.findall(r"`(wrsn_\w+)`", manual)) == {key[0] for key in scrape()}
    rules = re.search(r"```yaml\n(groups:.*?)```", manual, re.S)[1]
    assert promtool("check", "rules", "/dev/stdin", text=rules.encode()) == (0, "")
