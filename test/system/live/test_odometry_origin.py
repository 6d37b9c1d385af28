"""`wrsn odometry-origin`, against geodesics: they know nothing of grids or their convergence."""

import dataclasses
import json
import math

import pytest
import yaml
from pyproj import Geod, Proj, Transformer
from typer.testing import CliRunner

from support.in_process_fleet import InProcessFleet
from support.orders import order_for
from wrsn_common.errors import InputError
from wrsn_common.wire import encode
from wrsn_controller.cli.main import build_app
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.launching.datum import Datum
from wrsn_planner import load_scenario

GROUND = Geod(ellps="WGS84")
BERLIN, SYDNEY = (13.4, 52.52), (151.2, -33.87)


def away(place, bearing_deg, distance_m):
    return GROUND.fwd(*place, bearing_deg, distance_m)[:2]


def write_field(folder, base, node, crs=None):
    table = "id,lon,lat\ns1,{!r},{!r}\n".format(*node)
    if crs:
        at = Transformer.from_crs(4326, crs, always_xy=True).transform(*node)
        table = "id,easting,northing\ns1,{:.4f},{:.4f}\n".format(*at)
    (folder / "field.csv").write_text(table)
    settings = {"version": 1, "nodes": "field.csv", "base": {"lon": base[0], "lat": base[1]}}
    settings["fleet"] = {"vehicles": 1, "capacity_j": 20_000}
    (folder / "field.yaml").write_text(yaml.safe_dump(settings | ({"crs": crs} if crs else {})))
    return folder / "field.yaml"


def ask(path, datum, *options):
    words = ["odometry-origin", str(path), "--datum", datum, *map(str, options)]
    return CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)


def miss_on_the_ground_m(path, node, datum, heading_rad, scale, drive):
    """A real controller drives there, on odometry that is `scale` times the ground's metres."""
    scenario = load_scenario(path)
    field = scenario.georeference

    def degrees(x_m, y_m):
        return grid(x_m + field.origin[0], y_m + field.origin[1], inverse=True)

    def fix(sample):
        here, ahead = degrees(*sample.at_m), degrees(*sample.ahead_m(1.0))
        bearing_deg, _, distance_m = GROUND.inv(*datum, *here)
        angle_rad = math.radians(90 - bearing_deg) - heading_rad
        x_m, y_m = (scale * distance_m * f(angle_rad) for f in (math.cos, math.sin))
        yaw_rad = math.radians(90 - GROUND.inv(*here, *ahead)[0]) - heading_rad
        return dataclasses.replace(sample, x_m=x_m, y_m=y_m, yaw_rad=yaw_rad)

    grid, run = Proj(field.crs), InProcessFleet(scenario)
    station = run.stations["mv1"]
    station.drive = DriveSettings(**dict(station.drive) | drive | {"tolerance_m": 0.02})
    station.fix = fix
    station.start()
    run.run_until(lambda: station.states)
    station.order(encode(order_for(scenario, "mv1", run.now_s, [("s1", 10.0)]), None))
    run.run_until(lambda: station.state.mode == "charge")
    return GROUND.inv(*node, *degrees(*station.body.at_m))[2]


@pytest.mark.parametrize(
    ("base", "crs"),
    [(BERLIN, "EPSG:32633"), (BERLIN, None), (SYDNEY, "EPSG:32756"), (SYDNEY, "EPSG:3857")],
)
@pytest.mark.parametrize("is_local_cartesian", [False, True])
def test_a_node_500_m_out_is_reached_within_5_cm(tmp_path, base, crs, is_local_cartesian):
    node, datum = away(base, 50, 500), away(base, 200, 40)
    path = write_field(tmp_path, base, node, crs)
    utm = Proj("EPSG:32633" if base == BERLIN else "EPSG:32756")
    scale = 1.0 if is_local_cartesian else utm.get_factors(*base).meridional_scale
    options = ["--declination-rad", 0.08, "--yaw-offset-rad", 0.02]
    options += ["--local-cartesian"] * is_local_cartesian
    result = ask(path, f"[{datum[1]}, {datum[0]}, 0.3]", *options)
    assert "warning" not in result.stderr
    drive = yaml.safe_load(result.stdout)["drive"]
    assert miss_on_the_ground_m(path, node, datum, 0.4, scale, drive) < 0.05


def test_without_the_turn_a_utm_table_is_missed_by_11_m_in_berlin(tmp_path):
    node = away(BERLIN, 50, 500)
    path = write_field(tmp_path, BERLIN, node, "EPSG:32633")
    assert miss_on_the_ground_m(path, node, BERLIN, 0, 1, {}) == pytest.approx(11, abs=0.2)


@pytest.mark.parametrize(
    ("crs", "options", "advice"),
    [(None, [], "true"), ("EPSG:32633", ["--local-cartesian"], "false")],
)
def test_a_field_too_wide_for_one_scale_is_told_how_to_match(tmp_path, crs, options, advice):
    path = write_field(tmp_path, BERLIN, away(BERLIN, 90, 10_000), crs)
    found = json.loads(ask(path, "52.52,13.4", "--json", *options).stdout)
    # 108 km from a zone's middle, UTM's scale changes by 108 / 6383² in a kilometre.
    assert found["worst_miss_m"] == pytest.approx(1000 * 108 / 6383**2 * 10**2 / 2, abs=0.02)
    assert f"use_local_cartesian: {advice} it would be 0.0" in found["warnings"][0]


@pytest.mark.parametrize(
    ("base", "crs", "reach_m", "rating"),
    [
        (BERLIN, "EPSG:25833", 0.45, "1 m"),
        (BERLIN, "EPSG:25833", 1.5, None),
        ((-1.5, 53.0), "EPSG:27700", 0.45, "rated at"),
    ],
)
def test_a_datum_shift_that_is_rated_worse_than_the_coils_reach_is_named(
    tmp_path, base, crs, reach_m, rating
):
    path = write_field(tmp_path, base, away(base, 0, 20), crs)
    said = ask(path, f"{base[1]},{base[0]}", "--reach-m", reach_m).stderr
    assert (crs in said and rating in said) if rating else "datum shift" not in said


@pytest.mark.parametrize(
    ("place", "zone"), [((5.3, 60.4), 32), ((5.3, 52), 31), ((8, 79), 31), ((20, 78), 33)]
)
def test_norway_and_svalbard_have_their_own_utm_zones(place, zone):
    assert Datum(place[1], place[0], 0, False).utm_crs == f"EPSG:326{zone}"


@pytest.mark.parametrize(
    ("datum", "cause"),
    [("13.4,52.52", "latitude comes first"), ("52.52", "not LAT,LON"), ("nan,13", "latitude must")],
)
def test_a_wrong_datum_is_refused(tmp_path, datum, cause):
    with pytest.raises(InputError, match=cause):
        ask(write_field(tmp_path, BERLIN, away(BERLIN, 0, 20)), datum)
