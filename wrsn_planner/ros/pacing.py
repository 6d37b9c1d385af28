"""When a node's logic takes a step: by the ROS clock, or in turn with a simulator."""

import math
import os
import time
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Protocol

from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import String

from wrsn_planner.model.lockstep import PROGRESS_TOPIC, Progress, Turn, turn_topic
from wrsn_planner.ros.runtime import wall_timer

MIN_WAIT_S = 0.001
MAX_WAIT_S = 1.0
MAX_STEP_BACK_S = 0.5
SIGN_OF_LIFE_S = 0.25
MARK_PATIENCE_S = 10.0
"""Of wall time. A message that takes longer is lost, and must not stop simulated time."""

Step = Callable[[float], float]
"""Takes the time; returns when it is next needed."""


class Work(Protocol):
    """What a node's other threads do."""

    def is_running(self) -> bool: ...

    def is_pending(self) -> bool:
        """Running, or done with a result that no step has taken yet."""


def text_token(text: str) -> str:
    return str(zlib.crc32(text.encode(errors="replace")))


class Pacer(ABC):
    def __init__(self, node: Node, step: Step) -> None:
        self._node = node
        self._step = step
        self.now_s: float | None = None
        """Of the latest step."""
        self.work_done = node.create_guard_condition(self._on_work_done).trigger
        """For other threads to call when they have something for the next step."""

    @abstractmethod
    def step_now(self) -> None:
        """For what cannot wait, such as an emergency stop."""

    @abstractmethod
    def step_soon(self) -> None: ...

    @abstractmethod
    def _on_work_done(self) -> None: ...

    def listen(self, topic: str) -> None:  # noqa: B027
        """Declare a topic whose messages a step must have seen."""

    def received(self, topic: str, token: str, is_news: bool = True) -> None:
        if is_news:
            self.step_soon()

    def publish(self, publisher: Publisher, message: object, token: str) -> None:
        publisher.publish(message)


class ClockPacer(Pacer):
    def __init__(self, node: Node, step: Step) -> None:
        super().__init__(node, step)
        # A timer on the system's clock would sleep through that clock being set back.
        is_simulated = node.get_parameter("use_sim_time").value
        make_timer = node.create_timer if is_simulated else partial(wall_timer, node)
        self._timer = make_timer(MIN_WAIT_S, self.step_now)

    def step_now(self) -> None:
        now_s = self._node.get_clock().now().nanoseconds / 1e9
        # A simulated clock reads zero until its first message.
        if now_s == 0:
            return
        if self.now_s is not None and now_s < self.now_s - MAX_STEP_BACK_S:
            # Every time-out now lies far ahead. Exiting stops the drive and the charger, and the
            # launcher starts the process afresh.
            raise SystemExit(f"wrsn: the clock was set back by {self.now_s - now_s:.1f} s")
        self.now_s = now_s
        wait_s = min(max(self._step(now_s) - now_s, MIN_WAIT_S), MAX_WAIT_S)
        self._timer.timer_period_ns = math.ceil(wait_s * 1e9)
        self._timer.reset()

    def step_soon(self) -> None:
        self.work_done()

    def _on_work_done(self) -> None:
        self.step_now()


class LockstepPacer(Pacer):
    """Time stands still until the step, and all the work that it set going, is done."""

    def __init__(self, node: Node, step: Step, name: str, work: Work) -> None:
        super().__init__(node, step)
        self._name = name
        self._work = work
        self._turn: Turn | None = None
        self._turn_since_s = 0.0
        self._done = 0
        self._wake_s = 0.0
        self._heard: dict[str, str] = {}
        self._marks: dict[str, str] = {}
        self._last_sent: dict[Publisher, object] = {}
        self._progress = node.create_publisher(String, PROGRESS_TOPIC, 10)
        node.create_subscription(String, turn_topic(name), self._on_turn, 1)
        wall_timer(node, SIGN_OF_LIFE_S, self._on_wall_time)

    def listen(self, topic: str) -> None:
        self._heard[topic] = ""

    def received(self, topic: str, token: str, is_news: bool = True) -> None:
        self._heard[topic] = token
        self._take_turn()

    def publish(self, publisher: Publisher, message: object, token: str) -> None:
        publisher.publish(message)
        self._marks[publisher.topic_name] = token
        self._last_sent[publisher] = message

    def step_now(self) -> None:
        if self.now_s is not None:
            self._step(self.now_s)
        self.step_soon()

    def step_soon(self) -> None:
        self._wake_s = 0.0
        self._report()

    def _on_turn(self, message: String) -> None:
        turn = Turn.model_validate_json(message.data)
        if turn.number == self._done:
            # The simulator is still waiting, so something was sent before it could listen.
            for publisher, last in self._last_sent.items():
                publisher.publish(last)
            self._report()
        elif self._turn is None or turn.number != self._turn.number:
            self._turn, self._turn_since_s = turn, time.monotonic()
            self._take_turn()
        elif self._turn.marks:
            self._turn = turn
            self._take_turn()

    def _on_work_done(self) -> None:
        if self._turn is not None:
            self._take_turn()

    def _on_wall_time(self) -> None:
        self._take_turn()
        self._report()

    def _take_turn(self) -> None:
        turn = self._turn
        if turn is None or self._work.is_running():
            return
        missing = [topic for topic, token in turn.marks.items() if self._heard[topic] != token]
        if missing and time.monotonic() < self._turn_since_s + MARK_PATIENCE_S:
            return
        if missing:
            self._node.get_logger().warning(f"went on without a message on {missing[0]}")
        self._turn = turn.model_copy(update={"marks": {}})
        self.now_s = turn.time_s
        self._wake_s = self._step(turn.time_s)
        if not self._work.is_pending():
            self._turn, self._done = None, turn.number
            self._report()

    def _report(self) -> None:
        progress = Progress(
            name=self._name,
            pid=os.getpid(),
            turn=self._done,
            wake_s=self._wake_s if math.isfinite(self._wake_s) else None,
            listens=tuple(self._heard),
            marks=self._marks,
        )
        self._progress.publish(String(data=progress.model_dump_json()))


def make_pacer(node: Node, step: Step, name: str, work: Work, lockstep: bool) -> Pacer:
    return LockstepPacer(node, step, name, work) if lockstep else ClockPacer(node, step)
