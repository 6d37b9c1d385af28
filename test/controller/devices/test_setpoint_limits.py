"""A stop's limit reaches the device through its port, or the device stays off."""

import pytest
import yaml

from wrsn_controller.devices import CannotLimit, ChargerReading
from wrsn_controller.devices.guarded import GuardedDevice
from wrsn_controller.devices.profile import SHIPPED


def run_charger_request(charger, *request):
    return GuardedDevice(lambda: charger, ChargerReading).run(*request)


def edited_profile(folder, **write):
    content = yaml.safe_load((SHIPPED / "generic-charger.yaml").read_text())
    content["write"] = {key: value for key, value in (content["write"] | write).items() if value}
    (folder / "own.yaml").write_text(yaml.safe_dump(content))
    return str(folder / "own.yaml")


@pytest.mark.parametrize(
    ("profile", "changes"),
    [("generic-charger", {}), ("riden-rd60xx", {}), ("riden-rd60xx", {"current_a": 3.0})],
)
def test_the_setpoint_is_rounded_down_to_the_limit_and_raised_again(mock_device, profile, changes):
    plant, _, charger = mock_device(profile, **changes)
    for limit_w in (1.0, 0.9999, 7.3):
        reading = run_charger_request(charger, "on", limit_w)
        assert limit_w - 0.025 < plant.offered_w <= limit_w
        assert reading.power_w == pytest.approx(limit_w, abs=0.025)
        run_charger_request(charger, "off")
    run_charger_request(charger, "on")
    assert plant.offered_w == pytest.approx(10, abs=0.025)


@pytest.mark.parametrize(
    ("write", "changes", "cause"),
    [
        ({"power_w": None}, {}, "has no setting for 0.9 W"),
        ({"power_w": {"table": "holding", "address": 2}}, {}, "cannot be set as low as 0.9"),
        ({}, {"min_power_w": 2.0}, "below its min_power_w of 2"),
    ],
    ids=["no setpoint", "whole watts", "a stated least"],
)
def test_a_charger_that_cannot_go_so_low_stays_off(mock_device, tmp_path, write, changes, cause):
    plant, _, charger = mock_device(edited_profile(tmp_path, **write), **changes)
    with pytest.raises(CannotLimit, match=cause):
        run_charger_request(charger, "on", 0.9)
    assert not plant.enabled
    assert run_charger_request(charger, "on").power_w == 10
