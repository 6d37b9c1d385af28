"""A launcher in a process of its own, and a ROS node that watches what it starts."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import rclpy
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from support import WRSN, wait_until
from wrsn_common.messages import VehicleState
from wrsn_common.wire import decode
from wrsn_controller.launching.supervisor import DIE_WITH_PARENT

# Deep, so that a state which the next one soon replaces is still seen.
EVERY_STATE = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A test run in a script's background ignores SIGINT, and a launcher would then do so too.
HEAR_SIGNALS = ("env", "--default-signal=INT,HUP")


def write_scenario(folder, nodes, fleet=None, **settings):
    """Each node is (x, y, energy_j, power_w), and holds 100 J. At 50 J it is due at once."""
    rows = [f"s{n},{x},{y},100,{j},{w}\n" for n, (x, y, j, w) in enumerate(nodes, 1)]
    (folder / "field.csv").write_text("id,x,y,capacity_j,energy_j,power_w\n" + "".join(rows))
    scenario = {"version": 1, "nodes": "field.csv", "base": {"x": 0, "y": 0}, "node_reserve": 0.5}
    scenario |= {"fleet": {"vehicles": 1} | (fleet or {}), **settings}
    (folder / "field.yaml").write_text(yaml.safe_dump(scenario))
    return folder / "field.yaml"


def installed(module, function):
    """The command of a console script, which does not import from the working folder."""
    program = f"import sys; sys.path.remove(''); import {module}; {module}.{function}()"
    return [sys.executable, "-c", program]


def query(path, sql):
    """No rows until the process has made its file and tables."""
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
            return database.execute(sql).fetchall()
    except sqlite3.OperationalError:
        return []


class Launched:
    """`folder` is where the launcher keeps processes.json."""

    def __init__(self, folder, *arguments, prefix=(), command=WRSN, cwd=None, environment=None):
        self.folder = Path(folder)
        self.log = self.folder.with_name(f"{self.folder.name}.log")
        self.log.parent.mkdir(parents=True, exist_ok=True)
        self.seen_pids = set()
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*DIE_WITH_PARENT, *HEAR_SIGNALS, *prefix, *command, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=cwd,
                env=os.environ | (environment or {}),
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        self.stop()
        if error:
            print(self.log.read_text()[-6000:])

    @property
    def pids(self):
        path = self.folder / "processes.json"
        pids = json.loads(path.read_text()) if path.exists() else {}
        self.seen_pids.update(pids.values())
        return pids

    def until(self, condition, what="the condition", give_up_s=120):
        def check():
            has_ended = self.process.poll() is not None
            value = condition()
            assert value or not has_ended, f"the launcher ended before {what}"
            return value

        return wait_until(check, what, give_up_s)

    def kill(self, name):
        pid = self.until(lambda: self.pids.get(name))
        os.kill(pid, signal.SIGKILL)
        return pid

    def wait(self, give_up_s=300):
        return self.process.wait(give_up_s)

    def stop(self, number=signal.SIGTERM):
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)
        return self.wait()

    def result(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def body(self, name="mv1"):
        """The vehicle as the simulator last saved it."""
        ((members,),) = query(self.folder / "live" / "world.sqlite", "SELECT members FROM world")
        return json.loads(members)[name]["body"]


def up(scenario, out, *arguments, time_scale=1000, **how):
    options = ("--out", out, "--time-scale", time_scale, "--page", "off")
    return Launched(out, "up", scenario, *options, *arguments, **how)


class Watcher:
    def __init__(self, vehicles=("mv1",)):
        self._context = rclpy.Context()
        self._context.init()
        self.node = rclpy.create_node("watcher", context=self._context)
        self.states = defaultdict(list)
        self._clients = {}
        for name in vehicles:
            on_state = partial(self._on_state, name)
            self.node.create_subscription(String, f"/{name}/state", on_state, EVERY_STATE)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.shutdown()
        self._thread.join()
        self.node.destroy_node()

    def _spin(self):
        with suppress(ExternalShutdownException):
            self._executor.spin()

    def _on_state(self, name, message):
        self.states[name].append(decode(message.data, VehicleState))

    def state(self, name="mv1"):
        return self.states[name][-1] if self.states[name] else None

    def mode(self, name="mv1"):
        return self.states[name][-1].mode if self.states[name] else None

    def collect(self, kind, topic, qos=10):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def client(self, service):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(Trigger, service)
        wait_until(self._clients[service].service_is_ready, service)
        return self._clients[service]

    def ask(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        wait_until(client.service_is_ready, service)
        reply = client.call_async(kind.Request(**request))
        wait_until(reply.done, f"an answer from {service}")
        return reply.result()

    def parameters(self, node):
        """As `ros2 param dump` gets them."""
        names = self.ask(ListParameters, f"{node}/list_parameters").result.names
        values = self.ask(GetParameters, f"{node}/get_parameters", names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def call(self, action, name="mv1"):
        """Asks again if need be: a server that has just restarted may not have found us yet."""
        for _ in range(20):
            is_done = threading.Event()
            reply = self.client(f"/{name}/{action}").call_async(Trigger.Request())
            reply.add_done_callback(lambda _, is_done=is_done: is_done.set())
            if is_done.wait(3):
                return reply.result()
        raise AssertionError(f"{name} never answered {action}")
