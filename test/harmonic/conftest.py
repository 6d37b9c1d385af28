"""These tests run the real Gazebo. They fail without it, so that no skip passes for a run."""

import pytest

from wrsn_controller.sim.gazebo.conda import CondaGazebo


@pytest.fixture(autouse=True)
def conda_gazebo(monkeypatch):
    gazebo = CondaGazebo.of_user()
    assert gazebo.program.exists() and gazebo.has_bindings, "run `wrsn gazebo-install` first"
    for name in ("AMENT_PREFIX_PATH", "ROS_DISTRO", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
