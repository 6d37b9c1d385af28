"""The manual's example driver, drivers that misbehave, and the check that finds them out."""

import sys
from contextlib import closing

import pytest
from typer.testing import CliRunner

from support import ROOT, wait_until
from support.relay_driver import fit_relay
from wrsn_controller.cli.commands import check_devices
from wrsn_controller.cli.main import build_app
from wrsn_controller.device_threads import DeviceThreads
from wrsn_controller.devices import checks
from wrsn_controller.hardware import load_hardware


@pytest.fixture
def relay(tmp_path, monkeypatch, mock_device):
    text = (ROOT / "config" / "hardware.yaml").read_text()
    port = mock_device("generic-battery")[1].port
    text = text.replace("vedirect", "generic-battery\n  timeout_s: 10")
    (path := tmp_path / "mv1.yaml").write_text(text.replace("/dev/wrsn/battery", port))
    monkeypatch.setattr(checks, "RETRY_S", 0.03)
    monkeypatch.setattr(checks, "PATIENCE_S", 0.2)
    monkeypatch.setattr(check_devices, "on_stop_signals", lambda *_, **__: None)
    monkeypatch.setattr(check_devices, "field_environment", dict)

    def relay(flaw=None):
        pin, meter, _ = fit_relay(path, flaw)
        monkeypatch.syspath_prepend(tmp_path)
        return path, pin, meter

    yield relay
    for module in ("gpio_relay", "flawed_relay"):
        sys.modules.pop(module, None)


def check(path, *options):
    result = CliRunner().invoke(
        build_app("check-devices"), ["check-devices", str(path), *options], input="\n" * 4
    )
    return result.exit_code, result.stdout


def test_the_example_passes_and_is_left_off(relay):
    path, pin, _ = relay()
    status, output = check(path, "--switch-on")
    assert (status, output.count("ok      "), int(pin.read_text())) == (0, 9, 0)


@pytest.mark.parametrize(
    ("flaw", "finding"),
    [
        ("reads nan", "off is confirmed: its driver read power_w as nan"),
        ("keeps alive by switching on", "keep_alive leaves it off: it came on"),
        ("exits", "its driver raised SystemExit(3)"),
        ("hangs", "its driver hangs"),
        ("has no watchdog", "it is still on 0.1 s after the last keep_alive"),
    ],
)
def test_the_check_finds_each_flaw_and_leaves_the_relay_off(relay, flaw, finding):
    path, pin, _ = relay(flaw)
    status, output = check(path, "--switch-on")
    assert status == 1 and finding in output and int(pin.read_text()) == 0


def test_the_check_finds_welded_contacts(relay):
    path, _, meter = relay()
    meter.write_text("9000000")
    assert "charger: it may still be ON" in check(path)[1]


def test_the_check_finds_readings_that_outlive_the_cable(relay):
    assert "they must be old ones" in check(relay()[0], "--unplug")[1]


def ask(devices, request):
    devices.charger.submit(1, request)
    return wait_until(devices.charger.collect)[0]


def test_a_driver_that_has_raised_is_replaced_by_one_that_switches_off(relay):
    path, pin, _ = relay("exits")
    with closing(DeviceThreads(load_hardware(path))) as devices:
        assert ask(devices, "on").reading.enabled
        assert "SystemExit" in ask(devices, "hold").error
        assert not ask(devices, "off").reading.enabled and int(pin.read_text()) == 0
