import subprocess
import sys

LIST_KERNELS = """
import importlib, pkgutil
from numba.extending import is_jitted
from wrsn_controller.cli.commands.warm_up import command

command()
for package in ("estimation", "routing", "scheduling", "terrain"):
    package = importlib.import_module(f"wrsn_planner.{package}")
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for name, value in vars(importlib.import_module(found.name)).items():
            if is_jitted(value) and not name.startswith("_"):
                if not value.targetoptions.get("no_cpython_wrapper"):
                    print("warm" if value.signatures else "cold", name)
"""


def test_warm_up_leaves_no_kernel_of_the_planner_cold():
    command = [sys.executable, "-c", LIST_KERNELS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert lines[0].startswith("The planner is ready")
    assert "warm anneal_chain" in lines
    assert [line for line in lines if line.startswith("cold")] == []
