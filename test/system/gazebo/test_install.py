"""`wrsn gazebo-install`, with a script in place of micromamba."""

from pathlib import Path

import pytest

from wrsn_common.errors import InputError
from wrsn_controller.cli.commands.gazebo_install import command
from wrsn_controller.launching.gazebo import Installation

# Its fifth argument is the prefix.
MICROMAMBA = """echo "$@" >> "$WRSN_GAZEBO_DIR/calls"
mkdir -p "$5/bin" "$5/etc/conda/activate.d" && touch "$5/etc/conda/activate.d/libgz-a.sh"
printf '#!/bin/sh\\necho 8.10.0' > "$5/bin/gz" && chmod +x "$5/bin/gz"
"""


def test_a_failed_install_is_made_again_and_a_whole_one_is_not(tmp_path, install, capfd):
    install(bridge=False, micromamba=f"{MICROMAMBA}\nexit 3")
    with pytest.raises(SystemExit, match="micromamba ended with status 3"):
        command()
    with pytest.raises(InputError, match="wrsn gazebo-install"):
        Installation.find(None, None)
    install(bridge=False, micromamba=MICROMAMBA)
    command()
    command()
    calls = (tmp_path / "conda" / "calls").read_text().splitlines()
    assert len(calls) == 3 and all("--override-channels --channel conda-forge" in c for c in calls)

    found = Installation.find(None, None)
    server, bridge = found.processes(Path("/run"))
    assert server.command[0] == capfd.readouterr().out.split()[0] and "-r" not in server.command
    assert '"role":"bridge"' in " ".join(bridge.command) and found.settings(None).is_paced


def test_ros_gz_bridge_is_used_where_it_is_installed(install):
    install(micromamba=MICROMAMBA)
    command()
    found = Installation.find(None, None)
    server, bridge = found.processes(Path("/run"))
    assert bridge.command[0].endswith("parameter_bridge") and "-r" in server.command
    assert not found.settings(None).starts_clock


@pytest.mark.parametrize(("folder", "cause"), [("gz", "micromamba is not"), ("a b", "spaces")])
def test_what_stands_in_the_way_is_named(tmp_path, install, monkeypatch, folder, cause):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("WRSN_GAZEBO_DIR", str(tmp_path / folder))
    with pytest.raises(InputError, match=cause):
        command()
    assert not (tmp_path / folder).exists()
