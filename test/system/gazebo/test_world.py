"""`wrsn gazebo-world`, and the processes of `sim:=gazebo`."""

import math
import shutil
import subprocess
from itertools import cycle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from rosgraph_msgs.msg import Clock

from support import SCENARIOS, scenario_of, wait_until, wrsn
from support.live_fleet import Launched, Watcher, write_scenario
from wrsn_common.errors import InputError
from wrsn_common.ros.runtime import to_stamp
from wrsn_controller.cli.commands.gazebo_world import command
from wrsn_controller.launching.bodies import with_physical_limits
from wrsn_controller.launching.gazebo import Installation, transport_environment
from wrsn_controller.launching.lineups import fleet_lineup
from wrsn_controller.launching.options import FleetOptions
from wrsn_controller.launching.roles import ProcessSpec, SimulatorRole
from wrsn_controller.sim.gazebo import ground
from wrsn_controller.sim.gazebo.rover import RADIUS_M
from wrsn_planner.inputs.snapshot import save_scenario


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    if not (shutil.which("g++") and shutil.which("pkg-config")):
        pytest.skip("the SDF parser's test needs g++ and pkg-config")
    flags = subprocess.run(["pkg-config", "--cflags", "sdformat12"], capture_output=True, text=True)
    if flags.returncode:
        pytest.skip("the SDF parser is not installed (libsdformat-dev)")
    program = tmp_path_factory.mktemp("sdf") / "parse_world"
    source = Path(__file__).with_name("parse_world.cc")
    build = ["g++", "-std=c++17", "-w", source, "-o", program, *flags.stdout.split()]
    subprocess.run([*build, "-lsdformat12"], check=True, timeout=300)
    return lambda path: subprocess.run(
        [program, path], capture_output=True, text=True, timeout=60, env={"HOME": program.parent}
    )


def world_of(folder):
    return ElementTree.parse(folder / "world.sdf").find("world")


@pytest.mark.parametrize("release", ["harmonic", "fortress"])
def test_the_real_parser_loads_the_bundled_world(parse, tmp_path, release):
    command(out=tmp_path, gazebo=release)
    parsed = parse(tmp_path / "world.sdf")
    assert (parsed.returncode, parsed.stderr) == (0, "")
    models = {name: rest for name, *rest in map(str.split, parsed.stdout.splitlines())}
    assert list(models) == ["ground", "base", "nodes", "keep_out_1", "mv1", "mv2"]
    assert [*map(float, models["mv2"])] == pytest.approx([-2, 0, 3, 2])


def test_the_real_parser_loads_a_benchmark_field_and_odd_names(parse, tmp_path):
    assert wrsn("gazebo-world", SCENARIOS / "net1-100.yaml", "--out", tmp_path).returncode == 0
    assert parse(tmp_path / "world.sdf").returncode == 0
    assert (
        len(world_of(tmp_path).findall("model[@name='nodes']/link/visual/geometry/sphere")) == 100
    )
    names = ["world", "__a__", "a::b", "a  b", "<%= 1 %>&", "süd"]
    rows = "".join(f"{name},{10 * row},30\n" for row, name in enumerate(names))
    (tmp_path / "odd.csv").write_text(f"id,x,y\n{rows}", encoding="utf-8")
    command(tmp_path / "odd.csv", out=tmp_path / "odd")
    assert parse(tmp_path / "odd" / "world.sdf").returncode == 0


@pytest.mark.parametrize("flaw", [("child>left_wheel", "child>nothing"), ("radius>", "girth>")])
def test_the_real_parser_refuses_a_broken_world(parse, tmp_path, flaw):
    command(out=tmp_path)
    path = tmp_path / "world.sdf"
    path.write_text(path.read_text().replace(*flaw))
    assert parse(path).returncode == 1


