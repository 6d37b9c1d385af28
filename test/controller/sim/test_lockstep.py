import os
import subprocess

from wrsn_controller.sim.lockstep import RESTART_GRACE_S, Lockstep
from wrsn_controller.sim.turns import Progress


def progress(name, turn=0, tokens=None, pid=None, **more):
    listens = ("/mv1/state",) if name == "planner" else ()
    more |= {"pid": pid or os.getpid(), "tokens": tokens or {}}
    return Progress(name=name, turn=turn, wake_s=None, listens=listens, **more)


def test_time_waits_for_everyone_and_then_for_a_restart_only_at_real_speed():
    lockstep = Lockstep(["mv1", "planner"], 1000, 0)
    lockstep.hear(progress("planner"), 0)
    assert lockstep.time_scale(1) == 0
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        lockstep.hear(progress("mv1", pid=process.pid), 1)
        assert lockstep.time_scale(1) == 1000
        lockstep.give_turn("mv1", 0)
    assert lockstep.drop_dead(2) == ["mv1"] and not lockstep.has_open_turns()
    assert (lockstep.time_scale(2), lockstep.time_scale(2 + RESTART_GRACE_S)) == (1, 1000)


def test_nobody_is_left_waiting_for_a_state_that_a_stop_has_replaced():
    lockstep = Lockstep(["mv1", "planner"], 1000, 0)
    lockstep.hear(progress("planner"), 0)
    lockstep.hear(progress("mv1", tokens={"/mv1/state": "driving"}), 0)
    assert lockstep.give_turn("planner", 0).tokens == {"/mv1/state": "driving"}
    lockstep.hear(progress("mv1", tokens={"/mv1/state": "stopped"}), 0)
    assert lockstep.turns_to_repeat()["planner"].tokens == {"/mv1/state": "stopped"}


def test_time_waits_for_a_drive_command_even_if_it_equals_the_last():
    lockstep = Lockstep(["mv1"], 1000, 0, listens=["/mv1/cmd_vel"])
    tokens = {"/mv1/cmd_vel": "ahead", "/mv1/state": "driving"}
    lockstep.hear(progress("mv1"), 0)
    for repeated in ((), ("/mv1/cmd_vel",)):
        number = lockstep.give_turn("mv1", 0).number
        lockstep.hear(progress("mv1", number, tokens, repeated=repeated), 0)
        assert lockstep.is_missing_a_message()
        assert lockstep.turns_to_repeat()["mv1"].resend == ("/mv1/cmd_vel",)
        lockstep.received("/mv1/cmd_vel", "ahead")
        assert not lockstep.is_missing_a_message() and not lockstep.turns_to_repeat()


def test_a_restarted_simulator_gives_a_turn_before_it_asks_for_what_it_missed():
    lockstep = Lockstep(["mv1"], 1000, 0, listens=["/mv1/cmd_vel"])
    lockstep.hear(progress("mv1", 7, {"/mv1/cmd_vel": "stop"}), 0)
    assert not lockstep.is_missing_a_message() and lockstep.due(50) == ["mv1"]
