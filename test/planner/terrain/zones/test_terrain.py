import math
import pickle
from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from wrsn_common.errors import InputError
from wrsn_common.paths import path_length_m
from wrsn_planner.terrain.zones import roadmap
from wrsn_planner.terrain.zones.outlines import Outlines
from wrsn_planner.terrain.zones.terrain import ZonedGround


def box(west, south, east, north):
    return ((west, south), (east, south), (east, north), (west, north))


def ground(*rings, clearance_m=1.0):
    return ZonedGround(tuple((ring,) for ring in rings), clearance_m)


def distance_m(terrain, origin, target):
    return terrain.distances_m(origin, np.array([target], dtype=float))[0]


def random_layout(seed):
    """Overlapping stars, some hollow, and boxes on a grid, where lines tie and corners touch."""
    rng = np.random.default_rng(seed)
    polygons = []
    for _ in range(rng.integers(1, 7)):
        if rng.random() < 0.4:
            corner = rng.integers(-10, 10, 2) * 4.0
            polygons.append((box(*corner, *(corner + rng.integers(1, 8, 2) * 4.0)),))
            continue
        count = rng.integers(4, 30)
        angles = (np.arange(count) + rng.uniform(0, 0.8, count)) * 2 * np.pi / count
        spokes = np.column_stack((np.cos(angles), np.sin(angles))) * rng.uniform(4, 25, (count, 1))
        centre = rng.uniform(-40, 40, 2)
        scales = (1, 0.6) if rng.random() < 0.3 else (1,)
        polygons.append(tuple(tuple(map(tuple, centre + spokes * scale)) for scale in scales))
    points = np.vstack((rng.uniform(-55, 55, (8, 2)), rng.integers(-25, 25, (6, 2)) * 2.0))
    return ZonedGround(tuple(polygons), float(rng.choice((0.5, 2.0, 4.0)))), points


def town(seed):
    """More corners than are tried one by one: rows in line, or houses at any angle."""
    rng = np.random.default_rng(seed)
    rings = []
    for spot in rng.choice(64, 40, replace=False):
        ring = np.array(box(-6, -4, 6, 4)) @ (1, 1j)
        if seed % 2:
            ring *= rng.uniform(0.3, 1.6) * np.exp(1j * rng.uniform(0, 3))
        ring += 20 * complex(*divmod(spot, 8))
        rings.append(tuple(zip(ring.real, ring.imag, strict=True)))
    points = np.vstack((rng.uniform(-10, 150, (12, 2)), rng.integers(0, 30, (6, 2)) * 5.0))
    return ground(*rings), points


layouts = st.integers(0, 10**6).map(random_layout) | st.integers(0, 10**6).map(town)


def test_a_clear_line_is_straight():
    terrain = ground(box(0, 0, 10, 10))
    assert distance_m(terrain, (-5, 20), (25, 60)) == pytest.approx(50)
    assert terrain.corners((-5, 20), (25, 60)) == ()


def test_the_way_round_a_box_takes_its_nearer_side():
    terrain = ground(box(0, -20, 10, 3))
    assert np.allclose(terrain.corners((-4, 0), (14, 0)), [(-1, 4), (11, 4)])
    assert distance_m(terrain, (-4, 0), (14, 0)) == pytest.approx(5 + 12 + 5)


def test_the_way_out_of_a_bay_goes_back_first():
    bay = ((0, 0), (30, 0), (30, 10), (10, 10), (10, 20), (30, 20), (30, 30), (0, 30))
    corners = ground(bay).corners((15, 16), (-5, 28))
    assert np.allclose(corners, [(31, 19), (31, 31), (-1, 31)])


def test_a_gap_narrower_than_two_clearances_is_closed():
    walls = box(0, 1.5, 10, 50), box(0, -50, 10, -1.5)
    assert distance_m(ground(*walls, clearance_m=1), (-9, 0), (19, 0)) == pytest.approx(28)
    assert distance_m(ground(*walls, clearance_m=2), (-9, 0), (19, 0)) > 100


