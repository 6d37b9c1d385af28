"""From calling `estop` to the charger's output going off, over real DDS and Modbus RTU."""

import argparse
import random
import tempfile
import threading
import time
from pathlib import Path

import harness  # noqa: F401
import numpy as np
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import String
from std_srvs.srv import Trigger

from support import wait_until
from support.live_fleet import Launched, Watcher
from wrsn_common.messages import Order, OrderStop, Waypoint
from wrsn_common.ros.runtime import LATCHED
from wrsn_common.wire import encode
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.ros.conversions import to_odometry
from wrsn_controller.sim.mocks.serve import serve
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--stops", type=int, default=300)
arguments = parser.parse_args()
went_off = threading.Event()


class TimedCharger(ChargerPlant):
    def switch(self, on):
        if self.enabled and not on:
            self.off_s = time.perf_counter()
            went_off.set()
        super().switch(on)


def order_at_the_berth(number):
    now_s, here = time.time(), (Waypoint(at_m=(0, 0)),)
    stop = OrderStop(
        node="s1", path=here, arrive_s=now_s, charge_s=100, send_j=1000, expires_s=now_s + 200
    )
    order = Order(vehicle="mv1", order_id=number, issued_s=now_s, berth_m=(0, 0), stops=(stop,))
    return String(data=encode(order))


folder, charger = Path(tempfile.mkdtemp()), TimedCharger(coupling=1.0)
# So large that a state of charge that never moves does not look frozen.
vehicle = {"capacity_j": 1e6, "accel_mps2": 2, "turn_rate_radps": 2, "turnaround_s": 0}
vehicle["dock_s"] = 0
hardware = {"version": 1, "vehicle": vehicle}
for role, plant in (("charger", charger), ("battery", BatteryPlant())):
    hardware[role] = {"profile": f"generic-{role}", "port": serve(f"generic-{role}", plant).port}
(folder / "hardware.yaml").write_text(yaml.safe_dump(hardware))
options = ("--insecure", "--hardware", folder / "hardware.yaml", "--state-dir", folder / "state")

delays_ms, dice = [], random.Random(0)
with Launched(folder / "state", "vehicle", *options), Watcher() as watcher:
    odometry = watcher.node.create_publisher(OdometryMessage, "/mv1/odom", 1)
    watcher.node.create_timer(
        0.04, lambda: odometry.publish(to_odometry(Odometry(time.time(), 0, 0, 0), "mv1"))
    )
    watcher.node.create_subscription(Twist, "/mv1/cmd_vel", lambda _: None, 1)
    orders = watcher.node.create_publisher(String, "/mv1/order", LATCHED)
    estop = watcher.client("/mv1/estop")
    for number in range(1, arguments.stops + 1):
        wait_until(lambda: watcher.state() and watcher.state().ready)
        orders.publish(order_at_the_berth(number))
        wait_until(lambda: charger.enabled)
        # Any moment of the controller's cycle of keep-alives and polls.
        time.sleep(dice.uniform(0, 0.5))
        went_off.clear()
        asked_s = time.perf_counter()
        estop.call_async(Trigger.Request())
        assert went_off.wait(10), "the charger stayed on"
        delays_ms.append(1000 * (charger.off_s - asked_s))
        wait_until(lambda: watcher.state().faults)
        watcher.call("reset")
        wait_until(lambda: watcher.state().returned_s)

median, p99, worst = np.percentile(delays_ms, [50, 99, 100])
print(f"{len(delays_ms)} stops: median {median:.1f} ms, 99 % {p99:.1f} ms, worst {worst:.1f} ms")
