import json
import os
import subprocess

import pytest
from pytest import approx

from support import WRSN, wait_until, wrsn


@pytest.fixture
def mock_device(cleanup):
    def mock_device(*arguments):
        command = [*WRSN, "mock-device", *map(str, arguments)]
        process = cleanup.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        )
        cleanup.callback(process.terminate)
        return process, process.stdout.readline().strip()

    return mock_device


@pytest.mark.parametrize("arguments", [["vedirect"], ["generic-battery", "--tcp"]], ids=" ".join)
def test_probe_reads_a_mock_device(mock_device, arguments):
    _, port = mock_device(*arguments)
    reading = json.loads(wrsn("probe", arguments[0], port, "--json", "--timeout-s", 30).stdout)
    assert (reading["voltage_v"], reading["current_a"]) == approx((13, -5 / 13), rel=0.02)
    assert 0.9 < reading["soc"] <= 1


def test_a_mock_charger_runs_in_real_time_and_tidies_up(mock_device, connect, tmp_path):
    process, port = mock_device("generic-charger", "--link", tmp_path / "port", "--fault", "echo")
    charger = connect("generic-charger", port)
    charger.switch(True)
    wait_until(lambda: not charger.read().enabled, "the watchdog")
    assert charger.read().energy_j == approx(20)
    process.terminate()
    assert process.wait() == 0
    assert not os.path.lexists(tmp_path / "port")


def test_probe_leaves_a_running_supply_alone(raw_device):
    line = raw_device({0: 60062, 5: 31, 10: 1344, 11: 500, 18: 1})
    result = wrsn("probe", "riden-rd60xx", line.port, "--timeout-s", 30)
    assert dict(row.split() for row in result.stdout.splitlines()) == {
        "enabled": "True",
        "power_w": "6.72",
        "voltage_v": "13.44",
        "current_a": "0.5",
        "temperature_c": "31.0",
        "faults": "none",
    }
    assert {request[1] for request in line.requests} == {3}


def test_a_silent_device_is_status_1(terminal):
    port = terminal().port
    result = wrsn("probe", "pzem-017", port, "--address", 7, "--timeout-s", 0.05)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr == f"wrsn: {port}: no reply from address 7 in 0.05 s\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["probe", "pzem-017", "absent"], "'absent' does not exist"),
        (["probe", "pzem-017", "tcp://"], "tcp://host:port"),
        (["probe", "pzem-017", "absent", "--address", 0], "address"),
        (["mock-device", "pzem"], "pzem-017"),
        (["mock-device", "pzem-017", "--fault", "fire"], "late_reply"),
    ],
)
def test_bad_input_is_one_message_and_status_2(arguments, message, tmp_path):
    result = wrsn(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
