"""Claims and right of way between a slow vehicle and a fast one, from berths far apart."""

import math

import pytest

from support.traffic import SEPARATION_M, Traffic, field, lane_zones
from wrsn_common.messages import Claim
from wrsn_common.wire import decode, encode
from wrsn_controller.drive.traffic.control import BLOCKED_S
from wrsn_planner.model.fleet import Vehicle

SLOW = {"speed_mps": 0.3, "accel_mps2": 0.3, "turn_rate_radps": 0.5}
FAST = {"speed_mps": 6, "accel_mps2": 2, "turn_rate_radps": 2}


def slow_and_fast(slow_berth_m, fast_berth_m, points, zones=()):
    vehicles = [
        Vehicle(name="slow", berth_m=slow_berth_m, travel_power_w=1, **SLOW),
        Vehicle(name="fast", berth_m=fast_berth_m, **FAST),
    ]
    return Traffic(field(points, zones=zones).with_fleet(vehicles))


def test_waiting_for_a_slow_vehicle_to_pass_is_not_being_blocked():
    run = slow_and_fast((0, 0), (30, -200), [(35, 0), (30, 10)])
    run.send("slow", "s1", charge_s=30)
    run.run_for(1)
    run.send("fast", "s2")
    run.run_until(lambda: run.stations["fast"].body.speed_mps > 5.9)
    run.run_until(lambda: run.stations["fast"].body.speed_mps == 0)
    waiting_since_s = run.now_s
    run.run_until(lambda: run.outcomes("fast"))
    assert run.outcomes("fast") == ["charged"] and run.now_s > waiting_since_s + BLOCKED_S + 10
    assert run.least_apart_m >= SEPARATION_M


@pytest.mark.parametrize(("speed_mps", "outcome"), [(0.1, "charged"), (0, "blocked")])
def test_a_vehicle_waits_only_for_one_that_gets_on(speed_mps, outcome):
    run = Traffic(field([(2, 20)]))
    run.send("mv1", "s1")
    while not run.outcomes("mv1"):
        assert run.now_s < 3 * BLOCKED_S
        # Its fix wanders, and a third vehicle is busy elsewhere all the while.
        x_m = -5 + speed_mps * run.now_s + 0.2 * math.sin(run.now_s)
        for name, way_m in (("mv3", [(x_m, 10), (50, 10)]), ("mv4", [(run.now_s, 90)])):
            heard = {"mv1": decode(run.stations["mv1"].last_claim, Claim).request}
            claim = {"stamp_s": run.now_s, "way_m": way_m, "rank": (-1, (name,)), "heard": heard}
            run.stations["mv1"].hear(encode(Claim(vehicle=name, **claim)))
        run.run_for(0.5)
    assert run.outcomes("mv1") == [outcome] and run.now_s > BLOCKED_S


@pytest.mark.parametrize("first", ["slow", "fast"])
def test_two_that_enter_one_lane_from_its_two_ends_both_get_through(first):
    run = slow_and_fast((10, -4), (60, 0), [(32, 4), (9, 6)], lane_zones(3.1))
    for name in sorted(run.stations, key=lambda name: name != first):
        run.send(name, "s1" if name == "slow" else "s2")
        run.run_for(1)
    run.run_until(lambda: run.outcomes("slow") and run.outcomes("fast"))
    assert run.outcomes("slow") == run.outcomes("fast") == ["charged"]
    assert run.least_apart_m >= SEPARATION_M
    assert not any(state.faults for each in run.stations.values() for state in each.states)


def test_a_fast_vehicle_that_is_killed_behind_a_slow_one_rolls_to_a_stop_short_of_it():
    run = slow_and_fast((10, 3), (-30, 0), [(40, 0), (27, 0)], lane_zones(3.1))
    slow, fast = run.stations.values()
    run.send("slow", "s1")
    run.run_until(lambda: slow.body.x_m > 13)
    run.send("fast", "s2")
    run.run_until(lambda: fast.body.x_m > slow.body.x_m - 9)
    assert fast.body.speed_mps > 2
    fast.kill()
    slow.request("pause")
    run.run_for(10)
    assert SEPARATION_M <= run.least_apart_m < 5


def test_a_vehicle_in_a_shed_beyond_radio_range_costs_one_short_wait():
    def trip_s(cut_off):
        run = slow_and_fast((1500, 0), (0, 0), [(20, 0), (20, 20), (0, 20)])
        run.cut_off |= cut_off
        run.send("fast", "s1", "s2", "s3")
        run.finish("fast")
        assert run.outcomes("fast") == ["charged"] * 3
        return run.now_s

    assert trip_s({"slow"}) - trip_s(set()) == pytest.approx(5, abs=0.5)
