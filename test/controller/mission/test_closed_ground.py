"""No vehicle is on closed ground, but to leave it."""

import pytest

from support.closed_ground import Closing, random_closure, whole_map
from support.lanes import OnLanes, fleet_at
from support.navigator import navigate
from support.traffic import Traffic, box, field

ROUND_S1 = box(30, -20, 70, 6)
"""s1, at (50, 0), is 6 m from its northern edge."""
ACROSS = box(20, -15, 30, 25)
NIMBLE = {"accel_mps2": None, "turn_rate_radps": None, "separation_m": 0.0}


def setting_off(points=((50, 0),), zones=(), charge_s=60.0, **fleet):
    run = Traffic(field(list(points), 1, zones, **NIMBLE | fleet))
    run.send("mv1", *run.scenario.field.ids, charge_s=charge_s)
    return run, Closing(run), run.stations["mv1"]


def charging(*arguments, **options):
    run, closing, mv = setting_off(*arguments, **options)
    run.run_until(lambda: run.true_sent_j() > 20)
    return run, closing, mv


def comes_home(run):
    run.finish()
    return all(map(run.is_home, run.stations))


def waits_closed_in(run, mv):
    run.run_until(lambda: mv.state.faults == ("closed_in",), 60)
    at_m = mv.body.at_m
    run.run_for(10)
    return mv.body.at_m == at_m and mv.state.faults == ("closed_in",)


@pytest.mark.parametrize("motion", ["pilot", "traffic", "nav2"])
def test_one_that_is_inside_stops_charging_leaves_the_shortest_way_and_goes_round(motion):
    body = {"accel_mps2": 2, "turn_rate_radps": 2, "separation_m": float(motion == "traffic")}
    run, closing, mv = charging(**body)
    if motion == "nav2":
        navigate(mv)
        run.run_for(3)
    closing.close(ROUND_S1)
    run.run_for(0.1)
    assert not mv.body.charger.enabled
    assert comes_home(run) and closing.driven_inside_m() < 6.5
    (result,) = mv.state.results
    assert (result.outcome, result.reason) == ("failed", "closed") and result.sent_j >= 20


def test_the_way_out_never_leads_through_a_keep_out_zone():
    run, closing, _ = charging(zones=[box(44, 3, 56, 12)])
    closing.close(ROUND_S1)
    assert comes_home(run) and 7 < closing.driven_inside_m() < 14
    assert run.least_from_zones_m > 1


def test_without_a_map_it_leaves_along_the_orders_own_paths():
    run = Traffic(field([(50, 0)], 1, [box(44, 3, 56, 12)], **NIMBLE))
    mv, closing = run.stations["mv1"], Closing(run)
    run.send("mv1", "s1", charge_s=60.0)
    mv.controller.logbook.note(order=mv.journal.load().order.model_copy(update={"zones": None}))
    run.run_until(lambda: run.true_sent_j() > 20)
    closing.close(box(40, -2, 70, 6))
    assert comes_home(run) and max(abs(y_m) for _, y_m in run.tracks["mv1"]) < 0.1


def test_a_restart_on_the_way_out_changes_nothing():
    run, closing, mv = charging()
    closing.close(ROUND_S1)
    run.run_until(lambda: mv.body.y_m > 2)
    mv.start()
    assert comes_home(run) and closing.driven_inside_m() < 6.5


def test_a_charge_is_cut_short_to_be_out_in_time_even_after_a_restart():
    run, closing, mv = charging()
    closing.close(ROUND_S1, in_s=30)
    mv.start()
    assert comes_home(run) and not closing.inside()
    assert run.outcomes("mv1") == ["closed"] and run.true_sent_j() > 20 + 10 * 20


def test_one_that_is_held_up_gives_the_stop_up_and_serves_the_next():
    run, closing, mv = setting_off([(50, 0), (0, 30)], charge_s=5.0)
    closing.close(ROUND_S1, in_s=40)
    mv.request("pause")
    run.run_for(25)
    mv.request("resume")
    assert comes_home(run) and run.outcomes("mv1") == ["closed", "charged"]
    assert not closing.inside()


@pytest.mark.parametrize(("in_s", "for_s"), [(200, None), (-50, 49)], ids=["later", "over"])
def test_a_closure_at_another_time_changes_nothing(in_s, for_s):
    run, closing, _ = setting_off()
    closing.close(ROUND_S1, in_s, for_s)
    assert comes_home(run) and run.outcomes("mv1") == ["charged"]


def test_one_that_is_cut_off_goes_round():
    run, closing, _ = charging()
    closing.close(ACROSS, for_s=1000)
    assert comes_home(run) and not closing.inside() and run.now_s < 60
    assert -20 < min(y_m for _, y_m in run.tracks["mv1"]) < -16


