"""The real sender and the real controller, with a link between them that the test controls."""

import random
from collections import defaultdict

import pytest

from support.one_vehicle import OneVehicle
from wrsn_common.messages import Command, TimedCommand, VehicleState
from wrsn_common.wire import decode, encode
from wrsn_planner.control.commands import PATIENCE_S, RETRY_S, Commands

KEY = b"k" * 32


class Remote:
    """`delays_s` gives a delay for each copy of a text that arrives."""

    def __init__(self, vehicle, key=KEY):
        self.vehicle, self.listeners, self.in_flight = vehicle, {}, []
        self.delays_s = defaultdict(lambda: lambda: [0.0])
        self.states_sent, self.replies = len(vehicle.mv.states) - 1, []
        self.commands = Commands(self, ["mv1"], key, timer_s=lambda: vehicle.run.now_s)
        self.listeners["command"] = self.obey

    def sender(self, _, channel):
        return lambda text: self.in_flight.extend(
            (self.vehicle.run.now_s + delay_s, channel, text)
            for delay_s in self.delays_s[channel]()
        )

    def listen(self, _, channel, on_text):
        self.listeners[channel] = on_text

    def obey(self, text):
        mv = self.vehicle.mv
        self.replies.append(reply := mv.controller.on_command(text))
        mv.wake_s = self.vehicle.run.now_s
        self.sender("mv1", "reply")(encode(reply, self.vehicle.run.key))

    def run_for(self, duration_s):
        run, states = self.vehicle.run, self.vehicle.mv.states
        for _ in range(round(duration_s / RETRY_S)):
            for state in states[self.states_sent :]:
                self.sender("mv1", "state")(encode(state, run.key))
            self.states_sent = len(states)
            self.commands.work()
            due = sorted(each for each in self.in_flight if each[0] <= run.now_s)
            self.in_flight = [each for each in self.in_flight if each[0] > run.now_s]
            for _, channel, text in due:
                self.listeners[channel](text)
            run.run_for(RETRY_S)

    def press(self, action):
        reply = self.commands.add("mv1", action)
        while not reply.done():
            self.run_for(RETRY_S)
        return reply.result()

    @property
    def is_stopped(self):
        return "emergency_stop" in self.vehicle.mv.state.faults


def stopped_in_the_field(key=KEY, mode="fault"):
    remote = Remote(OneVehicle(key=key).reach(mode), key)
    remote.run_for(1)
    return remote


@pytest.mark.parametrize("key", [KEY, None])
@pytest.mark.parametrize(
    ("mode", "action"), [("fault", "reset"), ("paused", "resume"), ("paused", "return_home")]
)
def test_a_start_that_was_given_up_on_moves_nothing_and_a_fresh_one_does(key, mode, action):
    remote = stopped_in_the_field(key, mode)
    remote.delays_s["command"] = lambda: [PATIENCE_S]
    result = remote.press(action)
    assert str(result).startswith("not confirmed") and "has expired" in result.message
    remote.run_for(2 * PATIENCE_S)
    assert {reply.refusal.code for reply in remote.replies} == {"expired"}
    assert remote.vehicle.mv.state.mode == mode
    remote.delays_s.clear()
    assert remote.press(action).accepted and not remote.vehicle.stays_put()


@pytest.mark.parametrize("seed", range(30))
def test_whatever_the_link_and_the_clock_do_the_sender_tells_the_truth(seed):
    remote, dice = stopped_in_the_field(), random.Random(seed)
    remote.vehicle.mv.set_clock(dice.choice([0, 50, 86_400]))
    for channel in ("state", "command", "reply"):
        least_s = dice.choice([0, 0, 2, 6, 12])
        remote.delays_s[channel] = lambda least_s=least_s: [
            least_s + dice.uniform(0, 4) for _ in range(dice.randint(0, 2))
        ]
    remote.run_for(dice.uniform(0, 15))
    result = remote.press("reset")
    was_stopped = remote.is_stopped
    remote.run_for(20)
    assert remote.is_stopped == was_stopped, "it started after the sender had spoken"
    assert not result.is_known or result.accepted != was_stopped


def test_a_start_whose_answer_is_lost_is_not_called_failed():
    remote = stopped_in_the_field()
    remote.delays_s["reply"] = list
    assert not remote.press("reset").is_known and not remote.is_stopped


