"""The pacers and the executors, on real nodes in this process."""

import sys
import threading
import time

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.time import Time
from std_msgs.msg import String

from wrsn_common.ros.pacing import ClockPacer
from wrsn_controller.ros.conversions import to_twist, twist_token
from wrsn_controller.ros.lockstep_pacer import FastExecutor, LockstepPacer, turn_qos
from wrsn_controller.sim.turns import PROGRESS_TOPIC, Progress, Turn, turn_topic

STANDSTILL = twist_token(to_twist(0.0, 0.0))


class NoWork:
    def is_running(self):
        return False

    is_pending = is_running


@pytest.fixture
def node():
    with rclpy.Context() as context:
        yield rclpy.create_node("paced", context=context)


@pytest.fixture(params=["events", "default"])
def either_executor(request, monkeypatch):
    if request.param == "events":
        pytest.importorskip("rclpy.experimental", reason="this rclpy has no EventsExecutor")
    else:
        monkeypatch.setitem(sys.modules, "rclpy.experimental", None)
    return request.param


def spin_until(node, condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s, "gave up waiting"
        node.executor.spin_once(0.02)


class Simulator:
    """The other end of a `LockstepPacer`'s topics."""

    def __init__(self, node):
        self.node, self.progress = node, []
        self._turns = node.create_publisher(String, turn_topic("paced"), turn_qos())
        node.create_subscription(String, PROGRESS_TOPIC, self._hear, turn_qos(10))

    def send_turn(self, number, time_s, tokens=(), **more):
        turn = Turn(number=number, time_s=time_s, tokens=dict(tokens), **more)
        self._turns.publish(String(data=turn.model_dump_json()))
        self.progress.clear()

    def give_turn(self, number, time_s, **more):
        self.send_turn(number, time_s, **more)
        spin_until(self.node, lambda: any(p.turn == number for p in self.progress))

    def _hear(self, message):
        self.progress.append(Progress.model_validate_json(message.data))


def test_a_clock_that_is_set_back_ends_the_process_instead_of_stalling_it(node):
    node.set_parameters([Parameter("use_sim_time", value=True)])
    clock, steps_s = node.get_clock(), []
    pacer = ClockPacer(node, lambda now_s: steps_s.append(now_s) or now_s + 1, "paced", NoWork())
    clock.set_ros_time_override(Time(seconds=1000))
    pacer.step_now()
    clock.set_ros_time_override(Time(seconds=900))
    with pytest.raises(SystemExit, match=r"set back by 100"):
        pacer.step_now()
    assert steps_s == [1000]


def test_a_call_from_another_thread_runs_on_the_one_that_spins(node, either_executor):
    executor, threads = FastExecutor(node), []
    assert isinstance(node.executor, SingleThreadedExecutor) == (either_executor == "default")
    arguments = [lambda: threads.append(threading.current_thread())]
    threading.Thread(target=executor.call_soon, args=arguments).start()
    spin_until(node, lambda: threads)
    assert threads == [threading.current_thread()]


def test_an_error_in_such_a_call_reaches_the_code_that_spins(node, either_executor):
    executor = FastExecutor(node)
    executor.call_soon(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        spin_until(node, lambda: False)


def test_a_stop_out_of_turn_takes_early_odometry_in_at_its_own_time(node):
    steps_s = []
    pacer = LockstepPacer(node, lambda now_s: steps_s.append(now_s) or now_s + 1, "paced", NoWork())
    pacer.listen("/paced/odom")
    Simulator(node).give_turn(1, 19.5)
    pacer.received("/paced/odom", "20.000000000", is_news=False)
    pacer.step_now()
    assert steps_s == [19.5, 20.0]


def test_a_turn_waits_for_its_message_whatever_else_comes_on_that_topic(node):
    steps_s = []
    pacer = LockstepPacer(node, lambda now_s: steps_s.append(now_s) or now_s + 1, "paced", NoWork())
    pacer.listen("/paced/order")
    pacer.listen("/paced/odom")
    simulator = Simulator(node)
    pacer.received("/paced/order", "the planner's")
    pacer.received("/paced/order", "a stranger's")
    simulator.send_turn(1, 5, {"/paced/order": "the planner's", "/paced/odom": "5.000000000"})
    spin_until(node, lambda: any(progress.awaits for progress in simulator.progress))
    assert simulator.progress[-1].awaits == ("/paced/odom",) and not steps_s
    pacer.received("/paced/odom", "5.000000000")
    assert steps_s == [5]


def test_a_moving_drive_is_commanded_once_a_turn_and_a_standing_one_once(node):
    commands, heard = ["ahead", "ahead", STANDSTILL, STANDSTILL, "back"], []
    publisher = node.create_publisher(String, "commands", 100)
    node.create_subscription(String, "commands", lambda message: heard.append(message.data), 100)

    def step(now_s):
        for command in ("replaced within the turn", commands[int(now_s)]):
            pacer.publish(publisher, String(data=command), command)
        return now_s + 1

    pacer, simulator = LockstepPacer(node, step, "paced", NoWork()), Simulator(node)
    for second in range(4):
        simulator.give_turn(second + 1, second)
        assert simulator.progress[-1].repeated == (("/commands",) if second == 1 else ())
    simulator.give_turn(4, 3, resend=("/commands",))
    spin_until(node, lambda: len(heard) >= 4)
    simulator.give_turn(5, 4)
    pacer.publish(publisher, String(data="out of turn"), "out of turn")
    spin_until(node, lambda: "out of turn" in heard)
    assert heard == ["ahead", "ahead", STANDSTILL, STANDSTILL, "back", "out of turn"]
