import os
import signal

from std_msgs.msg import String
from std_srvs.srv import Trigger

from support import wait_until
from support.live_fleet import Launched, Watcher, write_scenario
from wrsn_common.messages import VehicleState
from wrsn_common.ros.runtime import LATCHED
from wrsn_common.wire import encode
from wrsn_planner.ros.operator import Operator


def test_of_actions_given_up_on_only_a_stop_reaches_a_vehicle_that_comes_back():
    taken = []
    with Watcher() as watcher:
        operator = Operator(watcher.node, ["mv1"], None)
        for action in ("resume", "estop"):
            assert operator.send("mv1", action).cancel()
        for action in ("resume", "estop"):
            watcher.node.create_service(
                Trigger, f"/mv1/{action}", lambda _, reply, a=action: taken.append(a) or reply
            )
        wait_until(lambda: taken and not operator._commands._pending)
        assert taken == ["estop"]

        # Without a key, a vehicle of an earlier release is started by its service.
        idle = {"mode": "idle", "ready": True, "budget_j": 1, "heartbeat_s": 1}
        state = VehicleState(vehicle="mv1", stamp_s=1, challenge="ab12", **idle)
        states = watcher.node.create_publisher(String, "/mv1/state", LATCHED)
        states.publish(String(data=encode(state)))
        operator.send("mv1", "resume").result(60)
        assert taken == ["estop", "resume"]


def test_a_reset_that_waited_for_a_frozen_controller_is_refused_and_a_stop_is_obeyed(tmp_path):
    scenario = write_scenario(tmp_path, [(2, 0, 100, 0.001)])
    mock = ("--hardware", "mock", "--scenario", scenario, "--state-dir", tmp_path, "--insecure")
    with Watcher() as watcher, Launched(tmp_path / "mv1-mock", "vehicle", *mock) as vehicle:
        operator = Operator(watcher.node, ["mv1"], None, patience_s=1.5)

        def while_frozen(action):
            os.kill(vehicle.pids["mv1"], signal.SIGSTOP)
            try:
                return operator.send("mv1", action).result(60)
            finally:
                os.kill(vehicle.pids["mv1"], signal.SIGCONT)

        vehicle.until(lambda: operator.send("mv1", "resume").result(60).accepted)
        assert not while_frozen("estop").is_known
        vehicle.until(lambda: "emergency_stop" in watcher.state().faults, "the late stop")
        vehicle.until(lambda: not operator._commands._pending, "its answer")
        assert "The reset has expired" in while_frozen("reset").message
        vehicle.until(lambda: "refused: expired" in vehicle.log.read_text(), "the refusal")
        assert "emergency_stop" in operator.send("mv1", "resume").result(60).message
