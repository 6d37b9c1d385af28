"""Drivers that another distribution adds by entry point."""

import sys
from contextlib import closing

import pytest

from support import ROOT, wait_until
from support.relay_driver import install
from wrsn_common.errors import InputError
from wrsn_controller.device_threads import DeviceThreads
from wrsn_controller.hardware import load_hardware

EXAMPLE = (ROOT / "config" / "hardware.yaml").read_text()
CHARGER = "  profile: generic-charger\n  port: /dev/wrsn/charger\n"
BATTERY = "  profile: vedirect\n  port: /dev/wrsn/battery\n"
MODULE = """
from pathlib import Path

from wrsn_controller.devices.interfaces import ChargerReading, DriverSettings


class Relay:
    watchdog_s = 3.0

    def __init__(self, pin, power_w):
        self.pin, self.power_w = pin, power_w

    def read(self):
        is_on = self.pin.read_text() == "1"
        return ChargerReading(is_on, self.power_w * is_on)

    def switch(self, on):
        self.pin.write_text(str(int(on)))

    def keep_alive(self):
        pass

    close = keep_alive


class RelaySettings(DriverSettings):
    pin_file: Path
    settle_s: float = 0.0

    def open_charger(self, power_w):
        return Relay(self.pin_file, power_w)

    def relative_to(self, folder):
        return self.model_copy(update={"pin_file": folder / self.pin_file})


class Raising(DriverSettings):
    def open_charger(self, power_w):
        return {}["bus"]


class Incomplete(DriverSettings):
    def open_charger(self, power_w):
        return open(__file__)
"""
ENTRY_POINTS = {
    "relay": "farm_relay:RelaySettings",
    "raising": "farm_relay:Raising",
    "incomplete": "farm_relay:Incomplete",
    "no-settings": "farm_relay:Relay",
    "not-installed": "farm_gpio:Settings",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "farm_relay.py").write_text(MODULE)
    install(tmp_path, "farm_relay", ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)

    def load(keys, section=CHARGER):
        assert section in EXAMPLE
        text = EXAMPLE.replace(section, "".join(f"  {key}\n" for key in keys))
        (tmp_path / "mv1.yaml").write_text(text.replace("/dev/wrsn", str(tmp_path)))
        return load_hardware(tmp_path / "mv1.yaml")

    yield load
    sys.modules.pop("farm_relay", None)


def test_an_added_charger_is_run_and_is_off_at_both_ends(load, tmp_path):
    pin = tmp_path / "pin"
    pin.write_text("1")
    with closing(DeviceThreads(load(["driver: relay", "pin_file: pin"]))) as devices:
        assert (pin.read_text(), devices.watchdog_s) == ("0", 3.0)
        devices.charger.submit(1, "on")
        (answer,) = wait_until(devices.charger.collect)
        assert (pin.read_text(), answer.reading.power_w) == ("1", 10)
    assert pin.read_text() == "0"


def test_one_that_cannot_be_turned_down_stays_off_at_a_small_node(load, tmp_path):
    with closing(DeviceThreads(load(["driver: relay", "pin_file: pin"]))) as devices:
        devices.charger.submit(1, "on", 1.0)
        (answer,) = wait_until(devices.charger.collect)
        assert answer.cannot_limit and (tmp_path / "pin").read_text() == "0"


def test_its_keys_are_read_as_kindly_as_any(load):
    assert load(["Driver: relay", "PIN_FILE: pin", "settle_s: 0,5"]).charger.settle_s == 0.5


def test_a_section_without_a_driver_has_the_built_in_one(load):
    keys = ["profile: generic-charger", "port: tcp://127.0.0.1:5020"]
    assert load(keys).charger == load(["driver: profile", *keys]).charger


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["driver: rely"], r"line \d+: charger.driver: 'rely' is not one of profile, ros, .*relay"),
        (["driver: relay", "pin_fil: x"], r"line \d+: charger.pin_fil: .*mean 'pin_file'"),
        (["driver: relay"], "charger.pin_file: is missing"),
        (["prot: x"], "charger.prot: unknown key; did you mean 'port'"),
        (["driver: not-installed"], "cannot be loaded from farm_gpio:Settings: ModuleNotFound"),
        (["driver: no-settings"], "farm_relay:Relay, which is not a subclass of DriverSettings"),
        (["driver: raising"], "charger: driver 'raising' failed: KeyError"),
        (["driver: incomplete"], "gave a device without watchdog_s, switch, keep_alive$"),
    ],
)
def test_a_wrong_or_broken_driver_is_named(load, keys, cause):
    with pytest.raises(InputError, match=f"mv1.yaml.*{cause}"):
        load(keys)


def test_a_chargers_driver_is_refused_for_the_battery(load):
    with pytest.raises(InputError, match="battery: driver 'relay' reads no battery"):
        load(["driver: relay", "pin_file: pin"], BATTERY)


@pytest.mark.parametrize("name", ["relay", "profile"])
def test_a_name_that_is_defined_twice_is_refused(load, tmp_path, name):
    install(tmp_path, "rival", {name: "rival:Settings"})
    with pytest.raises(InputError, match=f"'{name}' is defined twice, by .*rival:Settings"):
        load(["driver: relay", "pin_file: pin"])