def test_it_keeps_the_wider_map_if_the_closure_is_lifted_while_it_is_far_round():
    zones = [box(44, 3, 56, 12), box(900, 0, 910, 10)]
    run, closing, mv = charging(zones=zones, separation_m=1.0)
    closing.close(box(20, -120, 30, 200), surroundings=whole_map(run))
    run.run_until(lambda: mv.body.y_m < -110)
    closing.update(closures=(), surroundings=None)
    assert comes_home(run)


@pytest.mark.parametrize("ending", ["ends", "is lifted"])
def test_one_that_is_ringed_in_waits_says_so_and_goes_on_by_itself(ending):
    run, closing, mv = charging()
    closing.close(
        box(30, -20, 70, 20) + box(40, -10, 60, 10), for_s=40 if ending == "ends" else None
    )
    assert waits_closed_in(run, mv)
    mv.start()
    assert waits_closed_in(run, mv)
    if ending == "is lifted":
        closing.update(closures=())
    assert comes_home(run) and not mv.state.faults
    assert ending == "is lifted" or not closing.inside()


@pytest.mark.parametrize("for_s", [60, None])
def test_it_spends_its_reserve_on_the_way_round_only_if_the_closure_has_no_end(for_s):
    run, closing, mv = charging(capacity_j=2000, reserve_j=1000, charge_s=20.0)
    closing.close(box(20, -110, 30, 110), for_s=for_s)
    assert for_s is None or waits_closed_in(run, mv)
    run.run_until(lambda: mv.body.at_m[0] < 1)
    assert (mv.body.battery.energy_j < 1000) == (for_s is None)
    assert comes_home(run) and not closing.inside()


def test_one_that_counts_on_its_reserve_alone_still_leaves():
    run, closing, mv = charging(capacity_j=2000, reserve_j=70)
    mv.spoil(".sqlite")
    run.run_until(lambda: mv.body.at_m[0] < 49)
    closing.close(box(15, -50, 90, 14), for_s=500)
    run.run_for(60)
    assert mv.body.at_m[1] > 14


def test_it_does_not_set_out_on_a_way_round_that_would_strand_it():
    run, closing, mv = charging(capacity_j=2000)
    closing.close(box(20, -500, 30, 500))
    assert waits_closed_in(run, mv) and mv.body.at_m == pytest.approx((50, 0), abs=0.1)


def test_it_waits_outside_while_its_berth_is_closed():
    run, closing, mv = charging()
    closing.close(box(-10, -10, 52, 10), for_s=40)
    assert waits_closed_in(run, mv) and mv.body.at_m[0] > 52
    assert comes_home(run) and closing.driven_inside_m() < 2.5


def test_a_closing_time_that_has_passed_calls_it_home_at_once():
    run, closing, _ = charging([(50, 0), (0, 30)])
    closing.update(home_by_s=run.now_s - 1)
    assert comes_home(run) and run.outcomes("mv1") == ["closing_time"] * 2 and run.now_s < 30


@pytest.mark.parametrize("separation_m", [0, 1])
def test_on_tracks_it_leaves_along_them_and_comes_home_by_another(tmp_path, separation_m):
    loop = [(0, 0), (40, 0), (40, 14), (0, 14), (0, 0)]
    run = OnLanes(
        tmp_path, [loop], [(30, 0)], fleet_at((0, 0), separation_m=separation_m, speed_mps=4)
    )
    closing = Closing(run)
    run.send("mv1", "s1", charge_s=60.0)
    run.run_until(lambda: run.true_sent_j() > 0)
    closing.close(box(8, -2, 34, 2), surroundings=whole_map(run))
    assert comes_home(run) and 3.5 < closing.driven_inside_m() < 4.5
    assert run.off_lanes_m < 0.5 and max(y_m for _, y_m in run.tracks["mv1"]) > 13


@pytest.mark.parametrize("side", [1, -1])
def test_a_detour_round_another_vehicle_keeps_out(side):
    run = Traffic(field([(15, 0), (30, 0)], vehicles=2))
    closing = Closing(run)
    run.send("mv2", "s1", charge_s=40.0)
    run.run_until(lambda: run.true_sent_j() > 0)
    run.send("mv1", "s2")
    closing.close(box(5, 1.2, 25, 9) if side > 0 else box(5, -9, 25, -1.2), for_s=500)
    run.finish("mv1")
    assert run.outcomes("mv1") == ["charged"] and not closing.inside()


def test_a_navigator_that_swerves_towards_closed_ground_is_held_back():
    run, closing, mv = setting_off(accel_mps2=2, turn_rate_radps=2, charge_s=1.0)
    navigate(mv).aside = 0.8
    closing.close(box(5, 4, 45, 30))
    run.run_for(30)
    assert not closing.inside() and max(y_m for _, y_m in run.tracks["mv1"]) > 2


@pytest.mark.parametrize("seed", range(4))
def test_any_closure_is_left_in_time_and_everyone_comes_home(seed):
    random_closure(seed)
