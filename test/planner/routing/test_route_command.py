import codecs

import numpy as np
import pytest
import vrplib

from support import shared, wrsn
from wrsn_common.errors import InputError
from wrsn_planner.routing.cvrplib import read_cvrp
from wrsn_planner.routing.solve import solve

HEAD = "NAME : cross\nTYPE : CVRP\nDIMENSION : 5\nCAPACITY : 10\n"
POINTS = """EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 10 0
3 20 1
4 -10 0
5 -22.5 0
"""
TAIL = "DEMAND_SECTION\n1 0\n2 4\n3 6\n4 5\n5 5\nDEPOT_SECTION\n1\n-1\nEOF\n"
CROSS = HEAD + POINTS + TAIL
TABLE = np.array(
    [[0, 1, 2, 3, 4], [1, 0, 5, 6, 7], [2, 5, 0, 8, 9], [3, 6, 8, 0, 2], [4, 7, 9, 2, 0]]
)


@pytest.fixture
def file_of(tmp_path):
    def file_of(content):
        path = tmp_path / "cross.vrp"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return file_of


def explicit(layout, weights):
    section = f"EDGE_WEIGHT_FORMAT : {layout}\nEDGE_WEIGHT_SECTION\n{weights}\n"
    return f"{HEAD}EDGE_WEIGHT_TYPE : EXPLICIT\n{section}{TAIL}"


def answer(path):
    cvrp = read_cvrp(path)
    *routes, cost = cvrp.solution_text(solve(cvrp.problem)).splitlines()
    return sorted(sorted(map(int, route.split(":")[1].split())) for route in routes), cost


def test_the_command_prints_a_solution_that_vrplib_reads(file_of, tmp_path):
    done = wrsn("route", file_of(CROSS), "--seconds", 0.2, "--seed", 3)
    assert done.returncode == 0, done.stderr
    (tmp_path / "cross.sol").write_text(done.stdout)
    solution = vrplib.read_solution(tmp_path / "cross.sol")
    assert sorted(map(sorted, solution["routes"])) == [[1, 2], [3, 4]]
    assert done.stdout.startswith("Route #1: ")
    assert done.stdout.endswith("\nCost 86\n")  # TSPLIB rounds 12.5 and 22.5 up.


def test_a_public_instance_is_solved_near_its_optimum_and_alike_in_every_process():
    path = shared("data/cvrplib/X-n101-k25.vrp")
    printed = wrsn("route", path, "--iterations", 40, "--seed", 1).stdout
    cvrp, instance = read_cvrp(path), vrplib.read_instance(path)
    assert printed == cvrp.solution_text(solve(cvrp.problem, seed=1)) + "\n"
    routes, cost = answer(path)
    assert sorted(stop for route in routes for stop in route) == list(range(1, 101))
    assert max(instance["demand"][route].sum() for route in routes) <= instance["capacity"]
    assert 27591 <= int(cost.split()[1]) <= 27591 * 1.02


@pytest.mark.parametrize(
    ("content", "options", "named"),
    [(CROSS, ["--seconds", "nan"], "--seconds"), (HEAD, [], "cross.vrp: EDGE_WEIGHT_TYPE")],
)
def test_bad_input_is_one_line_and_status_2(file_of, content, options, named):
    done = wrsn("route", file_of(content), *options)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert named in done.stderr


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CROSS.replace(" ", "\t").replace("\n", "\t\r\n").encode(),
        CROSS.encode("utf-16"),
        CROSS.lower().replace(" : ", ":"),
        CROSS.replace("2 10 0\n3 20 1", "3 2e1 1\n\n2 +10.0 0"),
        CROSS.replace("NAME", "# A note\nCOMMENT : one: EOF\nCOMMENT : two\nNAME").removesuffix(
            "EOF\n"
        ),
    ],
)
def test_other_spellings_mean_the_same(file_of, content):
    assert answer(file_of(content)) == ([[1, 2], [3, 4]], "Cost 86")


