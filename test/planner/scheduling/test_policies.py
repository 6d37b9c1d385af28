import dataclasses
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.plan import Availability, Booking, Situation, Stop
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.runs.summary import summarise
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.scheduling.preview import first_plan, table_situation
from wrsn_planner.simulation.offline import simulate
from wrsn_planner.simulation.replay import replay
from wrsn_planner.terrain.zones.terrain import ZonedGround

both = pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
POND = ZonedGround(((((20, -40), (60, -40), (60, 40), (20, 40)),),), 2.0)
REAL_DRIVE = {"accel_mps2": 2, "turn_rate_radps": 1.5, "dock_s": 2, "berth_spacing_m": 6}


def field(count, energy_j=100.0, power_w=(0.01, 0.03), seed=0, **settings):
    rng = np.random.default_rng(seed)
    power_w = np.exp(rng.uniform(*np.log(power_w), count))
    points = rng.uniform(-180, 180, (count, 2))
    return scenario_of(points, energy_j, power_w, search=SearchSettings(iterations=1), **settings)


def run(scenario, policy, duration_s, seed=0):
    return replay(scenario, simulate(scenario, make_policy(policy, scenario, seed), duration_s))


@both
@settings(max_examples=80)
@given(seed=st.integers(0, 10**9))
def test_any_situation_gets_a_plan_that_the_net_passes(policy, seed):
    dice = random.Random(seed)
    count, now_s = dice.randint(1, 12), dice.choice([0, 5e6])

    def each(*choices):
        return np.array([dice.choice(choices) for _ in range(count)], dtype=float)

    scenario = dataclasses.replace(
        field(count, seed=seed, fleet={"vehicles": 3} | dice.choice([{}, REAL_DRIVE])),
        node_reserve=dice.choice([0, 0.05, 0.5]),
        charge_ceiling=dice.choice([0.6, 1]),
        **dice.choice([{}, {"terrain": POND}]),
    )
    power_w, ids = each(0, 0.01, 0.02, 0.05, 0.05, 0.3, 7), scenario.field.ids
    situation = Situation(
        now_s,
        each(0, 0.3, 3, 8, 20, 60, 100),
        power_w,
        power_w * each(1, 1, 1.3) + each(0, 0, 0, 0.001),
        tuple(
            Availability(name, now_s + dice.choice([0, 0, 200]), dice.choice([0, 600, 2000, 9800]))
            for name in dice.sample(scenario.fleet.names, dice.randint(1, 3))
        ),
        tuple(
            Booking(Stop(node, now_s + 20, dice.choice([0, 5])), now_s + dice.choice([60, 900]))
            for node in dice.sample(ids, dice.randint(0, min(count, 3)))
        ),
    )
    plan = make_policy(policy, scenario, seed).plan(situation)
    assert vet_plan(scenario, situation, plan.trips).objections == {}
    assert now_s < plan.replan_s < float("inf")
    visited = [stop.node for trip in plan.trips for stop in trip.stops]
    assert len(set(visited)) == len(visited)
    assert not set(visited) & set(plan.unsaved)
    for node, energy_j, drain_w in zip(ids, situation.energy_j, power_w, strict=True):
        is_booked = any(booking.stop.node == node for booking in situation.bookings)
        if energy_j == 0:
            assert node not in [*visited, *plan.unsaved]
        elif energy_j < drain_w * (plan.replan_s - now_s) and not is_booked:
            assert node in [*visited, *plan.unsaved], "it dies unnamed"


@both
def test_nodes_stay_between_reserve_and_ceiling_with_a_real_drive_round_a_pond(policy):
    scenario = field(30, 60, seed=3, node_reserve=0.2, charge_ceiling=0.9, fleet=REAL_DRIVE)
    scenario = dataclasses.replace(scenario, terrain=POND)
    outside = np.isfinite(POND.distances_m((0, 0), scenario.field.xy_m))
    history = run(scenario, policy, 12_000)
    assert set(history.deaths) == set(np.array(scenario.field.ids)[~outside])
    assert min(charge.before_j for charge in history.charges) >= 20
    assert max(charge.after_j for charge in history.charges) <= 90.5


def test_a_group_is_charged_in_every_kth_slot():
    points, power_w = [(50, 0), (0, 50), (-50, 0)], [0.05, 0.05 / 2.4, 0.05 / 4.4]
    trips = run(
        scenario_of(points, 100, power_w, node_reserve=0), "mts-haco", 16_500
    ).trip_log.trips
    slots = [sorted(stop.node for stop in trip.stops) for trip in trips]
    assert slots == [["s1"], ["s1", "s2"], ["s1"], ["s1", "s2", "s3"]] * 2


