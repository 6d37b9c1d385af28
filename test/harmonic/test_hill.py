"""A node on a terrace. The straight way to it is a bank of 31 degrees, beside a gentle ramp."""

import math

import numpy as np
import pytest

from support.gazebo import in_gazebo
from support.live_fleet import write_scenario
from wrsn_controller.sim.gazebo.gnss import METRES_PER_DEGREE
from wrsn_controller.sim.gazebo.rover import TRACK_M, WHEEL_RADIUS_M
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.model.timing import drive_s

TERRACE_M, NODE_M, GNSS_NOISE_M = 2.4, (24, 0), 0.05
FLEET = {"mass_kg": 90, "max_slope_deg": 12, "speed_mps": 1.5, "accel_mps2": 1}
FLEET |= {"turn_rate_radps": 1, "charge_power_w": 10, "capacity_j": 20_000, "travel_power_w": 30}


def height_m(x_m, y_m):
    slope_width_m = np.interp(y_m, (2, 14), (4, 18))
    return TERRACE_M * np.clip(0.5 + (x_m - 12) / slope_width_m, 0, 1)


def slope_deg(x_m, y_m):
    east, north = (
        height_m(x_m + a, y_m + b) - height_m(x_m - a, y_m - b) for a, b in np.eye(2) / 2
    )
    return np.degrees(np.arctan(np.hypot(east, north)))


def write_terrace(folder):
    header = "ncols 51\nnrows 46\nxllcenter -12\nyllcenter -15\ncellsize 1"
    grid_m = 100 + height_m(*np.meshgrid(np.arange(-12, 39), np.arange(30, -16, -1)))
    np.savetxt(folder / "terrace.asc", grid_m, "%.3f", header=header, comments="")
    return write_scenario(folder, [(*NODE_M, 45, 0.01)], FLEET, elevation="terrace.asc")


def wheels_work_j(wheels, left, right, until_s):
    """Each axle's torque times the angle that it turned through: in all, and only while driving."""
    paths = ("pose.position.x", "pose.position.y", "pose.orientation.z", "pose.orientation.w")
    x_m, y_m, z, w = wheels.columns(*paths)
    yaw_rad = np.unwrap(2 * np.arctan2(z, w))
    hops_m = (np.diff(x_m + 1j * y_m) * np.exp(-1j * yaw_rad[1:])).real
    rolled_m, steps_j = np.append(0, hops_m.cumsum()), []
    for axle, side in ((left, -1), (right, 1)):
        angles_rad = (rolled_m + side * yaw_rad * TRACK_M / 2) / WHEEL_RADIUS_M
        times_s, (torques_nm,) = axle.times_s(), axle.columns("torque.y")
        turns_rad = np.diff(np.interp(times_s, wheels.times_s(), angles_rad))
        # The sensor gives the wheel's torque on the chassis.
        steps_j += list((-torques_nm[1:] * turns_rad)[times_s[1:] <= until_s])
    return np.sum(steps_j), np.clip(steps_j, 0, None).sum()


def test_a_rover_climbs_round_a_bank_by_wheels_and_gnss_and_charges_the_node(tmp_path):
    path, options = write_terrace(tmp_path), ("--gnss-noise-m", GNSS_NOISE_M, "--duration", 150)
    leaves = ("true_odometry", "fix", "wheel_odometry", "left_torque", "right_torque")
    topics = [f"mv1/{leaf}" for leaf in leaves]
    with in_gazebo(path, tmp_path, *options, topics=topics) as (fleet, truth, fix, *drive):
        assert fleet.wait() == 0
    (trip,) = fleet.result("trips")["trips"]
    stop, times_s, places_m = trip["stops"][0], truth.times_s(), truth.places_m()
    assert sum(each["charge_s"] for each in trip["stops"]) > 5
    arrival = np.searchsorted(times_s, stop["arrive_s"])
    assert places_m[arrival] == pytest.approx((*NODE_M, TERRACE_M), abs=0.3)
    assert places_m[-1] == pytest.approx((0, 0, 0), abs=0.3)
    assert places_m[:, 2] == pytest.approx(height_m(*places_m.T[:2]), abs=0.1)
    steepest_deg = slope_deg(*places_m.T[:2]).max()
    assert 5 < steepest_deg <= FLEET["max_slope_deg"] < slope_deg(12, 0)

    fixes_m = fix.columns("longitudeDeg", "latitudeDeg").T * METRES_PER_DEGREE
    true_m = np.column_stack([np.interp(fix.times_s(), times_s, v) for v in places_m.T[:2]])
    assert (fixes_m - true_m).std(axis=0) == pytest.approx([GNSS_NOISE_M] * 2, rel=0.3)

    scenario = load_scenario(path)
    vehicle, climb_m = (
        scenario.vehicle("mv1"),
        scenario.relief.climbs_m([places_m[:arrival, :2]])[0],
    )
    driving_s = trip["return_s"] - trip["depart_s"] - sum(s["charge_s"] for s in trip["stops"])
    assert driving_s <= 2 * drive_s(scenario, "mv1", (0, 0), NODE_M), "it is later than planned"
    planned_j = vehicle.climb_j_per_m * climb_m
    net_j, driving_j = wheels_work_j(*drive, stop["arrive_s"])
    print(
        f"\nClimbed {climb_m:.2f} m, on at most {steepest_deg:.1f} degrees, and stopped"
        f" {math.dist(places_m[arrival, :2], NODE_M):.2f} m from the node. The wheels did"
        f" {driving_j:.0f} J of work, or {net_j:.0f} J less braking. The planner allows"
        f" {planned_j * vehicle.drive_efficiency:.0f} J, which takes {planned_j:.0f} J of battery."
    )
    assert net_j == pytest.approx(planned_j * vehicle.drive_efficiency, rel=0.1)
