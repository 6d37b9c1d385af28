"""Gazebo waits for a controller that is late, but not for one that is gone."""

import pytest

from wrsn_controller.sim.gazebo.pace import LEAD_S, PATIENCE_S, GazeboPace


def run(pace, now_s, wall_s, for_wall_s):
    """A Gazebo that gets to each granted time at once, with no command from any controller."""
    for tick in range(round(100 * for_wall_s)):
        now_s = pace.grant(now_s, wall_s + tick / 100) or now_s
    return now_s


@pytest.mark.parametrize(("is_to_move", "waits_at_s"), [(True, 10.4), (False, 11.3)])
def test_time_waits_for_a_late_controller_and_then_goes_on_in_real_time(is_to_move, waits_at_s):
    pace = GazeboPace(0.0)
    pace.note_command("mv1", is_to_move, 10.0)
    now_s = run(pace, 10.0, 0.0, PATIENCE_S)
    assert now_s == pytest.approx(waits_at_s)
    now_s = run(pace, now_s, PATIENCE_S, 5.0)
    assert now_s == pytest.approx(waits_at_s + 5, abs=0.3)
    pace.note_command("mv1", False, now_s)
    assert run(pace, now_s, PATIENCE_S + 5, 0.1) == pytest.approx(now_s + 1.3)


def test_poses_that_were_lost_do_not_stop_time_for_good():
    pace = GazeboPace(0.0)
    assert pace.grant(0.0, 0.0) == LEAD_S
    assert pace.grant(0.0, PATIENCE_S / 2) is None
    assert pace.grant(0.0, PATIENCE_S) == 2 * LEAD_S
