from std_srvs.srv import Trigger

from support import wait_until
from support.live_fleet import Watcher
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
