import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from wrsn_common.errors import InputError
from wrsn_controller.cli.main import build_app
from wrsn_planner.experiments.fields import KINDS, forwarded_for, generate_field
from wrsn_planner.inputs.scenario import load_scenario


@pytest.fixture
def generate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = build_app("generate")
    return lambda *words: CliRunner().invoke(app, ["generate", *words], catch_exceptions=False)


def test_net1_is_even_over_the_disc():
    field = generate_field("net1", 5000, seed=1)
    area_share = (np.hypot(*field.xy_m.T) / 250) ** 2
    assert stats.kstest(area_share, "uniform").pvalue > 0.01
    assert stats.kstest(field.power_w, "uniform", (0.01, 0.02)).pvalue > 0.01


def test_net2_is_gaussian_within_the_disc():
    xy_m = generate_field("net2", 5000, seed=1, radius_m=600).xy_m
    assert np.hypot(*xy_m.T).max() < 600.1
    assert stats.kstest(xy_m[:, 0], "norm", (0, 200)).pvalue > 0.01


def test_a_node_relays_for_those_behind_it():
    xy_m = np.array([(30, 0), (10, 0), (20, 0), (0, -10), (30, 0)], dtype=float)
    counts = forwarded_for(xy_m)
    assert counts[1:4].tolist() == [3, 2, 0]


def test_a_relay_field_has_the_papers_slot_and_cycle():
    field = generate_field("relay", 100, seed=2)
    life_s = field.capacity_j / field.power_w
    assert (life_s.min(), life_s.max()) == pytest.approx((1478, 22_170), rel=1e-3)
    assert np.hypot(*field.xy_m[life_s.argmin()]) < 100


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nodes", [1, 2, 60])
def test_the_files_hold_the_field_that_the_experiments_use(generate, kind, nodes):
    path = generate(kind, "--nodes", str(nodes), "--seed", "3").stdout.strip()
    scenario, wanted = load_scenario(path), generate_field(kind, nodes, seed=3)
    assert scenario.field.xy_m == pytest.approx(wanted.xy_m, abs=1e-9)
    assert scenario.field.power_w == pytest.approx(wanted.power_w, abs=1e-12)
    assert (scenario.base_m, scenario.fleet.vehicles) == ((0, 0), 3 if nodes == 60 else 1)
    assert not np.allclose(wanted.xy_m, generate_field(kind, nodes, seed=4).xy_m)


@pytest.mark.parametrize("name", ["mine.yaml", "mine.csv"])
def test_nothing_is_overwritten_or_left_half_done(generate, tmp_path, name):
    (tmp_path / name).write_text("kept")
    with pytest.raises(InputError, match=f"{name} exists"):
        generate("--out", "mine.yaml")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "kept"}


def test_an_awkward_name_in_a_new_folder_can_be_read_back(generate):
    generate("--out", "new folder/#1: café.yml", "--vehicles", "9")
    assert load_scenario("new folder/#1: café.yml").fleet.vehicles == 9


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["net3"], "net1, net2, relay"), (["--radius", "nan"], "--radius"), (["--out", "a"], ".yaml")],
)
def test_bad_input_is_named(generate, tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        generate(*words)
    assert not list(tmp_path.iterdir())
