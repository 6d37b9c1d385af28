"""Who may import what."""

import ast
import subprocess
import sys
from collections import Counter
from functools import cache

from support import ROOT

BASE_ONLY = ("numba", "scipy", "shapely", "pyproj", "matplotlib", "openpyxl", "pyogrio", "rasterio")
# Only a vehicle with a link pays for the import of paho.
BASE_ONLY += ("paho", "apprise")


@cache
def imports(package):
    return [
        (path, (getattr(node, "module", None) or node.names[0].name).split(".")[0])
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]


def test_the_planner_never_imports_the_controller():
    assert [path for path, name in imports("wrsn_planner") if name == "wrsn_controller"] == []


def test_the_shared_package_imports_neither_side():
    assert {name for _, name in imports("wrsn_common") if "wrsn" in name} == {"wrsn_common"}


def test_a_real_base_never_imports_the_simulation():
    base = ("base", "control", "dispatch", "estimation", "gateway", "ros", "store")
    paths = [path for folder in base for path in (ROOT / "wrsn_planner" / folder).rglob("*.py")]
    assert len(paths) > 20
    assert [path for path in paths if "wrsn_planner.simulation" in path.read_text()] == []


def test_no_two_classes_share_a_name():
    paths = [path for package in ROOT.glob("wrsn_*/") for path in package.rglob("*.py")]
    found = (node for path in paths for node in ast.parse(path.read_text()).body)
    names = Counter(node.name for node in found if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_only_ros_folders_import_ros():
    found = [*imports("wrsn_common"), *imports("wrsn_planner"), *imports("wrsn_controller")]
    users = {path.parent.name for path, name in found if name == "rclpy" or name.endswith("_msgs")}
    assert users == {"ros"}


def test_a_vehicle_needs_none_of_the_base_stations_libraries(tmp_path):
    program = f"""
import sys
sys.modules.update(dict.fromkeys({BASE_ONLY}))
from wrsn_controller.cli.main import build_app
from wrsn_controller.launching.lineups import vehicle_lineup
from wrsn_controller.launching.options import VehicleOptions
from wrsn_controller.ros import controller_node, main, simulator_node
build_app()
options = VehicleOptions(hardware="config/hardware.yaml", insecure=True, state_dir="{tmp_path}")
print(*(process.name for process in vehicle_lineup(options).processes))
options = options.model_copy(update=dict(hardware="mock"))
print(*(process.name for process in vehicle_lineup(options).processes))
"""
    result = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True)
    assert (result.stderr, result.stdout) == (b"", b"mv1\nsimulator mv1\n")


def test_a_launcher_names_the_extra_that_it_lacks(tmp_path):
    program = (
        "import sys; sys.modules['numba'] = None; import wrsn_controller.cli.main as m; m.main()"
    )
    command = [sys.executable, "-c", program, "up"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1 and not list(tmp_path.iterdir())
    assert "needs numba; install the package's 'planner' extra" in result.stderr
