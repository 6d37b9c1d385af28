"""Values that share a register, and the profiles that need them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from wrsn_controller.devices.profile import Writable
from wrsn_controller.devices.registers import Register


def register(**keys):
    return Register(table="holding", address=0, **keys)


@pytest.mark.parametrize(
    ("keys", "words", "count"),
    [
        ({"mask": 0xFF}, [0x0247], 0x47),
        ({"shift": 8}, [0x8247], 0x82),
        ({"mask": 0x0FF0, "shift": 4}, [0xABCD], 0xBC),
        ({"mask": 0xFF, "type": "int16"}, [0x02FE], -2),
        ({"shift": 8, "type": "int16"}, [0xFE02], -2),
        ({"mask": 0xFFFF00, "shift": 8, "type": "uint32"}, [0x1234, 0x5678], 0x3456),
    ],
)
def test_a_count_is_masked_and_then_shifted(keys, words, count):
    value = register(**keys)
    assert value.count(dict(zip(value.cells, words, strict=True)), "high_first") == count


@given(st.integers(-128, 127), st.integers(0, 255), st.sampled_from(["high_first", "low_first"]))
def test_two_values_share_their_words_in_a_mock(signed, unsigned, order):
    high = register(type="int32", mask=0xFF000, shift=12)
    low = register(type="uint32", mask=0xFF0, shift=4)
    words = dict.fromkeys(high.cells, 0xFFFF)
    high.put(signed, words, order)
    low.put(unsigned, words, order)
    assert (high.count(words, order), low.count(words, order)) == (signed, unsigned)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"mask": 0x10000}, "more bits than a uint16"),
        ({"mask": 0xFF, "shift": 8}, "leaves no bits"),
        ({"shift": 1, "type": "float32"}, "need a whole number"),
    ],
)
def test_a_mask_that_cannot_be_meant_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        register(**keys)


def test_a_setpoint_cannot_overwrite_its_neighbour():
    with pytest.raises(ValidationError, match="takes no mask"):
        Writable(power_w=register(mask=0xFF))


def test_a_jk_pb_that_balances_and_is_full_in_one_cell(raw_device, connect):
    registers = {0x1291: 52_800, 0x1298: 0xFFFF, 0x1299: 0x10000 - 2500, 0x12A6: 0x0200 + 71}
    registers[0x12A1] = 1 << 4
    battery = connect("jk-pb", raw_device(registers).port)
    reading = battery.read()
    assert (reading.voltage_v, reading.current_a, reading.soc) == pytest.approx((52.8, -2.5, 0.71))
    assert reading.faults == ()
    registers[0x12A0], registers[0x12A1] = 1 << 21 - 16, 1 << 11
    assert battery.read().faults == ("over_temperature", "low_voltage")


def test_a_daly_shows_a_discharge_below_30000_and_only_grave_alarms(raw_device, connect):
    registers = {0x28: 264, 0x29: 29_960, 0x2A: 615, 0x3A: 0x1044}
    battery = connect("daly", raw_device(registers).port, address=1)
    reading = battery.read()
    assert (reading.voltage_v, reading.current_a, reading.soc) == pytest.approx((26.4, -4, 0.615))
    assert reading.faults == ()
    registers[0x3A], registers[0x3B] = 0x0080, 0x0008
    assert battery.read().faults == ("low_voltage", "over_current")