@pytest.mark.parametrize(
    ("release", "library", "namespace", "messages"),
    [
        ("harmonic", "gz-sim", "gz::sim", "gz.msgs"),
        ("fortress", "ignition-gazebo", "ignition::gazebo", "ignition.msgs"),
    ],
)
def test_the_bridge_carries_the_worlds_topics(tmp_path, release, library, namespace, messages):
    command(out=tmp_path, gazebo=release)
    world = world_of(tmp_path)
    wheels, truth = world.findall("model[@name='mv2']/plugin")
    assert wheels.attrib == {
        "filename": f"{library}-diff-drive-system",
        "name": f"{namespace}::systems::DiffDrive",
    }
    assert wheels.findtext("odom_topic") != truth.findtext("odom_topic")
    assert not world.findall(".//uri") and not world.findall(".//include")
    entries = yaml.safe_load((tmp_path / "bridge.yaml").read_text())
    for ros, gazebo, ros_type, gazebo_type, direction in [
        ("/clock", f"/world/{world.get('name')}/clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS"),
        ("/mv2/cmd_vel", wheels.findtext("topic"), "geometry_msgs", "Twist", "ROS_TO_GZ"),
        ("/mv2/odom", truth.findtext("odom_topic"), "nav_msgs", "Odometry", "GZ_TO_ROS"),
    ]:
        assert {
            "ros_topic_name": ros,
            "gz_topic_name": gazebo,
            "ros_type_name": f"{ros_type}/msg/{gazebo_type}",
            "gz_type_name": f"{messages}.{gazebo_type}",
            "direction": direction,
        } in entries


def test_the_ground_lies_under_a_far_node_and_the_vehicle_fits_its_radius(tmp_path):
    command(write_scenario(tmp_path, [(1500, -900, 50, 0.01)]), out=tmp_path)
    ground = world_of(tmp_path).find("model[@name='ground']/link/collision")
    centre_m, size_m = ground.findtext("pose").split(), ground.findtext(".//size").split()
    for axis, far_m in enumerate((1500, -900)):
        for at_m in (0, far_m):
            assert abs(at_m - float(centre_m[axis])) + 10 < float(size_m[axis]) / 2
    for link in world_of(tmp_path).findall("model[@name='mv1']/link"):
        for shape in link.findall("collision"):
            x_m = abs(float(shape.findtext("pose").split()[0]))
            y_m = abs(float(link.findtext("pose", "0 0").split()[1]))
            length_m, width_m, _ = map(float, shape.findtext(".//size", "0 0 0").split())
            reach_m = math.hypot(x_m + length_m / 2, y_m + width_m / 2)
            assert reach_m + float(shape.findtext(".//radius", "0")) <= RADIUS_M


@pytest.mark.parametrize("max_cells", [ground.MAX_CELLS, 200])
def test_a_rover_of_its_own_mass_starts_on_the_scenarios_slope(tmp_path, monkeypatch, max_cells):
    monkeypatch.setattr(ground, "MAX_CELLS", max_cells)
    x_m, y_m = np.meshgrid(np.arange(-40, 41, 2), np.arange(40, -41, -2))
    header = "ncols 41\nnrows 41\nxllcenter -40\nyllcenter -40\ncellsize 2"
    np.savetxt(tmp_path / "dem.asc", 300 + 0.1 * x_m - 0.05 * y_m, header=header, comments="")
    fleet = {"vehicles": [{"name": "mule", "berth": {"x": 5, "y": -6}, "mass_kg": 90}]}
    command(write_scenario(tmp_path, [(20, 9, 50, 0.01)], fleet, elevation="dem.asc"), out=tmp_path)

    rover = world_of(tmp_path).find("model[@name='mule']")
    assert sum(float(mass.text) for mass in rover.iter("mass")) == pytest.approx(90)
    at = [*map(float, rover.findtext("pose").split())]
    assert at == pytest.approx([5, -6, 0.82, -0.05, -0.1, 0], abs=0.002)
    uri = world_of(tmp_path).find(".//collision[@name='gentle_collision']//uri")
    lines = map(str.split, (tmp_path / uri.text).read_text().splitlines())
    corners_m = np.array([rest for kind, *rest in lines if kind == "v"], float)
    x_m, y_m, z_m = corners_m[abs(corners_m[:, :2]).max(axis=1) < 35].T
    assert len(z_m) > 50 and z_m == pytest.approx(0.1 * x_m - 0.05 * y_m, abs=0.002)


