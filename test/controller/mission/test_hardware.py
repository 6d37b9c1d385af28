import pytest

from support import ROOT, scenario_of
from wrsn_common.errors import InputError
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.hardware import load_hardware
from wrsn_controller.launching.lineups import vehicle_lineup, write_mock_hardware
from wrsn_controller.launching.options import VehicleOptions

EXAMPLE = (ROOT / "config" / "hardware.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("speed_mps", "sped_mps", "vehicle.sped_mps"),
        ("version: 1", "version: 2", "version"),
        ("generic-charger", "vedirect", "describes a battery"),
        ("generic-charger", "riden-rd60xx", "voltage_v"),
        ("kind: cmd_vel", "kind: nav", "drive.kind"),
        ("floor_v: 11.5", "floor_v: 11500", "battery_floor_v"),
        ("tolerance_m: 0.1", "search_radius_m: 75", "search_radius_m may be at most"),
        ("tolerance_m: 0.1", "frame: /map", "drive.frame"),
        ("wrsn/battery", "wrsn/charger", "battery: /dev/wrsn/charger is the charger"),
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


def without(tmp_path, *figures):
    lines = [line for line in EXAMPLE.splitlines() if line.strip().split(":")[0] not in figures]
    (tmp_path / "mv1.yaml").write_text("\n".join(lines))
    return load_hardware(tmp_path / "mv1.yaml")


@pytest.mark.parametrize(
    ("figure", "taken"),
    [
        ("speed_mps", 0.5),
        ("accel_mps2", 0.25),
        ("turn_rate_radps", 0.5),
        ("travel_power_w", 100),
        ("reserve_j", 36_000),
        ("charge_power_w", 10),
        ("turnaround_s", 3600),
        ("dock_s", 2),
    ],
)
def test_a_missing_figure_is_named_and_taken_cautiously(tmp_path, figure, taken):
    hardware, whole = without(tmp_path, figure), without(tmp_path)
    assert (hardware.assumed, whole.assumed) == ((figure,), ())
    assert dict(hardware.vehicle) == dict(whole.vehicle) | {figure: taken}


def test_a_missing_capacity_means_a_small_battery(tmp_path):
    hardware = without(tmp_path, "capacity_j", "reserve_j")
    assert (hardware.assumed, hardware.vehicle.budget_j) == (("capacity_j", "reserve_j"), 9000)


def test_a_real_vehicle_cannot_have_an_ideal_drive(tmp_path):
    (tmp_path / "mv1.yaml").write_text(EXAMPLE.replace("accel_mps2: 0.5", "accel_mps2:"))
    options = VehicleOptions(hardware=str(tmp_path / "mv1.yaml"), state_dir=tmp_path, insecure=True)
    with pytest.raises(InputError, match=r"vehicle\.accel_mps2: has no value"):
        vehicle_lineup(options)


def test_mock_hardware_states_every_figure_of_the_ideal_vehicle(tmp_path):
    path = write_mock_hardware(scenario_of([(1, 1)]), tmp_path, "mv1", DriveSettings(), 1.0)
    hardware = load_hardware(path)
    assert (dict(hardware.vehicle), hardware.assumed) == (dict(VehicleFigures()), ())
