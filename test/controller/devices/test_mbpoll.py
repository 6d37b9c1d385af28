"""The mocks, as seen by a Modbus stack that is not ours. Numbers are from the documented maps."""

import re
import shutil
import subprocess

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")

INPUT, HOLDING = "3", "4"
EITHER_BUS = pytest.mark.parametrize("tcp", [False, True], ids=["rtu", "tcp"])


def run(mock, table, address, options=(), values=()):
    target = ["-m", "rtu", "-b", "115200", "-P", "none", mock.port]
    if mock.port.startswith("tcp://"):
        target = ["-m", "tcp", "-p", mock.port.rpartition(":")[2], "127.0.0.1"]
    command = ["mbpoll", "-1", "-0", "-o", 10, "-t", table, "-r", address, *options, *target]
    return subprocess.run([*map(str, [*command, *values])], capture_output=True, text=True)


def read(mock, table, address, count=1, *options):
    result = run(mock, table, address, ["-c", count, *options])
    assert result.returncode == 0, result.stderr
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(-?\d+)", result.stdout, re.M)]


def write(mock, address, *values):
    result = run(mock, HOLDING, address, values=values)
    assert result.returncode == 0, result.stderr


@EITHER_BUS
def test_generic_charger(mock_device, tcp):
    plant, mock, _ = mock_device("generic-charger", tcp)
    write(mock, 2, 0, 10_000)
    write(mock, 0, 1)
    plant.advance(1.5)
    write(mock, 1, 1)
    plant.advance(1.5)
    assert read(mock, HOLDING, 0, 4) == [1, 0, 0, 10_000]
    assert read(mock, INPUT, 0, 11) == [0x4301, 1, 1, 0, 0, 10_000, 0, 30_000, 2400, 417, 250]
    plant.advance(1)
    plant.foreign_object = True
    assert read(mock, INPUT, 1, 3) == [2, 0b10, 0b100]
    write(mock, 0, 1)
    assert plant.enabled
    write(mock, 0, 0)
    assert not plant.enabled


@EITHER_BUS
def test_generic_battery(mock_device, tcp):
    _, mock, _ = mock_device("generic-battery", tcp)
    assert read(mock, INPUT, 0, 2) == [0x4201, 1]
    assert read(mock, f"{INPUT}:int", 2, 3, "-B") == [12_000, -1500, 500_000]
    assert read(mock, INPUT, 8) == [0]


@EITHER_BUS
def test_riden(mock_device, tcp):
    plant, mock, _ = mock_device("riden-rd60xx", tcp)
    write(mock, 8, 2000, 1000)
    write(mock, 18, 1)
    plant.advance(360)
    assert read(mock, HOLDING, 0, 6) == [60060, 0, 0, 0, 0, 25]
    assert read(mock, HOLDING, 8, 11) == [2000, 1000, 2000, 500, 0, 1000, 0, 0, 0, 0, 1]
    assert read(mock, HOLDING, 40, 2) == [0, 1000]
    plant.over_current = True
    assert read(mock, HOLDING, 16) == [2]
    write(mock, 18, 0)
    assert not plant.enabled


@EITHER_BUS
def test_pzem(mock_device, tcp):
    _, mock, _ = mock_device("pzem-017", tcp)
    assert read(mock, INPUT, 0, 8) == [1200, 150, 180, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("table", "address", "values", "complaint"),
    [
        (INPUT, 11, [], "Illegal data address"),
        (HOLDING, 4, [1], "Illegal data address"),
        (HOLDING, 0, [2], "Illegal data value"),
        (HOLDING, 0, [1, 1, 0, 0, 0], "Illegal data address"),
    ],
)
def test_what_is_not_in_the_map_is_refused(mock_device, table, address, values, complaint):
    plant, mock, _ = mock_device("generic-charger")
    assert complaint in run(mock, table, address, values=values).stderr
    assert not plant.enabled
