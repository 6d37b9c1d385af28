import dataclasses
import json
import sys
from statistics import fmean

import pytest
from typer.testing import CliRunner

from support import SCENARIOS, scenario_of, wrsn
from wrsn_common.errors import InputError
from wrsn_controller.cli.main import build_app
from wrsn_planner import least_travel_m, load_scenario, world_for
from wrsn_planner.experiments import figures
from wrsn_planner.experiments.comparison import compare, usual_duration_s, with_search
from wrsn_planner.experiments.fields import generate_field
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.scheduling.policies import POLICY_NAMES


def run(*words):
    app = build_app(words[0])
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.fixture
def table(tmp_path):
    """The last node is out of any vehicle's reach."""
    path = tmp_path / "nodes.csv"
    path.write_text("id,x,y,power_w\na,50,0,0.05\nb,0,90,0.01\nc,-70,9,0.02\nfar,9000,0,0.02\n")
    scenario = tmp_path / "field.yaml"
    scenario.write_text("nodes: nodes.csv\nbase: {x: 0, y: 0}\nsearch: {iterations: 1}\n")
    return scenario


def test_every_policy_is_shown_with_its_deaths(table):
    _, heading, *rows = run("compare", table, "--workers", 1, "--duration", 6000).splitlines()
    assert heading.split()[:6] == ["Policy", "Dead", "Benefit", "m", "per", "kJ"]
    assert {row.split()[0]: row.split()[1] for row in rows} == dict.fromkeys(POLICY_NAMES, "1")
    benefits = [float(row.split()[2]) for row in rows]
    assert benefits == sorted(benefits, reverse=True)


def test_the_figures_are_those_of_simulate(table, tmp_path):
    same = (table, "--policy", "periodic", "--duration", 6000, "--seed", 2, "--json")
    [found] = json.loads(run("compare", *same))["policies"]
    summary = json.loads(run("simulate", *same, "--out", tmp_path / "run"))
    assert found["runs"][0]["summary"] == summary
    assert found["metres_per_kj"] == summary["metres_per_kj"] > 0


def test_workers_get_keep_out_zones_and_leave_only_json_on_standard_output(tmp_path):
    options = ("--policy", "njnp,kmeans", "--seeds", 2, "--iterations", 1, "--duration", 2500)
    scenario = SCENARIOS / "orchard.yaml"
    result = wrsn("compare", scenario, *options, "--workers", 2, "--json", "--out", tmp_path)
    found = json.loads(result.stdout)
    assert "4/4" in result.stderr
    assert found == json.loads(run("compare", scenario, *options, "--workers", 1, "--json"))
    assert found == json.loads((tmp_path / "comparison.json").read_text())
    assert all(policy["travel_m"] > 0 for policy in found["policies"])
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.policy_fails
def test_a_policy_that_raises_is_marked_and_not_given_its_substitutes_score(
    table, tmp_path, monkeypatch
):
    monkeypatch.setattr("wrsn_planner.scheduling.baselines.tpps.make", lambda *_: 1 / 0)
    labels = []
    monkeypatch.setattr(figures, "_save", lambda figure, _: labels.append(str(texts_of(figure))))
    words = ("compare", table, "--policy", "tpps,njnp", "--workers", 1, "--duration", 6000)
    out = tmp_path / "out"
    result = CliRunner().invoke(build_app("compare"), [*map(str, words), "--out", str(out)])
    assert result.exit_code == 1 and "ZeroDivisionError" in result.stderr
    assert result.stdout.splitlines()[-1].split() == ["tpps", "failed", *"-------"]
    policies = json.loads((out / "comparison.json").read_text())["policies"]
    assert [(p["policy"], p["failed"]) for p in policies] == [("njnp", False), ("tpps", True)]
    assert len(labels) == 3 and all("tpps (failed)" in each for each in labels)


def texts_of(figure):
    return [(a.get_legend_handles_labels()[1], a.get_xticklabels()) for a in figure.axes]


def test_a_run_too_short_for_any_trip_says_so(table):
    assert "longer --duration" in run("compare", table, "--policy", "njnp", "--duration", 10)


def test_the_defaults_follow_the_scenario():
    small, large = (Scenario(generate_field("net1", nodes, 0)) for nodes in (50, 5000))
    assert 3 * 3000 < usual_duration_s(large) < usual_duration_s(small) / 3
    assert with_search(small, None).search.iterations == 5
    own = dataclasses.replace(small, search=SearchSettings(iterations=33))
    assert [with_search(own, given).search.iterations for given in (None, 2)] == [33, 2]
    assert usual_duration_s(scenario_of([(1, 1)], power_w=0)) > 0


def test_bad_input_is_refused_before_any_run(table):
    for words, cause in (
        (["--policy", "njnp,fastest"], "'fastest' is not one of"),
        (["--duration", "nan"], "--duration"),
        (["--out", table.parent], "not empty"),
        (["--out", table], "is a file"),
    ):
        with pytest.raises(InputError, match=cause):
            run("compare", table, *words)


