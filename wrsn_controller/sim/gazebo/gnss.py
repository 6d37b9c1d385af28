"""Odometry as a real vehicle has it: the wheels' count, corrected by a noisy satellite fix."""

import math

import numpy as np

from wrsn_controller.drive.odometry import Odometry

FIX_HZ = 5
METRES_PER_DEGREE = 111_319.49, 110_574.28
"""East and north at the equator, where the world's origin lies."""
SLIP_M2_PER_M, DRIFT_RAD2_PER_M, DRIFT_RAD2_PER_RAD = 1e-3, 1e-4, 1e-3
"""The variance that the wheels' count gains as the vehicle rolls and turns."""


class WheelsAndGnss:
    """An extended Kalman filter of x, y and heading. Only driving shows an error in the heading."""

    def __init__(self, x_m: float, y_m: float, yaw_rad: float, noise_m: float) -> None:
        self._state = np.array([x_m, y_m, yaw_rad])
        self._covariance = np.diag([noise_m**2, noise_m**2, 1e-3])
        self._fix_covariance = noise_m**2 * np.eye(2)
        self._wheels: Odometry | None = None

    def roll(self, wheels: Odometry) -> Odometry:
        """Takes the wheels' own count, which starts anywhere, and returns the best estimate."""
        last, self._wheels = self._wheels or wheels, wheels
        turn_rad = math.remainder(wheels.yaw_rad - last.yaw_rad, math.tau)
        hop_m = complex(*wheels.at_m) - complex(*last.at_m)
        hop_m *= np.exp(1j * (self._state[2] - last.yaw_rad))
        self._state += (hop_m.real, hop_m.imag, turn_rad)
        jacobian = np.array([[1, 0, -hop_m.imag], [0, 1, hop_m.real], [0, 0, 1]])
        slip_m2 = SLIP_M2_PER_M * abs(hop_m)
        drift_rad2 = DRIFT_RAD2_PER_M * abs(hop_m) + DRIFT_RAD2_PER_RAD * abs(turn_rad)
        self._covariance = jacobian @ self._covariance @ jacobian.T
        self._covariance += np.diag([slip_m2, slip_m2, drift_rad2])
        x_m, y_m, yaw_rad = self._state.tolist()
        return Odometry(wheels.stamp_s, x_m, y_m, yaw_rad, wheels.speed_mps, wheels.turn_radps)

    def correct(self, stamp_s: float, longitude: float, latitude: float) -> None:
        if self._wheels is None:
            return
        # The fix and the wheels' last count are of slightly different moments.
        ahead_m, yaw_rad = self._wheels.speed_mps * (stamp_s - self._wheels.stamp_s), self._state[2]
        expected_m = self._state[:2] + ahead_m * np.array([math.cos(yaw_rad), math.sin(yaw_rad)])
        gain = self._covariance[:, :2] @ np.linalg.inv(
            self._covariance[:2, :2] + self._fix_covariance
        )
        self._state += gain @ (np.multiply((longitude, latitude), METRES_PER_DEGREE) - expected_m)
        self._covariance -= gain @ self._covariance[:2]
