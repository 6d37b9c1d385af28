"""When a node's logic takes a step. A simulator brings a `Pacer` of its own."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.publisher import Publisher

from wrsn_common.ros.runtime import wall_timer
from wrsn_common.stepping import MAX_WAIT_S, Step, Work, check_clock

MIN_WAIT_S = 0.001
CLOCK_CHECK_S = 10.0


def text_token(text: str) -> str:
    return str(zlib.crc32(text.encode(errors="replace")))


class Pacer(ABC):
    def __init__(self, node: Node, step: Step, name: str, work: Work) -> None:
        self._node = node
        self._step = step
        self.now_s: float | None = None
        """The time of the latest step."""

    @abstractmethod
    def step_now(self) -> None:
        """For what cannot wait, such as an emergency stop."""

    @abstractmethod
    def step_soon(self) -> None:
        """For news, which a step should see before the time that the last one asked for."""

    @abstractmethod
    def work_done(self) -> None:
        """For other threads to call when they have something for the next step."""

    def listen(self, topic: str) -> None:  # noqa: B027
        """Declare a topic whose messages a step must have seen."""

    def received(self, topic: str, token: str, is_news: bool = True) -> None:
        """A message has come on a declared topic. `token` is what its sender gave `publish`."""
        if is_news:
            self.step_soon()

    def publish(self, publisher: Publisher, message: object, token: str) -> None:
        """`token` is a short text that tells this message from others on its topic."""
        publisher.publish(message)


class EventPacer(Pacer):
    """For a node that only reacts to messages, in real time."""

    def __init__(self, node: Node, react: Callable[[], None]) -> None:
        self._react, self._wake = react, node.create_guard_condition(react)

    def step_now(self) -> None:
        self._react()

    def step_soon(self) -> None:
        self._wake.trigger()

    work_done = step_soon


class ClockPacer(Pacer):
    """Follows the node's ROS clock, and waits for no other process."""

    def __init__(self, node: Node, step: Step, name: str, work: Work) -> None:
        super().__init__(node, step, name, work)
        # A timer on the system's clock would sleep through that clock being set back.
        is_simulated = node.get_parameter("use_sim_time").value
        make_timer = node.create_timer if is_simulated else partial(wall_timer, node)
        self._timer = make_timer(MIN_WAIT_S, self.step_now)
        self._wake = node.create_guard_condition(self.step_now)
        if is_simulated:
            self._clock_check = wall_timer(node, CLOCK_CHECK_S, self._check_clock)

    def step_now(self) -> None:
        now_s = self._node.get_clock().now().nanoseconds / 1e9
        # A simulated clock reads zero until its first message.
        if now_s == 0:
            return
        self.now_s = check_clock(now_s, self.now_s)
        wait_s = min(max(self._step(now_s) - now_s, MIN_WAIT_S), MAX_WAIT_S)
        self._timer.timer_period_ns = math.ceil(wait_s * 1e9)
        self._timer.reset()

    def step_soon(self) -> None:
        self._wake.trigger()

    work_done = step_soon

    def _check_clock(self) -> None:
        if self.now_s is None:
            topic = self._node.resolve_topic_name("/clock")
            self._node.get_logger().warning(f"use_sim_time is set; waiting for a time on {topic}")
        else:
            self._clock_check.cancel()
