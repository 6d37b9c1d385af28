"""`RosTransport` between real nodes."""

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor

from support import wait_until
from wrsn_common.ros.pacing import Pacer
from wrsn_common.ros.transport import RosTransport


class CountingPacer(Pacer):
    steps_asked = 0
    step_now = work_done = None

    def step_soon(self):
        self.steps_asked += 1


class End:
    def __init__(self, executor, namespace, own=None):
        self.node = rclpy.create_node("end", namespace=namespace, context=executor.context)
        executor.add_node(self.node)
        self.executor, self.heard = executor, []
        self.pacer = CountingPacer(self.node, None, "end", None)
        self.transport = RosTransport(self.node, self.pacer, own)

    def listen(self, vehicle, channel, is_due=True):
        self.transport.listen(vehicle, channel, lambda text: self.heard.append(text) or is_due)

    def spin_until(self, condition):
        wait_until(lambda: self.executor.spin_once(0.01) or condition())


@pytest.fixture
def ends():
    with rclpy.Context() as context:
        executor = SingleThreadedExecutor(context=context)
        yield End(executor, "/farm"), End(executor, "/farm/mv1", own="mv1")


@pytest.mark.parametrize("channel", ["order", "state", "factsheet"])
def test_a_listener_that_starts_late_gets_the_last_text(ends, channel):
    sender, listener = ends if channel == "order" else ends[::-1]
    send = sender.transport.sender("mv1", channel)
    send("first")
    send("last")
    listener.listen("mv1", channel)
    listener.spin_until(lambda: listener.heard)
    assert listener.heard == ["last"] and listener.pacer.steps_asked
    assert sender.node.count_publishers(f"/farm/mv1/{channel}") == 1


def test_a_command_is_not_kept_for_a_vehicle_that_starts_later(ends):
    base, vehicle = ends
    send = base.transport.sender("mv1", "command")
    send("old")
    vehicle.listen("mv1", "command")
    vehicle.spin_until(lambda: send("new") or vehicle.heard)
    assert set(vehicle.heard) == {"new"}


def test_all_claims_share_a_topic_and_need_not_cost_a_step(ends):
    other, vehicle = ends
    senders = {name: other.transport.sender(name, "claim") for name in ("mv2", "mv3")}
    for name, send in senders.items():
        send(name)
    vehicle.listen("mv1", "claim", is_due=False)
    vehicle.spin_until(lambda: sorted(vehicle.heard) == ["mv2", "mv3"])
    assert vehicle.pacer.steps_asked == 0
