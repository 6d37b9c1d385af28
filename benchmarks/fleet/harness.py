"""Importing this makes the tests' harness available, with DDS kept on loopback."""

import os
import sys
from pathlib import Path

from wrsn_controller.launching.network import loopback_environment

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "test"))
os.environ.update(loopback_environment())


def usage(pid):
    """A process's seconds of CPU so far, and its resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return cpu_s, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6
