"""`Planner` as a user's program calls it."""

import dataclasses
import json
import math
import threading

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import ROOT, scenario_of, wait_until
from support.in_process_fleet import InProcessFleet
from wrsn_planner import Delivery, InputError, Plan, Planner, Trip, simulate, time_trip
from wrsn_planner.dispatch.figures import figures_of
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.simulation.replay import replay
from wrsn_planner.terrain.zones.terrain import ZonedGround

UNIX_S = 1_800_000_000.0
POINTS = [(80, 0), (80, 60), (-40, 30)]
LOW = scenario_of(POINTS, 6, 0.02, fleet={"vehicles": 1}, search=SearchSettings(iterations=1))


def idle(now_s, **changes):
    state = {"vehicle": "mv1", "stamp_s": now_s, "heartbeat_s": 1e6, "mode": "idle", "ready": True}
    return state | {"budget_j": 10_000} | changes


def factsheet(**figures):
    own = dict(figures_of(LOW.fleet)) | figures
    sheet = {"kind": "factsheet", "vehicle": "mv1", "stamp_s": 0, "order_versions": [1, 2]}
    return sheet | {"figures": own}


def first_order(planner, now_s, *messages):
    for message in (*messages, idle(now_s)):
        planner.hear(message, now_s)
    [order] = planner.step(now_s)
    return order


def told(planner):
    return " | ".join(event.text for event in planner.events)


class Scripted:
    def __init__(self, *deliveries):
        self.deliveries = deliveries

    def plan(self, situation):
        trip = time_trip(LOW, "mv1", situation.now_s, self.deliveries)
        return Plan((trip,), situation.now_s + 5000)


@pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
def test_the_clocks_origin_changes_no_plan(policy):
    at_zero, at_unix = (first_order(Planner(LOW, policy), now_s) for now_s in (0.0, UNIX_S))
    for early, late in zip(at_zero["stops"], at_unix["stops"], strict=True):
        assert early["node"] == late["node"]
        assert late["arrive_s"] - UNIX_S == pytest.approx(early["arrive_s"], abs=1e-3)
        assert late["charge_s"] == pytest.approx(early["charge_s"], abs=1e-3)


@pytest.mark.parametrize(("messages", "name"), [((), "order"), ((factsheet(),), "order-2")])
def test_a_vehicle_gets_the_newest_order_that_it_reads_with_every_key(messages, name):
    order = first_order(Planner(LOW), UNIX_S, *messages)
    schema = json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())
    jsonschema.validate(order, schema)
    assert set(order) == set(schema["properties"]) - {"signature"}
    assert set(order["stops"][0]) == set(schema["$defs"]["OrderStop"]["properties"])


def test_a_vehicle_that_went_back_to_an_old_release_gets_version_1_again():
    planner = Planner(LOW)
    assert first_order(planner, 0, factsheet())["version"] == 2
    planner.hear(idle(1, refusal={"code": "unknown_version", "detail": ""}), 1)
    [again] = planner.step(3)
    assert (again["version"], again["order_id"]) == (1, 1)


def test_a_wait_that_was_vetted_is_sent():
    order = first_order(Planner(LOW, Scripted(Delivery("s1", 50, not_before_s=200))), 0)
    [stop] = order["stops"]
    assert (stop["not_before_s"], stop["arrive_s"], stop["charge_s"]) == (200, 200, 5)


def test_a_trip_is_vetted_again_as_it_leaves():
    class Later:
        def plan(self, situation):
            return Plan((time_trip(LOW, "mv1", 100, [Delivery("s1", 500)]),), 5000)

    planner = Planner(LOW, Later())
    planner.hear(idle(0), 0)
    assert planner.step(0) == []
    planner.hear(idle(100, budget_j=600), 100)
    assert planner.step(100) == []
    assert "more energy than the vehicle may spend" in told(planner)


@pytest.mark.parametrize("policy", ["mts-haco", Scripted(Delivery("s1", 150))])
def test_a_slower_vehicle_gets_the_same_joules_and_more_time(policy):
    usual = first_order(Planner(LOW, policy), 0, factsheet())["stops"]
    planner = Planner(LOW, policy)
    slow = first_order(planner, 0, factsheet(charge_power_w=5, speed_mps=4))["stops"]
    assert sum(s["send_j"] for s in slow) == pytest.approx(
        sum(s["send_j"] for s in usual), rel=0.03
    )
    for stop in slow:
        assert stop["charge_s"] == pytest.approx(stop["send_j"] / 5)
        assert stop["expires_s"] > stop["arrive_s"] + stop["charge_s"]
    assert slow[0]["arrive_s"] == pytest.approx(math.hypot(*slow[0]["path"][-1]["at_m"]) / 4)
    assert "mv1 drives at 4 m/s; the scenario says 8 m/s. Planning with 4 m/s." in told(planner)


@pytest.mark.parametrize("states_figures", [True, False])
def test_a_5_watt_vehicle_keeps_a_10_watt_scenario_alive(states_figures):
    weak = dataclasses.replace(LOW, fleet=LOW.fleet.model_copy(update={"charge_power_w": 5.0}))
    run = InProcessFleet(weak)
    run.scenario, run.make_policy, run.reads_factsheets = LOW, lambda: "mts-haco", states_figures
    run.start_planner()
    run.run_until(lambda: len(run.world.trips) >= 2 - states_figures, give_up_s=6000)
    assert run.world.nodes.energy_j.min() > 90
    expected = "at 5 W; the scenario says 10" if states_figures else "charges at 5 W, not 10"
    assert expected in told(run.planner)


