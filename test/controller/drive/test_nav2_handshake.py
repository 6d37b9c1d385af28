"""The handshake with Nav2's action, whose answers come late."""

import pytest

from wrsn_controller.drive.goals import Velocity
from wrsn_controller.drive.motion import navigator


@pytest.fixture
def sent():
    return []


@pytest.fixture
def goals(sent, monkeypatch):
    monkeypatch.setattr(navigator, "ANSWER_WAIT_S", 1e9)
    goals = navigator.Navigator(sent.append)
    goals.send((1, 0), 0)
    return goals


def test_a_goal_that_was_cancelled_before_nav2_took_it_is_cancelled_when_it_does(goals, sent):
    cancelled = []
    goals.cancel()
    goals.accepted(sent[0], lambda: cancelled.append(sent[0]))
    assert (cancelled, goals.status) == (sent, "aborted")


def test_a_new_goal_waits_for_the_last_to_end_and_does_not_inherit_its_result(goals, sent):
    goals.send((2, 0), 0)
    assert (goals.status, len(sent)) == ("pending", 1)
    goals.ended(sent[0], "succeeded")
    assert (goals.status, sent[-1].at_m) == ("pending", (2, 0))


def test_an_answer_that_never_comes_does_not_hold_up_the_next_goal(goals, sent, monkeypatch):
    goals.send((2, 0), 0)
    monkeypatch.setattr(navigator, "ANSWER_WAIT_S", 0)
    assert (goals.status, sent[-1].at_m) == ("pending", (2, 0))


def test_an_active_goal_is_replaced_at_once_and_its_commands_are_dropped(goals, sent):
    goals.accepted(sent[0], pytest.fail)
    goals.send((2, 0), 0)
    goals.command = Velocity(1.0)
    goals.accepted(sent[1], pytest.fail)
    assert (goals.status, goals.take_command()) == ("active", None)
