"""Nav2's `NavigateToPose` action, and the topic on which its velocity commands come."""

import math
import time
from functools import partial

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from wrsn_common.records import Point
from wrsn_common.ros.runtime import FRAME
from wrsn_controller.drive.motion.interface import Velocity
from wrsn_controller.drive.motion.nav2 import NavigationStatus
from wrsn_controller.drive.settings import DriveSettings

ACTION = "navigate_to_pose"
COMMANDS_TOPIC = "cmd_vel_nav"
ANSWER_WAIT_S = 3.0
"""A goal waits this long for the last to be taken or cancelled, or Nav2 would end both."""
NAVIGATOR = "bt_navigator"
STATE_PERIOD_S = 0.5


class NavigatorState:
    """Nav2 offers its action once it is configured, but rejects every goal until it is active."""

    def __init__(self, node: Node) -> None:
        self._client = node.create_client(GetState, f"{NAVIGATOR}/get_state")
        self._name = node.resolve_topic_name(NAVIGATOR)
        self._label: str | None = None
        self._question: Future | None = None
        self._asked_s = -math.inf

    def forget(self) -> None:
        self._label = None

    def inactivity(self) -> str | None:
        """By its last answer. A navigator of another name is taken to be active."""
        if not self._client.service_is_ready():
            self.forget()
            return None
        if time.monotonic() >= self._asked_s + STATE_PERIOD_S:
            if self._question:
                self._client.remove_pending_request(self._question)
            self._asked_s = time.monotonic()
            self._question = self._client.call_async(GetState.Request())
            self._question.add_done_callback(self._on_answer)
        if self._label == "active":
            return None
        return f"{self._name} is {self._label or 'not answering yet'}; see Nav2's log"

    def _on_answer(self, answer: Future) -> None:
        self._label = answer.result().current_state.label


class Nav2Client:
    """A `Navigator`."""

    def __init__(self, node: Node, settings: DriveSettings) -> None:
        self._node = node
        self._settings = settings
        self._client = ActionClient(
            node, NavigateToPose, ACTION, feedback_sub_qos_profile=QoSProfile(depth=1)
        )
        self._state = NavigatorState(node)
        self._kind = TwistStamped if settings.stamped else Twist
        self._commands = node.create_subscription(self._kind, COMMANDS_TOPIC, self._on_command, 1)
        self._command: Velocity | None = None
        self._status: NavigationStatus = "aborted"
        self._wanted: NavigateToPose.Goal | None = None
        self._sent: NavigateToPose.Goal | None = None
        """The goal that Nav2 may still be working on."""
        self._handle: ClientGoalHandle | None = None
        """Of that goal, from when it is accepted until it ends or is cancelled."""
        self._busy_since_s = -math.inf

    @property
    def status(self) -> NavigationStatus:
        self._send_if_free()
        return self._status

    def absence(self) -> str | None:
        """Why Nav2 cannot be used, if it cannot."""
        if not self._client.server_is_ready():
            self._state.forget()
            return f"nothing serves the action {self._node.resolve_topic_name(ACTION)}"
        if not self._commands.get_publisher_count():
            return (
                f"nothing publishes {self._kind.__name__} on {self._commands.topic_name}; remap"
                " Nav2's cmd_vel to it, and set its enable_stamped_cmd_vel like drive.stamped"
            )
        return self._state.inactivity()

    def send(self, at_m: Point, yaw_rad: float) -> None:
        origin, goal = self._settings.odometry_origin, NavigateToPose.Goal()
        goal.pose.header.frame_id = self._settings.frame or FRAME
        pose, half_rad = goal.pose.pose, (yaw_rad - origin.yaw_rad) / 2
        pose.position.x, pose.position.y = origin.from_field(at_m)
        pose.orientation.z, pose.orientation.w = math.sin(half_rad), math.cos(half_rad)
        self._wanted, self._status = goal, "pending"
        self._send_if_free()

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel_goal_async()
            self._handle, self._busy_since_s = None, time.monotonic()
        self._wanted, self._status = None, "aborted"

    def take_command(self) -> Velocity | None:
        command, self._command = self._command, None
        return command

    def _send_if_free(self) -> None:
        goal = self._wanted
        if goal is None or goal is self._sent:
            return
        is_overdue = time.monotonic() >= self._busy_since_s + ANSWER_WAIT_S
        if self._sent is None or self._handle or is_overdue:
            self._sent, self._handle, self._busy_since_s = goal, None, time.monotonic()
            self._client.send_goal_async(goal).add_done_callback(partial(self._on_answer, goal))

    def _on_answer(self, goal: NavigateToPose.Goal, answer: Future) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._end(goal, "rejected")
            return
        handle.get_result_async().add_done_callback(partial(self._on_result, goal))
        if goal is self._wanted:
            self._handle, self._status, self._command = handle, "active", None
        elif goal is self._sent:
            handle.cancel_goal_async()

    def _on_result(self, goal: NavigateToPose.Goal, answer: Future) -> None:
        reply, at = answer.result(), goal.pose.pose.position
        place = f"its goal at ({at.x:.1f}, {at.y:.1f})"
        has_arrived = reply.status == GoalStatus.STATUS_SUCCEEDED
        if goal is self._wanted and not has_arrived:
            text = f"Nav2 gave up {place}, with error code {reply.result.error_code}"
            self._node.get_logger().warning(text)
        self._end(goal, "succeeded" if has_arrived else "aborted")

    def _end(self, goal: NavigateToPose.Goal, status: NavigationStatus) -> None:
        if goal is self._sent:
            self._sent = self._handle = None
        if goal is self._wanted:
            self._wanted, self._status = None, status

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = message.twist if self._settings.stamped else message
        self._command = Velocity(twist.linear.x, twist.angular.z)
