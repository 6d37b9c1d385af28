"""The Gazebo releases that are supported, and finding one on this computer."""

import os
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_controller.sim.gazebo.conda import CondaGazebo

ANSWER_TIMEOUT_S = 30.0


@dataclass(frozen=True)
class Release:
    name: str
    major: int
    ros_distro: str
    """The one whose `ros_gz` packages are built for it."""
    command: tuple[str, str]
    library_prefix: str
    namespace: str
    message_package: str

    def system(self, library: str, name: str) -> dict[str, str]:
        """The attributes of a plugin element."""
        filename = f"{self.library_prefix}-{library}-system"
        return {"filename": filename, "name": f"{self.namespace}::systems::{name}"}

    def invocation(self, *arguments: str) -> tuple[str, ...]:
        return (*self.command, *arguments, "--force-version", str(self.major))

    def is_installed(self) -> bool:
        """Asks for the version: Gazebo Classic and other releases have the same command."""
        try:
            answer = subprocess.run(
                (*self.command, "--versions"),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=ANSWER_TIMEOUT_S,
                check=True,
            )
        except (OSError, subprocess.SubprocessError):
            return False
        return any(line.startswith(f"{self.major}.") for line in answer.stdout.splitlines())


HARMONIC = Release("harmonic", 8, "jazzy", ("gz", "sim"), "gz-sim", "gz::sim", "gz.msgs")
FORTRESS = Release(
    "fortress",
    6,
    "humble",
    ("ign", "gazebo"),
    "ignition-gazebo",
    "ignition::gazebo",
    "ignition.msgs",
)
RELEASES = {release.name: release for release in (HARMONIC, FORTRESS)}


def named_release(name: str) -> Release:
    if name not in RELEASES:
        raise InputError(f"gazebo: {name!r} is not one of {', '.join(RELEASES)}")
    return RELEASES[name]


def usual_release() -> Release:
    return FORTRESS if os.environ.get("ROS_DISTRO") == FORTRESS.ros_distro else HARMONIC


def find_release(name: str | None) -> Release:
    """The named one, or else whichever is there, this ROS distribution's own first."""
    wanted = named_release(name) if name else usual_release()
    others = [] if name else [release for release in RELEASES.values() if release != wanted]
    for release in (wanted, *others):
        if release == HARMONIC and (program := CondaGazebo.of_user().program).exists():
            release = replace(release, command=(str(program), "sim"))
        if release.is_installed():
            return release
    raise InputError(
        f"sim: Gazebo {wanted.name.title()} is not installed (`{' '.join(wanted.command)}"
        f" --versions` lists no {wanted.major}.x); {_advice(wanted)}"
    )


def find_bridge(release: Release) -> Path | CondaGazebo:
    """The program of `ros_gz_bridge`, or else where the bindings for our own bridge are."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        program = Path(prefix, "lib", "ros_gz_bridge", "parameter_bridge")
        if os.access(program, os.X_OK):
            return program
    if release.name == HARMONIC.name and (conda := CondaGazebo.of_user()).has_bindings:
        return conda
    raise InputError(f"sim: ros_gz_bridge is not on AMENT_PREFIX_PATH; {_advice(release)}")


def _advice(release: Release) -> str:
    anywhere = "run `wrsn gazebo-install`; or " if release.name == HARMONIC.name else ""
    return (
        f"{anywhere}run `sudo apt install ros-{release.ros_distro}-ros-gz`, which brings Gazebo and"
        f" the bridge, and `source /opt/ros/{release.ros_distro}/setup.bash`; or use sim:=mock"
        " (--sim mock), which needs neither"
    )
