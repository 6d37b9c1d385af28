"""Harmonic outside a ROS distribution: conda-forge's build, in a folder of the user's."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.files import write_atomically, writing_error

FOLDER_VARIABLE = "WRSN_GAZEBO_DIR"
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
# Gazebo embeds a Python, which takes the first one on PATH for its own and aborts if that is ours.
WRAPPER = """#!/bin/sh
# Gazebo's `gz`, with the environment that it needs.
unset PYTHONPATH PYTHONHOME
export PATH="{prefix}/bin:$PATH" CONDA_PREFIX="{prefix}" GZ_CONFIG_PATH="{prefix}/share/gz"
export GZ_IP="${{GZ_IP:-127.0.0.1}}"
for script in "{prefix}"/etc/conda/activate.d/libgz-*.sh; do . "$script"; done
exec "{prefix}/bin/gz" "$@"
"""


@dataclass(frozen=True)
class CondaGazebo:
    folder: Path

    @classmethod
    def of_user(cls) -> "CondaGazebo":
        cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
        folder = Path(os.environ.get(FOLDER_VARIABLE) or cache / "wrsn" / "gazebo")
        return cls(folder.expanduser().absolute())

    @property
    def program(self) -> Path:
        return self.folder / "bin" / "gz"

    @property
    def bindings(self) -> Path:
        """They are of a later release, whose message types clash with Harmonic's in one prefix."""
        return self.folder / f"bindings-{PYTHON}"

    @property
    def site_packages(self) -> Path:
        return self.bindings / "lib" / f"python{PYTHON}" / "site-packages"

    @property
    def has_bindings(self) -> bool:
        return _done_mark(self.bindings).exists()

    def install(self) -> None:
        """Fetches only what is not there yet."""
        if not re.fullmatch(r"[\w./@+-]+", str(self.folder)):
            raise InputError(
                f"{self.folder}: Gazebo cannot run from a path with spaces or punctuation; set"
                f" {FOLDER_VARIABLE} to another folder"
            )
        harmonic = self.folder / "harmonic"
        try:
            _create(harmonic, "gz-sim8", "gz-tools2")
            _create(self.bindings, f"python={PYTHON}", "gz-transport-python=15")
            self.program.parent.mkdir(exist_ok=True)
            write_atomically(self.program, WRAPPER.format(prefix=harmonic))
            self.program.chmod(0o755)
        except OSError as error:
            raise writing_error(f"cannot install Gazebo in {self.folder}", error) from None


def _done_mark(prefix: Path) -> Path:
    """An installation that was interrupted has none, and is made again."""
    return prefix / ".complete"


def _create(prefix: Path, *packages: str) -> None:
    if _done_mark(prefix).exists():
        return
    if not (micromamba := os.environ.get("MAMBA_EXE") or shutil.which("micromamba")):
        raise InputError(
            "micromamba is not on PATH. It is one small program, which fetches Gazebo from"
            " conda-forge: https://mamba.readthedocs.io tells how to install it"
        )
    prefix.parent.mkdir(parents=True, exist_ok=True)
    print(f"Installing {', '.join(packages)} in {prefix}...", file=sys.stderr)
    channel = ("--override-channels", "--channel", "conda-forge")
    command = (
        micromamba,
        "create",
        "--yes",
        "--quiet",
        "--prefix",
        str(prefix),
        *channel,
        *packages,
    )
    if status := subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr).returncode:
        raise SystemExit(f"wrsn: micromamba ended with status {status}; Gazebo is not installed")
    _done_mark(prefix).touch()