@both
def test_one_seed_gives_one_run(policy):
    scenario = field(40, 50)
    assert run(scenario, policy, 8000, 7).trip_log == run(scenario, policy, 8000, 7).trip_log


@both
def test_a_policy_that_forgets_everything_between_plans_loses_no_node(policy):
    class Forgetful:
        def plan(self, situation):
            plan = make_policy(policy, scenario).plan(situation)
            return dataclasses.replace(plan, replan_s=min(plan.replan_s, situation.now_s + 130))

    scenario = field(20, 40, fleet={"vehicles": 1, "capacity_j": 2000})
    history = replay(scenario, simulate(scenario, Forgetful(), 9000))
    assert not history.deaths


@both
def test_drifting_drain_loses_no_node_given_reports(policy):
    conditions = Conditions(drain_error=0.2, drain_drift_s=3600)
    scenario = field(25, power_w=(0.01, 0.07), conditions=conditions)
    assert not run(scenario, policy, 40_000).deaths
    blind = conditions.model_copy(update={"report_period_s": None, "drain_drift_s": None})
    assert run(dataclasses.replace(scenario, conditions=blind), policy, 10_000).deaths


@both
def test_it_saves_the_many_and_names_the_rest(policy):
    points = [(400, 0), (-400, 0), (-400, 5), (-400, 10), (3000, 0), (0, 800), (5, 5)]
    energy_j = [1.9, 1.9, 1.9, 1.9, 50, 1, 0]
    scenario = scenario_of(points, energy_j, 0.015, fleet={"vehicles": 1})
    plan = first_plan(scenario, make_policy(policy, scenario))
    assert sorted(plan.unsaved) == ["s1", "s5", "s6"]
    assert set(run(scenario, policy, 6000).deaths) == {"s1", "s5", "s6", "s7"}


@both
def test_part_charges_save_a_field_that_is_nearly_empty_all_at_once(policy):
    history = run(field(50, 9, (0.019, 0.021), fleet={"vehicles": 1}), policy, 9000)
    assert not history.deaths
    assert history.charges[0].after_j < 50
    assert history.charges[-1].after_j > 90


def test_an_overloaded_fleet_keeps_charging_rather_than_driving():
    summary = summarise(
        run(field(60, 100, (0.05, 0.12), fleet={"vehicles": 1}), "mts-haco", 15_000)
    )
    assert 0 < summary.dead_nodes < 30
    assert summary.charging_benefit > 0.45


@both
def test_a_node_larger_than_a_vehicle_load_is_kept_alive(policy):
    scenario = scenario_of([(50, 0), (0, 70)], 6000, 0.4, 100_000, fleet={"vehicles": 1})
    assert summarise(run(scenario, policy, 60_000)).lowest_energy_share > 0.045


@both
def test_a_booked_node_is_left_alone(policy):
    scenario = scenario_of([(80, 0), (80, 10)], 5)
    booked = (Booking(Stop("s1", 10, 15), 60),)
    situation = dataclasses.replace(table_situation(scenario), bookings=booked)
    [trip] = make_policy(policy, scenario).plan(situation).trips
    assert [stop.node for stop in trip.stops] == ["s2"]


def test_lookahead_drives_less_where_drain_is_uneven():
    scenario = field(50, power_w=(0.004, 0.06), node_reserve=0)
    slots, ahead = (summarise(run(scenario, name, 50_000)) for name in ("mts-haco", "lookahead"))
    assert slots.dead_nodes == ahead.dead_nodes == 0
    assert ahead.metres_per_kj < 0.95 * slots.metres_per_kj


@both
@pytest.mark.parametrize("after_s", [2, 120])
def test_there_is_time_to_take_over_from_a_vehicle_that_is_lost_for_good(policy, after_s):
    scenario = field(40, 40, (0.024, 0.03), fleet={"capacity_j": 4000})
    live = InProcessFleet(scenario, lambda: make_policy(policy, scenario))
    live.run_until(lambda: live.ledger.assignments)
    live.run_for(after_s)
    live.stations[next(iter(live.ledger.assignments))].kill()
    live.run_for(1200)
    assert any("takes over" in event.text for event in live.ledger.events)
    assert live.world.nodes.energy_j.min() > 0
