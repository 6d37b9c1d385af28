"""A base over a transport in memory."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import ROOT, scenario_of, wait_until
from support.memory_transport import MemoryTransport
from wrsn_common.messages import Factsheet, Order, StopResult, VehicleState
from wrsn_common.order_versions import wire_form
from wrsn_common.wire import decode, encode
from wrsn_planner.base.station import BaseStation
from wrsn_planner.control.channel import ControlClient
from wrsn_planner.dispatch.figures import figures_of
from wrsn_planner.dispatch.roster import RESEND_S

KEY, NOW_S = b"k" * 32, 1_800_000_000.0
LOW = scenario_of([(40, 0), (0, 30)], [4, 60], [0.01, 0], fleet={"vehicles": 1})


def state(after_s=0.0, **changes):
    idle = {"vehicle": "mv1", "mode": "idle", "ready": True, "budget_j": 1e4, "heartbeat_s": 60}
    return VehicleState(stamp_s=NOW_S + after_s, **idle | changes)


def connected(folder):
    base, link = BaseStation(LOW, folder, policy="njnp", key=KEY), MemoryTransport()
    base.connect(link)
    return base, link


def say(link, message, key=KEY):
    link.sender("mv1", message.kind)(encode(message, key))
    assert link.deliver(), "news calls for a step"


def run_one_trip(folder):
    base, link = connected(folder)
    orders, figures = link.sent["mv1", "order"], figures_of(LOW.vehicle("mv1"))
    with base:
        # The factsheet comes second, and still decides the first order's version.
        say(link, state())
        say(link, Factsheet(vehicle="mv1", stamp_s=NOW_S, order_versions=(1, 2), figures=figures))
        base.step(NOW_S)
        [stop] = decode(orders[0], Order, KEY).stops
        assert base.step(NOW_S + 1) == NOW_S + RESEND_S and len(orders) == 1
        base.step(NOW_S + RESEND_S)
        assert orders == [orders[0]] * 2, "an order is sent again until a state echoes it"
        times = {"start_s": NOW_S + 5, "end_s": NOW_S + 25}
        result = StopResult(index=0, outcome="charged", sent_j=stop.send_j, **times)
        say(link, state(30, order_id=1, results=[result], departed_s=NOW_S, returned_s=NOW_S + 30))
        base.step(NOW_S + 30)
        assert len(orders) == 2
    base.write_results(NOW_S + 30)


def test_a_base_runs_a_trip_where_neither_ros_nor_the_simulation_can_be_imported(tmp_path):
    program = f"""
import pathlib, runpy, sys
sys.modules.update(dict.fromkeys(["rclpy", "std_msgs", "wrsn_planner.simulation"]))
runpy.run_path({__file__!r})["run_one_trip"](pathlib.Path({str(tmp_path)!r}))
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT / "test", check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [summary[key] for key in ("trips", "charges", "travel_m", "duration_s")] == [
        1,
        1,
        80,
        30,
    ]


def test_a_vehicle_without_a_factsheet_gets_version_1(tmp_path):
    base, link = connected(tmp_path)
    with base:
        say(link, state())
        base.step(NOW_S)
    assert decode(link.sent["mv1", "order"][0], wire_form(1), KEY).stops[0].node == "s1"


@pytest.mark.parametrize(
    ("code", "key", "changes"),
    [
        ("unsigned", None, {}),
        ("bad_signature", b"x" * 32, {}),
        ("wrong_vehicle", KEY, {"vehicle": "mv2"}),
    ],
)
def test_a_state_that_is_refused_gets_no_order_and_shows_in_one_diagnosis(
    tmp_path, code, key, changes
):
    base, link = connected(tmp_path)
    with base:
        say(link, state(**changes), key)
        base.step(NOW_S)
        status = base.planner.status_record(NOW_S)
        first, second = (base.diagnoses(status, NOW_S)[1] for _ in range(2))
    assert (link.sent["mv1", "order"], first.values, second.warnings) == ([], {code: 1}, [])
    assert first.warnings[0].startswith(f"refused: {code}")


def test_an_operators_action_on_the_socket_calls_for_a_step(tmp_path):
    base, _ = connected(tmp_path)
    with base, ThreadPoolExecutor(1) as operator:
        base.step(NOW_S)
        assert ControlClient(tmp_path).is_listening() and not base.serve(NOW_S)
        reply = operator.submit(ControlClient(tmp_path).act, "out_of_service", "s2")
        wait_until(lambda: base.serve(NOW_S))
        assert reply.result().message == "s2 is out of service"
    assert not ControlClient(tmp_path).is_listening()


@pytest.mark.parametrize(("error", "is_told"), [(SystemExit, False), (RuntimeError, True)])
def test_the_next_start_tells_of_a_crash_but_not_of_a_planned_restart(tmp_path, error, is_told):
    with pytest.raises(error), connected(tmp_path)[0] as base:
        base.step(NOW_S)
        raise error
    with connected(tmp_path)[0] as base:
        base.step(NOW_S + 1)
    assert any("after a crash" in event.text for event in base.planner.events) == is_told
