"""Keeping the world in step with Gazebo, which moves the vehicles."""

import math

from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.vehicle import COMMAND_TIMEOUT_S

FIRST_POSE_S = 0.5
"""Gazebo averages speed over ten steps, and the first is a leap from the origin to the berth."""


def reset_notice(before_s: float, clock_s: float) -> str:
    """Why the run must end, if Gazebo's clock has gone back."""
    notice = (
        f"Gazebo was reset at {before_s:.0f} s, and batteries and plans cannot go back with it."
        " The run ends, with its results up to that moment; start a new one"
    )
    return notice if clock_s < before_s else ""


class GazeboFollower:
    def __init__(self, hardware: MockHardware) -> None:
        self._hardware, self._world = hardware, hardware.world
        hardware.epoch_s = 0.0
        self._poses: dict[str, Odometry] = {}
        self.now_s = self._world.time_s
        """The time of the latest poses."""
        self._commanded_s: dict[str, float] = {}
        """When each vehicle was last told to move; infinite once it is told to stop."""

    def note_command(self, name: str, is_to_move: bool) -> None:
        self._commanded_s[name] = self._world.time_s if is_to_move else math.inf

    def note_pose(self, name: str, pose: Odometry) -> bool:
        """Returns whether the world has moved on, which takes a new pose of every vehicle."""
        self._poses[name] = pose
        if len(self._poses) == len(self._world.members):
            self.now_s = min(each.stamp_s for each in self._poses.values())
        if has_moved_on := self.now_s > max(self._world.time_s, FIRST_POSE_S):
            self._hardware.advance(self.now_s, self._poses)
        return has_moved_on

    def may_drive(self, name: str) -> bool:
        """Gazebo's drive would follow its last command for ever, even on a flat battery."""
        body, now_s = self._world.members[name].body, self._world.time_s
        is_abandoned = now_s > self._commanded_s.get(name, math.inf) + COMMAND_TIMEOUT_S
        return not (is_abandoned or body.battery.energy_j <= 0 or "breakdown" in body.faults)
