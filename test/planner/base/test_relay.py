"""What the relay passes on, and how `wrsn command` reaches a base without ROS."""

import os
from concurrent.futures import Future

import pytest

from support.memory_transport import MemoryTransport
from wrsn_common.errors import InputError
from wrsn_common.messages import Claim, Command, TimedCommand, VehicleState
from wrsn_common.wire import decode, encode
from wrsn_planner.base.relay import Relay
from wrsn_planner.control.command_socket import CommandServer, ask_base
from wrsn_planner.control.commands import CommandResult

KEY, ADDRESS = b"k" * 32, f"\0wrsn-test-commands-{os.getpid()}"


class Both:
    def __init__(self):
        self.near, self.far, self._sequence = MemoryTransport(), MemoryTransport(), 0
        self.relay = Relay(self.near, self.far, ("mv1", "mv2"), KEY)

    def say(self, side, message, key=KEY):
        side.sender(message.vehicle, message.kind)(text := encode(message, key))
        for _ in range(3):
            self.near.deliver()
            self.far.deliver()
            self.relay.commands.work()
        return text

    def report(self, side, key=KEY):
        self._sequence += 1
        idle = {"mode": "idle", "ready": True, "budget_j": 1, "heartbeat_s": 1, "challenge": "2.a"}
        return self.say(side, VehicleState(vehicle="mv1", stamp_s=self._sequence, **idle), key)


def test_a_vehicle_is_where_it_last_signed_a_state():
    both = Both()
    both.report(both.far, key=b"x" * 32)
    assert both.relay.far_vehicles == {"mv1"}
    both.report(both.near)
    both.report(both.far, key=None)
    assert not both.relay.far_vehicles
    assert both.report(both.far) == both.near.sent["mv1", "state"][-1]
    assert both.relay.far_vehicles == {"mv1"}


def test_a_signed_claim_crosses_once_in_either_direction():
    both = Both()
    for name, source in (("mv1", both.far), ("mv2", both.near)):
        text = both.say(source, Claim(vehicle=name, stamp_s=1, way_m=[(0, 0)]))
        assert both.near.sent[name, "claim"] == both.far.sent[name, "claim"] == [text]
    both.say(both.far, Claim(vehicle="mv1", stamp_s=2, way_m=[(0, 0)]), key=None)
    assert len(both.near.sent["mv1", "claim"]) == 1


def test_a_command_of_version_1_is_sent_on_as_one_that_expires():
    both = Both()
    both.report(both.far)
    for _ in range(2):
        both.say(both.near, Command(vehicle="mv1", action="reset", challenge="2.old"))
    sent = [decode(text, TimedCommand, KEY) for text in both.far.sent["mv1", "command"]]
    assert len({command.id for command in sent}) == 1
    assert sent[0].challenge == "2.old" and sent[0].within_s > 0


def test_without_ros_anyone_may_stop_a_vehicle_and_a_start_needs_the_key():
    sent = []

    def send(vehicle, action, _):
        sent.append((vehicle, action))
        (reply := Future()).set_result(CommandResult(True, "taken"))
        return reply

    def answers(*request):
        return [result.message.partition(":")[0] for result in ask_base(ADDRESS, *request)]

    with CommandServer(ADDRESS, send, ["mv1"], KEY):
        assert answers(["mv9", "mv1"], "estop", None) == ["unknown_vehicle", "taken"]
        assert answers(["mv1"], "reset", None) == ["unsigned"]
        assert answers(["mv1"], "reset", b"x" * 32) == ["bad_signature"]
        assert answers(["mv1"], "reset", KEY) == ["taken"]
        with pytest.raises(InputError, match="another base"):
            CommandServer(ADDRESS, send, ["mv1"], KEY)
    assert sent == [("mv1", "estop"), ("mv1", "reset")]
    [result] = ask_base(ADDRESS, ["mv1"], "estop", None)
    assert result[::2] == (False, True) and "no base runs" in result.message
