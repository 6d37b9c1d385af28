"""Nav2's `NavigateToPose` and `DockRobot` actions, and the topic of its velocity commands."""

import math
import time
from functools import partial

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import DockRobot, NavigateToPose
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from wrsn_common.errors import InputError
from wrsn_common.ros.runtime import FRAME
from wrsn_controller.drive.goals import Velocity
from wrsn_controller.drive.motion.navigator import Nav2Goal, Navigator
from wrsn_controller.drive.settings import DriveSettings

ACTION = "navigate_to_pose"
DOCK_ACTION = "dock_robot"
COMMANDS_TOPIC = "cmd_vel_nav"
NAVIGATOR = "bt_navigator"
LAST_STAGES = ("velocity_smoother", "collision_monitor")
"""In Nav2's own bring-up, commands pass through these after `cmd_vel_nav`."""
STATE_PERIOD_S = 0.5


class Nav2Client:
    def __init__(self, node: Node, settings: DriveSettings) -> None:
        self._node = node
        self._settings = settings
        self._client = ActionClient(
            node, NavigateToPose, ACTION, feedback_sub_qos_profile=QoSProfile(depth=1)
        )
        self._dock_client = ActionClient(
            node, DockRobot, DOCK_ACTION, feedback_sub_qos_profile=QoSProfile(depth=1)
        )
        self._state_client = node.create_client(GetState, f"{NAVIGATOR}/get_state")
        self._state: str | None = None
        """The navigator's lifecycle state, by its last answer."""
        self._question: Future | None = None
        self._asked_s = -math.inf
        self._kind = TwistStamped if settings.stamped else Twist
        self._commands = node.create_subscription(self._kind, COMMANDS_TOPIC, self._on_command, 1)
        if self._commands.topic_name == node.resolve_topic_name("cmd_vel"):
            raise InputError(
                f"--ros-args: {COMMANDS_TOPIC} and cmd_vel are both {self._commands.topic_name}, so"
                " the controller would obey itself; remap cmd_vel to the drive's own topic"
            )
        self.goals = Navigator(self._submit, self._dock_client.server_is_ready)

    def absence(self) -> str | None:
        """Why Nav2 cannot be used, if it cannot."""
        if not self._client.server_is_ready():
            self._state = None
            return f"nothing serves the action {self._node.resolve_topic_name(ACTION)}"
        if not self._commands.get_publisher_count():
            return (
                f"nothing publishes {self._kind.__name__} on {self._commands.topic_name}; end"
                " Nav2's chain there, and set its enable_stamped_cmd_vel like drive.stamped"
            )
        topic = self._commands.topic_name
        listeners = {info.node_name for info in self._node.get_subscriptions_info_by_topic(topic)}
        if skipped := sorted(listeners.intersection(LAST_STAGES)):
            return (
                f"{topic} is the input of {skipped[0]}, whose work would be skipped; remap"
                f" {COMMANDS_TOPIC} to the last topic of Nav2's chain (docs/robot/driving.md)"
            )
        return self._inactivity()

    def _inactivity(self) -> str | None:
        """Nav2 offers its action once it is configured, but rejects goals until it is active."""
        if not self._state_client.service_is_ready():
            # A navigator of another name is taken to be active.
            self._state = None
            return None
        if time.monotonic() >= self._asked_s + STATE_PERIOD_S:
            if self._question:
                self._state_client.remove_pending_request(self._question)
            self._asked_s = time.monotonic()
            self._question = self._state_client.call_async(GetState.Request())
            self._question.add_done_callback(self._on_state)
        if self._state == "active":
            return None
        name = self._node.resolve_topic_name(NAVIGATOR)
        return f"{name} is {self._state or 'not answering yet'}; see Nav2's log"

    def _on_state(self, answer: Future) -> None:
        self._state = answer.result().current_state.label

    def _submit(self, goal: Nav2Goal) -> None:
        origin, stamped = self._settings.odometry_origin, PoseStamped()
        stamped.header.frame_id = self._settings.frame or FRAME
        pose, half_rad = stamped.pose, (goal.yaw_rad - origin.yaw_rad) / 2
        pose.position.x, pose.position.y = origin.from_field(goal.at_m)
        pose.orientation.z, pose.orientation.w = math.sin(half_rad), math.cos(half_rad)
        client, message = self._client, NavigateToPose.Goal(pose=stamped)
        if goal.is_dock:
            # The way to the staging point has gone through traffic control already.
            message = DockRobot.Goal(
                use_dock_id=False, dock_pose=stamped, navigate_to_staging_pose=False
            )
            client = self._dock_client
        client.send_goal_async(message).add_done_callback(partial(self._on_answer, goal))

    def _on_answer(self, goal: Nav2Goal, answer: Future) -> None:
        handle = answer.result()
        if not handle.accepted:
            self.goals.ended(goal, "rejected")
            return
        handle.get_result_async().add_done_callback(partial(self._on_result, goal))
        self.goals.accepted(goal, handle.cancel_goal_async)

    def _on_result(self, goal: Nav2Goal, answer: Future) -> None:
        reply = answer.result()
        has_arrived = reply.status == GoalStatus.STATUS_SUCCEEDED
        if goal is self.goals.wanted and not has_arrived:
            x_m, y_m = self._settings.odometry_origin.from_field(goal.at_m)
            self._node.get_logger().warning(
                f"Nav2 gave up its goal at ({x_m:.1f}, {y_m:.1f}),"
                f" with error code {reply.result.error_code}"
            )
        self.goals.ended(goal, "succeeded" if has_arrived else "aborted")

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = message.twist if self._settings.stamped else message
        self.goals.command = Velocity(twist.linear.x, twist.angular.z)
