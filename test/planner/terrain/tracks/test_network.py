"""Paths on tracks, against a check that shares no code and no library with them."""

import math
import pickle
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.sites import arc, read_site
from wrsn_common.paths import path_length_m

PITCH_M = 10
"""On this lattice, lines that do not meet miss each other by over a metre."""
REACH_M = 6.0
LATTICE_POINTS = st.tuples(st.integers(0, 5), st.integers(0, 5))
DRAWINGS = st.lists(
    st.lists(LATTICE_POINTS, min_size=2, max_size=4, unique=True), min_size=1, max_size=5
)


def cross(o, a, b):
    return (a[0] - o[0]) * (b[1] - o[1]) - (a[1] - o[1]) * (b[0] - o[0])


def lies_on(point, a, b):
    return cross(a, b, point) == 0 and min(a, b) <= point <= max(a, b)


def foot(point, a, b):
    ahead = b[0] - a[0], b[1] - a[1]
    dot = (point[0] - a[0]) * ahead[0] + (point[1] - a[1]) * ahead[1]
    share = min(max(Fraction(dot) / (ahead[0] ** 2 + ahead[1] ** 2), 0), 1)
    return a[0] + share * ahead[0], a[1] + share * ahead[1]


def all_pairs_m(segments, extra=()):
    """Floyd and Warshall, on vertices found in exact fractions."""
    points = {*extra, *(end for segment in segments for end in segment)}
    for (a, b), (c, d) in combinations(segments, 2):
        if cross(a, b, c) * cross(a, b, d) < 0 and cross(c, d, a) * cross(c, d, b) < 0:
            share = Fraction(cross(c, d, a), cross(c, d, a) - cross(c, d, b))
            points.add((a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])))
    index = {point: number for number, point in enumerate(points)}
    apart_m = np.where(np.eye(len(index)), 0.0, math.inf)
    for a, b in segments:
        for p, q in pairwise(sorted(point for point in points if lies_on(point, a, b))):
            apart_m[index[p], index[q]] = apart_m[index[q], index[p]] = math.dist(p, q)
    for via in range(len(index)):
        apart_m = np.minimum(apart_m, apart_m[:, [via]] + apart_m[via])
    return lambda p, q: apart_m[index[p], index[q]]


def expected_m(lines, places):
    """The first place is the base, and lies on a line."""
    segments = [segment for line in lines for segment in pairwise(line)]
    between_m = all_pairs_m(segments)
    segments = [each for each in segments if between_m(lines[0][0], each[0]) < math.inf]
    gates = [
        min((foot(place, *each) for each in segments), key=lambda at: math.dist(at, place))
        for place in places
    ]
    spur_m = np.array([*map(math.dist, places, gates)])
    spur_m[spur_m > REACH_M] = math.inf
    between_m = all_pairs_m(segments, gates)
    total_m = spur_m[:, None] + [[between_m(p, q) for q in gates] for p in gates] + spur_m
    np.fill_diagonal(total_m, np.where(spur_m < math.inf, 0, math.inf))
    return total_m


def shortened(line, by_m):
    line = np.array(line, float)
    for end, inner in ((0, 1), (-1, -2)):
        line[end] += by_m * (line[inner] - line[end]) / math.dist(line[inner], line[end])
    return line


@settings(max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(DRAWINGS, st.integers(0, 2**32), st.sampled_from([0.0, 0.03]))
def test_lengths_match_an_independent_search(tmp_path, drawing, seed, gap_m):
    """The lines cross without shared vertices, are turned askew, and may stop short."""
    dice = np.random.default_rng(seed)
    lines = [[(PITCH_M * x, PITCH_M * y) for x, y in line] for line in drawing]
    places = [tuple(map(Fraction, at)) for at in dice.uniform(-3, 53, (7, 2))]
    if gap_m:
        # On the lines, where a few centimetres cannot change which one is nearest.
        shares = [Fraction(each) for each in dice.uniform(0.1, 0.9, 7)]
        ends = [lines[0][:2] if at % 2 else lines[0][-2:] for at in range(7)]
        places = [
            (a[0] + s * (b[0] - a[0]), a[1] + s * (b[1] - a[1]))
            for s, (a, b) in zip(shares, ends, strict=True)
        ]
    places = [lines[0][0], *places]
    angle_rad = dice.uniform(0, math.tau) * (seed % 2)
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    turn = np.array([[cos, sin], [-sin, cos]])
    drawn, places_m = (
        [shortened(line, gap_m) @ turn for line in lines],
        np.array(places, float) @ turn,
    )
    base = dict(zip("xy", places_m[0].tolist(), strict=True))
    # Many nodes at the base make its network the one that is used.
    nodes = [*places_m[1:], *[places_m[0]] * 8]
    terrain = read_site(tmp_path, drawn, nodes, base=base, tracks_reach_m=REACH_M).scenario.terrain

    right_m, slack_m = expected_m(lines, places), 1e-3 + 4 * gap_m * len(lines)
    assert terrain.matrix_m(places_m) == pytest.approx(right_m, abs=slack_m)
    assert terrain.distances_m(places_m[0], places_m) == pytest.approx(right_m[0], abs=slack_m)
    lanes = shapely.MultiLineString(drawn).buffer(0.06 + gap_m)
    for one, other in zip(*np.nonzero(np.isfinite(right_m)), strict=True):
        ends = tuple(places_m[one]), tuple(places_m[other])
        corners = terrain.corners(*ends)
        length_m = path_length_m([ends[0], *corners, ends[1]])
        assert length_m == pytest.approx(right_m[one, other], abs=slack_m + 0.3)
        assert len(corners) < 2 or lanes.covers(shapely.LineString(corners))


def test_a_grid_is_crossed_with_few_turns(tmp_path):
    lines = [
        line for at in range(0, 101, 10) for line in ([(at, 0), (at, 100)], [(0, at), (100, at)])
    ]
    terrain = read_site(tmp_path, lines, [(100, 95)]).scenario.terrain
    assert len(terrain.corners((0, 0), (100, 95))) <= 2


def test_a_loop_that_misses_its_own_start_is_driven_the_short_way_round(tmp_path):
    loop = arc((0, 50), 50, -90, 269.8, 720)
    ends = arc((0, 50), 50, -80, -100, 2)
    terrain = pickle.loads(pickle.dumps(read_site(tmp_path, [loop], ends).scenario.terrain))
    assert terrain.matrix_m(ends)[0, 1] == pytest.approx(50 * math.radians(20), abs=0.01)
    assert len(terrain.corners(*map(tuple, ends))) < 8


def test_a_vehicle_whose_fix_strays_still_has_a_path_but_nothing_leads_there(tmp_path):
    terrain = read_site(tmp_path, [[(0, 0), (100, 0)]], [(50, 1)]).scenario.terrain
    assert terrain.corners((70, 30), (0, 0)) == ((70, 0),)
    with pytest.raises(ValueError, match="no path"):
        terrain.corners((0, 0), (70, 30))
