"""Vehicles that differ, and sheds that are far apart."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import scenario_of
from wrsn_planner import Delivery, Plan, Stop, Trip, Vehicle, spend_j, time_trip
from wrsn_planner.model.plan import Availability
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.districts import districts
from wrsn_planner.scheduling.groups import least_vehicles
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.policies import POLICY_NAMES, make_policy
from wrsn_planner.scheduling.preview import first_plan, table_situation
from wrsn_planner.simulation.offline import simulate
from wrsn_planner.simulation.replay import replay

both = pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
WEST_M, EAST_M = (0.0, 0.0), (1500.0, 0.0)
MULE = {"capacity_j": 40_000, "speed_mps": 3, "travel_power_w": 15, "charge_power_w": 20}
SCOUT = {"capacity_j": 2000, "speed_mps": 10, "travel_power_w": 10, "turnaround_s": 20}


def rover(name, berth_m, **figures):
    return Vehicle(name=name, berth_m=berth_m, **figures)


def patch(centre_m, count, seed, most_w=0.03):
    rng = np.random.default_rng(seed)
    return centre_m + rng.uniform(-150, 150, (count, 2)), rng.uniform(most_w / 3, most_w, count)


def site(patches, vehicles, energy_j=100.0):
    points, power_w = (np.concatenate(column) for column in zip(*patches, strict=True))
    scenario = scenario_of(points, energy_j, power_w, search=SearchSettings(iterations=1))
    return scenario.with_fleet(vehicles)


def served_by(trips):
    return {(trip.vehicle, stop.node) for trip in trips for stop in trip.stops}


def driven_m(scenario, policy, duration_s=40_000):
    log = simulate(scenario, policy, duration_s)
    assert log.trips and not replay(scenario, log).deaths
    paths = (scenario.trip_paths_m(t.vehicle, [s.node for s in t.stops]) for t in log.trips)
    return sum(np.hypot(*np.subtract(*leg)) for legs in paths for leg in legs)


@both
def test_two_sheds_drive_what_two_separate_sites_do(policy):
    patches = patch(WEST_M, 15, 1), patch(EAST_M, 15, 2, most_w=0.012)
    vehicles = rover("west", WEST_M), rover("east", EAST_M)
    apart_m = sum(driven_m(site([p], [v]), policy) for p, v in zip(patches, vehicles, strict=True))
    assert driven_m(site(patches, vehicles), policy) <= 1.05 * apart_m


def test_sheds_are_one_district_only_if_they_are_near_the_same_nodes():
    vehicles = rover("a", WEST_M), rover("b", (6.0, 0.0)), rover("c", EAST_M)
    ends = [patch(WEST_M, 5, 1), patch(EAST_M, 3, 2)]
    found = districts(site(ends, vehicles))
    assert [(d.vehicles, len(d.rows)) for d in found] == [({"a", "b"}, 5), ({"c"}, 3)]
    [whole] = districts(site([*ends, patch((750, 0), 1, 3)], vehicles))
    assert whole.vehicles == {"a", "b", "c"}


@both
def test_a_far_shed_serves_the_nodes_of_a_vehicle_that_is_gone(policy):
    patches = patch(WEST_M, 4, 1), patch(EAST_M, 4, 2)
    scenario = site(patches, [rover("west", WEST_M), rover("east", EAST_M)], [100] * 4 + [25] * 4)
    situation = table_situation(scenario, 200.0)
    situation = dataclasses.replace(situation, vehicles=situation.vehicles[:1])
    planner = make_policy(policy, scenario)
    while not (plan := planner.plan(situation)).trips:
        later = table_situation(scenario, plan.replan_s)
        situation = dataclasses.replace(later, vehicles=later.vehicles[:1])
    assert {("west", f"s{n}") for n in range(5, 9)} <= served_by(plan.trips) and not plan.unsaved


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_node_beyond_the_small_vehicle_goes_to_the_big_one(policy):
    patches = patch(WEST_M, 6, 1), patch((1400, 0), 1, 2)
    scenario = site(patches, [rover("scout", WEST_M, **SCOUT), rover("mule", WEST_M, **MULE)])
    log = simulate(scenario, policy, 20_000)
    assert not replay(scenario, log).deaths
    assert {vehicle for vehicle, node in served_by(log.trips) if node == "s7"} == {"mule"}


@both
@pytest.mark.parametrize("costly", [{"travel_power_w": 40}, {"efficiency": 0.3}])
@pytest.mark.parametrize("node_reserve", [0, 0.05])
def test_the_vehicle_that_spends_least_does_the_work(policy, costly, node_reserve):
    vehicles = [rover("costly", WEST_M, **costly), rover("cheap", WEST_M)]
    scenario = dataclasses.replace(site([patch(WEST_M, 6, 1)], vehicles), node_reserve=node_reserve)
    trips = first_plan(scenario, make_policy(policy, scenario)).trips
    assert {trip.vehicle for trip in trips} == {"cheap"}


def test_no_vehicle_stays_at_home_as_a_spare_if_it_is_alone_near_some_node():
    def working(*vehicles):
        scenario = site([patch(WEST_M, 5, 1), patch(EAST_M, 5, 2)], vehicles)
        return [v.vehicle for v in Needs(scenario, table_situation(scenario)).working_vehicles()]

    west, east = rover("west", WEST_M), rover("east", EAST_M)
    assert working(west, east) == ["west", "east"]
    assert working(west, rover("second", (6.0, 0.0)), east) == ["west", "east"]


def test_the_vehicle_that_spends_least_is_no_spare_for_a_thirsty_one_that_must_work():
    vehicles = [rover("cheap", (200.0, 0.0)), rover("thirsty", WEST_M, travel_power_w=40)]
    scenario = site([([(1, 0), (100, 60), (100, -60)], [0.01] * 3)], vehicles)
    assert len(Needs(scenario, table_situation(scenario)).working_vehicles()) == 2


def test_the_least_fleet_counts_each_vehicles_own_charger():
    patches = [patch(WEST_M, 30, 1, most_w=0.9)]
    weak = [rover(f"weak{n}", WEST_M) for n in range(5)]
    assert least_vehicles(site(patches, weak)) == 4
    assert least_vehicles(site(patches, [*weak, rover("mule", WEST_M, **MULE)])) == 3


@pytest.mark.parametrize("policy", POLICY_NAMES)
@settings(max_examples=15)
@given(seed=st.integers(0, 10**9))
def test_any_mixed_fleet_gets_a_plan_within_each_vehicles_own_limits(policy, seed):
    rng = np.random.default_rng(seed)
    sheds_m = [(float(x), 0.0) for x in rng.choice([0, 8, 400, 1500], 3)]
    vehicles = [
        rover(f"v{n}", at_m, efficiency=rng.uniform(0.3, 0.9), **rng.choice([MULE, SCOUT, {}]))
        for n, at_m in enumerate(sheds_m)
    ]
    patches = [patch(at_m, 4, seed + n) for n, at_m in enumerate(sheds_m)]
    scenario = site(patches, vehicles, rng.uniform(6, 100, 12))
    situation = table_situation(scenario)
    situation.energy_j[0] = 5.0
    ready = [Availability(v.name, rng.choice([0, 30]), v.budget_j) for v in vehicles]
    situation = dataclasses.replace(situation, vehicles=tuple(ready))
    plan = make_policy(policy, scenario, seed).plan(situation)
    assert "s1" in {node for _, node in served_by(plan.trips)}
    vetting = vet_plan(scenario, situation, plan.trips)
    assert (vetting.objections, vetting.starving) == ({}, ())
    for trip in plan.trips:
        deliveries = [Delivery(stop.node, stop.send_j) for stop in trip.stops]
        assert (
            spend_j(scenario, trip.vehicle, deliveries)
            <= scenario.vehicle(trip.vehicle).budget_j + 1e-6
        )


def test_the_net_holds_a_trip_to_the_limits_of_its_own_vehicle():
    vehicles = rover("scout", WEST_M, **SCOUT), rover("mule", EAST_M, **MULE)
    scenario = site([patch(WEST_M, 1, 1)], vehicles)

    def objections(*trips):
        return list(vet_plan(scenario, table_situation(scenario), trips).objections.values())

    def trip(vehicle, send_j, depart_s=0.0):
        return time_trip(scenario, vehicle, depart_s, [Delivery("s1", send_j)])

    assert not objections(trip("mule", 2500))
    assert "more energy" in objections(trip("scout", 2500))[0]
    assert (
        "cannot be at s1" in objections(dataclasses.replace(trip("scout", 10), vehicle="mule"))[0]
    )
    for vehicle, is_ready in (("scout", True), ("mule", False)):
        first = trip(vehicle, 10)
        assert (not objections(first, trip(vehicle, 10, first.return_s + 30))) == is_ready


def test_a_policy_that_knows_one_kind_of_vehicle_is_safe_with_all():
    vehicles = rover("scout", WEST_M, **SCOUT), rover("mule", WEST_M, **MULE)
    scenario, events = site([patch(WEST_M, 2, 1)], vehicles, 20.0), []
    fleet = scenario.fleet

    class InSeconds:
        def plan(self, situation):
            trips = []
            for name, node in zip(fleet.names, scenario.field.ids, strict=True):
                drive_s = np.hypot(*scenario.field.position(node)) / fleet.speed_mps
                stop = Stop(node, situation.now_s + drive_s, 60 / fleet.received_power_w)
                trips.append(Trip(name, situation.now_s, stop.leave_s + drive_s, (stop,)))
            return Plan(tuple(trips), 1e9)

    log = simulate(scenario, InSeconds(), 500, on_event=events.append)
    sent_j = [t.stops[0].charge_s * scenario.vehicle(t.vehicle).charge_power_w for t in log.trips]
    assert sent_j == pytest.approx([100, 100], rel=0.01)
    assert not [event.text for event in events if event.level == "error"]


def test_a_district_keeps_its_slot_for_a_vehicle_that_comes_home_late():
    patches = patch(WEST_M, 30, 1), patch(EAST_M, 2, 2, most_w=0.003)
    small = rover("west", WEST_M, capacity_j=2500)
    scenario = site(patches, [small, rover("east", EAST_M)], [30] * 30 + [100] * 2)
    planner, situation = make_policy("mts-haco", scenario), table_situation(scenario)
    while not (plan := planner.plan(situation)).trips:
        situation = table_situation(scenario, plan.replan_s)
    *done, last = plan.trips
    assert done and plan.replan_s == last.depart_s + 1

    situation = table_situation(scenario, plan.replan_s)
    for stop in (stop for trip in done for stop in trip.stops):
        situation.energy_j[scenario.field.index[stop.node]] = 85.0
    late = Availability("west", last.depart_s + 20, small.budget_j)
    situation = dataclasses.replace(situation, vehicles=(late, situation.vehicles[1]))
    [trip] = planner.plan(situation).trips
    assert trip.depart_s == late.ready_s
    assert [(s.node, s.send_j) for s in trip.stops] == [(s.node, s.send_j) for s in last.stops]
