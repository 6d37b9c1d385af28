import os
import select
import threading
import tty
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from wrsn_controller.devices.drivers import open_battery, open_charger
from wrsn_controller.devices.profile import load_profile
from wrsn_controller.sim.mocks.serve import mock_settings, serve
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def connect(cleanup):
    """The driver of a profile on a port. Patient by default, since the machine may be busy."""

    def connect(profile, port, **changes):
        settings = mock_settings(profile, port, 10).model_copy(update={"timeout_s": 10, **changes})
        is_charger = load_profile(profile).role == "charger"
        driver = open_charger(settings, 10) if is_charger else open_battery(settings)
        return cleanup.enter_context(closing(driver))

    return connect


@pytest.fixture
def mock_device(cleanup, connect):
    """A plant, its mock and a driver. The charger is at a node; the battery is half full."""

    def mock_device(profile, tcp=False, **changes):
        described = load_profile(profile)
        plant = BatteryPlant(energy_j=5000, power_w=18)
        if described.role == "charger":
            plant = ChargerPlant(coupling=1.0, watchdog_s=described.watchdog_s)
        mock = cleanup.enter_context(closing(serve(described, plant, tcp=tcp)))
        return plant, mock, connect(profile, mock.port, **changes)

    return mock_device


@pytest.fixture
def terminal(cleanup):
    """A pseudo-terminal. `answer(request)` gives the bytes to send back; requests are kept."""

    def terminal(answer=lambda request: b""):
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        stop, stopper = os.pipe()
        line = SimpleNamespace(port=os.ttyname(theirs), ours=ours, requests=[])

        def run():
            while stop not in select.select([ours, stop], [], [])[0]:
                line.requests.append(os.read(ours, 4096))
                os.write(ours, answer(line.requests[-1]))

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        for descriptor in (ours, theirs, stop):
            cleanup.callback(os.close, descriptor)
        cleanup.callback(thread.join)
        cleanup.callback(os.close, stopper)
        return line

    return terminal


@pytest.fixture
def raw_device(terminal):
    """A device at address 1 that is only a dict of registers: it shares no code with the mocks."""

    def framed(body):
        crc = 0xFFFF
        for byte in body:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
        return body + crc.to_bytes(2, "little")

    def raw_device(registers, ignores_writes_to=()):
        writes = []

        def answer(request):
            function = request[1]
            address, operand = (int.from_bytes(request[at : at + 2], "big") for at in (2, 4))
            if function in (3, 4):
                words = [registers.get(address + n, 0).to_bytes(2, "big") for n in range(operand)]
                return framed(bytes([1, function, 2 * operand]) + b"".join(words))
            assert function == 6
            writes.append((address, operand))
            if address not in ignores_writes_to:
                registers[address] = operand
            return request

        line = terminal(answer)
        line.writes = writes
        return line

    return raw_device
