"""The state machine and the Petri net describe the same trip. Neither may change alone."""

from itertools import groupby, pairwise

import pytest

from support import scenario_of
from support.one_vehicle import POINTS, OneVehicle
from wrsn_controller.mission.machine import STATES
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.petri.field_net import FieldNet, SteadyDrain

AT_THE_BERTH = {"refill": "idle", "release": "idle"}
UNPLANNED = {
    ("dock_again", "switching_off", "approaching"),
    ("reseat", "idle", "reseating"),
    ("park", "reseating", "idle"),
    ("enter_dock", "idle", "docking"),
    ("skip", "approaching", "travelling"),
    ("turn_back", "idle", "returning"),
    ("turn_back", "travelling", "returning"),
    ("turn_back", "approaching", "returning"),
}
HALTED = {"paused", "faulted"}


def net_firings():
    """The names of the transitions that a trip to every node fires, in their order."""
    scenario = scenario_of(POINTS)
    model = FieldNet(scenario, SteadyDrain(scenario.field.power_w))
    nodes_own = len(model.net.events)
    stops = tuple(Stop(node, 50.0 * n, 1.0) for n, node in enumerate(scenario.field.ids, 1))
    model.add_trip(Trip("mv1", 0.0, 300.0, stops))
    names = [event.transitions[0].name for event in model.net.events[nodes_own:]]
    return [AT_THE_BERTH.get(name, name) for name in names]


@pytest.fixture(scope="module")
def edges():
    machine = OneVehicle().mv.controller.mission.machine
    return {
        (trigger, source, transition.dest): [guard.func.__name__ for guard in transition.conditions]
        for trigger, event in machine.events.items()
        for source, transitions in event.transitions.items()
        for transition in transitions
    }


def test_the_planned_transitions_are_the_nets(edges):
    working = {edge for edge in edges if not HALTED.intersection(edge)}
    assert working >= UNPLANNED
    moves = {(name, STATES[a].mode, STATES[b].mode) for name, a, b in working - UNPLANNED}
    assert {move for move in moves if move[1] != move[2]} == {
        ("park" if after == "idle" else after, before, after)
        for before, after in pairwise(net_firings())
    }


def test_a_vehicle_goes_through_its_modes_as_the_net_fires():
    vehicle = OneVehicle().send()
    vehicle.finish()
    assert [mode for mode, _ in groupby(state.mode for state in vehicle.mv.states)] == net_firings()


def test_every_transition_into_driving_or_charging_has_its_guard(edges):
    for (_, _, name), guards in edges.items():
        state = STATES[name]
        assert guards == ["may_move"] * state.drives + ["may_charge"] * state.powers_coil
        assert not (state.drives and state.powers_coil)
