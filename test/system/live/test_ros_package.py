"""What a ROS user expects of any package: namespaces, remappings, parameters and executables."""

import os
import signal

import pytest
import rclpy
import yaml
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from visualization_msgs.msg import MarkerArray

from support import wait_until, wrsn
from support.live_fleet import Launched, Watcher, installed, up, write_scenario
from wrsn_common.ros.runtime import LATCHED
from wrsn_controller.launching.ros_arguments import RosArguments, split_command_line
from wrsn_controller.launching.wiring import Wiring

NODES = [(60, 0, 12, 0.03), (-40, 50, 12, 0.03)]
REMAPS = ("-r", "odom:=odometry/filtered", "-r", "cmd_vel:=wheels/cmd_vel")


def resolved(arguments, name, *topics):
    """By ROS itself."""
    context = rclpy.Context()
    context.init(list(arguments))
    node = rclpy.create_node(name, context=context, start_parameter_services=False)
    names = [node.resolve_topic_name(topic) for topic in topics]
    node.destroy_node()
    context.shutdown()
    return names


@pytest.mark.parametrize(
    "rules",
    [
        "odom:=pose",
        "__ns:=/a /a/mv1/odom:=/pose odom:=later /claims:=/all",
        "__ns:=/a/b mv1/odom:=unmatched /a/b/claims:=/all",
        "controller:odom:=~/pose planner:cmd_vel:=unmatched",
        "controller:__node:=brain brain:odom:=~/pose controller:cmd_vel:=unmatched",
        "rosservice://odom:=unmatched rostopic://cmd_vel:=wheels",
    ],
)
def test_the_simulated_drive_follows_the_controllers_topics_as_ros_resolves_them(rules):
    wiring = Wiring.for_fleet([w for rule in rules.split() for w in ("-r", rule)], ("mv1",))
    *drive, claims = resolved(wiring.controller("mv1"), "controller", "odom", "cmd_vel", "/claims")
    assert resolved(wiring.simulator(), "simulator", "mv1/odom", "mv1/cmd_vel") == drive
    assert resolved(wiring.bridge(), "ros_gz_bridge", "/mv1/odom", "/mv1/cmd_vel") == drive
    assert claims == ("/all" if "/all" in rules else "/claims")


@pytest.mark.parametrize(
    ("given", "fleet"), [("/a", "/a"), ("/a/mv1", "/a"), ("/mv1", ""), ("/amv1", "/amv1")]
)
def test_a_vehicles_name_is_in_its_namespace_once_and_its_clock_stays_its_own(given, fleet):
    arguments = Wiring.for_vehicle(["-r", f"__ns:={given}"], "mv1").controller("mv1")
    topics = resolved(arguments, "controller", "state", "/claims", "/clock", "/tf")
    assert topics == [f"{fleet}/mv1/state", f"{fleet}/claims", "/clock", "/tf"]


def test_ros_arguments_may_stand_anywhere_on_a_command_line():
    line = "up --ros-args -r a:=b -- --seed 1 --ros-args -p c:=-r"
    own, ros = split_command_line(line.split())
    assert (own, ros) == (["up", "--seed", "1"], ["-r", "a:=b", "-p", "c:=-r"])
    assert RosArguments.parse(ros).remapped("/", "planner", "a") == "/b"


