"""Stepping a node's logic in turn with the simulator."""

import math
import os
import time

from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import String

from wrsn_common.ros.pacing import Pacer, Step, Work
from wrsn_common.ros.runtime import wall_timer
from wrsn_controller.sim.turns import PROGRESS_TOPIC, Progress, Turn, turn_topic

SIGN_OF_LIFE_S = 0.25
MARK_PATIENCE_S = 10.0
"""Of wall time. A message that takes longer is lost, and must not stop simulated time."""


class LockstepPacer(Pacer):
    """Time stands still until the step, and all the work that it set going, is done."""

    def __init__(self, node: Node, step: Step, name: str, work: Work) -> None:
        super().__init__(node, step, name, work)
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
