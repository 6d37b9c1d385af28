"""A fleet in the real Gazebo Harmonic, watched with Gazebo's own tool, not through our bridge."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np

from support.live_fleet import up
from wrsn_controller.launching.gazebo import transport_environment
from wrsn_controller.launching.supervisor import DIE_WITH_PARENT
from wrsn_controller.sim.gazebo.conda import CondaGazebo

GZ = str(CondaGazebo.of_user().program)
TIME_SCALE = 10
"""An upper limit: without a window, Gazebo waits for the controllers."""


def gz(*arguments):
    environment = os.environ | transport_environment()
    command = [GZ, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


class Recording:
    """Of one of Gazebo's topics."""

    def __init__(self, stack, folder, topic):
        path = folder / f"{topic.strip('/').replace('/', '-')}.jsonl"
        process = subprocess.Popen(
            [*DIE_WITH_PARENT, GZ, "topic", "--echo", "--json-output", "--topic", topic],
            env=os.environ | transport_environment(),
            stdout=stack.enter_context(path.open("w")),
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
        self._file, self._rest, self._messages = path.open(), "", []
        stack.callback(self._file.close)
        stack.callback(self._read)

    def _read(self):
        if not self._file.closed:
            *lines, self._rest = (self._rest + self._file.read()).split("\n")
            self._messages += map(json.loads, filter(None, lines))
        return self._messages

    def columns(self, *paths, last=0):
        """One array for each path, such as `pose.position.x`; of the `last` messages, or of all."""

        def value(message, path):
            # A message leaves out what is zero.
            for key in path.split("."):
                message = message.get(key, {})
            return float(message or 0)

        messages = self._read()[-last:]
        return np.array([[value(message, path) for message in messages] for path in paths])

    def times_s(self):
        seconds, nanoseconds = self.columns("header.stamp.sec", "header.stamp.nsec")
        return seconds + nanoseconds / 1e9

    def places_m(self):
        return self.columns("pose.position.x", "pose.position.y", "pose.position.z").T

    def speed_mps(self):
        """The latest."""
        return self.columns("twist.linear.x", last=1).sum()


@contextmanager
def in_gazebo(scenario, folder, *arguments, topics=("mv1/true_odometry",), **how):
    """Yields the launcher, and then a recording of each vehicle's topic."""
    with ExitStack() as stack:
        recordings = [Recording(stack, folder, f"/model/{topic}") for topic in topics]
        how = {"time_scale": TIME_SCALE} | how
        fleet = up(scenario, folder / "run", "--sim", "gazebo", *arguments, **how)
        yield stack.enter_context(fleet), *recordings
