import os

import pytest


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts stand-ins for Gazebo's programs where the launcher looks for the real ones."""
    prefix = tmp_path / "prefix"
    monkeypatch.setenv("PATH", str(prefix / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}{os.pathsep}{prefix}")
    monkeypatch.setenv("WRSN_GAZEBO_DIR", str(tmp_path / "conda"))
    for name in ("ROS_DISTRO", "DISPLAY", "WAYLAND_DISPLAY", "GZ_IP", "IGN_IP", "MAMBA_EXE"):
        monkeypatch.delenv(name, raising=False)

    def write(path, script):
        (prefix / path).parent.mkdir(parents=True, exist_ok=True)
        (prefix / path).write_text(f"#!/bin/sh\n{script}\n")
        (prefix / path).chmod(0o755)

    def install(bridge=True, micromamba=None, **versions):
        # Both are always there, so that a real Gazebo is never started.
        for program, version in ({"gz": "none", "ign": "none"} | versions).items():
            write(f"bin/{program}", f'[ "$2" = --versions ] && echo {version}')
        if micromamba:
            write("bin/micromamba", micromamba)
        if bridge:
            write("lib/ros_gz_bridge/parameter_bridge", "exit 1")

    return install
