"""The public Python API, and the manual's examples of it."""

import importlib
import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import wrsn_planner
from support import ROOT, WRSN, scenario_of, wrsn
from wrsn_planner.inputs.snapshot import save_scenario

PAGE = (ROOT / "docs" / "python.md").read_text()
BASICS, STUDY = PAGE.split("## A whole study")
RELEASED = {
    "wrsn_controller.fleet.network": "LOOPBACK_PROFILE",
    "wrsn_controller.fleet.lineups": "fleet_lineup base_lineup vehicle_lineup",
    "wrsn_controller.fleet.options": "FleetOptions BaseOptions VehicleOptions",
    "wrsn_planner.inputs.scenario": "load_scenario",
    "wrsn_planner.scheduling.policies": "make_policy",
    "wrsn_planner.simulation.offline": "simulate",
    "wrsn_planner.simulation.replay": "replay",
    "wrsn_planner.simulation.summary": "summarise",
    "wrsn_planner.simulation.run_folder": "prepare_run_folder write_results",
    "wrsn_planner.routing.solve": "solve warm_up",
    "wrsn_planner.routing.problem": "RoutingProblem Shift",
    "wrsn_planner.routing.cvrplib": "read_cvrp",
    "wrsn_planner.model.scenario": "Scenario",
    "wrsn_planner.model.field": "Field",
    "wrsn_planner.model.fleet": "Fleet",
    "wrsn_planner.model.conditions": "Conditions",
    "wrsn_planner.model.search": "SearchSettings",
}


def run_examples(text, folder):
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(examples) >= 2
    program = "\n".join(["import sys; sys.modules['rclpy'] = None", *examples])
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_the_manuals_examples_run_without_ros():
    run_examples(BASICS, ROOT)


def test_the_manuals_study_runs_as_written(tmp_path):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    [commands] = re.findall(r"```sh\n(.*?)```", STUDY, re.DOTALL)
    script = f'wrsn() {{ {shlex.join(WRSN)} "$@"; }}\n{commands}'
    # As under the installed command, Python itself must not look in the current folder.
    options = {"env": os.environ | {"PYTHONSAFEPATH": "1"}, "cwd": tmp_path, "text": True}
    done = subprocess.run(["sh", "-ec", script], capture_output=True, **options)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    run_examples(STUDY, tmp_path)


@pytest.mark.parametrize("name", wrsn_planner.__all__)
def test_each_public_name_is_in_the_manual_and_explains_its_parameters(name):
    thing = getattr(wrsn_planner, name)
    assert f"`{name}`" in PAGE and thing.__doc__
    if inspect.isfunction(thing) or name == "Planner":
        missing = [p for p in inspect.signature(thing).parameters if f"{p}:" not in thing.__doc__]
        assert missing == []


@pytest.mark.parametrize("module", RELEASED)
def test_released_imports_keep_their_paths(module):
    assert set(RELEASED[module].split()) <= set(dir(importlib.import_module(module)))


def test_the_example_policy_is_found_by_its_entry_point(tmp_path):
    source = shutil.copytree(ROOT / "docs" / "example_policy", tmp_path / "source")
    describe = [sys.executable, "-c", "import setuptools; setuptools.setup()", "egg_info"]
    subprocess.run(describe, cwd=source, capture_output=True, check=True)
    paths = [str(source), *filter(None, [os.environ.get("PYTHONPATH")])]
    options = {"env": os.environ | {"PYTHONPATH": os.pathsep.join(paths)}, "cwd": tmp_path}
    field = save_scenario(scenario_of([(40, 0), (0, 90), (-30, 30)], 60, 0.03), tmp_path / "field")

    done = wrsn("simulate", field, "--policy", "lowest-first", "--json", **options)
    summary = json.loads(done.stdout)
    assert "in its place" not in done.stderr
    assert (summary["policy"], summary["dead_nodes"]) == ("lowest-first", 0)
    # The built-in policies let nodes fall to their reserve.
    assert summary["lowest_energy_share"] > 0.4

    arguments = ("--policy", "lowest-first,njnp", "--workers", 1, "--out", "compared")
    done = wrsn("compare", field, *arguments, **options)
    assert done.returncode == 0 and "lowest-first" in done.stdout, done.stderr
    assert "lowest-first" in wrsn("plan", field, "--policy", "typo", **options).stderr
