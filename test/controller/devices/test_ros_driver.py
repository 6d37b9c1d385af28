"""Devices that the robot's own nodes serve, over real DDS."""

import math
import threading
from contextlib import closing
from dataclasses import astuple

import pytest
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32
from std_srvs.srv import SetBool

from support import wait_until
from support.live_fleet import Watcher
from wrsn_common.errors import InputError
from wrsn_controller.devices import DeviceError
from wrsn_controller.devices.battery_state import read_battery_state
from wrsn_controller.ros.device_settings import RosSettings

NAN = math.nan
BARE = {"voltage": 24.0, "current": NAN, "charge": NAN, "capacity": NAN, "percentage": NAN}
COIL = {"enable_service": "coil/enable", "power_topic": "coil/power"}


@pytest.mark.parametrize(
    ("fields", "reading"),
    [
        ({}, (24, None, None, (), None)),
        ({"charge": 5.0, "capacity": 20.0}, (24, None, 0.25, (), None)),
        ({"charge": 5.0, "capacity": 0.0, "power_supply_status": 1}, (24, None, None, (), True)),
        ({"percentage": 1.02, "current": -2.0}, (24, -2, 1, (), None)),
        ({"current": 2.0, "power_supply_status": 2}, (24, -2, None, (), False)),
        ({"power_supply_health": 2}, (24, None, None, ("over_temperature",), None)),
    ],
)
def test_any_optional_field_may_be_nan(fields, reading):
    assert astuple(read_battery_state(BatteryState(**BARE | fields), 1)) == reading


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"voltage": NAN}, "mandatory"), ({"percentage": 80.0}, "set full_percentage: 100")],
)
def test_a_message_that_cannot_be_right_is_no_reading(fields, cause):
    with pytest.raises(DeviceError, match=cause):
        read_battery_state(BatteryState(**BARE | fields), 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"enable_service": "on"}, "power_topic: driver 'ros' needs"),
        (COIL | {"topic": "battery_state"}, "topic: is for the other device"),
        (COIL | {"off_below_w": 6}, "could pass for off"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        RosSettings(**keys).open_charger(10)


def outcome(call):
    try:
        return call()
    except DeviceError as error:
        return str(error)


def until_it_says(call, cause):
    wait_until(lambda: cause in str(outcome(call)), cause)


def test_a_battery_that_repeats_its_stamp_or_falls_silent_gives_no_reading():
    settings = RosSettings(topic="bms", full_percentage=100, timeout_s=0.5)
    message = BatteryState(**BARE | {"percentage": 75.0})
    with Watcher(()) as robot, closing(settings.open_battery()) as battery:
        topic = robot.node.create_publisher(BatteryState, "bms", 1)
        timer = robot.node.create_timer(0.05, lambda: topic.publish(message))
        until_it_says(battery.read, "soc=0.75")
        message.header.stamp.sec = 7
        until_it_says(battery.read, "/bms: frozen reading")
        message.header.stamp.sec = 0
        until_it_says(battery.read, "soc=0.75")
        timer.cancel()
        until_it_says(battery.read, "/bms: no message in 0.5 s")


class Relay:
    def __init__(self, node):
        self.is_on, self.is_welded, self.refusal = False, False, ""
        self.may_answer = threading.Event()
        self.may_answer.set()
        power = node.create_publisher(Float32, "coil/power", 1)
        self.timer = node.create_timer(0.05, lambda: power.publish(Float32(data=9.0 * self.is_on)))
        node.create_service(SetBool, "coil/enable", self._serve)

    def _serve(self, request, _):
        self.may_answer.wait()
        self.is_on = request.data or (self.is_on and self.is_welded)
        return SetBool.Response(success=not self.refusal, message=self.refusal)


def test_off_takes_the_services_word_and_a_later_reading_without_power():
    with Watcher(()) as robot, closing(RosSettings(**COIL).open_charger(10)) as charger:

        def switched(on):
            return charger.switch(on) or charger.read()

        def settled(on):
            return wait_until(
                lambda: not isinstance(got := outcome(lambda: switched(on)), str) and got
            )

        relay = Relay(robot.node)
        settled(False)
        assert settled(True).enabled and relay.is_on
        relay.is_welded = True
        assert astuple(settled(False))[:2] == (True, 9)
        relay.is_welded, relay.refusal = False, "interlock"
        until_it_says(lambda: switched(False), "/coil/enable: refused: interlock")
        relay.refusal = ""
        wait_until(lambda: not settled(False).enabled)
        # An "on" that is carried out after the caller has given up on it.
        relay.may_answer.clear()
        try:
            until_it_says(lambda: charger.switch(True), "no reply")
        finally:
            relay.may_answer.set()
        assert settled(False).enabled
        wait_until(lambda: not settled(False).enabled)
        relay.timer.cancel()
        until_it_says(lambda: switched(False), "/coil/power: no message")
