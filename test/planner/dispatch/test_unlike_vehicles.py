"""A big rover and a small one, in sheds 1.5 km apart."""

import math

import pytest

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from support.insides import database_of
from support.two_sheds import two_sheds
from wrsn_planner import Delivery, Plan, Planner, replay, time_trip
from wrsn_planner.dispatch.figures import figures_of, reconcile
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.store.archive import past_trips

MULE = Vehicle(
    name="mule", berth_m=(0, 0), capacity_j=20_000, speed_mps=2, charge_power_w=20, efficiency=0.8
)
SCOUT = Vehicle(
    name="scout", berth_m=(1500, 0), capacity_j=2500, efficiency=0.4, turnaround_s=20, dock_s=1
)
POINTS = [(60, 0), (40, 50), (1560, 0), (1450, 40)]
SHEDS = scenario_of(POINTS, 30, 0.02, search=SearchSettings(iterations=2)).with_fleet([MULE, SCOUT])


class Script:
    """A ready-made policy, which knows only `SHEDS`. It sends each vehicle out once."""

    def __init__(self, **deliveries):
        self.deliveries, self.situations = deliveries, []

    def plan(self, situation):
        self.situations.append(situation)
        waiting, self.deliveries = self.deliveries, {}
        trips = (time_trip(SHEDS, name, situation.now_s, [d]) for name, d in waiting.items())
        return Plan(tuple(trips), situation.now_s + 10)


def state(vehicle, now_s, **changes):
    idle = {"mode": "idle", "ready": True, "heartbeat_s": 1e6, "budget_j": vehicle.budget_j}
    return idle | {"vehicle": vehicle.name, "stamp_s": now_s} | changes


def started(policy, **scouts_figures):
    planner = Planner(SHEDS, policy, now_s=0)
    for vehicle, changes in ((MULE, {}), (SCOUT, scouts_figures)):
        sheet = {"kind": "factsheet", "vehicle": vehicle.name, "stamp_s": 0, "order_versions": [2]}
        planner.hear(sheet | {"figures": dict(figures_of(vehicle)) | changes}, 0)
        planner.hear(state(vehicle, 0), 0)
    return planner


def first_stops(planner):
    return {order["vehicle"]: order["stops"][0] for order in planner.step(0)}


def told(planner):
    return [event.text for event in planner.events]


def test_each_order_has_its_own_vehicles_berth_speed_and_charger():
    planner = started(Script(mule=Delivery("s1", 40), scout=Delivery("s3", 40)))
    assert told(planner) == []
    mule, scout = planner.step(0)
    assert (mule["berth_m"], scout["berth_m"]) == ([0, 0], [1500, 0])
    timed = [(stop["arrive_s"], stop["charge_s"]) for stop in (*mule["stops"], *scout["stops"])]
    assert timed == [(30, 2), (8.5, 4)]


def test_a_factsheet_changes_the_plans_of_its_own_vehicle_alone():
    planner = started(Script(mule=Delivery("s1", 40), scout=Delivery("s3", 40)), dock_s=9)
    stops = first_stops(planner)
    assert (stops["mule"]["arrive_s"], stops["scout"]["arrive_s"]) == (30, 16.5)
    assert told(planner)[0] == "scout needs 9 s to dock; the scenario says 1 s. Planning with 9 s."


def test_a_factsheet_that_promises_more_than_the_scenario_is_not_counted_on():
    planner = started(Script(scout=Delivery("s3", 40)), dock_s=0, charge_power_w=40)
    stop = first_stops(planner)["scout"]
    # The order's seconds are still the charger's own, since version 1 has nothing else.
    assert (stop["arrive_s"], stop["charge_s"]) == (8.5, 1)
    assert "at 40 W; the scenario says 10 W. Planning with 10 W, to be safe." in told(planner)[0]


@pytest.mark.parametrize(
    ("stated", "speed_mps", "travel_j_per_m"),
    [
        ({"speed_mps": 4}, 4, 4),
        ({"speed_mps": 4, "travel_power_w": 4}, 4, 2),
        ({"speed_mps": 16, "travel_power_w": 64}, 8, 4),
        ({"speed_mps": 8.01}, 8, 2),
    ],
)
def test_a_metre_is_never_planned_as_quicker_or_cheaper_than_either_says(
    stated, speed_mps, travel_j_per_m
):
    planned, _ = reconcile(SCOUT, figures_of(SCOUT).model_copy(update=stated))
    assert (planned.speed_mps, planned.travel_j_per_m) == (speed_mps, travel_j_per_m)


