"""`wrsn gazebo-world`, and the processes of `sim:=gazebo`."""

import math
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from support import SCENARIOS, scenario_of, wrsn
from support.live_fleet import write_scenario
from wrsn_common.errors import InputError
from wrsn_controller.cli.commands.gazebo_world import command
from wrsn_controller.launching.bodies import with_physical_limits
from wrsn_controller.launching.gazebo import Installation, transport_environment
from wrsn_controller.launching.lineups import fleet_lineup
from wrsn_controller.launching.options import FleetOptions
from wrsn_controller.sim.gazebo.rover import RADIUS_M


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