def test_a_hole_is_a_world_of_its_own():
    terrain = ZonedGround(((box(-30, -30, 30, 30), box(-20, -20, 20, 20)),), 1.0)
    assert distance_m(terrain, (0, 0), (3, 4)) == pytest.approx(5)
    assert distance_m(terrain, (0, 0), (50, 0)) == math.inf


def test_there_are_no_corners_to_a_point_inside_a_zone():
    terrain = ground(box(0, 0, 10, 10))
    assert distance_m(terrain, (-5, 5), (5, 5)) == math.inf
    with pytest.raises(ValueError, match="no way"):
        terrain.corners((-5, 5), (5, 5))


def test_a_vehicle_whose_fix_strays_into_a_zone_still_has_a_path_home():
    assert np.allclose(ground(box(0, 0, 10, 10)).corners((1, 5), (-9, 5)), [(-1, 5)])


def test_a_point_within_the_clearance_is_approached_head_on():
    terrain = ground(box(0, 0, 10, 10), clearance_m=2)
    assert np.allclose(terrain.corners((-6, 8), (-0.5, 5)), [(-2, 5)])
    assert distance_m(terrain, (-6, 8), (-0.5, 5)) == pytest.approx(5 + 1.5)
    assert not terrain.matrix_m(np.array([(-0.5, 5), (-0.5, 5)])).any()


def test_a_finely_traced_pond_costs_few_stops():
    pond = tuple(shapely.Point(0, 0).buffer(30, quad_segs=100).exterior.coords[:-1])
    assert 1 <= len(ground(pond, clearance_m=2).corners((-60, 0), (60, 0))) <= 4


def test_a_row_of_sheds_costs_no_more_stops_than_one():
    sheds = [box(20 * n, -20, 20 * n + 10, 3) for n in range(6)]
    assert len(ground(*sheds).corners((-4, 0), (114, 0))) == 2


def test_too_many_corners_are_refused(monkeypatch):
    monkeypatch.setattr(roadmap, "MAX_CORNERS", 7)
    with pytest.raises(InputError, match="8 corners"):
        ground(box(0, 0, 1, 1), box(9, 9, 10, 10)).prepare()


def test_batches_and_copies_give_the_same_distances(monkeypatch):
    terrain, points = random_layout(3)
    whole_m = terrain.matrix_m(points)
    monkeypatch.setattr(roadmap, "_POINTS_PER_BATCH", 3)
    assert np.array_equal(pickle.loads(pickle.dumps(terrain)).matrix_m(points), whole_m)
    for point, row_m in zip(points, whole_m, strict=True):
        assert np.allclose(terrain.distances_m(tuple(point), points), row_m, atol=0.01)


@settings(max_examples=30)
@given(layouts)
def test_ways_keep_their_clearance_and_are_as_long_as_stated(layout):
    terrain, points = layout
    zones = shapely.union_all([shapely.Polygon(p[0], p[1:]) for p in terrain.polygons])
    matrix_m = terrain.matrix_m(points)
    assert np.array_equal(matrix_m, matrix_m.T)
    assert np.allclose(terrain.distances_m(tuple(points[0]), points), matrix_m[0])
    for one, other in combinations(range(len(points)), 2):
        origin, target = tuple(points[one]), tuple(points[other])
        if math.isinf(matrix_m[one, other]) or origin == target:
            continue
        way = (origin, *terrain.corners(origin, target), target)
        assert path_length_m(way) == pytest.approx(matrix_m[one, other], abs=0.01)
        room_m = min(terrain.clearance_m, zones.distance(shapely.MultiPoint([origin, target])))
        assert zones.distance(shapely.LineString(way)) >= 0.98 * room_m > 0
        # A vehicle may turn back from any waypoint.
        for waypoint in way[1:-1][:1]:
            assert distance_m(terrain, waypoint, origin) <= math.dist(waypoint, origin) + 0.01


