"""A vehicle over a transport that is not ROS."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, scenario_of, wait_until
from support.bare_vehicle import BareVehicle
from support.memory_transport import MemoryTransport
from support.orders import order_for
from wrsn_common.messages import Claim, Command, Factsheet, VehicleState
from wrsn_common.order_versions import in_version
from wrsn_common.wire import decode, encode
from wrsn_planner.base.station import BaseStation

KEY = b"k" * 32
FLEET = {"vehicles": 1, "speed_mps": 4, "turnaround_s": 1}
SCENARIO = scenario_of([(3, 0)], energy_j=20, power_w=1e-6, fleet=FLEET)


def state_of(vehicle):
    texts = vehicle.transport.sent["mv1", "state"]
    return decode(texts[-1], VehicleState, KEY) if texts else None


def started(folder):
    vehicle = BareVehicle(SCENARIO, folder, MemoryTransport(), KEY)
    vehicle.run_until(lambda: (state := state_of(vehicle)) and state.ready)
    return vehicle


def tell(vehicle, channel, message, key=KEY):
    vehicle.transport.sender("mv1", channel)(encode(message, key))
    vehicle.run_until(lambda: True)
    return state_of(vehicle)


def two_second_order(vehicle):
    return order_for(SCENARIO, "mv1", vehicle.world.time_s, [("s1", 2.0)])


@pytest.fixture
def vehicle(tmp_path):
    with started(tmp_path) as vehicle:
        yield vehicle


def charge_a_node_on_a_signed_order(folder):
    with started(folder) as vehicle:
        tell(vehicle, "order", two_second_order(vehicle))
        vehicle.run_until(lambda: state_of(vehicle).returned_s is not None)
        assert [result.outcome for result in state_of(vehicle).results] == ["charged"]
        # 20 J are sent, of which 60 % arrive.
        assert vehicle.world.nodes.energy_j[0] == pytest.approx(32, abs=0.5)
        assert not vehicle.mocks.chargers_on


def keep_a_node_alive_under_a_base(folder):
    scenario = scenario_of([(3, 0)], 15, 0.05, fleet=FLEET | {"charge_power_w": 50})
    transport = MemoryTransport()
    base = BaseStation(scenario, folder, policy="njnp", key=KEY)
    with base, BareVehicle(scenario, folder, transport, KEY) as vehicle:
        base.connect(transport)

        def step_base(now_s):
            """Simulated time stands still while it plans."""
            wake_s = base.step(now_s)
            wait_until(lambda: not base.planner.solver.is_running(), "the plan")
            return step_base(now_s) if base.planner.solver.is_pending() else wake_s

        vehicle.steps.append(step_base)
        vehicle.run_until(lambda: (state := state_of(vehicle)) and state.returned_s is not None)
        status = base.planner.status(vehicle.world.time_s)
    assert [result.outcome for result in state_of(vehicle).results] == ["charged"]
    assert vehicle.world.nodes.energy_j[0] > 90 and not vehicle.warnings
    assert status["node_energy_j"] == pytest.approx(vehicle.world.nodes.energy_j.tolist(), abs=2)
    assert (status["charges"], status["refused"]) == (1, {})


@pytest.mark.parametrize("story", [charge_a_node_on_a_signed_order, keep_a_node_alive_under_a_base])
def test_in_a_process_that_cannot_import_ros(tmp_path, story):
    (tmp_path / "rclpy.py").write_text("raise ImportError('this computer has no ROS')")
    paths = os.pathsep.join(map(str, (tmp_path, ROOT, ROOT / "test")))
    command = [sys.executable, __file__, story.__name__, tmp_path]
    result = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True, timeout=600
    )
    assert (result.returncode, result.stdout) == (0, "done\n"), result.stderr


def test_one_signed_factsheet_is_sent_and_orders_of_its_oldest_version_are_read(vehicle):
    (text,) = vehicle.transport.sent["mv1", "factsheet"]
    oldest = min(decode(text, Factsheet, KEY).order_versions)
    assert tell(vehicle, "order", in_version(two_second_order(vehicle), oldest)).order_id == 1


def test_a_message_without_the_fleets_signature_is_refused_and_logged(vehicle):
    assert tell(vehicle, "order", two_second_order(vehicle), b"x" * 32).order_id == 0
    tell(vehicle, "claim", Claim(vehicle="mv2", stamp_s=0, way_m=[(3, 0)]), key=None)
    vehicle.run_until(lambda: state_of(vehicle).refusal.code == "unsigned")
    assert vehicle.warnings == [
        "refused: bad_signature: not signed with this fleet's key",
        "refused: unsigned: a claim: this fleet has a key",
    ]


def test_a_command_is_obeyed_once(vehicle):
    pause = Command(vehicle="mv1", action="pause", challenge=state_of(vehicle).challenge)
    assert tell(vehicle, "command", pause).on_hold
    assert tell(vehicle, "command", pause).refusal.code == "stale"


def test_a_fault_of_the_drive_is_diagnosed_with_its_cause_until_it_is_mended(vehicle):
    vehicle.chassis.causes = {"drive_not_listening": "the cable is out"}
    vehicle.runtime.check_drive()
    vehicle.run_until(lambda: state_of(vehicle).faults)
    mission = vehicle.runtime.diagnoses(vehicle.world.time_s)[0]
    assert mission.errors == ["drive_not_listening"]
    assert mission.warnings == vehicle.warnings == ["drive_not_listening: the cable is out"]
    vehicle.chassis.causes = {}
    vehicle.run_until(lambda: state_of(vehicle).ready, give_up_s=10)


if __name__ == "__main__":
    with pytest.raises(ImportError, match="no ROS"):
        import rclpy  # noqa: F401
    globals()[sys.argv[1]](Path(sys.argv[2]))
    print("done")
