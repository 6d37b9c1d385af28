"""One vehicle, given orders by hand."""

import math

import pytest

from support import scenario_of
from support.in_process_fleet import WATCHDOG_S
from support.one_vehicle import ALL_CHARGED, POINTS, REAL_DRIVE, OneVehicle, revised
from wrsn_common.messages import Command
from wrsn_common.wire import Refused, encode
from wrsn_controller.mission.coupling.coil_search import PLATEAU_PROBES

KEY = b"k" * 32
MODES = ["idle", "travel", "charge", "return", "paused", "fault"]


@pytest.mark.parametrize("fleet", [{}, REAL_DRIVE, {"turn_rate_radps": 1}])
@pytest.mark.parametrize("has_counter", [True, False])
def test_gives_each_stop_its_energy_in_the_planned_time(fleet, has_counter):
    vehicle = OneVehicle(fleet=fleet, has_counter=has_counter).send()
    assert vehicle.finish() == ALL_CHARGED
    (trip,) = vehicle.run.world.trip_log(0).trips
    for done, planned in zip(trip.stops, vehicle.order.stops, strict=True):
        assert (done.node, done.charge_s) == (planned.node, pytest.approx(10, abs=0.01))
        assert done.arrive_s <= planned.arrive_s + 0.5


def test_serves_a_node_at_the_berth_and_two_that_share_a_place():
    vehicle = OneVehicle([(0, 0), (30, 0), (30, 0)]).send()
    vehicle.finish()
    (trip,) = vehicle.run.world.trip_log(0).trips
    assert [stop.node for stop in trip.stops] == ["s1", "s2", "s3"]


def test_a_charger_found_on_is_switched_off_first_and_nothing_moves_until_it_is():
    vehicle = OneVehicle(watchdog_s=None)
    vehicle.mv.kill()
    vehicle.body.charger.switch(True)
    vehicle.run.inject("unplug", for_s=20)
    vehicle.mv.start()
    vehicle.send()
    assert vehicle.stays_put(19) and "charger_not_off" in vehicle.mv.state.faults
    vehicle.run.run_until(lambda: vehicle.mv.state.ready)
    assert not vehicle.body.charger.enabled


@pytest.mark.parametrize("fault", ["unplug", "bad_crc", "frozen"])
def test_waits_at_the_node_until_off_is_read_back(fault):
    vehicle = OneVehicle().reach("charge")
    vehicle.run.inject(fault, for_s=60)
    assert vehicle.stays_put(59) and vehicle.mv.state.mode == "fault"
    vehicle.finish()


def test_a_frozen_power_reading_is_not_counted_after_off():
    vehicle = OneVehicle(POINTS[:1], has_counter=False).reach("charge")
    vehicle.run.inject("frozen", for_s=60)
    vehicle.finish()
    assert vehicle.mv.state.results[0].sent_j == pytest.approx(vehicle.run.true_sent_j(), abs=0.1)


def test_bad_coupling_gets_counted_approaches_and_then_the_next_stop():
    vehicle = OneVehicle().send()
    vehicle.run.inject("misalignment", for_s=19)
    assert vehicle.finish() == [("failed", "bad_coupling"), *ALL_CHARGED[1:]]
    (trip,) = vehicle.run.world.trip_log(0).trips
    assert [stop.node for stop in trip.stops].count("s1") == PLATEAU_PROBES


def test_a_second_approach_gives_only_what_is_still_owed():
    vehicle = OneVehicle().send()
    vehicle.run.inject("misalignment", for_s=12)
    assert vehicle.finish() == ALL_CHARGED
    assert vehicle.run.true_sent_j() == pytest.approx(400, abs=0.1)


def test_a_coil_that_never_couples_is_the_vehicles_fault():
    vehicle = OneVehicle().send()
    vehicle.run.inject("misalignment")
    assert vehicle.finish()[-1] == ("skipped", "no_coupling")
    assert not vehicle.mv.state.ready


@pytest.mark.parametrize(
    ("kind", "name", "holds"),
    [
        ("overheat", "over_temperature", False),
        ("foreign_object", "foreign_object", False),
        ("over_current", "over_current", True),
    ],
)
def test_a_charger_fault_is_named_and_sends_the_vehicle_home(kind, name, holds):
    vehicle = OneVehicle().reach("charge")
    vehicle.run.inject(kind, for_s=30)
    assert vehicle.finish()[:2] == [("failed", name), ("skipped", name)]
    vehicle.run.run_for(60)
    assert vehicle.mv.state.faults == ((name,) if holds else ())
    vehicle.ask("reset")
    assert vehicle.mv.state.ready


