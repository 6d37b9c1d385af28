"""The manual's example driver, installed beside one that has any flaw asked of it."""

import os
import shutil

import yaml

from support import ROOT

FLAWED = """
import sys, threading
from dataclasses import replace
from gpio_relay import Relay, RelaySettings


class Flawed(Relay):
    def __init__(self, settings, may_switch_on):
        super().__init__(settings, may_switch_on)
        self.flaw, self.is_wedged = settings.flaw, False
        self.watchdog_s = 0.1 if self.flaw == "has no watchdog" else None

    def read(self):
        reading = super().read()
        return replace(reading, power_w=float("nan")) if self.flaw == "reads nan" else reading

    def switch(self, on):
        if self.is_wedged:
            raise KeyError("handle")
        super().switch(on)

    def keep_alive(self):
        is_on = super().read().enabled
        if self.flaw == "hangs" and is_on:
            threading.Event().wait()
        if self.flaw == "exits" and is_on:
            self.is_wedged = True
            sys.exit(3)
        if self.flaw == "keeps alive by switching on":
            self.switch(True)


class Settings(RelaySettings):
    flaw: str

    def open_charger(self, power_w):
        return Flawed(self, True)
"""


def install(folder, name, entry_points):
    """What pip leaves behind for a distribution."""
    info = folder / f"{name}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    lines = [f"{key} = {value}" for key, value in entry_points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[wrsn.drivers]", *lines]))


def fit_relay(hardware_path, flaw=None):
    """Makes it the file's charger. Returns its pin's and meter's files, and the environment."""
    example, folder = ROOT / "docs" / "example_driver", hardware_path.parent
    shutil.copy(example / "gpio_relay.py", folder)
    (folder / "flawed_relay.py").write_text(FLAWED)
    listed = (example / "pyproject.toml").read_text().partition('."wrsn.drivers"]\n')[2]
    name, target = listed.strip().replace('"', "").split(" = ")
    install(folder, "relays", {name: target, "flawed": "flawed_relay:Settings"})
    pin, meter = folder / "brightness", folder / "power1_input"
    pin.write_text("0\n")
    meter.write_text("0\n")
    charger = {"driver": "gpio-relay", "pin_file": str(pin), "power_file": str(meter)}
    charger |= {"driver": "flawed", "flaw": flaw} if flaw else {}
    content = yaml.safe_load(hardware_path.read_text()) | {"charger": charger}
    hardware_path.write_text(yaml.safe_dump(content))
    paths = [str(folder), *filter(None, [os.environ.get("PYTHONPATH")])]
    return pin, meter, {"PYTHONPATH": os.pathsep.join(paths)}