def test_nor_is_one_that_the_vehicle_took_just_before_a_restart():
    remote = stopped_in_the_field()
    remote.delays_s["reply"] = list
    reply = remote.commands.add("mv1", "reset")
    remote.run_for(1)
    remote.vehicle.mv.start()
    remote.delays_s.clear()
    remote.run_for(1)
    assert not reply.result(0).is_known and not remote.is_stopped


def test_a_start_fails_if_it_was_never_sent_or_is_refused():
    vehicle = OneVehicle(key=KEY).reach("fault")
    for key, action, cause in (
        (b"x" * 32, "reset", "not sent"),
        (None, "reset", "unsigned"),
        (KEY, "resume", "emergency_stop"),
    ):
        result = Remote(vehicle, key).press(action)
        assert result[::2] == (False, True) and result.message.startswith(cause)
    assert vehicle.stays_put()


def test_a_sender_whose_only_state_is_old_gets_a_newer_one():
    vehicle = OneVehicle(key=KEY).reach("fault")
    remote = Remote(vehicle)
    old = encode(vehicle.mv.state, KEY)
    vehicle.run.run_for(60)
    remote.states_sent = len(vehicle.mv.states)
    remote.listeners["state"](old)
    pressed_s = vehicle.run.now_s
    assert remote.press("reset").accepted and vehicle.run.now_s < pressed_s + 2


def test_a_stop_needs_no_key_is_sent_until_it_is_answered_and_is_obeyed_once():
    remote = Remote(OneVehicle(key=KEY).reach("travel"), key=None)
    remote.delays_s["command"] = list
    assert "may still be moving" in str(remote.press("estop"))
    remote.run_for(60)
    remote.delays_s["command"] = lambda: [1.0, 30.0]
    remote.run_for(10)
    assert remote.is_stopped
    assert Remote(remote.vehicle).press("reset").accepted
    remote.run_for(40)
    assert not remote.is_stopped and len(remote.replies) == 2


@pytest.mark.parametrize("actions", [("reset", "estop"), ("estop", "reset")])
def test_of_two_presses_during_a_dropout_the_later_stands(actions):
    remote = stopped_in_the_field()
    remote.delays_s["command"] = list
    for action in actions:
        remote.commands.add("mv1", action)
        remote.run_for(1)
    remote.delays_s.clear()
    remote.run_for(5)
    assert remote.is_stopped == (actions[-1] == "estop")


@pytest.mark.parametrize("sequence", [0, 10**6])
def test_a_start_that_is_dated_by_no_state_has_expired(sequence):
    vehicle = OneVehicle().reach("fault")
    dating = {"challenge": vehicle.mv.state.challenge, "sequence": sequence, "within_s": 1e9}
    text = encode(TimedCommand(vehicle="mv1", action="reset", id="1", **dating))
    assert vehicle.mv.controller.on_command(text).refusal.code == "expired"


@pytest.mark.parametrize("ending", ["taken", "overtaken", "silent"])
def test_an_earlier_release_gets_version_1_and_its_silence_promises_nothing(ending):
    remote, sent = stopped_in_the_field(mode="paused"), []
    remote.listeners["command"] = lambda text: sent.append(decode(text, Command, KEY))
    remote.delays_s["state"] = list

    def say(**changes):
        state = VehicleState(**dict(remote.vehicle.mv.state) | changes)
        remote.listeners["state"](encode(state, KEY))

    say(challenge="first")
    reply = remote.commands.add("mv1", "resume")
    remote.run_for(1)
    if ending != "silent":
        say(challenge="second", on_hold=ending == "overtaken")
    remote.run_for(PATIENCE_S)
    assert {command.challenge for command in sent} == {"first"}
    result = reply.result(0)
    assert (result.accepted, result.is_known) == (ending == "taken", ending != "silent")
    assert ("may still be taken" in result.message) == (ending == "silent")


def test_a_stop_of_version_1_is_obeyed_whatever_challenge_it_quotes():
    vehicle = OneVehicle(key=KEY).reach("travel")
    stop = Command(vehicle="mv1", action="estop", challenge=vehicle.mv.state.challenge)
    vehicle.ask("pause")
    vehicle.mv.controller.on_command(encode(stop, KEY))
    vehicle.run.run_for(20)
    assert "emergency_stop" in vehicle.mv.state.faults
