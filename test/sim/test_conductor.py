import os
import subprocess

from wrsn_controller.sim.conductor import RESTART_GRACE_S, Conductor
from wrsn_planner.model.lockstep import Progress


def progress(name, turn=0, marks=None, pid=None):
    listens = ("/mv1/state",) if name == "planner" else ()
    pid = pid or os.getpid()
    return Progress(name=name, pid=pid, turn=turn, wake_s=None, listens=listens, marks=marks or {})


def test_time_waits_for_everyone_and_then_for_a_restart_only_at_real_speed():
    conductor = Conductor(["mv1", "planner"], 1000, 0)
    conductor.hear(progress("planner"), 0)
    assert conductor.time_scale(1) == 0
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        conductor.hear(progress("mv1", pid=process.pid), 1)
        assert conductor.time_scale(1) == 1000
        conductor.give_turn("mv1", 0)
    assert conductor.drop_the_gone(2) == ["mv1"] and not conductor.open_turns()
    assert (conductor.time_scale(2), conductor.time_scale(2 + RESTART_GRACE_S)) == (1, 1000)


def test_nobody_is_left_waiting_for_a_state_that_a_stop_has_replaced():
    conductor = Conductor(["mv1", "planner"], 1000, 0)
    conductor.hear(progress("planner"), 0)
    conductor.hear(progress("mv1", marks={"/mv1/state": "driving"}), 0)
    assert conductor.give_turn("planner", 0).marks == {"/mv1/state": "driving"}
    conductor.hear(progress("mv1", marks={"/mv1/state": "stopped"}), 0)
    assert conductor.refreshed_turns()["planner"].marks == {"/mv1/state": "stopped"}
