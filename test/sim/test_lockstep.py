import os
import subprocess

from wrsn_controller.sim.lockstep import RESTART_GRACE_S, Lockstep
from wrsn_controller.sim.turns import Progress


def progress(name, turn=0, marks=None, pid=None):
    listens = ("/mv1/state",) if name == "planner" else ()
    pid = pid or os.getpid()
    return Progress(name=name, pid=pid, turn=turn, wake_s=None, listens=listens, marks=marks or {})


def test_time_waits_for_everyone_and_then_for_a_restart_only_at_real_speed():
    lockstep = Lockstep(["mv1", "planner"], 1000, 0)
    lockstep.hear(progress("planner"), 0)
    assert lockstep.time_scale(1) == 0
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        lockstep.hear(progress("mv1", pid=process.pid), 1)
        assert lockstep.time_scale(1) == 1000
        lockstep.give_turn("mv1", 0)
    assert lockstep.drop_the_gone(2) == ["mv1"] and not lockstep.open_turns()
    assert (lockstep.time_scale(2), lockstep.time_scale(2 + RESTART_GRACE_S)) == (1, 1000)


def test_nobody_is_left_waiting_for_a_state_that_a_stop_has_replaced():
    lockstep = Lockstep(["mv1", "planner"], 1000, 0)
    lockstep.hear(progress("planner"), 0)
    lockstep.hear(progress("mv1", marks={"/mv1/state": "driving"}), 0)
    assert lockstep.give_turn("planner", 0).marks == {"/mv1/state": "driving"}
    lockstep.hear(progress("mv1", marks={"/mv1/state": "stopped"}), 0)
    assert lockstep.refreshed_turns()["planner"].marks == {"/mv1/state": "stopped"}
