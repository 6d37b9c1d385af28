"""Gazebo's and the bridge's processes."""

import os
from dataclasses import dataclass
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_controller.launching.network import namespace_tag
from wrsn_controller.launching.roles import BridgeRole, GazeboSettings, ProcessSpec
from wrsn_controller.launching.ros_arguments import FLAG
from wrsn_controller.sim.gazebo.conda import CondaGazebo
from wrsn_controller.sim.gazebo.releases import HARMONIC, Release, find_bridge, find_release
from wrsn_controller.sim.gazebo.world_file import BRIDGE_FILE, WORLD_FILE


@dataclass(frozen=True)
class Installation:
    release: Release
    bridge: Path | CondaGazebo
    has_window: bool

    @classmethod
    def find(cls, name: str | None, gui: bool | None) -> "Installation":
        release = find_release(name)
        bridge = find_bridge(release)
        has_display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
        if gui and not has_display:
            raise InputError("gui: there is no display; use gui:=false (--gui false)")
        return cls(release, bridge, has_display if gui is None else gui)

    def settings(self, gnss_noise_m: float | None) -> GazeboSettings:
        is_ours = isinstance(self.bridge, CondaGazebo)
        has_lamps = self.has_window and self.release.name == HARMONIC.name
        return GazeboSettings(
            starts_clock=is_ours,
            # Each leave to run on would undo the window's pause button.
            is_paced=is_ours and not self.has_window,
            gnss_noise_m=gnss_noise_m,
            lamp_program=self.release.command[0] if has_lamps else None,
        )

    def processes(
        self, folder: Path, ros_arguments: tuple[str, ...] = (FLAG,)
    ) -> list[ProcessSpec]:
        """Never restarted, since the world would begin again, or move on with nobody steering."""
        if isinstance(self.bridge, CondaGazebo):
            role = BridgeRole(settings=folder / BRIDGE_FILE, bindings=self.bridge.site_packages)
            # The system's C++ library, which numpy would load first, is too old for the bindings.
            preload = f"LD_PRELOAD={self.bridge.bindings / 'lib' / 'libstdc++.so.6'}"
            run, bridge = [], ("env", preload, *ProcessSpec.for_role(role, *ros_arguments).command)
        else:
            # Quoted, because ROS reads a parameter's value as YAML.
            settings = str(folder / BRIDGE_FILE).replace("'", "''")
            run = ["-r"]
            bridge = (str(self.bridge), *ros_arguments, "-p", f"config_file:='{settings}'")
        server = self.release.invocation("-s", *run, str(folder / WORLD_FILE))
        commands = {"gazebo": server, "bridge": bridge}
        if self.has_window:
            commands["window"] = self.release.invocation("-g")
        return [ProcessSpec(name, command, is_vital=True) for name, command in commands.items()]


def transport_environment(namespace: str = "/") -> dict[str, str]:
    """Gazebo's own traffic stays on loopback, and apart from that of any other fleet."""
    partition = f"wrsn{os.environ.get('ROS_DOMAIN_ID') or 0}{namespace_tag(namespace)}"
    defaults = {"IP": "127.0.0.1", "PARTITION": partition}
    names = {f"{prefix}_{name}": defaults[name] for prefix in ("GZ", "IGN") for name in defaults}
    return {name: os.environ.get(name) or value for name, value in names.items()}
