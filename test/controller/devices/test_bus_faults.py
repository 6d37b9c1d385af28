"""A failing bus gives an error or the truth, and the driver recovers by itself."""

import contextlib
import os
import socket
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU
from pytest import approx

from support import wait_until
from wrsn_controller.devices.interfaces import DeviceError
from wrsn_controller.devices.modbus_link import ModbusLink
from wrsn_controller.devices.registers import Block

BRIEF_S = 0.03
"""For calls that are meant to time out. Success is then waited for, as it may take a few tries."""
EITHER_BUS = pytest.mark.parametrize("tcp", [False, True], ids=["rtu", "tcp"])
BATTERIES = pytest.mark.parametrize("profile", ["generic-battery", "pzem-017"])
CHARGERS = pytest.mark.parametrize("profile", ["generic-charger", "riden-rd60xx"])


def next_reading(device):
    def attempt():
        with contextlib.suppress(DeviceError):
            return device.read()

    return wait_until(attempt, "a reading")


@EITHER_BUS
@BATTERIES
@pytest.mark.parametrize("failed_reads", [1, 2, 5])
def test_a_late_reply_never_answers_a_later_read(mock_device, profile, failed_reads, tcp):
    plant, mock, battery = mock_device(profile, tcp, timeout_s=BRIEF_S)
    next_reading(battery)
    mock.set_fault("late_reply", True)
    for _ in range(failed_reads):
        with pytest.raises(DeviceError):
            battery.read()
        plant.energy_j -= 500
    mock.set_fault("late_reply", False)
    assert next_reading(battery).voltage_v == approx(plant.voltage_v)


@CHARGERS
def test_off_gets_through_while_replies_are_late_and_no_old_reading_denies_it(mock_device, profile):
    plant, mock, charger = mock_device(profile, timeout_s=BRIEF_S)
    plant.switch(True)
    assert next_reading(charger).enabled
    mock.set_fault("late_reply", True)
    with pytest.raises(DeviceError):
        charger.read()
    with pytest.raises(DeviceError):
        charger.switch(False)
    wait_until(lambda: not plant.enabled)
    mock.set_fault("late_reply", False)
    assert not next_reading(charger).enabled


class UnreliableWire:
    """A device that answers in order, but late or not at all. Its registers count the requests."""

    port, frame_gap_s = "wire", 0.0

    def __init__(self, fates):
        self.fates, self.requests, self.queue, self.arrived = iter(fates), 0, [], b""

    def send(self, frame):
        self.requests += 1
        lost, still_queued = next(self.fates, (False, 0))
        data = self.requests.to_bytes(2, "big") * frame[5]
        reply = FramerRTU(DecodePDU(True)).encode(bytes([frame[1], len(data)]) + data, 1, 0)
        self.queue += [] if lost else [frame if frame[1] == 6 else reply]
        while len(self.queue) > still_queued:
            self.arrived += self.queue.pop(0)

    def receive(self, wait_s):
        received, self.arrived = self.arrived[:3], self.arrived[3:]
        return received

    def backlog(self):
        received, self.arrived = self.arrived, b""
        return received


@settings(max_examples=300)
@given(
    fates=st.lists(
        st.tuples(st.sampled_from([False, False, True]), st.integers(0, 3)),
        min_size=10,
        max_size=40,
    ),
    writes=st.sets(st.integers(0, 40), max_size=10),
)
def test_however_replies_are_delayed_or_lost_a_read_gets_only_its_own(fates, writes):
    wire, block = UnreliableWire(fates), Block("input", 0, 4)
    link = ModbusLink(wire, 1, 60, False, [block])
    for call in range(len(fates) + 2):
        with contextlib.suppress(DeviceError):
            if call in writes:
                link.write("holding", 0, [1], multiple=False)
            else:
                assert link.read(block)["input", 0] == wire.requests
    assert link.read(block)["input", 0] == wire.requests


@EITHER_BUS
@CHARGERS
@pytest.mark.parametrize("faults", [["echo"], ["junk"], ["echo", "junk"]], ids="+".join)
def test_echo_and_junk_are_passed_over(mock_device, profile, faults, tcp):
    plant, mock, charger = mock_device(profile, tcp)
    for kind in faults:
        mock.set_fault(kind, True)
    for on in [False, True] * 10:
        charger.switch(on)
        charger.keep_alive()
        assert plant.enabled == on
        assert charger.read().power_w == approx(10 * on)


def test_an_echo_may_come_and_go(mock_device):
    plant, mock, charger = mock_device("generic-charger")
    for echoes in (False, True, False, True):
        mock.set_fault("echo", echoes)
        charger.switch(True)
        assert charger.read().enabled
        charger.switch(False)
        assert not plant.enabled


