"""The real controller on a rover whose devices are not Modbus ones."""

import math
import time

from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from support import scenario_of
from support.orders import order_for
from support.relay_driver import fit_relay
from support.rover import FLEET, Rover
from wrsn_common.ros.runtime import LATCHED
from wrsn_common.wire import encode

SCENARIO = scenario_of([(1.5, 0)], 20, 0.0, 1e5, fleet=FLEET)


def send_to_the_node(rover):
    rover.until(lambda state: state.ready)
    order = order_for(SCENARIO, "mv1", time.time(), [("s1", 200.0)])
    orders = rover.watcher.node.create_publisher(String, "/mv1/order", LATCHED)
    orders.publish(String(data=encode(order)))


def test_a_rover_with_its_own_nodes_charges_and_comes_home_when_its_battery_is_silent(
    tmp_path, stack
):
    rover = Rover(SCENARIO, tmp_path, stack)
    node, charger, path = rover.watcher.node, rover.body.charger, rover.write_hardware(stamped=True)
    only_volts = BatteryState(voltage=13.0, current=math.nan, percentage=math.nan)
    telling = rover.fit_ros_devices(path, lambda: only_volts)
    rover.listen()
    rover.launch(path)
    send_to_the_node(rover)
    rover.until(lambda _: charger.energy_j > 40)
    assert node.count_publishers("/mv1/battery_state") == 1
    telling.cancel()
    rover.until(lambda state: state.returned_s)
    (result,) = rover.watcher.state().results
    assert result.reason == "battery_stale" and result.sent_j > 0
    assert not charger.enabled and not rover.has_moved_while_on


def test_a_driver_that_hangs_in_mid_charge_is_switched_off_and_its_vehicle_comes_home(
    tmp_path, stack
):
    rover = Rover(SCENARIO, tmp_path, stack)
    path = rover.write_hardware(stamped=True)
    pin, _, environment = fit_relay(path, "hangs")
    moved_while_on = []
    rover.watcher.node.create_timer(
        0.05, lambda: moved_while_on.append(any(rover.body.wanted) and int(pin.read_text()))
    )
    rover.listen()
    rover.launch(path, environment=environment)
    send_to_the_node(rover)
    rover.until(lambda state: state.returned_s)
    assert rover.watcher.state().faults == ("driver_hung",)
    assert int(pin.read_text()) == 0 and not any(moved_while_on)
    assert rover.controller.log.read_text().count("the charger's driver hangs; restarting") == 1
