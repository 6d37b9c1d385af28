import contextlib
import random
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from support import shared, wait_until
from wrsn_controller.devices import vedirect
from wrsn_controller.devices.interfaces import BatteryReading, DeviceError
from wrsn_controller.devices.vedirect import BlockParser, VeDirectBattery, reading_of
from wrsn_controller.sim.mocks import serve
from wrsn_controller.sim.mocks.vedirect import encode_block

LIVE = {"PID": "0xA389", "V": "12800", "I": "-1500", "SOC": "876", "AR": "0"}
HISTORY = encode_block({"H1": -149322})


def parse(stream, sizes):
    parser, blocks, start = BlockParser(), [], 0
    while start < len(stream):
        size = sizes()
        blocks += parser.feed(stream[start : start + size])
        start += size
    return blocks


def live(millivolts):
    return encode_block(LIVE | {"V": millivolts})


SPLITS = pytest.mark.parametrize("sizes", [[1], [2], [7], [4096], [10**7], range(1, 300)], ids=str)


@SPLITS
def test_a_real_battery_monitors_capture(sizes):
    rng = random.Random(0)
    blocks = parse(shared("data/vedirect/bvm702.dump").read_bytes(), lambda: rng.choice(sizes))
    assert (len(blocks), blocks.count(None)) == (906, 0)
    readings = [reading_of(block) for block in blocks if "V" in block]
    assert len(readings) == sum("H1" in block for block in blocks) == 453
    ranges = {"voltage_v": (12.061, 12.169), "current_a": (-7.632, -2.639), "soc": (0.837, 0.839)}
    for name, expected in ranges.items():
        values = [getattr(reading, name) for reading in readings]
        assert (min(values), max(values)) == expected


@SPLITS
@pytest.mark.parametrize(("name", "good"), [("bluesolar_1.23", 247), ("smartsolar_1.39", 493)])
def test_real_captures_with_ragged_starts_and_hex_messages(name, good, sizes):
    rng = random.Random(0)
    first, *rest = parse(
        shared(f"data/vedirect/{name}.dump").read_bytes(), lambda: rng.choice(sizes)
    )
    assert (first, len(rest), rest.count(None)) == (None, good, 0)
    assert {reading_of(block).soc for block in rest} == {None}


def test_the_checksum_may_be_any_byte():
    padded = [
        LIVE | {"X": "~" * n + chr(c)} for n in range(30) for c in range(32, 127) if c != ord(":")
    ]
    frames = [encode_block(fields) for fields in padded]
    assert len({frame[-1] for frame in frames}) == 256
    assert BlockParser().feed(b"".join(frames)) == padded


@pytest.mark.parametrize("ending", [b"\n", b"\xfe"])
def test_a_hex_message_may_interrupt_a_block_anywhere(ending):
    frame = encode_block(LIVE)
    for at in range(len(frame) - 1):
        assert BlockParser().feed(frame[:at] + b":A0102000543" + ending + frame[at:]) == [LIVE]


@given(junk=st.binary(max_size=3000))
def test_the_parser_recovers_from_any_junk_within_a_block(junk):
    assert BlockParser().feed(junk + 2 * encode_block(LIVE))[-1] == LIVE


def test_no_block_with_a_flipped_bit_gives_other_values():
    frame = encode_block(LIVE)
    for at in range(len(frame)):
        for bit in range(8):
            damaged = frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :]
            assert not any(BlockParser().feed(damaged))


def test_an_unsynchronised_monitor_has_no_soc_and_alarms_have_names():
    reading = reading_of(LIVE | {"SOC": "---", "AR": "65"})
    assert reading == BatteryReading(12.8, -1.5, None, ("low_voltage", "over_temperature"))


class Tape:
    """A wire with bytes waiting in it and bytes to come, and a clock that only waiting moves."""

    port = "tape"

    def __init__(self):
        self.waiting, self.coming, self.now_s = b"", [], 0.0

    def backlog(self):
        waiting, self.waiting = self.waiting, b""
        return waiting

    def receive(self, wait_s):
        self.now_s += 0.1 if self.coming else wait_s + 1e-9
        return self.coming.pop(0) if self.coming else b""


@pytest.fixture
def taped(monkeypatch):
    """A driver that joined in mid-block and has had its first reading."""
    tape = Tape()
    monkeypatch.setattr(vedirect, "time", SimpleNamespace(monotonic=lambda: tape.now_s))
    battery = VeDirectBattery(tape, 2.5)
    tape.coming = [live(1000)[9:], HISTORY, live(2000)]
    assert battery.read().voltage_v == 2
    return tape, battery


def test_a_reading_is_the_newest_and_is_given_once(taped):
    tape, battery = taped
    tape.waiting = live(3000) + HISTORY + live(4000) + HISTORY
    assert battery.read().voltage_v == 4
    tape.coming = [HISTORY] * 100
    with pytest.raises(DeviceError, match="block with V and I"):
        battery.read()


def test_what_waited_through_a_long_pause_is_dropped(taped):
    tape, battery = taped
    tape.waiting, tape.coming = live(3000), [live(4000)]
    tape.now_s += 60
    assert battery.read().voltage_v == 4


@pytest.mark.parametrize("fields", [{"V": "---"}, {"SOC": "1001"}, {"I": "1.5"}])
def test_nonsense_in_a_sound_block_is_an_error(taped, fields):
    tape, battery = taped
    tape.waiting = encode_block(LIVE | fields)
    with pytest.raises(DeviceError, match="unusable"):
        battery.read()


@pytest.fixture
def eager_mock(monkeypatch):
    monkeypatch.setattr(serve, "BROADCAST_PERIOD_S", 0.01)


def reads(battery, soc):
    with contextlib.suppress(DeviceError):
        return battery.read().soc == approx(soc)


@pytest.mark.parametrize("tcp", [False, True], ids=["serial", "tcp"])
@pytest.mark.parametrize("kind", ["unplug", "bad_crc", "late_reply"])
def test_bus_faults_are_errors_that_pass(eager_mock, mock_device, kind, tcp):
    plant, mock, battery = mock_device("vedirect", tcp, timeout_s=0.1)
    wait_until(lambda: reads(battery, 0.5))
    mock.set_fault(kind, True)
    wait_until(lambda: not reads(battery, 0.5))
    plant.energy_j = 2500
    with pytest.raises(DeviceError):
        battery.read()
    mock.set_fault(kind, False)
    wait_until(lambda: reads(battery, 0.25))


def test_each_broadcast_gives_a_reading_through_junk_until_the_monitor_freezes(mock_device):
    plant, mock, battery = mock_device("vedirect")
    assert battery.read() == BatteryReading(12.0, -1.5, 0.5)
    mock.set_fault("junk", True)
    for permille in range(200):
        plant.energy_j = 10 * permille
        mock.broadcast()
        wait_until(lambda soc=permille / 1000: battery.read().soc == soc)
    mock.set_fault("frozen", True)
    plant.energy_j = 0
    mock.broadcast()
    assert battery.read().soc == 0.199


def test_broadcasting_to_nobody_never_blocks(eager_mock, mock_device):
    plant, mock, battery = mock_device("vedirect")
    for _ in range(2000):
        mock.broadcast()
    plant.energy_j = 2500
    wait_until(lambda: reads(battery, 0.25))