def test_two_fleets_share_a_domain_and_remapping_changes_no_trip(tmp_path):
    scenario = write_scenario(tmp_path, NODES)
    for name in ("wrsn_controller.py", "pydantic.py"):
        (tmp_path / name).write_text("raise SystemExit('imported from the working folder')")
    how = {"cwd": tmp_path, "command": installed("wrsn_controller.cli.main", "main")}

    def fleet(name, *options, rules=()):
        ros = ("--ros-args", "-r", f"__ns:=/{name}", *rules)
        options += ("--policy", "njnp", "--duration", 600)
        return up(scenario, tmp_path / name, *options, *ros, **how)

    remapped = fleet("south", "--stamped-cmd-vel", rules=(*REMAPS, "-p", "seed:=7"))
    with remapped as south, fleet("north") as north, Watcher(()) as watcher:
        commands = watcher.collect(TwistStamped, "/south/mv1/wheels/cmd_vel", 1000)
        poses = watcher.collect(Odometry, "/south/mv1/odometry/filtered", 1000)
        # Time stands still without a planner, so neither run is over before it has been looked at.
        planners = [f.until(lambda f=f: f.pids.get("planner")) for f in (north, south)]
        for pid in planners:
            os.kill(pid, signal.SIGSTOP)
        assert watcher.parameters("/south/mv1/controller")["stamped_cmd_vel"] is True
        assert watcher.parameters("/north/mv1/controller")["stamped_cmd_vel"] is False
        assert watcher.parameters("/north/simulator")["duration"] == 600
        change = [Parameter("use_sim_time", value=True).to_parameter_msg()]
        reply = watcher.ask(
            SetParameters, "/north/mv1/controller/set_parameters", parameters=change
        )
        assert not reply.results[0].successful
        south.until(lambda: poses)
        topics = {topic for topic, _ in watcher.node.get_topic_names_and_types()}
        for pid in planners:
            os.kill(pid, signal.SIGCONT)
        assert (north.wait(), south.wait()) == (0, 0)
        wait_until(lambda: any(command.twist.linear.x > 0 for command in commands))
    assert {"/north/claims", "/south/claims", "/north/clock", "/south/diagnostics"} <= topics
    assert "/south/mv1/odom" not in topics
    assert north.result("trips") == south.result("trips") and south.result("summary")["charges"]
    assert "parameter 'seed' stays 0" in south.log.read_text()


def test_the_node_executables_make_a_fleet_that_outlives_a_hangup_under_nohup(tmp_path):
    fleet = {"charge_power_w": 0.5, "accel_mps2": 8, "turn_rate_radps": 4}
    scenario = write_scenario(tmp_path, [(3, 0, 30, 0.005)], fleet)
    sections = {
        "/**": {"scenario": str(scenario), "insecure": True},
        "/site/planner": {"out": str(tmp_path / "run"), "policy": "njnp", "sead": 1},
        "/site/monitor": {"page": "off"},
        "/site/mv1/controller": {"hardware": "mock", "state_dir": str(tmp_path)},
    }
    file = tmp_path / "parameters.yaml"
    file.write_text(yaml.safe_dump({n: {"ros__parameters": s} for n, s in sections.items()}))
    namespace = ("--ros-args", "-r", "__ns:=/site")

    def node(name, folder):
        how = {"command": installed("wrsn_controller.cli.executables", name), "prefix": ["nohup"]}
        return Launched(tmp_path / folder, *namespace, "--params-file", file, **how)

    with (
        node("planner", "run") as planner,
        node("monitor", "monitor") as monitor,
        node("controller", "mv1-mock") as vehicle,
        Watcher(["site/mv1"]) as watcher,
    ):
        markers = watcher.collect(MarkerArray, "/site/markers", LATCHED)
        vehicle.until(lambda: watcher.mode("site/mv1") == "charge" and markers)
        pids = planner.pids | vehicle.pids
        for pid in (planner.process.pid, vehicle.process.pid, *pids.values()):
            os.kill(pid, signal.SIGHUP)
        assert wrsn("command", "pause", "mv1", *namespace).returncode == 0
        vehicle.until(lambda: watcher.mode("site/mv1") == "paused")
        assert watcher.parameters("/site/planner")["policy"] == "njnp"
        assert planner.pids | vehicle.pids == pids and pids.keys() == {
            "planner",
            "simulator",
            "mv1",
        }
        assert [launched.stop() for launched in (planner, monitor, vehicle)] == [0, 0, 0]
    assert "there is no parameter 'sead'" in planner.log.read_text()


def test_the_simulator_publishes_each_pose_on_tf(tmp_path):
    messages = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    scenario = write_scenario(tmp_path, NODES[:1])
    arguments = ("--policy", "njnp", "--ros-args", "-r", "__ns:=/site")
    with Watcher(()) as watcher, up(scenario, tmp_path / "run", *arguments) as fleet:
        heard = watcher.collect(messages.TFMessage, "/site/tf", 1000)
        fleet.until(lambda: any(m.transforms[0].transform.translation.x > 59 for m in heard))
    last = heard[-1].transforms[0]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "mv1/base_link")