@pytest.mark.parametrize("mode", ["travel", "charge"])
def test_stale_odometry_halts_the_work_until_it_is_back(mode):
    vehicle = OneVehicle().reach(mode)
    vehicle.run.inject("odometry_loss", for_s=20)
    vehicle.run.run_for(1.1)
    assert vehicle.mv.state.faults == ("odometry_stale",) and not vehicle.body.is_active
    assert vehicle.finish() == ALL_CHARGED


def test_odometry_that_jumps_stops_the_vehicle():
    vehicle = OneVehicle().reach("charge")
    vehicle.body.x_m = 0.0
    vehicle.run.run_for(1)
    assert vehicle.stays_put() and vehicle.mv.state.faults == ("odometry_jump",)


def test_does_not_set_out_from_somewhere_other_than_its_berth():
    vehicle = OneVehicle()
    vehicle.send(vehicle.make_order().model_copy(update={"berth_m": (500.0, 0.0)}))
    assert vehicle.stays_put() and vehicle.mv.state.faults == ("not_at_berth",)


def test_a_drive_that_does_not_move_is_reported_and_gives_up_its_stops():
    vehicle = OneVehicle().reach("travel")
    vehicle.run.inject("breakdown")
    vehicle.run.run_for(15)
    assert [result.reason for result in vehicle.mv.state.results] == ["stuck"] * len(POINTS)


@pytest.mark.parametrize("fault", ["unplug", "frozen"])
def test_a_stale_battery_reading_sends_the_vehicle_home(fault):
    vehicle = OneVehicle().reach("travel")
    vehicle.run.inject(fault, device="battery")
    assert vehicle.finish()[-1] == ("skipped", "battery_stale")


@pytest.mark.parametrize("has_soc", [True, False])
def test_turns_home_rather_than_touch_its_reserve(has_soc):
    vehicle = OneVehicle(fleet={"capacity_j": 1200, "reserve_j": 300}, has_soc=has_soc).send()
    assert vehicle.finish() == [*ALL_CHARGED[:3], ("skipped", "low_energy")]
    assert vehicle.body.battery.energy_j >= 300


def test_a_weak_battery_still_gets_home_and_asks_for_shorter_trips():
    vehicle = OneVehicle(fleet={"capacity_j": 1150})
    vehicle.run.inject("weak_battery", loss=0.3)
    assert ("skipped", "low_energy") in vehicle.send().finish()
    assert vehicle.mv.state.budget_j == pytest.approx(0.7 * 0.96 * 1150, rel=0.03)


def test_waits_for_its_lease_and_never_charges_past_it():
    vehicle = OneVehicle(POINTS[:1])
    vehicle.send(revised(vehicle.make_order(), 0, not_before_s=40.0, expires_s=45.0))
    assert vehicle.finish() == [("failed", "expired")]
    (stop,) = vehicle.run.world.trip_log(0).trips[0].stops
    assert (stop.arrive_s, stop.leave_s) == pytest.approx((40, 45))


@pytest.mark.parametrize("mode", MODES)
def test_an_emergency_stop_holds_through_restart_and_resume_until_reset(mode):
    vehicle = OneVehicle().reach(mode)
    vehicle.ask("estop")
    assert not vehicle.body.charger.enabled and vehicle.body.wanted == (0, 0)
    vehicle.mv.start()
    for action in ("resume", "return_home"):
        with pytest.raises(Refused, match="emergency_stop"):
            vehicle.ask(action)
    assert vehicle.stays_put() and vehicle.mv.state.faults == ("emergency_stop",)
    vehicle.ask("reset")
    vehicle.ask("resume")
    vehicle.run.run_until(lambda: vehicle.mv.state.ready)
    assert vehicle.run.is_home("mv1")


@pytest.mark.parametrize("mode", ["travel", "charge", "return", "paused"])
def test_pause_and_resume_lose_nothing(mode):
    vehicle = OneVehicle().reach(mode)
    vehicle.ask("pause")
    assert vehicle.stays_put() and not vehicle.body.charger.enabled
    vehicle.ask("resume")
    assert vehicle.finish() == ALL_CHARGED
    assert vehicle.run.true_sent_j() == pytest.approx(400, abs=0.1)


@pytest.mark.parametrize("mode", MODES[:-1])
def test_a_vehicle_called_home_stays_there_until_resumed(mode):
    vehicle = OneVehicle().reach(mode)
    vehicle.ask("return_home")
    vehicle.run.run_until(lambda: vehicle.mv.state.mode == "paused")
    assert vehicle.run.is_home("mv1") and not vehicle.mv.state.ready
    vehicle.ask("resume")
    assert vehicle.mv.state.ready