def test_the_depot_may_be_any_node(file_of):
    moved = CROSS.replace("1 0\n2 4", "1 4\n2 0").replace("1\n-1", "2\n-1")
    assert answer(file_of(moved)) == ([[0, 2], [3, 4]], "Cost 106")


def test_distances_may_be_rounded_up(file_of):
    assert answer(file_of(CROSS.replace("EUC_2D", "CEIL_2D")))[1] == "Cost 88"


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", " ".join(map(str, TABLE.flat))),
        ("LOWER_ROW", "1 2 5\n3 6 8 4 7\n9 2"),
        ("LOWER_DIAG_ROW", "0 1 0 2 5 0 3 6 8 0 4 7 9 2 0"),
        ("UPPER_ROW", "1 2 3 4 5 6 7 8 9 2"),
        ("UPPER_DIAG_ROW", "0 1 2 3 4 0 5 6 7 0 8 9 0 2 0"),
    ],
)
def test_distances_may_come_as_a_table(file_of, layout, weights):
    path = file_of(explicit(layout, weights))
    problem = read_cvrp(path).problem
    assert (problem.terrain.matrix_m(np.vstack([problem.base_m, problem.xy_m])) == TABLE).all()
    assert answer(path) == ([[1], [2], [3, 4]], "Cost 15")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CVRP", "VRPTW", "TYPE: 'VRPTW' is not supported"),
        ("EUC_2D", "GEO", "EDGE_WEIGHT_TYPE: 'GEO' is not supported"),
        ("CAPACITY", "DISTANCE : 50\nCAPACITY", "DISTANCE: is not supported"),
        ("EOF", "TIME_WINDOW_SECTION\n1 0 9", "TIME_WINDOW_SECTION: is not supported"),
        ("CAPACITY : 10\n", "", "CAPACITY: is missing"),
        ("CAPACITY : 10", "CAPACITY : 0", "CAPACITY: must be above 0"),
        ("CAPACITY : 10", "CAPACITY : 10\nCAPACITY : 9", "line 5: CAPACITY is given twice"),
        ("DIMENSION : 5", "DIMENSION : 2.5", "DIMENSION: '2.5' is not a count"),
        ("DIMENSION : 5", "DIMENSION : 1e11", "NODE_COORD_SECTION: has no row for node 6"),
        ("DIMENSION : 5", "DIMENSION : 4", "line 11, NODE_COORD_SECTION: node 5 is not from 1"),
        ("3 20 1", "2 20 1", "line 9, NODE_COORD_SECTION: node 2 is listed twice"),
        ("3 20 1", "3 20", "line 9, NODE_COORD_SECTION: expected 'node x y'"),
        ("3 20 1", "3 nan 1", "line 9, NODE_COORD_SECTION: 'nan' is not a number"),
        ("-22.5", "-22,5", "'-22,5' is not a number"),
        ("3 6", "3 11", "node 3's demand of 11 is not from 0 to CAPACITY"),
        ("3 6", "3 -1", "node 3's demand of -1"),
        ("1 0\n2 4", "1 1\n2 4", "node 1 is the depot"),
        ("1\n-1", "1\n2\n-1", "DEPOT_SECTION: must name one depot, not 2"),
        ("1\n-1", "0\n-1", "DEPOT_SECTION: node 0 is not from 1"),
        (TAIL, "", "DEMAND_SECTION: is missing"),
        (CROSS, "id,x,y\n", "line 1: expected 'KEY : value'"),
        (
            CROSS,
            explicit("LOWER_ROW", "1 2 3"),
            "has 3 numbers, but LOWER_ROW for 5 nodes takes 10",
        ),
        (
            CROSS,
            explicit("FULL_MATRIX", "0 7 " + "1 " * 23),
            "from node 1 to 2 is negative, or not",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_unsupported_and_broken_files_name_the_cause(file_of, old, new, message):
    with pytest.raises(InputError, match=r"cross\.vrp: ") as refusal:
        read_cvrp(file_of(CROSS.replace(old, new)))
    assert message in str(refusal.value)