OWN_POLICIES = """
import os
from wrsn_planner import Plan
print("imported")

class Idle:
    def __init__(self, scenario, seed): pass
    def plan(self, situation):
        print("planning")
        return Plan((), replan_s=situation.now_s + 3000)

class Raises(Idle):
    def plan(self, situation): raise KeyError("oops")

class Crashes(Idle):
    def plan(self, situation): os._exit(3)

class Bare: pass
"""


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    """The current one, with policies and two fields that can be kept alive."""
    (tmp_path / "mine.py").write_text(OWN_POLICIES)
    (tmp_path / "needy.py").write_text("\nimport no_such_library\n")
    for name, x_m in (("near", 50), ("wide", 300)):
        rows = f"a,{x_m},0,0.05\nb,0,90,0.01\nc,-70,9,0.02\nd,-9,-{x_m},0.03\n"
        (tmp_path / f"{name}.csv").write_text("id,x,y,power_w\n" + rows)
        (tmp_path / f"{name}.yaml").write_text(f"nodes: {name}.csv\nbase: {{x: 0, y: 0}}\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    yield tmp_path
    sys.modules.pop("mine", None)


def test_seeds_give_other_worlds_and_all_policies_meet_the_same(own_folder):
    options = ("--seed", 4, "--seeds", 3, "--workers", 1, "--duration", 12_000, "--json")
    found = json.loads(run("compare", "near.yaml", "--policy", "njnp,mine:Idle", *options))
    njnp, idle = found["policies"]
    assert len({each["summary"]["useful_j"] for each in njnp["runs"]}) == 3
    for seed, own, other in zip((4, 5, 6), idle["runs"], njnp["runs"], strict=True):
        world = world_for(load_scenario("near.yaml"), seed)
        assert own["summary"]["deaths"]["a"] == pytest.approx(100 / world.field.power_w[0], 1e-3)
        assert own["slot_s"] == other["slot_s"]
        assert found["least_travel_m"][seed - 4] == least_travel_m(world, 12_000)
    assert njnp["to_win_share"] == pytest.approx(
        1 - fmean(found["least_travel_m"]) / njnp["travel_m"]
    )
    assert idle["to_win_share"] is None
    assert found["differences"]["mine:Idle"]["dead_share"]["mean"] == 1


@pytest.mark.policy_fails
def test_a_policy_that_failed_has_no_figures_on_any_field_or_across_them(own_folder, monkeypatch):
    drawn = {}
    monkeypatch.setattr(figures, "_save", lambda f, path: drawn.update({path.name: texts_of(f)}))
    words = ["compare", "near.yaml", "wide.yaml", "--seeds", "2", "--workers", "1"]
    words += ["--duration", "12000", "--iterations", "1", "--policy"]
    app = build_app("compare")
    result = CliRunner().invoke(app, [*words, "njnp,mine:Raises,mine:Idle", "--out", "out"])
    rows = [line for line in result.stdout.splitlines() if "mine:Raises" in line]
    assert result.exit_code == 1 and len(rows) == 5
    assert all(set(row.split()) == {"mine:Raises", "failed", "-"} for row in rows)
    assert "does not apply to 'mine:Idle', since a node died" in result.stderr
    assert len(drawn) == 6 and all("mine:Raises (failed)" in str(each) for each in drawn.values())
    found = json.loads((own_folder / "out" / "comparison.json").read_text())
    assert (found["failed"], list(found["differences"])) == (["mine:Raises"], ["mine:Idle"])
    assert [field["policies"][-1]["to_win_share"] for field in found["fields"]] == [None, None]
    result = CliRunner().invoke(app, [*words, "mine:Raises,njnp", "--duration", "100"])
    assert "since 'mine:Raises' failed" in result.stdout and "Against" not in result.stdout


def test_a_trip_that_never_comes_home_is_not_held_to_the_bound():
    broken = Conditions(
        faults=[{"kind": "breakdown"}], battery_swaps=[{"node": "s1", "at_s": 4900}]
    )
    scenario = scenario_of([(500, 0)], fleet={"vehicles": 1}, conditions=broken)
    [found] = compare([(scenario, 6000)], ["njnp"], [0])
    assert not found.policies[0].runs[0].trips_are_sound and not found.policies[0].dead_nodes
    assert found.policies[0].to_win_share is None


def test_a_policy_that_crashes_its_worker_gives_one_line(own_folder):
    with pytest.raises(InputError, match="a worker process ended") as caught:
        run("compare", "near.yaml", "--policy", "mine:Crashes", "--seeds", 2, "--workers", 2)
    assert caught.value.exit_status == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--policy mine.py:Idle", "should be module:Class"),
        ("--policy mine:", "should be module:Class"),
        ("--policy yours:Idle", "no module 'yours' is installed or in /"),
        ("--policy mine:Busy", "mine.py has no 'Busy'"),
        ("--policy mine:Bare", r"should take \(scenario, seed\)"),
        ("--policy needy:Idle", r"No module named 'no_such_library' \(.*needy.py, line 2\)"),
        ("./near.yaml", "given twice"),
        ("absent.yaml", "absent.yaml"),
    ],
)
def test_a_wrong_policy_or_field_is_named_before_any_run(own_folder, words, cause):
    with pytest.raises(InputError, match=cause):
        run("compare", "near.yaml", *words.split(), "--out", "out")
    assert not (own_folder / "out").exists()
