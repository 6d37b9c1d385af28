import os

import pytest

from support import ROOT
from wrsn_common import locks
from wrsn_common.errors import InputError
from wrsn_controller import ownership
from wrsn_controller.hardware import load_hardware


@pytest.fixture
def take(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "HANDOVER_S", 0)

    def take(journal, charger, battery):
        text = (ROOT / "config" / "hardware.yaml").read_text()
        text = text.replace("/dev/wrsn/charger", str(charger))
        (tmp_path / "mv.yaml").write_text(text.replace("/dev/wrsn", str(tmp_path / battery)))
        return ownership.take_ownership(tmp_path / journal, load_hardware(tmp_path / "mv.yaml"))

    return take


def test_a_journal_has_one_owner_at_a_time(take, tmp_path):
    with take("mv1.sqlite", tmp_path / "a", "b"):
        with pytest.raises(InputError, match=r"mv1\.sqlite: another controller"):
            take("mv1.sqlite", tmp_path / "c", "d")
        take("mv2.sqlite", tmp_path / "c", "d").close()
    take("mv1.sqlite", tmp_path / "a", "b").close()


def test_a_port_is_owned_under_all_its_names(take, tmp_path):
    (tmp_path / "ttyUSB0").touch()
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    with take("mv1.sqlite", tmp_path / "by-id", "b"):
        with pytest.raises(InputError, match=r"charger: .*ttyUSB0.* another controller"):
            take("mv2.sqlite", tmp_path / "ttyUSB0", "d")
        with pytest.raises(InputError, match=r"battery: .* another controller"):
            take("mv2.sqlite", tmp_path / "c", "b")


def test_devices_behind_one_gateway_differ_by_their_address(take):
    port = f"tcp://127.0.0.1:{1024 + os.getpid() % 60_000}"
    with take("mv1.sqlite", port, "b"):
        with pytest.raises(InputError, match="address 1: another controller"):
            take("mv2.sqlite", f"{port}/", "d")
        take("mv2.sqlite", f"{port}\n  address: 2", "d").close()
