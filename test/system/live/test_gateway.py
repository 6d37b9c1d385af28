"""A real base between a real broker, a webhook and a vehicle."""

import json
from datetime import datetime, timezone

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from support.broker import Broker, Webhook, chirpstack
from support.live_fleet import Launched, Watcher, write_scenario
from wrsn_common.ros.runtime import LATCHED

# The last runs out within seconds, far beyond the vehicle's reach.
NODES = [(2, 0, 100, 0.001), (0, 2, 100, 0.001), (9000, 0, 1, 0.5)]
FLEET = {"speed_mps": 2, "charge_power_w": 100, "accel_mps2": 4, "turn_rate_radps": 4}
TOPIC = "application/1/device/ff/event/up"


def test_uplinks_outlast_a_brokers_restart_and_end_in_a_charge(tmp_path):
    with Broker(tmp_path) as broker, Webhook() as hook, Watcher() as watcher:
        gateway = {"mqtt": f"mqtt://127.0.0.1:{broker.port}", "voltage_v": "BatV"}
        links = {"cell": {"voltage_v": [3, 4]}, "gateway": gateway, "alerts": [hook.address]}
        scenario = write_scenario(tmp_path, NODES, FLEET, **links)
        statuses = watcher.collect(String, "/fleet_status", LATCHED)
        run, state = tmp_path / "run", tmp_path / "state"
        # The table says that s1 is full. In truth it is as low as its uplink will say.
        (truth := tmp_path / "truth").mkdir()
        world = write_scenario(truth, [(2, 0, 30, 0.001), *NODES[1:]], FLEET, cell=links["cell"])
        mock = ("--hardware", "mock", "--scenario", world, "--state-dir", state)

        def status():
            return json.loads(statuses[-1].data) if statuses else {"events": [], "charges": 0}

        with (
            Launched(run, "base", scenario, "--insecure", "--page", "off", "--out", run) as base,
            Launched(state, "vehicle", "--insecure", *mock),
        ):
            broker.publish(TOPIC, b"\x08\x01", retain=True)
            base.until(lambda: "is it protobuf" in str(status()["events"]))
            broker.restart()
            now = datetime.now(timezone.utc).isoformat()
            broker.publish(TOPIC, chirpstack("s1", now, object={"BatV": 3.3}), retain=True)
            base.until(lambda: status()["charges"] == 1, "the charge")
            base.until(lambda: "run out: s3" in str(hook.messages), "the alert")

            loose = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
            reports = watcher.node.create_publisher(BatteryState, "/node_reports", loose)

            def is_heard():
                reports.publish(BatteryState(location="s2", percentage=0.8))
                return status()["node_energy_j"][1] < 81

            base.until(is_heard, "a best-effort report")
    assert watcher.states["mv1"][-1].results[0].outcome == "charged"
