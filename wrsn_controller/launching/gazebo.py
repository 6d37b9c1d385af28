"""Gazebo's and the bridge's processes."""

import os
from dataclasses import dataclass
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_controller.launching.network import namespace_tag
from wrsn_controller.launching.roles import ProcessSpec
from wrsn_controller.launching.ros_arguments import FLAG
from wrsn_controller.sim.gazebo.releases import Release, find_bridge, find_release
from wrsn_controller.sim.gazebo.world_file import BRIDGE_FILE, WORLD_FILE


@dataclass(frozen=True)
class Installation:
    release: Release
    bridge: Path
    has_window: bool

    @classmethod
    def find(cls, name: str | None, gui: bool | None) -> "Installation":
        release = find_release(name)
        bridge = find_bridge(release)
        has_display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
        if gui and not has_display:
            raise InputError("gui: there is no display; use gui:=false (--gui false)")
        return cls(release, bridge, has_display if gui is None else gui)

    def processes(
        self, folder: Path, ros_arguments: tuple[str, ...] = (FLAG,)
    ) -> list[ProcessSpec]:
        """Never restarted, since the world would begin again, or move on with nobody steering."""
        # Quoted, because ROS reads a parameter's value as YAML.
        settings = str(folder / BRIDGE_FILE).replace("'", "''")
        commands = {
            "gazebo": self.release.invocation("-s", "-r", str(folder / WORLD_FILE)),
            "bridge": (str(self.bridge), *ros_arguments, "-p", f"config_file:='{settings}'"),
        }
        if self.has_window:
            commands["window"] = self.release.invocation("-g")
        return [ProcessSpec(name, command, is_vital=True) for name, command in commands.items()]


def transport_environment(namespace: str = "/") -> dict[str, str]:
    """Gazebo's own traffic stays on loopback, and apart from that of any other fleet."""
    partition = f"wrsn{os.environ.get('ROS_DOMAIN_ID') or 0}{namespace_tag(namespace)}"
    defaults = {"IP": "127.0.0.1", "PARTITION": partition}
    names = {f"{prefix}_{name}": defaults[name] for prefix in ("GZ", "IGN") for name in defaults}
    return {name: os.environ.get(name) or value for name, value in names.items()}