wild = st.one_of(st.none(), st.floats(), st.integers(), st.text(max_size=2), st.just([]))


@given(node=st.sampled_from(["s1", "x", None, []]), time_s=wild, soc=wild, voltage_v=wild)
def test_a_wild_report_is_used_or_refused_aloud(node, time_s, soc, voltage_v):
    planner = Planner(LOW, Scripted(), now_s=0)
    planner.report(node, time_s, soc=soc, voltage_v=voltage_v)
    planner.step(0)
    energy_j = planner.status(0)["node_energy_j"]
    assert all(0 <= level_j <= 100 for level_j in energy_j)
    is_sound = node == "s1" and isinstance(soc, int | float) and 0 <= soc <= 1
    assert is_sound or (energy_j == [6, 6, 6] and "refused" in told(planner))


@pytest.mark.parametrize("state", [None, "text", {}, idle(0, vehicle="mv9"), idle(0, version=2)])
def test_a_bad_state_is_refused_in_one_event_however_often_it_comes(state):
    planner = Planner(LOW, Scripted())
    for _ in range(100):
        planner.hear(state, 0)
    [event] = planner.events
    assert event.text.startswith("refused: ")
    planner.hear(state, 4000)
    assert "and 99 more" in planner.events[-1].text


def test_bad_arguments_raise_input_errors():
    with pytest.raises(InputError, match="not one of mts-haco"):
        Planner(LOW, "best")
    with pytest.raises(InputError, match="auto"):
        Planner(dataclasses.replace(LOW, auto_fleet=True))


def test_with_a_plan_thread_a_step_does_not_wait_for_the_policy():
    may_answer, woken = threading.Event(), []

    class Slow(Scripted):
        def plan(self, situation):
            may_answer.wait()
            return super().plan(situation)

    planner = Planner(LOW, Slow(Delivery("s1", 50)), now_s=0, on_plan_ready=lambda: woken.append(1))
    planner.hear(idle(0), 0)
    wait_until(lambda: woken)
    assert planner.step(0) == [] and planner.status(0)["activity"] == "planning"
    may_answer.set()
    wait_until(lambda: len(woken) == 2)
    assert len(planner.step(1)) == 1


def spin(situation):
    while True:
        pass


def spoil(situation):
    situation.energy_j[:] = 100
    raise KeyError("oops")


@pytest.mark.policy_fails
@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (spoil, "failed with KeyError: 'oops'"),
        (lambda _: exit(3), "SystemExit"),
        (lambda _: None, "it returned NoneType, not a Plan"),
        (lambda _: Plan((Trip("mv1", "soon", 1, ()),), 9), "plan.trips.0.depart_s"),
        (lambda _: Plan((), math.nan), "replan_s is not a number"),
        (lambda _: Plan((), 9, ("x",)), "'x' is not a node"),
        (spin, "gave no plan in"),
        (lambda _: threading.Event().wait(), "gave no plan in"),
    ],
)
def test_a_failing_policy_is_named_once_and_a_safe_plan_takes_its_place(plan, cause):
    policy = type("Mine", (), {"plan": staticmethod(plan)})()
    planner = Planner(LOW, policy, plan_limit_s=0.5 if "no plan" in cause else None)
    assert len(first_order(planner, 0)["stops"]) == 3
    [event] = (event for event in planner.events if event.level == "error")
    assert "policy 'Mine'" in event.text and cause in event.text


@pytest.mark.policy_fails
def test_a_field_outlives_a_policy_that_always_raises():
    events = []
    policy = type("Mine", (), {"plan": staticmethod(spoil)})()
    trips = simulate(LOW, policy, 20_000, on_event=events.append)
    assert not replay(LOW, trips).deaths
    assert sum("policy 'Mine'" in event.text for event in events) == 1


def test_a_vehicle_whose_position_is_shut_off_by_a_zone_stops_nothing():
    shore = ((20, -40), (60, -40), (60, -5), (20, -5))
    island = ((30, -30), (50, -30), (50, -10), (30, -10))
    pond = ZonedGround(((shore, island),), 1.0)
    planner = Planner(dataclasses.replace(LOW, terrain=pond), "njnp")
    stops = first_order(planner, 0)["stops"]
    astray = {"mode": "travel", "ready": False, "order_id": 1, "departed_s": 0}
    astray["position_m"] = (40, -20)
    skipped = {"outcome": "skipped", "start_s": 9, "end_s": 9}
    given_up = [skipped | {"index": index} for index in range(len(stops))]
    for now_s, results in ((5, []), (9, given_up)):
        planner.hear(idle(now_s, results=results, **astray), now_s)
        planner.step(now_s)
        assert planner.status(now_s)["vehicles"][0]["route_m"][-1] == [0, 0]


def test_a_zone_that_is_drawn_round_a_node_under_a_vehicle_loses_no_charge():
    planner = Planner(LOW, "njnp")
    stops = first_order(planner, 0)["stops"]
    x_m, y_m = stops[0]["path"][-1]["at_m"]
    ring = tuple((x_m + east, y_m + north) for east, north in ((-5, -5), (5, -5), (5, 5), (-5, 5)))
    planner.edit(dataclasses.replace(LOW, terrain=ZonedGround(((ring,),), 1.0)), 8)
    results = [
        {"index": at, "outcome": "skipped", "start_s": 9, "end_s": 19} for at in range(len(stops))
    ]
    results[0] |= {"outcome": "charged", "sent_j": 100}
    planner.hear(idle(30, order_id=1, departed_s=0, returned_s=30, results=results), 30)
    status = planner.status(30)
    assert (status["sent_j"], status["travel_m"]) == (100, pytest.approx(100, abs=5))
