import math

import numpy as np
import pytest

from wrsn_planner.petri.net import Net
from wrsn_planner.petri.structure import Blockage, Formula, Place, Transition


def net_of(*places):
    net = Net()
    return net, *(net.add_place(Place("place", "", *place)) for place in places)


def flow(source, target, rate, **arcs):
    return Transition("flow", "", ((source, rate),), ((target, rate),), **arcs)


def test_concurrent_transitions_follow_the_state_equation():
    net, a, b, c = net_of((10,), (5,), (0,))
    net.add_event(0, 4, flow(a, b, 2.0))
    net.add_event(1, 3, Transition("lossy", "", ((b, 3.0),), ((c, 1.0),)))
    net.advance(2)
    assert net.marking(b) == pytest.approx(5 + 4 - 3)
    net.advance(10)
    incidence, fired_s = np.array([[-2, 0], [2, -3], [0, 1]]), np.array([4, 2])
    assert net.markings() == pytest.approx(np.array([10, 5, 0]) + incidence @ fired_s)


@pytest.mark.parametrize(
    ("source", "target", "blamed"), [((10, 4), (0,), 0), ((10,), (0, 0, 6), 1)]
)
def test_a_firing_stops_at_a_capacity(source, target, blamed):
    net, a, b = net_of(source, target)
    event = net.add_event(1, 100, flow(a, b, 2.0))
    net.advance(100)
    assert net.markings().tolist() == [4, 6]
    assert event.blockages == [Blockage(4.0, blamed)]


def test_the_next_transition_of_an_event_takes_over():
    net, a, b, c = net_of((10,), (0, 0, 3), (0,))
    event = net.add_event(0, 5, flow(a, b, 1.0), flow(a, c, 1.0))
    net.advance(9)
    assert net.markings().tolist() == [5, 3, 2]
    assert [blockage.time_s for blockage in event.blockages] == [3]


def test_an_inhibitor_blocks_until_a_write_arc_clears_it():
    net, a, b, flag = net_of((10,), (0,), (1, 0, 1))
    blocked = net.add_event(0, 1, flow(a, b, 1.0, inhibitors=(flag,)))
    net.add_event(2, 2, Transition("clear", "", writes=((flag, 0.0),)))
    net.add_event(3, 5, flow(a, b, 1.0, inhibitors=(flag,)))
    net.advance(9)
    assert blocked.blockages == [Blockage(0, flag)]
    assert net.marking(b) == 2


def test_a_write_or_a_discrete_move_beyond_a_capacity_changes_nothing():
    net, a, b = net_of((3, 0, 5), (0,))
    net.add_event(0, 0, Transition("write", "", writes=((b, 1.0), (a, 6.0))))
    net.add_event(1, 1, flow(a, b, 4.0, discrete=True))
    net.advance(2)
    assert net.markings().tolist() == [3, 0]


def test_a_weight_may_depend_on_time_and_marking():
    net, a, b = net_of((12,), (0,))
    emptying = Formula("M / tau", lambda state: state.marking(a) / (8 - state.now_s))
    net.add_event(2, 8, flow(a, b, emptying))
    net.advance(5)
    assert net.marking(a) == pytest.approx(6)
    net.advance(8)
    assert net.markings() == pytest.approx([0, 12])


def test_an_event_cannot_lie_in_the_past():
    net, a, b = net_of((1,), (0,))
    net.advance(5)
    with pytest.raises(ValueError, match="an event from 4"):
        net.add_event(4, math.inf, flow(a, b, 1.0))
