import json
import math

import numpy as np
import pytest

from support import wrsn
from support.hills import along, drive_j, hilly, mound, steepest_deg, valley, write_grid, write_site
from wrsn_planner import InputError
from wrsn_planner.inputs.unreachable import unreachable
from wrsn_planner.model import effort
from wrsn_planner.terrain.closing import around

BEYOND, TOP, FLANK = (300, 0), (150, 0), (125, 0)
PAIR = [
    {"name": "mule", "berth": {"x": 0, "y": 0}},
    {"name": "goat", "berth": {"x": 0, "y": 0}, "max_slope_deg": 20},
]


def test_each_vehicle_keeps_off_what_is_too_steep_for_it_and_no_more(tmp_path):
    scenario = hilly(tmp_path, mound, [BEYOND, TOP, FLANK], {"vehicles": PAIR})
    assert 8 < steepest_deg(mound, scenario.path_m((0, 0), BEYOND, "mule")) <= 10
    assert scenario.path_m((0, 0), BEYOND, "goat") == ((0, 0), BEYOND)
    assert np.isfinite(scenario.home_m("mule")).tolist() == [True, False, False]
    assert not unreachable(scenario)


def test_check_names_the_nodes_that_are_too_steep_and_draws_the_hills(tmp_path):
    def with_a_hole(x, y):
        return np.where(np.hypot(x - 50, y - 100) < 20, np.nan, mound(x, y))

    site = write_site(tmp_path, with_a_hole, [BEYOND, TOP, FLANK, (50, 100), (900, 0)])
    done = wrsn("check", site, "--json", "--no-simulate", "--map", tmp_path / "map.svg")
    causes = {each["id"]: each["cause"] for each in json.loads(done.stdout)["unreachable"]}
    assert list(causes) == ["s2", "s3", "s4", "s5"]
    assert "every way to it crosses ground that is too steep" in causes["s2"]
    assert "a slope of 16.2 degrees, too steep" in causes["s3"]
    assert "no height" in causes["s4"] and "no height" in causes["s5"]
    picture = (tmp_path / "map.svg").read_text()
    assert all(text in picture for text in ("over 10°", "no height", "a line every 1 m"))


def test_a_hole_is_driven_round(tmp_path):
    scenario = hilly(
        tmp_path, lambda x, y: np.where(np.hypot(x - 150, y) < 40, np.nan, 5), [BEYOND]
    )
    x, y = along(scenario.path_m((0, 0), BEYOND, "mv1"))
    assert 40 < np.hypot(x - 150, y).min() < 46


def test_a_closed_area_leaves_the_slopes_as_they_were(tmp_path):
    north = [[100, 0], [200, 0], [200, 300], [100, 300]]
    scenario = hilly(tmp_path, mound, [(300, 20)], areas={"north": north})
    path = around(scenario, frozenset({"north"})).path_m((0, 0), (300, 20), "mv1")
    assert steepest_deg(mound, path) <= 10 and along(path)[1].min() < -40


def test_a_berth_on_a_bank_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"the berth of mv1 is on a slope of 16\.2 degrees"):
        hilly(tmp_path, mound, [BEYOND], base={"x": 125, "y": 0})


def test_figures_that_hills_need_are_asked_for(tmp_path, caplog):
    hilly(tmp_path, mound, [BEYOND], {"mass_kg": None, "max_slope_deg": None})
    assert "no mass_kg is given" in caplog.text and "no max_slope_deg is given" in caplog.text
    hilly(tmp_path, None, [BEYOND], elevation=None)
    assert "max_slope_deg does nothing without" in caplog.text


def test_a_track_is_trusted_across_a_slope_but_not_up_it(tmp_path):
    """The hillside rises northwards at 17 degrees."""
    level, gentle, steep = [(0, 0), (300, 0)], [(300, 0), (100, 60)], [(20, 0), (20, 90)]
    geometry = {"type": "MultiLineString", "coordinates": [level, gentle, steep]}
    (tmp_path / "tracks.geojson").write_text(json.dumps({"type": "Feature", "geometry": geometry}))
    nodes = [(200, 1), (100, 60), (20, 90), (150, -8)]
    tracks = {"file": "tracks.geojson", "crs": "local"}
    scenario = hilly(tmp_path, lambda x, y: 0.3 * y, nodes, tracks=tracks)
    assert scenario.home_m("mv1") == pytest.approx([201, 508.8, math.inf, math.inf], abs=0.1)
    assert all("too steep" in cause for cause in unreachable(scenario).values())


def test_the_efforts_of_a_trip_add_up_to_its_energy(tmp_path):
    points = np.random.default_rng(0).uniform((0, -150), (450, 150), (6, 2))
    scenario = hilly(tmp_path, valley, points)
    ring = np.vstack([(0, 0), points])
    effort_m = scenario.effort_of("mv1").matrix_m(ring)
    assert np.array_equal(effort_m, effort_m.T)
    paid_j = 20 * effort_m[np.arange(7), np.roll(np.arange(7), 1)].sum()
    assert paid_j == pytest.approx(drive_j(valley, [*ring, ring[0]]), rel=0.002)


def test_a_large_table_is_exact_between_neighbours_and_cautious_beyond(tmp_path, monkeypatch):
    points = np.random.default_rng(0).uniform((0, -150), (450, 150), (60, 2))
    measure = hilly(tmp_path, valley, points).effort_of("mv1")
    exact_m = measure.matrix_m(points)
    monkeypatch.setattr(effort, "EXACT_PAIRS", 0)
    guessed_m = measure.matrix_m(points)
    nearest = np.hypot(*(points[:, None] - points).T).argsort(axis=1)[:, :9]
    assert not np.take_along_axis(guessed_m - exact_m, nearest, axis=1).any()
    assert (guessed_m >= 0.98 * exact_m).all() and (guessed_m > exact_m).any()


def test_the_noise_of_a_fine_survey_is_no_slope(tmp_path):
    def rough(x, y):
        return 0.105 * x + np.random.default_rng(0).normal(0, 0.03, x.shape)

    write_grid(tmp_path / "dem.asc", rough, 1.0, (-20, -50), (340, 100))
    assert hilly(tmp_path, None, [BEYOND]).path_m((0, 0), BEYOND) == ((0, 0), BEYOND)
