import pytest

from support import ROOT
from wrsn_common.errors import InputError
from wrsn_controller.mission.hardware import load_hardware

EXAMPLE = (ROOT / "config" / "hardware.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("speed_mps", "sped_mps", "vehicle.sped_mps"),
        ("version: 1", "version: 2", "version"),
        ("generic-charger", "vedirect", "describes a battery"),
        ("generic-charger", "riden-rd60xx", "voltage_v"),
        ("wrsn/battery", "wrsn/charger", "battery.port"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, cause):
    (tmp_path / "mv1.yaml").write_text(EXAMPLE.replace(old, new))
    with pytest.raises(InputError, match=f"mv1.yaml.*{cause}"):
        load_hardware(tmp_path / "mv1.yaml")


def test_a_profile_is_found_beside_the_hardware_file(tmp_path):
    shipped = ROOT / "wrsn_controller" / "devices" / "profiles" / "generic-charger.yaml"
    (tmp_path / "mine.yaml").write_text(shipped.read_text())
    (tmp_path / "mv1.yaml").write_text(EXAMPLE.replace("generic-charger", "mine.yaml"))
    assert load_hardware(tmp_path / "mv1.yaml").charger.profile == str(tmp_path / "mine.yaml")
