import numpy as np
import pytest
import shapely
import yaml
from matplotlib.image import imread

from support import scenario_of
from wrsn_planner.reporting.export.keepout_mask import (
    MAX_CELLS,
    write_mask_image,
    write_mask_settings,
)
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

POND = ((10, 2), (20, 2), (10, 9))


def exported(folder, nodes=((5, 0),), **ground):
    """Says of points whether they are kept out, as a map server and its filter read the files."""
    scenario = scenario_of(nodes, **ground)
    write_mask_settings(folder / "keepout.yaml", scenario)
    write_mask_image(folder / "keepout.pgm", scenario)
    settings = yaml.safe_load((folder / "keepout.yaml").read_text())
    is_black = 1 - imread(folder / settings["image"])[::-1] / 255 > settings["occupied_thresh"]
    assert is_black.size < 1.05 * MAX_CELLS

    def is_kept_out(at_m):
        offset_m = np.subtract(at_m, settings["origin"][:2])
        column, row = np.floor(offset_m / settings["resolution"]).astype(int)
        is_on_it = 0 <= row < is_black.shape[0] and 0 <= column < is_black.shape[1]
        return bool(is_on_it and is_black[row, column])

    return is_kept_out


def test_a_zone_and_most_of_its_clearance_are_kept_out(tmp_path):
    is_kept_out = exported(tmp_path, terrain=ZonedGround(((POND,),), 1.0))
    for at_m in np.random.default_rng(0).uniform((7, -1), (23, 12), (500, 2)):
        gap_m = shapely.Polygon(POND).distance(shapely.Point(at_m))
        assert is_kept_out(at_m) == (gap_m < 0.75) or gap_m == pytest.approx(0.75, abs=0.08)


def test_the_outside_of_a_boundary_is_kept_out(tmp_path):
    boundary = (((-9, -9), (9, -9), (9, 9), (-9, 9)),)
    is_kept_out = exported(tmp_path, terrain=ZonedGround((), 1.0, (boundary,)))
    assert [is_kept_out((x_m, 0)) for x_m in (0, 8, 8.5, 15)] == [False, False, True, True]


def test_a_thin_fence_has_no_gaps_in_the_coarse_mask_of_a_large_field(tmp_path):
    fence = ((10, 10), (3010, 2010), (3010, 2010.05), (10, 10.05))
    is_kept_out = exported(tmp_path, terrain=ZonedGround(((fence,),), 0.1))
    assert all(is_kept_out(at_m) for at_m in np.linspace(fence[0], fence[1], 3000))


def test_all_but_the_tracks_and_the_spurs_is_kept_out(tmp_path):
    tracks = (((-20, 4), (40, 4)), ((40, 4), (40, 30)))
    terrain = TrackedGround(tracks, 10.0, (), 2.0)
    is_kept_out = exported(tmp_path, [(20, 12), (5, 25)], terrain=terrain)
    free = shapely.union_all(
        [
            shapely.MultiLineString([*tracks, [(0, 0), (0, 4)], [(20, 4), (20, 12)]]).buffer(1),
            shapely.MultiPoint([(0, 0), (20, 12)]).buffer(1.55),
        ]
    )
    spots = shapely.points(np.random.default_rng(0).uniform((-29, -9), (49, 39), (3000, 2)))
    for spot in spots[shapely.distance(spots, free.boundary) > 0.1]:
        assert is_kept_out(spot.coords[0]) != free.contains(spot)


def test_a_node_on_a_zone_s_edge_can_be_driven_to(tmp_path):
    is_kept_out = exported(tmp_path, [(15, 1.7)], terrain=ZonedGround(((POND,),), 2.0))
    assert not any(is_kept_out((15, y_m)) for y_m in np.linspace(-1, 1.7, 30))
    assert is_kept_out((15, 2.1)) and is_kept_out((12, 1))


def test_zones_far_outside_the_boundary_do_not_coarsen_the_mask(tmp_path):
    boundary, far = (((-9, -9), (30, -9), (30, 30), (-9, 30)),), np.add(POND, 9000).tolist()
    is_kept_out = exported(tmp_path, terrain=ZonedGround(((POND,), (far,)), 1.0, (boundary,)))
    assert [is_kept_out((15, y_m)) for y_m in (1.1, 1.4)] == [False, True]


def test_open_ground_gives_a_mask_that_keeps_nothing_out(tmp_path):
    assert not exported(tmp_path)((0.05, 0.05))
