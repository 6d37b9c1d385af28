import dataclasses
import json

import pytest
from typer.testing import CliRunner

from support import SCENARIOS, scenario_of, wrsn
from wrsn_common.errors import InputError
from wrsn_controller.cli.main import build_app
from wrsn_planner.experiments import figures
from wrsn_planner.experiments.comparison import usual_duration_s, with_search
from wrsn_planner.experiments.fields import generate_field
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
    assert result.stdout.splitlines()[-1].split() == ["tpps", "failed", *"-----"]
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