def test_a_reset_that_ros_gz_bridge_passes_on_ends_the_simulator(tmp_path):
    save_scenario(scenario_of([(9, 0)], fleet={"vehicles": 1}), tmp_path)
    role = SimulatorRole(folder=tmp_path, vehicles=("mv1",), clock="gazebo")
    (tmp_path / "live").mkdir()
    simulator = ProcessSpec.for_role(role).command
    with Watcher() as watcher, Launched(tmp_path, command=simulator) as launched:
        clock, times_s = watcher.node.create_publisher(Clock, "/clock", 1), cycle((7, 7, 0))

        def has_ended():
            clock.publish(Clock(clock=to_stamp(next(times_s))))
            return launched.process.poll() is not None

        wait_until(has_ended)
    assert launched.wait() == 2 and "Gazebo was reset at 7 s" in launched.log.read_text()
    assert launched.result("summary")["dead_nodes"] == 0


def test_a_world_that_was_edited_is_not_lost(tmp_path):
    command(out=tmp_path)
    command(out=tmp_path)
    (tmp_path / "world.sdf").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        command(out=tmp_path)
    assert (tmp_path / "world.sdf").read_text() == "mine"
    command(out=tmp_path, force=True)
    assert world_of(tmp_path) is not None


def test_ideal_vehicles_get_bodies_and_berths_clear_of_the_nodes():
    scenario = with_physical_limits(
        scenario_of([(2.8, 0)], fleet={"accel_mps2": 1}), Path("field.yaml")
    )
    fleet = scenario.fleet
    assert (fleet.accel_mps2, fleet.turn_rate_radps, fleet.separation_m) == (1, 1, 1)
    assert all(math.dist(scenario.berth_m(name), (2.8, 0)) > 1.5 for name in fleet.names)


@pytest.mark.parametrize(
    "fleet",
    [{"accel_mps2": 9}, {"separation_m": 0.5, "berth_spacing_m": 9}, {"berth_spacing_m": 4}],
)
def test_figures_that_gazebo_cannot_honour_are_named(fleet):
    with pytest.raises(InputError, match=rf"field\.yaml: fleet\.{next(iter(fleet))}"):
        with_physical_limits(scenario_of([(2.8, 0)], fleet=fleet), Path("field.yaml"))


@pytest.mark.parametrize(
    ("present", "distro", "advice"),
    [
        ({}, "", "Gazebo Harmonic is not installed.*wrsn gazebo-install.*ros-jazzy-ros-gz"),
        ({"gz": "11.15.1"}, "humble", "Gazebo Fortress is not installed.*ros-humble-ros-gz"),
        ({"gz": "8.9.0"}, "jazzy", "ros_gz_bridge is not.*ros-jazzy-ros-gz"),
    ],
)
def test_what_is_missing_is_named(tmp_path, install, monkeypatch, present, distro, advice):
    install(bridge=False, **present)
    monkeypatch.setenv("ROS_DISTRO", distro)
    with pytest.raises(InputError, match=advice):
        fleet_lineup(FleetOptions(sim="gazebo", out=tmp_path / "run"))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("distro", "program", "major"),
    [("jazzy", ("gz", "sim"), "8"), ("humble", ("ign", "gazebo"), "6")],
)
def test_the_distributions_own_gazebo_is_started(install, monkeypatch, distro, program, major):
    install(gz="8.9.0", ign="6.17.0")
    monkeypatch.setenv("ROS_DISTRO", distro)
    server, bridge = Installation.find(None, None).processes(Path("/run"))
    assert server.command == (*program, "-s", "-r", "/run/world.sdf", "--force-version", major)
    assert bridge.command[1:] == ("--ros-args", "-p", "config_file:='/run/bridge.yaml'")
    assert transport_environment()["GZ_IP"] == transport_environment()["IGN_IP"] == "127.0.0.1"


def test_the_window_opens_where_there_is_a_display(install, monkeypatch):
    install(ign="6.17.0")
    with pytest.raises(InputError, match="no display"):
        Installation.find(None, True)
    monkeypatch.setenv("DISPLAY", ":0")
    assert "-g" in Installation.find(None, None).processes(Path("/run"))[-1].command
    assert len(Installation.find(None, False).processes(Path("/run"))) == 2
