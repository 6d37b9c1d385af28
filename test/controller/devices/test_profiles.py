"""A user's own profile gives a driver and a mock."""

import re

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from support import ROOT, wait_until
from wrsn_common.errors import InputError
from wrsn_controller.devices.interfaces import DeviceError
from wrsn_controller.devices.profile import load_profile
from wrsn_controller.devices.registers import FORMATS, Register, plan_reads

EXAMPLE = re.search(
    r"```yaml\n(version: 1\n.*?)```", (ROOT / "docs/robot/devices.md").read_text(), re.S
)[1]
METER = {
    "voltage_v": {"table": "input", "address": 0},
    "current_a": {"table": "input", "address": 1},
}


@pytest.fixture
def profile_file(tmp_path):
    def profile_file(base=EXAMPLE, **changes):
        path = tmp_path / "mine.yaml"
        path.write_text(yaml.safe_dump(yaml.safe_load(base) | changes))
        return path

    return profile_file


@pytest.fixture
def battery_file(profile_file):
    return lambda read, **rest: profile_file("{version: 1, role: battery}", read=read, **rest)


@pytest.mark.parametrize("write_multiple", [False, True])
def test_the_manuals_example_works(mock_device, profile_file, write_multiple):
    plant, _, charger = mock_device(profile_file(write_multiple=write_multiple))
    charger.switch(True)
    plant.temperature_c = -12.5
    reading = charger.read()
    assert (reading.enabled, reading.faults) == (True, ())
    assert (reading.power_w, reading.temperature_c) == approx((10, -12.5))
    plant.foreign_object, plant.temperature_c = True, 90
    assert set(charger.read().faults) == {"foreign_object", "over_temperature"}
    charger.switch(False)
    assert not plant.enabled
    assert not charger.read().enabled


def test_inverted_signals(mock_device, profile_file):
    path = profile_file(
        write={"switch": {"table": "holding", "address": 3, "value": 0, "off_value": 0xAA}},
        faults={"over_current": {"table": "discrete", "address": 9, "one_of": [0]}},
    )
    plant, _, charger = mock_device(path)
    charger.switch(True)
    assert (plant.enabled, charger.read().faults) == (True, ())
    plant.over_current = True
    charger.switch(False)
    assert (plant.enabled, charger.read().faults) == (False, ("over_current",))


@pytest.mark.parametrize(
    ("kind", "order", "words", "value"),
    [
        ("int16", "high_first", [0xFFFE], -2),
        ("uint32", "high_first", [1, 2], 0x10002),
        ("uint32", "low_first", [1, 2], 0x20001),
        ("int32", "low_first", [0xFFFE, 0xFFFF], -2),
        ("uint64", "low_first", [1, 0, 0, 2], 2 * 2**48 + 1),
        ("float32", "high_first", [0x4148, 0], 12.5),
    ],
)
def test_types_and_word_orders(raw_device, connect, battery_file, kind, order, words, value):
    current = {"table": "input", "address": 1, "type": kind, "scale": 2, "offset": 1}
    path = battery_file(METER | {"current_a": current}, word_order=order)
    line = raw_device(dict(enumerate(words, start=1)))
    assert connect(path, line.port).read().current_a == 2 * value + 1


@pytest.mark.parametrize(("word", "cause"), [(0x7FC0, "soc reads nan"), (0x4248, "soc reads 50")])
def test_an_impossible_value_is_not_data(raw_device, connect, battery_file, word, cause):
    path = battery_file(METER | {"soc": {"table": "input", "address": 2, "type": "float32"}})
    with pytest.raises(DeviceError, match=cause):
        connect(path, raw_device({2: word}).port).read()


def test_a_slow_heartbeat_may_stand_still_for_its_time(raw_device, connect, battery_file):
    read = METER | {"heartbeat": {"table": "input", "address": 2}}
    patient = connect(battery_file(read, heartbeat_s=600), raw_device({}).port)
    assert patient.read() == patient.read()
    strict = connect(battery_file(read, heartbeat_s=0.02), raw_device({}).port)
    with pytest.raises(DeviceError, match="frozen"):
        wait_until(lambda: not strict.read())


def test_a_device_that_refuses_the_fence_still_works(mock_device, battery_file):
    apart = METER | {"current_a": {"table": "input", "address": 50, "scale": -0.01}}
    _, _, battery = mock_device(battery_file(apart))
    assert battery.read().current_a == approx(-1.5)


def test_a_wrong_address_in_a_profile_is_named(mock_device, connect, battery_file):
    _, mock, _ = mock_device("pzem-017")
    path = battery_file(METER | {"soc": {"table": "input", "address": 30001}})
    with pytest.raises(DeviceError, match=r"illegal address .* function 4 at address 30001"):
        connect(path, mock.port).read()


@given(
    registers=st.lists(
        st.builds(
            Register,
            table=st.sampled_from(["input", "holding"]),
            address=st.integers(0, 60),
            type=st.sampled_from(sorted(FORMATS)),
            scale=st.just(1.0),
            offset=st.just(0.0),
            sign_address=st.none(),
        )
    ),
    max_read=st.integers(4, 30),
    max_gap=st.integers(0, 5),
)
def test_each_value_is_read_whole_within_the_devices_limits(registers, max_read, max_gap):
    blocks = plan_reads(registers, max_read, max_gap)
    assert all(any(set(r.cells) <= set(block.cells) for block in blocks) for r in registers)
    wanted = {cell for register in registers for cell in register.cells}
    for block in blocks:
        assert block.length <= max_read
        assert "-" * (max_gap + 1) not in "".join("-x"[cell in wanted] for cell in block.cells)


COIL = {"table": "coil", "address": 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "version"),
        ({"address": 0}, "address"),
        ({"baudrate": 9600}, "baud_rate"),
        ({"write": {}}, "write.switch: a charger needs it"),
        ({"read": METER}, "read.enabled"),
        ({"read": {"enabled": COIL}}, "needs power_w"),
        ({"read": {"enabled": COIL, "power_w": COIL}}, "read.power_w: a number needs"),
        ({"role": "battery", "read": METER}, "nothing is ever written to a battery"),
        ({"protocol": "vedirect"}, "vedirect is for role battery"),
        ({"watchdog_s": 2}, "go together"),
        ({"watchdog_s": 2, "write": {"switch": COIL, "keep_alive": COIL}}, "share a register"),
        ({"write": {"switch": COIL | {"value": 0}}}, "must differ"),
        ({"write": {"switch": COIL | {"table": "input"}}}, "write.switch.table"),
        ({"write": {"switch": COIL, "power_w": METER["voltage_v"]}}, "must be a holding"),
        ({"faults": {"hot": {"table": "input", "address": 1, "bit": 16}}}, "faults.hot: .*bit 16"),
        ({"faults": {"hot": {"table": "input", "address": 1, "scale": 0}}}, "scale cannot be 0"),
        ({"models": [{"name": "x", "ids": [1, 2]}]}, "read.model_id"),
    ],
)
def test_a_bad_profile_gets_its_file_field_and_cause(profile_file, changes, message):
    with pytest.raises(InputError, match=rf"mine\.yaml.*{message}"):
        load_profile(profile_file(**changes))
