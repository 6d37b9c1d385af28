"""Vehicles keep their distance when a navigator, which sees none of them, does the steering."""

from support.navigator import navigate
from support.traffic import SEPARATION_M, Traffic, field


def navigated(points):
    run = Traffic(field(points, speed_mps=2))
    return run, [navigate(station) for station in run.stations.values()]


def test_crossing_trips_are_both_done():
    run, _ = navigated([(-12, 9), (12, 9), (10, 12), (-10, 12)])
    run.send("mv1", "s1", "s2")
    run.send("mv2", "s3", "s4")
    run.finish()
    assert run.outcomes("mv1") + run.outcomes("mv2") == ["charged"] * 4
    assert run.least_apart_m >= SEPARATION_M


def test_a_swerve_out_of_its_claim_stops_short_of_a_vehicle_that_charges():
    run, (east, _) = navigated([(2, 25), (-1, 12)])
    east.posts_m, east.swerve_m = [(2, 12)], 4
    run.send("mv2", "s2", charge_s=100)
    run.run_until(lambda: run.stations["mv2"].body.charger.enabled)
    run.send("mv1", "s1")
    run.run_for(25)
    assert SEPARATION_M <= run.least_apart_m < 1.5


def test_two_that_swerve_towards_each_other_both_stop():
    run, (east, west) = navigated([(2, 25), (-2, 25)])
    east.posts_m, east.swerve_m = [(2, 12)], 4
    west.posts_m, west.swerve_m = [(-2, 12)], -4
    run.send("mv1", "s1")
    run.send("mv2", "s2")
    run.run_for(25)
    assert SEPARATION_M <= run.least_apart_m < 1.5