def test_a_ready_made_policy_gets_less_to_spend_only_for_the_vehicle_that_is_hungrier():
    policy = Script()
    started(policy, travel_power_w=32).step(0)
    assert [vehicle.budget_j for vehicle in policy.situations[0].vehicles] == [20_000, 1250]


def test_a_booking_gives_its_node_what_its_own_charger_will():
    policy = Script(mule=Delivery("s1", 40))
    planner = started(policy)
    planner.step(0), planner.step(10)
    situation = policy.situations[-1]
    [booking] = situation.bookings
    received_w = situation.efficiency[0] * SHEDS.fleet.charge_power_w
    assert booking.stop.charge_s * received_w == pytest.approx(40 * MULE.efficiency)


def test_a_better_charger_is_not_learnt_as_a_better_node():
    policy = Script(mule=Delivery("s1", 50), scout=Delivery("s3", 50))
    planner = started(policy)
    planner.step(0)
    charged = [{"index": 0, "outcome": "charged", "start_s": 30, "end_s": 35, "sent_j": 50}]
    for vehicle in (MULE, SCOUT):
        done = {"order_id": 1, "results": charged, "departed_s": 0, "returned_s": 70}
        planner.hear(state(vehicle, 70, **done), 70)
    true_j = [30 - 70 * 0.02 + 50 * efficiency for efficiency in (0.8, 0, 0.4, 0)]
    assert planner.status(70)["node_energy_j"] == pytest.approx(true_j, abs=0.01)
    for node, energy_j in zip(SHEDS.field.ids, true_j, strict=True):
        planner.report(node, 70, soc=energy_j / 100)
    planner.step(70)
    assert policy.situations[-1].efficiency == pytest.approx([SHEDS.fleet.efficiency] * 4, rel=0.01)
    assert [vehicle.ready_s for vehicle in policy.situations[-1].vehicles] == [130, 90]
    travel_j = 120 * MULE.travel_j_per_m + 120 * SCOUT.travel_j_per_m
    assert planner.status(70)["charging_benefit"] == pytest.approx(100 / (100 + travel_j))


@pytest.mark.parametrize(("node", "vehicle"), [("s1", MULE), ("s3", SCOUT)])
def test_a_charge_that_an_operator_asks_for_comes_from_the_nearer_shed(node, vehicle):
    class Idle:
        def plan(self, situation):
            return Plan((), math.inf)

    planner = started(Idle())
    planner.act("charge_now", node, 0)
    [(name, stop)] = first_stops(planner).items()
    assert name == vehicle.name
    assert stop["send_j"] * vehicle.efficiency == pytest.approx(70, abs=1)


def test_a_silent_vehicles_stops_go_to_one_that_can_reach_them_with_as_much_for_the_node():
    near = SCOUT.model_copy(update={"name": "near", "berth_m": (0, 9)})
    planner = Planner(SHEDS.with_fleet([SCOUT, MULE, near]), Script(mule=Delivery("s1", 40)))
    for vehicle in (SCOUT, MULE, near):
        planner.hear(state(vehicle, 0), 0)
    planner.step(0)
    [order] = (order for order in planner.step(21) if order["vehicle"] != "mule")
    assert (order["vehicle"], order["stops"][0]["charge_s"] * 10) == ("near", 80)


@pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
def test_real_controllers_serve_their_own_sheds_nodes_within_their_own_limits(policy):
    run = InProcessFleet(two_sheds(20, 0.02), lambda: policy)
    run.run_for(1000)
    run.kill_planner()
    run.start_planner()
    run.run_for(5000)
    run.run_until(lambda: not run.ledger.assignments)
    log = run.world.trip_log(run.now_s)
    served = {(trip.vehicle, stop.node) for trip in log.trips for stop in trip.stops}
    assert served == {("mule" if number < 4 else "scout", f"s{number}") for number in range(1, 7)}
    history = replay(run.scenario, log)
    assert not history.deaths and not history.breaches
    assert run.ledger.nodes.energy_j(run.now_s) == pytest.approx(run.world.nodes.energy_j, abs=0.5)
    assert [event.text for event in run.planner.events if event.level != "info"] == []
    # The base's own trip log gives the same joules, each at its vehicle's power.
    booked = past_trips(database_of(run.planner), run.ledger, run.now_s).log
    assert sent_j(run.scenario, booked) == pytest.approx(run.true_sent_j(), rel=0.01)


def sent_j(scenario, log):
    power_w = {name: vehicle.charge_power_w for name, vehicle in scenario.vehicles.items()}
    return sum(stop.charge_s * power_w[trip.vehicle] for trip in log.trips for stop in trip.stops)
