import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import scenario_of
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.plan import Availability, Booking, Stop, Trip
from wrsn_planner.model.timing import Delivery, time_trip
from wrsn_planner.petri.field_net import ENERGY_PLACES, FieldNet
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.preview import table_situation
from wrsn_planner.simulation.drain import TrueDrain
from wrsn_planner.simulation.nodes import SimulatedNodes, Transfer

POINTS = [(80, 0), (80, 60), (0, 0), (-40, 30)]
visits = st.lists(
    st.tuples(st.sampled_from(["s1", "s2", "s3", "s4"]), st.floats(0, 40)), max_size=6
)


def trip_of(scenario, vehicle, depart_s, *charges):
    deliveries = [Delivery(node, s * scenario.fleet.charge_power_w) for node, s in charges]
    return time_trip(scenario, vehicle, depart_s, deliveries)


@given(
    energy_j=st.lists(st.floats(0, 100), min_size=4, max_size=4),
    power_w=st.lists(st.floats(0, 7), min_size=4, max_size=4),
    trips=st.lists(st.tuples(st.floats(0, 200), visits), max_size=4),
    drain_error=st.sampled_from([0, 0.3]),
    times_s=st.lists(st.floats(201, 700), min_size=1, max_size=5),
)
def test_energy_is_conserved_whatever_the_vehicles_do(
    energy_j, power_w, trips, drain_error, times_s
):
    conditions = Conditions(drain_error=drain_error, drain_drift_s=200)
    scenario = scenario_of(POINTS, energy_j, power_w, conditions=conditions)
    model = FieldNet(scenario, TrueDrain(scenario))
    for vehicle, (depart_s, charges) in zip(scenario.fleet.names, trips, strict=False):
        model.add_trip(trip_of(scenario, vehicle, depart_s, *charges))
    holds_energy = [place.name in ENERGY_PLACES for place in model.net.places]
    for time_s in sorted(times_s):
        model.advance(time_s)
        total_j = model.net.markings()[holds_energy].sum()
        assert total_j == pytest.approx(sum(energy_j) + len(trips) * 10_000, abs=1e-6)
        assert (model.energy_j() <= 100 + 1e-9).all()


def test_a_trip_moves_energy_as_the_paper_says():
    scenario = scenario_of([(80, 0)], 50, 0.5)
    model = FieldNet(scenario, TrueDrain(scenario))
    model.add_trip(trip_of(scenario, "mv1", 0, ("s1", 5)))
    model.advance(25)
    assert model.energy_j() == pytest.approx([50 + 0.6 * 10 * 5 - 0.5 * 25])
    assert model.net.marking(model.driving) == pytest.approx(16 * 20)
    assert model.net.marking(model.lost) == pytest.approx(0.4 * 10 * 5)


def test_a_dead_node_stays_dead():
    scenario = scenario_of([(80, 0)], 1, 0.5)
    model = FieldNet(scenario, TrueDrain(scenario))
    model.add_trip(trip_of(scenario, "mv1", 0, ("s1", 5)))
    model.advance(100)
    assert model.died_s("s1") == pytest.approx(2, abs=0.05)
    assert model.energy_j().tolist() == [0]


FIELD = scenario_of(POINTS, 30, fleet={"vehicles": 2, "capacity_j": 1000})
SOUND = trip_of(FIELD, "mv1", 0, ("s1", 10))


def vetted(*trips, **changes):
    return vet_plan(FIELD, dataclasses.replace(table_situation(FIELD), **changes), trips)


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (trip_of(FIELD, "mv2", 0, ("s2", 61)), "more energy"),
        (trip_of(FIELD, "mv2", 5, ("s1", 5)), "two chargers at s1"),
        (trip_of(FIELD, "mv1", 80, ("s2", 5)), "not ready"),
        (trip_of(FIELD, "mv1", 15, ("s2", 5)), "not ready"),
        (Trip("mv2", 0, 99, (Stop("s2", 12, 5),)), "cannot be at s2"),
        (Trip("mv2", 0, 20, (Stop("s2", 13, 5),)), "cannot be at the base"),
        (Trip("mv2", 0, 99, (Stop("s2", 13, -1),)), "timing"),
        (Trip("mv2", 0, 99, (Stop("s9", 13, 5),)), "unknown node"),
        (Trip("mv3", 0, 99, (Stop("s2", 13, 5),)), "not available"),
    ],
)
def test_vetting_holds_only_the_unsound_trip(second, reason):
    objections = vetted(SOUND, second).objections
    assert list(objections) == [1]
    assert reason in objections[1]


def test_vetting_passes_a_plan_that_is_just_feasible():
    at_the_limit = trip_of(FIELD, "mv2", 0, ("s2", 60))
    vetting = vetted(SOUND, at_the_limit, trip_of(FIELD, "mv1", 90, ("s1", 1)))
    assert (vetting.objections, vetting.starving) == ({}, ())


def test_vetting_respects_leases_and_weak_batteries():
    assert "two chargers" in vetted(SOUND, bookings=(Booking(Stop("s1", 0, 0), 11),)).objections[0]
    assert not vetted(SOUND, bookings=(Booking(Stop("s1", 0, 0), 10),)).objections
    assert "more energy" in vetted(SOUND, vehicles=(Availability("mv1", 0, 400),)).objections[0]


def test_vetting_names_a_node_that_dies_before_its_stop():
    assert vetted(trip_of(FIELD, "mv1", 1500, ("s1", 5))).starving == ("s1",)


@given(
    energy_j=st.lists(st.floats(1, 100), min_size=4, max_size=4),
    power_w=st.lists(st.floats(0, 2), min_size=4, max_size=4),
    charges=visits,
    drain_error=st.sampled_from([0, 0.3]),
)
def test_the_simulators_nodes_and_the_net_agree(energy_j, power_w, charges, drain_error):
    conditions = Conditions(drain_error=drain_error, drain_drift_s=200)
    scenario = scenario_of(POINTS, energy_j, power_w, conditions=conditions)
    trip = trip_of(scenario, "mv1", 5, *charges)
    model, nodes = FieldNet(scenario, TrueDrain(scenario)), SimulatedNodes(scenario)
    model.add_trip(trip)
    model.advance(trip.return_s)
    sent = [Transfer(s.node, s.arrive_s, s.leave_s, 10, scenario.fleet) for s in trip.stops]
    nodes.advance(trip.return_s, sent)
    assert nodes.energy_j == pytest.approx(model.energy_j(), abs=1e-6)