@pytest.mark.parametrize("declared", [False, True])
def test_an_echo_from_a_dead_device_is_no_acknowledgement(terminal, connect, declared):
    line = terminal(lambda request: request)
    charger = connect("generic-charger", line.port, timeout_s=BRIEF_S, local_echo=declared)
    for call in [lambda: charger.switch(False), charger.keep_alive, charger.read] * 2:
        with pytest.raises(DeviceError, match="no reply"):
            call()


def test_a_reply_from_another_address_is_not_taken(terminal, connect):
    framer = FramerRTU(DecodePDU(True))
    line = terminal(
        lambda asked: framer.encode(bytes([4, 2 * asked[5], *[0] * 2 * asked[5]]), 2, 0)
    )
    battery = connect("pzem-017", line.port, address=2)
    assert battery.read().voltage_v == 0
    battery.close()
    with pytest.raises(DeviceError, match="no reply from address 1"):
        connect("pzem-017", line.port, timeout_s=0.1).read()


@pytest.mark.parametrize("profile", ["generic-battery", "vedirect"])
def test_endless_junk_does_not_hang_a_read(terminal, connect, profile):
    line, done = terminal(), threading.Event()
    os.set_blocking(line.ours, False)

    def babble():
        while not done.wait(0.001):
            with contextlib.suppress(BlockingIOError):
                os.write(line.ours, b"\x01\x04\x00:A\r\n")

    thread = threading.Thread(target=babble)
    thread.start()
    try:
        with pytest.raises(DeviceError):
            connect(profile, line.port, timeout_s=0.1).read()
    finally:
        done.set()
        thread.join()


@EITHER_BUS
@BATTERIES
def test_a_bad_crc_is_an_error(mock_device, profile, tcp):
    plant, mock, battery = mock_device(profile, tcp)
    battery.read()
    mock.set_fault("bad_crc", True)
    for _ in range(2):
        with pytest.raises(DeviceError, match="gateway got no reply" if tcp else "bad CRC"):
            battery.read()
    mock.set_fault("bad_crc", False)
    plant.energy_j = 2500
    assert battery.read().voltage_v == approx(11.5)


@EITHER_BUS
@CHARGERS
def test_unplug_and_replug(mock_device, profile, tcp):
    plant, mock, charger = mock_device(profile, tcp)
    charger.switch(True)
    mock.set_fault("unplug", True)
    for call in (charger.read, lambda: charger.switch(False), charger.read):
        with pytest.raises(DeviceError):
            call()
    assert plant.enabled
    mock.set_fault("unplug", False)
    charger.switch(False)
    assert not charger.read().enabled


def test_off_gets_through_after_a_replug_that_no_call_saw(mock_device):
    plant, mock, charger = mock_device("generic-charger")
    charger.switch(True)
    mock.set_fault("unplug", True)
    mock.set_fault("unplug", False)
    charger.switch(False)
    assert not plant.enabled


def test_replugging_leaks_no_files(mock_device):
    _, mock, battery = mock_device("generic-battery")
    battery.read()
    before = len(os.listdir("/proc/self/fd"))
    for _ in range(20):
        mock.set_fault("unplug", True)
        with pytest.raises(DeviceError):
            battery.read()
        mock.set_fault("unplug", False)
        battery.read()
    assert len(os.listdir("/proc/self/fd")) <= before


def test_off_is_sent_first_and_repeated_but_nothing_else_is(terminal, connect):
    line = terminal()
    charger = connect("generic-charger", line.port, timeout_s=BRIEF_S)
    for call in (lambda: charger.switch(False), charger.keep_alive, charger.read):
        with pytest.raises(DeviceError):
            call()
    off, feed, fence = "01060000000089ca", "01060001000119ca", "01040000000271cb"
    wait_until(lambda: len(b"".join(line.requests)) >= 40)
    assert b"".join(line.requests).hex() == 3 * off + feed + fence


@pytest.mark.parametrize("profile", ["generic-battery", "generic-charger"])
@pytest.mark.parametrize("read_before", [False, True])
def test_a_frozen_reading_is_an_error(mock_device, profile, read_before):
    _, mock, device = mock_device(profile)
    if read_before:
        device.read()
    mock.set_fault("frozen", True)
    for _ in range(2):
        with pytest.raises(DeviceError, match="frozen"):
            device.read()
    mock.set_fault("frozen", False)
    assert device.read().faults == ()


def test_a_frozen_meter_without_a_heartbeat_repeats_itself(mock_device):
    plant, mock, battery = mock_device("pzem-017")
    before = battery.read()
    mock.set_fault("frozen", True)
    plant.energy_j = 0
    assert battery.read() == before


def test_a_stuck_name_lookup_does_not_hang_a_read(mock_device, connect, monkeypatch):
    _, mock, _ = mock_device("generic-battery", tcp=True)
    released, look_up = threading.Event(), socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda *a, **k: released.wait() and look_up(*a, **k))
    battery = connect("generic-battery", mock.port, timeout_s=BRIEF_S)
    with pytest.raises(DeviceError, match="still looking up"):
        battery.read()
    released.set()
    assert next_reading(battery).soc == approx(0.5)