@pytest.mark.parametrize("mode", ["travel", "charge", "return"])
@pytest.mark.parametrize("down_s", [0.2, 15])
def test_a_restart_neither_repeats_nor_drops_a_charge(mode, down_s):
    vehicle = OneVehicle().reach(mode)
    vehicle.mv.kill()
    vehicle.run.run_for(down_s)
    assert not (down_s > WATCHDOG_S and vehicle.body.is_active)
    vehicle.mv.start()
    assert vehicle.finish() == ALL_CHARGED
    assert vehicle.run.true_sent_j() == pytest.approx(400, abs=0.1)
    assert sum(result.sent_j for result in vehicle.mv.state.results) == pytest.approx(400, abs=0.1)


def test_bad_orders_are_refused_by_name_and_the_good_one_goes_on():
    vehicle = OneVehicle()
    order = revised(vehicle.make_order(order_id=5), 2)
    vehicle.send(order)
    assert vehicle.tell(encode(order)) is None
    cases = [
        ("stale", encode(revised(order, 1))),
        ("conflict", encode(revised(order, 2, withdrawn=True))),
        ("stale", encode(vehicle.make_order(order_id=4))),
        ("conflict", encode(revised(order, 3, charge_s=99.0))),
        ("conflict", encode(revised(order, 3, send_j=99.0))),
        ("busy", encode(vehicle.make_order(order_id=6))),
        ("wrong_vehicle", encode(order.model_copy(update={"vehicle": "mv2"}))),
        ("malformed", "{"),
        ("unknown_version", encode(order).replace('"version":3', '"version":4')),
        ("malformed", encode(order).replace('"charge_s":10.0', '"charge_s":NaN')),
        ("oversized", " " * 3_000_000),
    ]
    assert [vehicle.tell(text) for _, text in cases] == [code for code, _ in cases]
    assert vehicle.finish() == ALL_CHARGED
    assert vehicle.tell(encode(revised(vehicle.make_order(9), 0, expires_s=1.0))) == "expired"


def test_an_update_withdraws_stops():
    vehicle = OneVehicle().reach("charge")
    vehicle.send(revised(vehicle.order, 1, withdrawn=True))
    assert vehicle.finish() == [("failed", "withdrawn"), *[("skipped", "withdrawn")] * 3]


def test_with_a_key_only_signed_orders_move_it_and_only_once():
    vehicle = OneVehicle(key=KEY)
    order = vehicle.make_order()
    assert vehicle.tell(encode(order)) == "unsigned"
    assert vehicle.tell(encode(order, b"x" * 32)) == "bad_signature"
    assert vehicle.tell(encode(order, KEY).replace("80.0", "90.0")) == "bad_signature"
    assert vehicle.stays_put()
    vehicle.send(order).finish()
    vehicle.mv.start()
    vehicle.tell(encode(order, KEY))
    assert vehicle.stays_put()


def test_with_a_key_anyone_may_stop_it_and_a_resume_cannot_be_replayed():
    vehicle = OneVehicle(key=KEY).reach("travel")
    vehicle.ask("pause")
    for action in ("resume", "reset", "return_home"):
        with pytest.raises(Refused, match="unsigned"):
            vehicle.ask(action)
    challenge = vehicle.mv.state.challenge
    resume = encode(Command(vehicle="mv1", action="resume", challenge=challenge), KEY)
    vehicle.mv.controller.on_command(resume)
    assert not vehicle.stays_put(5)
    vehicle.ask("pause")
    vehicle.mv.controller.on_command(resume)
    assert vehicle.stays_put() and vehicle.mv.state.refusal.code == "stale"


def test_a_refusal_is_reported_even_if_a_good_order_comes_in_the_same_step():
    vehicle = OneVehicle().reach("travel")
    vehicle.mv.order('{"vehicle": "mv1"}')
    assert vehicle.tell(encode(revised(vehicle.order, 1))) == "malformed"
    assert vehicle.mv.state.update == 1
    assert vehicle.tell(encode(revised(vehicle.order, 2))) is None


@pytest.mark.parametrize("recall_s", [*range(2, 60, 4), math.inf])
def test_keeps_out_of_a_pond_also_when_it_turns_home_early(recall_s):
    from shapely import LineString, Polygon

    from wrsn_planner.terrain.zones.terrain import ZonedGround

    pond = ((20, -30), (60, -30), (60, 40), (20, 40))
    terrain = ZonedGround(((pond,),), 1.0)
    points = [(80, 0), (40, 60), (40, -60)]
    vehicle = OneVehicle(
        scenario=scenario_of(points, fleet={"vehicles": 1}, terrain=terrain)
    ).send()
    track = []
    vehicle.run.watchers.append(lambda: track.append(vehicle.body.at_m))
    if recall_s < math.inf:
        vehicle.run.run_for(recall_s)
        vehicle.ask("return_home")
    vehicle.finish()
    assert LineString(track).distance(Polygon(pond)) > 0.7
