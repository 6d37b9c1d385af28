"""A controller that is killed, a Gazebo that is killed, and the window with its reset."""

import os
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import ImageGrab

from support.gazebo import gz, in_gazebo
from support.live_fleet import write_scenario
from wrsn_controller.launching.supervisor import DIE_WITH_PARENT

FLEET = {"speed_mps": 2, "accel_mps2": 2, "turn_rate_radps": 1.5, "charge_power_w": 10}


@contextmanager
def suspended(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_a_rover_stops_without_its_controller_and_finishes_its_trip_with_the_next(tmp_path):
    scenario = write_scenario(tmp_path, [(60, 0, 45, 0.01)], FLEET)
    with in_gazebo(scenario, tmp_path) as (fleet, truth):
        fleet.until(lambda: truth.speed_mps() > 1.9, "full speed")
        # The launcher would start the next controller before the drive has missed this one.
        with suspended(fleet.process.pid):
            first = fleet.kill("mv1")
            killed_m = fleet.body()["x_m"]
            fleet.until(lambda: abs(truth.speed_mps()) < 0.01, "the drive to stop")
            stopped_m = truth.places_m()[-1, 0]
        # 1.25 s without commands, three times Gazebo's lead of 0.2 s, and 1 m of braking.
        assert stopped_m < min(killed_m + 2 * (1.25 + 0.6) + 1, 55)
        fleet.until(lambda: truth.places_m()[:, 0].max() > 59.7, "the node")
        fleet.until(lambda: truth.places_m()[-1, 0] < 0.3 and fleet.body()["speed_mps"] < 0.01)
        assert fleet.pids["mv1"] != first

        fleet.kill("gazebo")
        assert fleet.wait() == 1
    (trip,) = fleet.result("trips")["trips"]
    assert {stop["node"] for stop in trip["stops"]} == {"s1"}
    assert sum(stop["charge_s"] for stop in trip["stops"]) > 5


@pytest.fixture
def display():
    command = [*DIE_WITH_PARENT, "Xvfb", "-displayfd", "1", "-screen", "0", "1200x1000x24"]
    with subprocess.Popen([*command, "-nolisten", "tcp"], stdout=subprocess.PIPE) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()


def colours_on(display):
    """Those that fill a lamp's worth of the scene, between the title bar and the buttons."""
    picture = ImageGrab.grab((0, 100, 1200, 900), xdisplay=display).reduce(4).convert("HSV")
    hue, saturation, _ = np.asarray(picture).transpose(2, 0, 1) * 360.0 / 255
    hues = {"red": 8, "yellow": 55, "green": 172, "blue": 213}
    is_vivid = saturation > 140
    return {name for name, h in hues.items() if (is_vivid & (abs(hue - h) < 10)).sum() >= 10}


def test_the_window_shows_the_field_and_a_reset_ends_the_run_with_its_results(tmp_path, display):
    # The first is charged for an hour. No trip can reach the second, and the third needs none.
    nodes = [(5, 0, 45, 0.001), (-40, 40, 20, 0.001), (40, -40, 100, 0.001)]
    fleet = FLEET | {"charge_power_w": 0.1, "capacity_j": 2000, "travel_power_w": 60}
    scenario, how = write_scenario(tmp_path, nodes, fleet), {"environment": {"DISPLAY": display}}
    with in_gazebo(scenario, tmp_path, topics=(), time_scale=1, **how) as (fleet,):
        fleet.until(lambda: len(colours_on(display)) == 4, "three lamps and the vehicle's flag")
        # What the window's button sends.
        request = "--reqtype gz.msgs.WorldControl --reptype gz.msgs.Boolean --timeout 30000"
        reset = "pause: true, reset: {all: true}"
        assert (
            "true"
            in gz("service", "-s", "/world/field/control", *request.split(), "-r", reset).stdout
        )
        assert fleet.wait() == 2
    log = fleet.log.read_text()
    assert log.count("wrsn: Gazebo was reset at") == 1
    assert "Traceback" not in log and "starting it again" not in log
    assert fleet.result("trips")["trips"][0]["stops"][0]["node"] == "s1"