@settings(max_examples=15)
@example(town(0))
@example(town(1))
@given(layouts)
def test_distances_match_a_search_over_every_pair_of_vertices(layout):
    terrain, points = layout
    outlines = Outlines(terrain.polygons, terrain.clearance_m)
    points = points[(outlines.gates(points) == points).all(axis=1)]
    walls = shapely.MultiLineString([[*ring, ring[0]] for ring in outlines.wall_rings])
    shapely.prepare(walls)
    vertices = np.vstack((points, *outlines.rings))
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(vertices[:, None], vertices), axis=2))
    graph = np.where(shapely.intersects(walls, lines), 0, shapely.length(lines) + 1e-7)
    expected_m = dijkstra(graph, indices=range(len(points)))[:, : len(points)]
    assert np.allclose(terrain.matrix_m(points), expected_m, atol=0.01)


def test_paths_stay_inside_a_boundary_and_go_round_its_holes():
    bay = ((0, 0), (30, 0), (30, 10), (10, 10), (10, 20), (30, 20), (30, 30), (0, 30))
    terrain = pickle.loads(pickle.dumps(ZonedGround((), 1.0, ((bay, box(16, 4, 18, 9)),))))
    assert np.allclose(terrain.corners((25, 3), (25, 25)), [(15, 3), (9, 9), (9, 21)])
    outside = np.array([(20, 15), (17, 6), (500, 0)], dtype=float)
    assert np.isinf(terrain.distances_m((5, 5), outside)).all()
    assert [terrain.is_outside(point) for point in [(5, 5), *outside]] == [False, True, True, True]


def test_too_many_lines_of_sight_are_refused(monkeypatch):
    monkeypatch.setattr(roadmap, "MAX_LINKS", 100)
    with pytest.raises(InputError, match="over 100 lines of sight"):
        town(0)[0].prepare()


def test_a_matrix_of_known_points_is_not_worked_out_again(monkeypatch):
    terrain, points = town(1)
    whole_m, part = terrain.matrix_m(points), [7, 2, 2, 9]
    expected_m = whole_m[np.ix_(part, part)]
    whole_m[:] = -1
    with monkeypatch.context() as patch:
        patch.delattr(roadmap.Roadmap, "distances_m")
        assert np.array_equal(terrain.matrix_m(points[part]), expected_m)
    more = np.vstack((points[part], (-50, -50)))
    assert np.allclose(terrain.matrix_m(more)[-1], terrain.distances_m((-50, -50), more))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_large_matrix_is_exact_nearby_and_never_too_short(monkeypatch, seed):
    yard = (box(200, 0, 240, 40), box(205, 5, 235, 35))
    terrain = ZonedGround((*town(seed)[0].polygons, yard), 1.0)
    points = np.random.default_rng(seed).uniform(-10, 150, (300, 2))
    points[:5] = (-9, -9), (-9, -9), (210, 10), (220, 30), (202, 2)
    exact_m = pickle.loads(pickle.dumps(terrain)).matrix_m(points)
    monkeypatch.setattr(roadmap, "EXACT_MATRIX_WORK", 0)
    matrix_m, has_path = terrain.matrix_m(points), np.isfinite(exact_m)
    assert np.array_equal(np.isfinite(matrix_m), has_path)
    over_m = matrix_m[has_path] - exact_m[has_path]
    assert over_m.min() > -1e-6 and 0 < over_m.sum() < 0.02 * exact_m[has_path].sum()
    nearest = np.argsort(exact_m, axis=1)[:, :8]
    assert np.allclose(*(np.take_along_axis(each, nearest, 1) for each in (matrix_m, exact_m)))
    assert np.allclose(matrix_m[0], exact_m[0])


def test_a_sample_of_corners_shows_that_there_are_too_many_lines_of_sight(monkeypatch):
    monkeypatch.setattr(roadmap, "MAX_LINKS", 500)
    monkeypatch.setattr(roadmap, "_SAMPLED_CORNERS", 15)
    links, asked = roadmap.Roadmap._links, []
    monkeypatch.setattr(roadmap.Roadmap, "_links", lambda *a: asked.append(len(a[1])) or links(*a))
    with pytest.raises(InputError, match="lines of sight"):
        town(1)[0].prepare()
    assert asked == [15]
