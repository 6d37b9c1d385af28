"""Closures at the base: how they are given, kept, moved and lifted."""

import dataclasses
import math

import numpy as np
import pytest

from support import scenario_of
from support.insides import database_of, ledger_of
from support.sites import box
from wrsn_planner import InputError, Planner
from wrsn_planner.model.closures import Closure

NOW_S, DAY_S = 1_800_000_000.0, 86_400.0
AREAS = {"west": (box(-60, -20, -20, 20),), "east": (box(20, -20, 60, 20),)}


def site(**settings):
    scenario = scenario_of([(40, 0), (-40, 0)], 90, 1e-6, fleet={"vehicles": 2})
    return dataclasses.replace(scenario, **({"areas": AREAS} | settings))


def coming(planner, now_s=NOW_S):
    return ledger_of(planner).closures.coming(now_s)


def texts(planner):
    return "\n".join(event.text for event in planner.events)


def test_closures_add_up_and_outlast_a_crash_as_they_were_moved_and_lifted(tmp_path):
    listed = Closure(NOW_S + 5 * DAY_S, NOW_S + 6 * DAY_S), Closure(NOW_S, math.inf, "east")
    options = {"now_s": NOW_S, "database": tmp_path / "planner.sqlite"}
    planner = Planner(site(closures=listed), "njnp", **options)
    first = planner.close_area("west", NOW_S + 10, NOW_S + 20, NOW_S)
    second = planner.close_area("west", NOW_S + 15, math.inf, NOW_S)
    assert planner.close_area("west", NOW_S + 10, NOW_S + 20, NOW_S) == first != second
    repair = planner.book_out("mv2", NOW_S + 30, NOW_S + 40, NOW_S)
    planner.move_closure(repair, None, NOW_S + 50, NOW_S)
    planner.lift_closure(2, NOW_S)
    database_of(planner).close()

    planner = Planner(site(closures=listed), "njnp", **options)
    assert coming(planner) == (
        Closure(NOW_S + 10, NOW_S + 20, "west"),
        Closure(NOW_S + 15, math.inf, "west"),
        Closure(NOW_S + 30, NOW_S + 50, vehicle="mv2"),
        listed[0],
    )
    assert len(coming(planner, NOW_S + 50)) == 2
    assert sum(event.text.startswith("closure ") for event in planner.events) == 7


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("close_area", ("wets", NOW_S, NOW_S + 1), "did you mean 'west'"),
        ("close_area", (["west"], NOW_S, NOW_S + 1), "no area is named"),
        ("close_area", ("west", NOW_S + 600, NOW_S + 60), "before it begins"),
        ("close_area", ("west", NOW_S - 600, NOW_S - 60), "over already"),
        ("close_area", (None, math.nan, NOW_S + 1), "start is nan"),
        ("close_area", (None, NOW_S, "tomorrow"), "end is 'tomorrow'"),
        ("book_out", (None, NOW_S, NOW_S + 1), "no vehicle is named"),
        ("move_closure", (1, NOW_S + 200, None), "before it begins"),
        ("move_closure", (2, None, None), "no closure 2 .* choose from 1"),
        ("lift_closure", ("1",), "no closure '1'"),
    ],
)
def test_bad_input_changes_nothing(call, arguments, message):
    planner = Planner(site(), "njnp", now_s=NOW_S)
    planner.close_area("east", NOW_S, NOW_S + 100, NOW_S)
    before = coming(planner), planner.events
    with pytest.raises(InputError, match=message):
        getattr(planner, call)(*arguments, NOW_S)
    assert (coming(planner), planner.events) == before


def test_a_simulated_planner_has_the_scenarios_closures_on_its_own_clock():
    began_s = site().conditions.began_at(None).timestamp()
    scenario = site(closures=(Closure(began_s + 100, began_s + 200, "west"),))
    planner = Planner(scenario, "njnp", now_s=7.0, simulated=True)
    assert coming(planner, 7.0) == (Closure(107, 207, "west"),)


@pytest.mark.parametrize("is_running", [True, False])
def test_an_area_that_is_removed_while_closed_stays_closed(tmp_path, is_running):
    options = {"now_s": NOW_S, "database": tmp_path / "planner.sqlite"}
    planner = Planner(site(closures=(Closure(NOW_S, NOW_S + 9),)), "njnp", **options)
    planner.close_area("west", NOW_S, NOW_S + DAY_S, NOW_S)
    if is_running:
        planner.edit(site(areas={}), NOW_S)
    else:
        planner.close()
        planner = Planner(site(areas={}), "njnp", **options)
    assert coming(planner) == (Closure(NOW_S, NOW_S + DAY_S, "west"),)
    assert np.array_equal(ledger_of(planner).scenario.areas["west"], AREAS["west"])
    assert "no longer has the area west" in texts(planner)
    assert "closure 1: the scenario no longer lists it" in texts(planner)


def test_a_clock_that_ran_ahead_opens_nothing():
    planner, ahead_s = Planner(site(), "njnp", now_s=NOW_S), NOW_S + 30 * DAY_S
    planner.close_area("east", NOW_S + 100, NOW_S + 200, NOW_S)
    planner.close_area("west", ahead_s, math.inf, ahead_s)
    planner.step(NOW_S + 1)
    assert coming(planner) == (
        Closure(NOW_S + 1, math.inf, "west"),
        Closure(NOW_S + 100, NOW_S + 200, "east"),
    )
