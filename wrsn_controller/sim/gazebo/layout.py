"""Where things stand in Gazebo's world, and how large they are drawn."""

import math

import numpy as np

from wrsn_common.records import Point
from wrsn_controller.sim.gazebo.ground import GroundMesh
from wrsn_controller.sim.gazebo.sdf import Numbers
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting.drawing.geometry import bounds_m

LEAST_SPAN_M = 20.0
MARKS_PER_SPAN = 60
TILT_PROBE_M = 0.3


class WorldLayout:
    def __init__(self, scenario: Scenario) -> None:
        self.mesh = GroundMesh(scenario) if scenario.relief else None
        least_m, most_m = np.array(bounds_m(scenario))
        self.middle_m: Point = tuple(((least_m + most_m) / 2).tolist())
        self.span_m = max(float((most_m - least_m).max()), LEAST_SPAN_M)
        self.mark_m = self.span_m / max(MARKS_PER_SPAN, 5 * math.sqrt(len(scenario.field)))
        """The radius of a lamp or a flag, which shows from afar and leaves gaps between nodes."""
        self.pole_m = 3 * self.mark_m
        """The height of a lamp."""

    def point_m(self, at_m: Point, above_m: float = 0.0) -> tuple[float, float, float]:
        return *at_m, above_m + (float(self.mesh.heights_m(at_m)[0]) if self.mesh else 0.0)

    def lying(self, at_m: Point, above_m: float, yaw_rad: float = 0.0) -> Numbers:
        """The pose of something that lies on the ground, and tilts with it."""

        def rise(heading_rad: float) -> float:
            step_m = TILT_PROBE_M * np.array([math.cos(heading_rad), math.sin(heading_rad)])
            ends_m = self.mesh.heights_m([at_m - step_m, at_m + step_m]) if self.mesh else (0, 0)
            return float(ends_m[1] - ends_m[0]) / (2 * TILT_PROBE_M)

        pitch_rad = 0.0 - math.atan(rise(yaw_rad))
        roll_rad = math.atan(rise(yaw_rad + math.pi / 2) * math.cos(pitch_rad))
        return *self.point_m(at_m, above_m), roll_rad, pitch_rad, yaw_rad
