"""A mock device on a real port, with switches for the ways that a bus fails."""

import os
import random
import select
import threading
import time
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_controller.devices.profile import Profile, load_profile
from wrsn_controller.devices.profile_driver import ProfileSettings
from wrsn_controller.sim.mocks.modbus import ModbusResponder
from wrsn_controller.sim.mocks.ports import Peer, TcpPort, TerminalPort
from wrsn_controller.sim.mocks.vedirect import VeDirectSender
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant

BUS_FAULTS = ("late_reply", "echo", "junk", "bad_crc", "unplug", "frozen")
BROADCAST_PERIOD_S = 1.0
MOCK_TIMEOUT_S = 0.5
"""A mock shares its computer with the whole fleet, and a busy moment must not look like a fault."""


class MockDevice:
    """Answers from a thread of its own, which sleeps until bytes come."""

    def __init__(
        self,
        port: TerminalPort | TcpPort,
        device: ModbusResponder | VeDirectSender,
        plant_lock: AbstractContextManager[object],
    ) -> None:
        self.port = port.name
        self._port, self._device = port, device
        # The plant's lock is never awaited while the port's is held, so callers may hold it.
        self._plant_lock, self._port_lock = plant_lock, threading.Lock()
        self._faults: frozenset[str] = frozenset()
        self._noise = random.Random(0)
        self._broadcast_s = time.monotonic()
        self._closed = False
        self._wake_reader, self._wake_writer = os.pipe()
        threading.Thread(target=self._run, name=f"mock {self.port}", daemon=True).start()

    def set_fault(self, kind: str, active: bool) -> None:
        if kind not in BUS_FAULTS:
            raise ValueError(f"'{kind}' is not one of {', '.join(BUS_FAULTS)}")
        if (kind in self._faults) == active:
            return
        with self._port_lock:
            self._faults ^= {kind}
            if kind == "unplug" and not self._closed:
                (self._port.unplug if active else self._port.plug)()
                os.write(self._wake_writer, b"!")

    def broadcast(self) -> None:
        """A VE.Direct device sends its blocks now. Left alone, it does so once a second."""
        if isinstance(self._device, VeDirectSender):
            with self._plant_lock:
                blocks = self._device.blocks(self._faults)
                with self._port_lock:
                    self._broadcast_s = time.monotonic()
                    for peer in self._port.peers:
                        peer.send(self._junk() + blocks)

    def close(self) -> None:
        with self._port_lock:
            if not self._closed:
                self._closed = True
                self._port.close()
                os.close(self._wake_writer)

    def _run(self) -> None:
        while not self._closed:
            wait_ms = None
            if isinstance(self._device, VeDirectSender):
                wait_ms = (self._broadcast_s + BROADCAST_PERIOD_S - time.monotonic()) * 1000
                if wait_ms <= 0:
                    self.broadcast()
                    continue
            for peer, received in self._listen(wait_ms):
                self._respond(peer, received)
        os.close(self._wake_reader)

    def _listen(self, wait_ms: float | None) -> list[tuple[Peer, bytes]]:
        port, poller = self._port, select.poll()
        with self._port_lock:
            for descriptor in [self._wake_reader, *(peer.descriptor for peer in port.peers)]:
                poller.register(descriptor, select.POLLIN)
            if isinstance(port, TcpPort) and not self._closed:
                poller.register(port.listener, select.POLLIN)
        ready = dict(poller.poll(wait_ms))
        if self._wake_reader in ready:
            os.read(self._wake_reader, 4096)
            return []
        arrivals = []
        with self._port_lock:
            for peer in [peer for peer in port.peers if peer.descriptor in ready]:
                try:
                    received = os.read(peer.descriptor, 4096)
                except OSError:
                    received = b""
                if received:
                    arrivals.append((peer, received))
                elif isinstance(port, TcpPort):
                    port.drop(peer)
            if isinstance(port, TcpPort) and port.listener.fileno() in ready:
                port.accept()
        return arrivals

    def _respond(self, peer: Peer, received: bytes) -> None:
        faults = self._faults
        sent = received if "echo" in faults else b""
        if isinstance(self._device, ModbusResponder):
            peer.heard += received
            with self._plant_lock:
                replies = list(self._device.replies(peer.heard, faults))
            for reply in replies:
                # A late reply comes at the worst moment: just after the next request.
                sent += peer.withheld
                peer.withheld = reply if "late_reply" in faults else b""
                if not peer.withheld:
                    sent += self._junk() + reply + self._junk()
        with self._port_lock:
            if sent and peer in self._port.peers:
                peer.send(sent)

    def _junk(self) -> bytes:
        return self._noise.randbytes(self._noise.randint(1, 12)) if "junk" in self._faults else b""


def serve(
    profile: Profile | str | Path,
    plant: ChargerPlant | BatteryPlant,
    *,
    link: Path | None = None,
    tcp: bool = False,
    lock: AbstractContextManager[object] | None = None,
) -> MockDevice:
    """The caller advances the plant, under `lock`. Only an RLock may be held over `broadcast`."""
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    role = "charger" if isinstance(plant, ChargerPlant) else "battery"
    if profile.role != role:
        raise InputError(f"{role}: profile '{profile.name}' describes a {profile.role}")
    device: ModbusResponder | VeDirectSender
    if profile.protocol == "vedirect" and isinstance(plant, BatteryPlant):
        device = VeDirectSender(plant)
    else:
        device = ModbusResponder(profile, plant, tcp)
    return MockDevice(TcpPort() if tcp else TerminalPort(link), device, lock or nullcontext())


def mock_settings(profile: str | Path, port: str | Path, power_w: float = 10.0) -> ProfileSettings:
    """What a driver needs for a mock of this profile, given by its name or its path."""
    loaded = load_profile(profile)
    # Low volts make the current's steps fine; at most 5 A suits every supply's registers.
    voltage_v = min(max(power_w / 5, 10.0), 60.0)
    setpoints = {"voltage_v": voltage_v, "current_a": power_w / voltage_v}
    return ProfileSettings.model_validate(
        {name: value for name, value in setpoints.items() if name in loaded.write.setpoints}
        | {"profile": str(profile), "port": str(port)}
        | {"timeout_s": max(loaded.timeout_s, MOCK_TIMEOUT_S)}
    )
