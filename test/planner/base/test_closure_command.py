"""`wrsn closure`, against a base's real socket."""

import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import scenario_of, wait_until
from support.sites import box
from wrsn_controller.cli.main import build_app
from wrsn_planner import InputError
from wrsn_planner.base.station import BaseStation
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.status import ONLY_IF_ANY

NOW_S = 1_800_000_000.0
"""Friday 2027-01-15, at 03:00 in New York."""
HOURS = Hours.model_validate({"from": "07:00", "to": "19:00", "timezone": "America/New_York"})


@pytest.fixture
def base(tmp_path):
    scenario = scenario_of([(40, 0)], 90, 1e-6, fleet={"vehicles": 1}, hours=HOURS)
    scenario = dataclasses.replace(scenario, areas={"west": (box(-60, -20, -20, 20),)})
    with BaseStation(scenario, tmp_path, policy="njnp") as base:
        base.step(NOW_S)
        yield base


@pytest.fixture
def closure(base, tmp_path, capsys):
    def run(*words):
        words = ["closure", *words, "--run", str(tmp_path)]
        with ThreadPoolExecutor(1) as operator:
            done = operator.submit(build_app("closure"), words, standalone_mode=False)
            wait_until(lambda: (base.serve(NOW_S), done.done())[1])
        done.result()
        return capsys.readouterr().out.splitlines()

    return run


def test_closures_are_given_listed_moved_and_lifted_in_the_sites_time(base, closure):
    assert closure("list") == ["nothing is closed"]
    assert base.planner.status(NOW_S).keys().isdisjoint(ONLY_IF_ANY)
    assert closure("close", "west", "--from", "2027-01-16 08:00", "--until", "2d") == [
        "closure 1: west is closed from Sat 2027-01-16 08:00 EST until Mon 2027-01-18 08:00 EST"
    ]
    closure("close-site", "--until", "2027-01-15")
    closure("book-out", "mv1", "--from", "2h")
    closure("move", "1", "--until", "lifted")
    closure("lift", "2")
    assert closure("list") == [
        "3: mv1 is booked out from Fri 2027-01-15 05:00 EST until it is lifted",
        "1: west is closed from Sat 2027-01-16 08:00 EST until it is lifted",
    ]
    shown = base.planner.status(NOW_S)["closures"]
    assert [(each["from_s"], each["until_s"]) for each in shown] == [(7200, None), (104400, None)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("close", "needs an area's name"),
        ("close wst", "did you mean 'west'"),
        ("close-site west", "takes no name"),
        ("book-out mv9", "no vehicle is named 'mv9'"),
        ("close west --until 18", "until: '18' should be like"),
        ("close west --until nan", "until: 'nan' is not"),
        ("close west --from 2027-02-30", "from: .* is no date"),
        ("close west --from 2027-02-02 --until 2027-01-20", "before it begins"),
        ("move 1", "needs --from or --until"),
        ("lift west", "needs a closure's number"),
        ("lift 1", "no closure 1"),
    ],
)
def test_a_bad_command_changes_nothing(base, closure, words, message):
    with pytest.raises(InputError, match=message):
        closure(*words.split())
    assert "closures" not in base.planner.status(NOW_S)


def test_a_base_leaves_the_closures_that_held_among_its_results(tmp_path):
    with BaseStation(scenario_of([(40, 0)], 90, 1e-6), tmp_path, policy="njnp") as base:
        number = base.planner.close_area(None, NOW_S + 10, NOW_S + 900, NOW_S)
        base.planner.lift_closure(number, NOW_S + 50)
    base.write_results(NOW_S + 100)
    [held] = json.loads((tmp_path / "spells.json").read_text())["closures"]
    assert (held["from_s"], held["until_s"]) == (10, 50)
